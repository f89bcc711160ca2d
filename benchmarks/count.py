"""`geokrig count` beside `geokrig predict`, the size that the draws add, and a region's memory.

Each count is of a commune's own districts, by type and period. The region is copies of that
commune's result and districts, side by side.
"""

import io
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pyogrio
from common import CommandLine, Cost, print_table, timed, watched_geokrig
from inputs import commune_inputs, communes

import geokrig as gk
from geokrig.counting.buildings import part_totals
from geokrig.counting.parts import Parts
from geokrig.output.result import ResultWriter, StoredResult, claim_result, read_result
from geokrig.staging import Staging

BY = ("type", "period")


def count(result: Path, zones: Path, repeats: int) -> tuple[Cost, float]:
    """What the command costs, and the dwellings that it finds."""
    output = result.with_suffix(".csv")
    words = ["count", result, "--zones", zones, *(f"--by={name}" for name in BY)]
    cost = watched_geokrig([*words, "-o", output, "--overwrite"], repeats)
    return cost, pd.read_csv(output)["n_dwellings"].sum()


def size_without_draws(result: Path) -> int:
    """The bytes of a copy that has neither the parts nor the buildings."""
    copy = shutil.copyfile(result, result.with_name("smaller.gpkg"))
    with closing(sqlite3.connect(copy)) as database:
        for table in ("parts", "buildings", "rtree_buildings_geom"):
            database.execute(f"DROP TABLE {table}")
        database.execute("VACUUM")
    return copy.stat().st_size


def write_region(one: StoredResult, zones: gpd.GeoDataFrame, copies: int, folder: Path) -> None:
    """Write `region.gpkg` and `districts.gpkg`, in the parts' CRS. Every plot has its own id."""
    parts = one.parts
    plots, buildings, zones = (each.to_crs(parts.crs) for each in (one.plots, one.buildings, zones))
    step, across = 1.1 * np.ptp(zones.total_bounds.reshape(2, 2), axis=0), int(copies**0.5)
    last_building, chunks = int(parts.table["building_row"].max()), []

    def moved(layer: gpd.GeoDataFrame, copy: int) -> gpd.GeoDataFrame:
        layer = layer.set_geometry(layer.translate(*step * divmod(copy, across)))
        return layer.assign(plot_id=f"{copy}-" + layer["plot_id"]) if "plot_id" in layer else layer

    def moved_chunk(chunk: bytes, copy: int) -> bytes:
        table, file = pq.read_table(pa.BufferReader(chunk)), io.BytesIO()
        x, y = step * divmod(copy, across)
        shifts = {
            "x": x,
            "y": y,
            "plot_row": copy * len(plots),
            "building_row": copy * last_building,
        }
        columns = {name: pc.add(table[name], shift) for name, shift in shifts.items()}
        columns["plot_id"] = pa.array([f"{copy}-{each}" for each in table["plot_id"].to_pylist()])
        for name, values in columns.items():
            table = table.set_column(table.column_names.index(name), name, values)
        pq.write_table(table, file, compression="zstd", use_dictionary=False)
        return file.getvalue()

    with Staging() as staging:
        claim_result(staging, folder / "region.gpkg")
        with ResultWriter(staging, folder / "region.gpkg") as writer:
            for copy in range(copies):
                writer.append(moved(plots, copy))
                rows = buildings["building_row"] + copy * last_building
                writer.append_buildings(moved(buildings, copy).assign(building_row=rows))
                chunks += [moved_chunk(chunk, copy) for chunk in parts.chunks]
                pyogrio.write_dataframe(
                    moved(zones, copy), folder / "districts.gpkg", append=copy > 0
                )
            every = Parts.of(chunks)
            totals = {name: str(round(value, 1)) for name, value in part_totals(every).items()}
            writer.finish(issues=one.issues, run=one.run | totals, parts=every)


def main() -> None:
    line = CommandLine(__doc__)
    line.add_argument("--communes", type=int, default=100, help="in the region (100)")
    copies = line.read().communes
    inputs = commune_inputs(communes(1))
    with tempfile.TemporaryDirectory() as scratch:
        path, words = Path(scratch, "epc.gpkg"), [f"--{k}={file}" for k, file in inputs.items()]
        predict = watched_geokrig(["predict", *words, "-o", path, "--overwrite"], 3)
        command, dwellings = count(path, inputs["zones"], 3)
        result = gk.read_result(path)
        in_memory, _ = timed(lambda: result.count(zones=result.zones, by=BY), 5)
        size, smaller = path.stat().st_size / 1e6, size_without_draws(path) / 1e6
        pairs = {
            "`count` and `predict`, s": (command.seconds, predict.seconds),
            "The same, processor s": (command.processor_seconds, predict.processor_seconds),
            "`Result.count` and `predict`, s": (in_memory, predict.seconds),
            "The GeoPackage with and without `parts` and `buildings`, MB": (size, smaller),
        }
        rows = [
            [name, f"{a:.2f}", f"{b:.2f}", f"{a / (b or np.nan):.2f}"]
            for name, (a, b) in pairs.items()
        ]
        print_table(f"{len(result.plots):,} plots", ["", "This", "That", "Ratio"], rows)

        one = read_result(path, details=True)
        write_region(one, gpd.read_file(inputs["zones"]), copies, Path(scratch))
        cost, found = count(Path(scratch, "region.gpkg"), Path(scratch, "districts.gpkg"), 1)
        print(
            f"\n{copies} communes, {copies * len(one.plots):,} plots: {cost}. That is "
            f"{cost.gigabytes / command.gigabytes:.1f} times one commune's memory, for "
            f"{found / dwellings:.1f} times its dwellings."
        )


if __name__ == "__main__":
    main()
