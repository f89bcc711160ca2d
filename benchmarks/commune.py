"""The whole French job, with zones, beside the time that geopandas needs to read its files."""

import sys
import tempfile
from pathlib import Path

import pandas as pd
import pyogrio
from common import CommandLine, Cost, watched, watched_geokrig
from inputs import commune_inputs, communes

READING = """
import sys
import geopandas, pandas
plots, buildings, certificates, zones = sys.argv[1:]
layers = [geopandas.read_file(path) for path in ("/vsigzip/" + plots, buildings, zones)]
table = pandas.read_csv(certificates)
"""


def run_geokrig(folder: Path, *options: str, repeats: int = 1, in_full: bool = False) -> Cost:
    """With `in_full`, the job also takes the addresses and writes the report."""
    inputs = [f"--{name}={path}" for name, path in commune_inputs(folder).items()]
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "epc.gpkg")
        if in_full:
            inputs += [f"--addresses={folder}/adresses.csv", f"--report={scratch}/report.html"]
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


def run_geopandas(folder: Path) -> float:
    """The reading time: the seconds of a new process that reads the four files."""
    cost = watched([sys.executable, "-c", READING, *commune_inputs(folder).values()], 3)
    print(f"geopandas: {cost}")
    return cost.seconds


def main() -> None:
    line = CommandLine(__doc__)
    line.add_argument("--tiles", type=int, default=1, help="how many communes (1)")
    folder = communes(line.read().tiles)
    ratio = run_geokrig(folder, repeats=3).seconds / run_geopandas(folder)
    print(f"That is {ratio:.1f} times the reading time")


if __name__ == "__main__":
    main()
