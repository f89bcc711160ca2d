"""Check that pip finds a wheel of every dependency for each system that QGIS runs on.

Nothing is installed or run. pip judges a dependency's conditions by this machine, so the few that
only another system needs, such as colorama, are not looked for.
"""

import json
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# The oldest that the manual promises. Wheels for these serve later versions too.
SYSTEMS = {
    "Windows": "win_amd64",
    "macOS 13, Intel": "macosx_13_0_x86_64",
    "macOS 14, Apple silicon": "macosx_14_0_arm64",
}
PYTHONS = ("3.11", "3.12", "3.13", "3.14")


def resolve(platform: str, python: str, requirements: list[str]) -> tuple[bool, str]:
    with tempfile.TemporaryDirectory() as target:
        options = [f"--platform={platform}", f"--python-version={python}", f"--target={target}"]
        command = ["install", "--dry-run", "--quiet", "--report=-", "--only-binary=:all:", *options]
        pip = subprocess.run(
            [sys.executable, "-m", "pip", *command, *requirements], capture_output=True, text=True
        )
    if pip.returncode:
        return False, pip.stderr.strip().splitlines()[-1]
    found = [wheel["metadata"] for wheel in json.loads(pip.stdout)["install"]]
    numba = next(wheel["version"] for wheel in found if wheel["name"] == "numba")
    return True, f"{len(found)} wheels, with numba {numba}"


def main() -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    surprises = 0
    for system, platform in SYSTEMS.items():
        for python in sys.argv[1:] or PYTHONS:
            found, outcome = resolve(platform, python, project["dependencies"])
            print(f"{system:<25}Python {python}: {outcome}", flush=True)
            # The plugin passes over that Python: see engine.system.lacks_libraries.
            surprises += found == ("Intel" in system and python == "3.14")
    sys.exit(bool(surprises))


if __name__ == "__main__":
    main()
