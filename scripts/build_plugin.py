"""Build the QGIS plugin's zip, with the engine's wheel, its words and the licence inside."""

import argparse
import json
import re
import runpy
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SOURCE = ROOT / "qgis_plugin"
# Not "geokrig", which would hide the engine wherever both are on one Python path.
PACKAGE = "geokrig_qgis"
SHIPPED = (".py", ".svg", ".json")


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
            for path in sorted((ROOT / "geokrig/output/assets").glob("??.toml")):
                words = json.dumps(tomllib.loads(path.read_text(encoding="utf-8")))
                archive.writestr(f"{PACKAGE}/words/{path.stem}.json", words)
            for path in sorted(p for p in SOURCE.rglob("*") if p.suffix in SHIPPED):
                archive.write(path, f"{PACKAGE}/{path.relative_to(SOURCE).as_posix()}")
        partial.replace(target)
    return target


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "dist", help="folder")
    print(build_plugin(parser.parse_args().output))
