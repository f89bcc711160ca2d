"""The benchmarks' inputs: real where GEOKRIG_REAL_DATA names them, and else simulated.

What is generated is made on first use, and kept in the temporary folder under `geokrig-*`.
"""

import os
import subprocess
import sys
import tempfile
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path

from common import REAL_DATA
from towns.city import write_city
from towns.commune import write_communes
from towns.ground import PLOTS

from geokrig import simulated
from geokrig.simulated.town import make_town

TOWN, TOWN_PLOTS = "town", 3000  # the simulated case that stands in for real ones


@cache
def _say(text: str) -> None:
    print(text, flush=True)


def real_data(name: str) -> Path | None:
    """The folder of that real data set, if there is one."""
    if not (root := os.environ.get(REAL_DATA)):
        _say(f"Simulated data only: {REAL_DATA} is not set, or --simulated is given.")
        return None
    if not Path(root).is_dir():
        sys.exit(f"{REAL_DATA} names {root}, which is not a folder.")
    if not (folder := Path(root).resolve() / name).is_dir():
        _say(f"Skipped: the real data {name}, which is not in {root}.")
        return None
    return folder


def cases(scales: dict[str, str]) -> dict[str, str]:
    """Those of the real cases that are present, with their scales, or else the simulated town."""
    present = {case: scale for case, scale in scales.items() if real_data(case)}
    if not present:
        _say(f"A simulated town stands in for {', '.join(scales)}.")
    return present or {TOWN: "fr-pre2021"}


def case_folder(case: str) -> Path:
    if case != TOWN and (folder := real_data(case)):
        return folder
    return _cached(
        f"simulated-town-{TOWN_PLOTS}-{_version()}", lambda to: make_town(TOWN_PLOTS).write(to)
    )


def city(tiles: int, plots: int = PLOTS) -> Path:
    return _territory("city", write_city, tiles, plots)


def communes(tiles: int, plots: int = PLOTS) -> Path:
    return _territory("commune", write_communes, tiles, plots)


def city_inputs(folder: Path) -> dict[str, Path]:
    names = ("plots.gpkg", "buildings.gpkg", "certificates.csv")
    return {name.partition(".")[0]: folder / name for name in names}


def commune_inputs(folder: Path) -> dict[str, Path]:
    return {
        "plots": folder / "parcelles.json.gz",
        "buildings": folder / "bdtopo.gpkg",
        "certificates": folder / "dpe.csv",
        "zones": folder / "districts.gpkg",
    }


def _territory(kind: str, write: Callable[[Path, int, int], None], tiles: int, plots: int) -> Path:
    """On Périgueux's outlines, if the generator that tiles them lies beside the real data."""
    outlines = real_data("perigueux") if plots == PLOTS else None
    if outlines and (script := outlines.parents[1] / "tools" / f"make_{kind}.py").exists():
        _say(f"The {kind} has Périgueux's real outlines and simulated values, by {script.name}.")
        command = [sys.executable, script, "--tiles", str(tiles)]
        return _cached(f"{kind}-{tiles}", lambda to: subprocess.run([*command, to], check=True))
    _say(f"The {kind} is wholly simulated, by benchmarks/towns, with {plots:,} plots a tile.")
    name = f"simulated-{kind}-{tiles}x{plots}-{_version()}"
    return _cached(name, lambda to: write(to, tiles, plots))


def _cached(name: str, write: Callable[[Path], object]) -> Path:
    """The folder gets its name only when it is whole."""
    folder = Path(tempfile.gettempdir(), f"geokrig-{name}")
    if not folder.exists():
        print(f"Making {folder}", flush=True)
        with tempfile.TemporaryDirectory(prefix=f"{folder.name}-") as scratch:
            (made := Path(scratch, "made")).mkdir()
            write(made)
            made.rename(folder)
    return folder


def _version() -> str:
    """A checksum of the generators, so that a changed one does not meet its old files."""
    folders = (Path(__file__).parent / "towns", Path(simulated.__file__).parent)
    files = [file for folder in folders for file in sorted(folder.glob("*.py"))]
    return f"{zlib.crc32(b''.join(file.read_bytes() for file in files)):08x}"
