"""The whole French job, with zones, beside the time that geopandas needs to read its files."""

import sys
import tempfile
from pathlib import Path

import pandas as pd
import pyogrio
from common import CommandLine, Cost, watched, watched_geokrig
from inputs import commune_inputs, communes

READING = """
import sys, time
import geopandas, pandas
plots, buildings, certificates, zones = sys.argv[1:]
start = time.perf_counter()
layers = [geopandas.read_file(path) for path in ("/vsigzip/" + plots, buildings, zones)]
table = pandas.read_csv(certificates)
print(time.perf_counter() - start)
"""


def run_geokrig(folder: Path, *options: str, repeats: int = 1) -> Cost:
    inputs = [f"--{name}={path}" for name, path in commune_inputs(folder).items()]
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "epc.gpkg")
        cost = watched_geokrig(["predict", *inputs, "-o", out, "--overwrite", *options], repeats)
        plots = pyogrio.read_info(out, "plots")["features"]
        zones = pyogrio.read_dataframe(out, "zones", read_geometry=False).set_index("name")
    truth = pd.read_csv(folder / "truth.csv", dtype={"name": str}, index_col="name")["fg_dwellings"]
    zones = zones.reindex(truth.index)
    held = truth.between(zones["fg_dwellings_q05"], zones["fg_dwellings_q95"]).mean()
    print(
        f"{' '.join(['geokrig', *options])}, {plots:,} plots: {cost}. "
        f"{zones['fg_dwellings'].sum():,.0f} dwellings in F or G for a true {truth.sum():,}; "
        f"the 90% interval holds in {held:.0%} of {len(truth):,} zones",
        flush=True,
    )
    return cost


def run_geopandas(folder: Path) -> tuple[float, float]:
    """The seconds of a new process that reads the four files, and of its reading calls alone."""
    cost = watched([sys.executable, "-c", READING, *commune_inputs(folder).values()], 3)
    print(f"geopandas: {cost}; the reading calls alone take {float(cost.printed):.2f} s")
    return cost.seconds, float(cost.printed)


def main() -> None:
    line = CommandLine(__doc__)
    line.add_argument("--tiles", type=int, default=1, help="how many communes (1)")
    folder = communes(line.read().tiles)
    ours, (process, calls) = run_geokrig(folder).seconds, run_geopandas(folder)
    print(f"That is {ours / process:.1f} times the process, and {ours / calls:.1f} times the calls")


if __name__ == "__main__":
    main()
