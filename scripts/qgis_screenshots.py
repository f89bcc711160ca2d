"""Use the plugin in the QGIS desktop as a newcomer would, and photograph it for the manual.

Builds the zip, downloads the engine's libraries, then starts QGIS under Xvfb with no network,
where qgis_tour.py does the clicking. Needs Debian's qgis, xvfb, xauth and poppler-utils.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from build_plugin import ROOT, build_plugin
from PIL import Image

QGIS_PYTHON = "/usr/bin/python3"
QUIET_PROFILE = """\
[qgis]
checkVersion=false
allowVersionCheck=false
[app]
plugin_installer\\checkOnStart=false
[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
[PythonPlugins]
processing=true
db_manager=false
MetaSearch=false
grassprovider=false
sagaprovider=false
"""


def download_libraries(plugin: Path, folder: Path) -> None:
    with zipfile.ZipFile(plugin) as archive:
        wheel = archive.extract(next(n for n in archive.namelist() if n.endswith(".whl")), folder)
    version = subprocess.check_output([QGIS_PYTHON, "--version"], text=True).split()[1]
    download = [sys.executable, "-m", "pip", "download", "--quiet", "--only-binary=:all:"]
    subprocess.run([*download, f"--python-version={version}", "-d", folder, wheel], check=True)
    # The engine must come from the zip, and from nowhere else.
    (folder / Path(wheel).name).unlink()


def take_tour(work: Path, plugin: Path) -> None:
    settings = work / "profiles/default/QGIS/QGIS3.ini"
    settings.parent.mkdir(parents=True)
    settings.write_text(QUIET_PROFILE)
    environment = {
        **{name: value for name, value in os.environ.items() if name.startswith("OPENBLAS")},
        "PATH": "/usr/bin:/bin",
        "LANG": "C.UTF-8",
        "HOME": str(work),
        "TMPDIR": str(work),
        "XDG_RUNTIME_DIR": str(work),
        "PIP_NO_INDEX": "1",
        "PIP_FIND_LINKS": str(work / "wheels"),
        "TOUR_FOLDER": str(work),
        "TOUR_PLUGIN": str(plugin),
        "TOUR_DATA": str(ROOT / "data"),
    }
    offline = ["unshare", "--net", *(["--map-root-user"] if os.geteuid() else [])]
    screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1400x1000x24 -dpi 96"]
    qgis = ["qgis", "--nologo", "--noversioncheck", "--profiles-path", str(work)]
    tour = ["--code", str(Path(__file__).with_name("qgis_tour.py"))]
    finished = subprocess.run([*offline, *screen, *qgis, *tour], env=environment, check=False)
    if finished.returncode or not (work / "map.pdf").exists():
        sys.exit("The tour of QGIS failed.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "docs/images", help="folder")
    output = parser.parse_args().output
    output.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="geokrig-") as scratch:
        work = Path(scratch)
        plugin = build_plugin(work)
        download_libraries(plugin, work / "wheels")
        take_tour(work, plugin)
        to_png = ["pdftoppm", "-png", "-f", "2", "-singlefile", "-r", "100"]
        subprocess.run([*to_png, work / "map.pdf", work / "qgis-map"], check=True)
        for picture in sorted(work.glob("qgis-*.png")):
            with Image.open(picture) as image:
                small = image.convert("RGB").quantize(
                    256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE
                )
                small.save(output / picture.name, optimize=True)
            print(output / picture.name)


if __name__ == "__main__":
    main()
