"""What the benchmarks share: real data, benchmark cities, and measuring."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil


def real_data() -> Path:
    if not (folder := os.environ.get("GEOKRIG_REAL_DATA")):
        sys.exit("Set GEOKRIG_REAL_DATA to the folder of real data.")
    return Path(folder).resolve()


def city(tiles: int) -> Path:
    """Périgueux's plots and footprints, tiled, with simulated values; made on first use."""
    folder = Path(tempfile.gettempdir()) / f"geokrig-city-{tiles}"
    if not (folder / "truth.csv").exists():
        generator = real_data().parent / "tools" / "make_city.py"
        subprocess.run([sys.executable, generator, folder, "--tiles", str(tiles)], check=True)
    return folder


def city_inputs(folder: Path) -> dict[str, Path]:
    names = ("plots.gpkg", "buildings.gpkg", "certificates.csv")
    return {name.partition(".")[0]: folder / name for name in names}


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median wall time in seconds, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return sorted(seconds)[repeats // 2], result


def watched(command: list[Any]) -> tuple[float, float]:
    """A command's wall time in seconds, and the peak GB resident in all its processes together."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([str(word) for word in command], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.1)
    if process.returncode:
        sys.exit(f"{command} failed")
    return time.perf_counter() - start, peak / 1e9
