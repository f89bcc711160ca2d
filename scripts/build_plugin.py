"""Build the QGIS plugin's zip, with the engine's wheel and the licence inside."""

import argparse
import re
import runpy
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SOURCE = ROOT / "qgis_plugin"
# Not "geokrig", which would hide the engine wherever both are on one Python path.
PACKAGE = "geokrig_qgis"


def build_wheel(folder: Path) -> Path:
    command = [sys.executable, "-m", "build", "--wheel", "--outdir", str(folder), str(ROOT)]
    built = subprocess.run(command, capture_output=True, text=True, check=False)
    if built.returncode:
        sys.exit(f"The wheel could not be built:\n{built.stdout}{built.stderr}")
    return next(folder.glob("geokrig-*.whl"))


def build_plugin(folder: Path) -> Path:
    version = runpy.run_path(str(ROOT / "geokrig" / "_version.py"))["__version__"]
    metadata = (SOURCE / "metadata.txt").read_text(encoding="utf-8")
    metadata = re.sub(r"(?m)^version=.*$", f"version={version}", metadata)
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"geokrig-qgis-{version}.zip"
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        wheel = build_wheel(Path(scratch))
        partial = Path(scratch) / target.name
        with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(f"{PACKAGE}/metadata.txt", metadata)
            archive.write(ROOT / "LICENSE", f"{PACKAGE}/LICENSE")
            archive.write(wheel, f"{PACKAGE}/wheel/{wheel.name}")
            for path in sorted([*SOURCE.rglob("*.py"), *SOURCE.rglob("*.svg")]):
                archive.write(path, f"{PACKAGE}/{path.relative_to(SOURCE).as_posix()}")
        partial.replace(target)
    return target


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "dist", help="folder")
    print(build_plugin(parser.parse_args().output))
