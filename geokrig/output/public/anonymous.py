"""What a public edition keeps of the zones and of the run: nothing that points to a home."""

import json
from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geokrig.counting.disclosure import FEWEST_DWELLINGS, FEWEST_PLOTS
from geokrig.counting.zones import Zones
from geokrig.errors import warn
from geokrig.files.crs import project
from geokrig.geometry.shapes import only
from geokrig.output import places
from geokrig.output.language import Language
from geokrig.output.result import StoredResult
from geokrig.output.result.plot_sums import plot_members
from geokrig.output.result.stored import EDITED
from geokrig.registers.descriptions import known_registers

# Any other line of `run` is left out, whatever a later release may add.
_PUBLIC_LINES = (
    *("geokrig_version", "format_version", "scale", "electricity_factor"),
    *("language", "title", "credit", "palette", "labels", "computed_on", "certificates_until"),
    *("verdict", "verdict_measure", "verdict_ours", "verdict_constant"),
    *("check_plots", "check_scores", "n_dwellings"),
)
_UNTOLD_LINES = (EDITED, "n_amended")  # a reader learns that there were changes, and not which
_SHORTEST_ID = 4  # characters: district 12 is not named after plot 12


def public_run(run: Mapping[str, str]) -> dict[str, str]:
    """Return the lines of `run` that may be published. Sources are named, and files are not."""
    lines = {name: run[name] for name in _PUBLIC_LINES if name in run}
    if float(run.get("n_outside") or 0) >= FEWEST_DWELLINGS:
        lines["n_outside"] = run["n_outside"]
    lines |= {name: "" for name in _UNTOLD_LINES if name in run}
    registers = {register.name.partition(",")[0] for register in known_registers()}
    sources = [name for name in run.get("sources", "").split(", ") if name in registers]
    is_simulated = bool(json.loads(run.get("options", "{}")).get("simulated"))
    return lines | {
        "sources": ", ".join(sources),
        "options": json.dumps({"simulated": is_simulated}),
    }


def zone_names(
    zones: gpd.GeoDataFrame, named: np.ndarray, result: StoredResult, say: Language
) -> pd.Series:
    """Return the column that names the zones. Those outside the mask `named` get a number.

    Zones that were dissolved from plots keep the columns of one of them, which are passed over.
    """
    while (column := places.name_column(zones)) is not None:
        if not _are_ids(zones[column][named], result):
            break
        warn(f"The zones' column {column!r} names plots or buildings, so it is not published.")
        zones = zones.drop(columns=[column])
    names = [
        name if is_named else say("zones.unnamed", number=row + 1)
        for row, (name, is_named) in enumerate(
            zip(places.name_zones(zones, say), named, strict=True)
        )
    ]
    return pd.Series(names, name="name" if column is None else column, dtype="string")


def _are_ids(names: pd.Series, result: StoredResult) -> bool:
    """Tell whether most names are values that one or two plots or buildings have, in any column."""
    texts = names.dropna().astype(str)
    long = texts[texts.str.len() >= _SHORTEST_ID]
    for layer in (result.plots, result.buildings):
        for _, values in () if layer is None else layer.items():
            if pd.api.types.is_integer_dtype(values) or pd.api.types.is_string_dtype(
                values.dropna()
            ):
                counts = values.astype("string").value_counts()
                if long.isin(counts.index[counts < FEWEST_PLOTS]).sum() > len(texts) / 2:
                    return True
    return False


def zone_outlines(zones: Zones, named: np.ndarray, plots: gpd.GeoDataFrame) -> gpd.GeoSeries:
    """Return the outlines of the zones that the mask `named` keeps, and None for the others.

    A zone in several pieces may have been dissolved from plots. Its streets are closed, and a piece
    that is still only a plot or two is dropped. If that leaves nothing, its convex hull is drawn.
    """
    shapes, crs = only(zones.shapes, named), zones.frame.crs
    rows = np.flatnonzero(shapely.get_num_geometries(shapely.boundary(shapes)) > 1)
    if len(rows):
        given = gpd.GeoSeries(shapes[rows], crs=crs)
        local = places.local_crs(crs, given.total_bounds.reshape(2, 2).mean(axis=0))
        closed = places.outlines(given, local).to_numpy()
        pieces, zone = shapely.get_parts(closed, return_index=True)
        pieces = project(pieces, local, crs)
        kept = plot_members(gpd.GeoSeries(pieces, crs=crs), plots).sum(axis=1) >= FEWEST_PLOTS
        drawn = shapely.convex_hull(shapes[rows])
        shapely.multipolygons(pieces[kept], indices=zone[kept], out=drawn)
        shapes[rows] = drawn
    return gpd.GeoSeries(shapes, crs=crs)
