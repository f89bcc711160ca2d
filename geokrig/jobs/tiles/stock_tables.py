"""Some plots of a stock as plain tables, and one stock from such tables."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj

from geokrig.geometry.moments import Outlines
from geokrig.jobs.tiles.store import Store, Tables
from geokrig.jobs.tiles.survey import SIDES
from geokrig.stock.buildings import YEAR_QUANTILES
from geokrig.stock.ledger import COLUMNS
from geokrig.stock.parts import PartShapes
from geokrig.stock.stock import LivingArea, Stock

YEARS = [f"year {quantile}" for quantile in range(YEAR_QUANTILES)]
_COVARIATE = "covariate "


def as_tables(stock: Stock, plots: np.ndarray, label: str) -> Tables:
    """Yield the tables that a model needs of some plots, under names that start with `label`.

    A plot is identified by its row number in the input, which is the same in every window.
    """
    names = {"row": stock.plot_rows, "plot_id": stock.plot_ids, "status": stock.status}
    yield f"{label} plots", pd.DataFrame({name: cells[plots] for name, cells in names.items()})
    kept, area = np.isin(stock.parts["plot"], plots), stock.living_area
    parts = stock.parts.assign(plot=stock.plot_rows[stock.parts["plot"]])
    parts[YEARS], parts[SIDES] = stock.years, stock.part_shapes.bounds
    parts["ground"] = stock.part_shapes.area
    yield f"{label} parts", parts.join(stock.covariates.add_prefix(_COVARIATE))[kept]
    points = {"part": (kept.cumsum() - 1)[area.part], "x": area.xy[:, 0], "y": area.xy[:, 1]}
    yield f"{label} points", pd.DataFrame(points).assign(area=area.area)[kept[area.part]]


def all_parts(store: Store, names: Sequence[str]) -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray]:
    """Return all the building parts in the order of an untiled run, their covariates and bounds."""
    left_out = [*YEARS, "ground", "address"]
    table = pd.concat([store.frame(name, "own parts").drop(columns=left_out) for name in names])
    table = table.sort_values("plot", kind="stable", ignore_index=True)
    parts = table.drop(columns=[*SIDES, *table.filter(regex=f"^{_COVARIATE}")])
    return parts, _covariates(table), table[SIDES].to_numpy()


def _covariates(table: pd.DataFrame) -> pd.DataFrame:
    theirs = table.filter(regex=f"^{_COVARIATE}")
    return theirs.rename(columns=lambda name: name.removeprefix(_COVARIATE))


def extents(parts: pd.DataFrame) -> PartShapes:
    """Return the parts' bounds and areas without their outlines, enough to plan a raster."""
    none, nothing = Outlines.of(np.zeros(0, object)), np.zeros(0, np.int64)
    area, bounds = parts["ground"].to_numpy(), parts[SIDES].to_numpy()
    return PartShapes(none, None, nothing, nothing, area, bounds)


def by_position(frame: pd.DataFrame, rows: np.ndarray) -> pd.DataFrame:
    """Replace the row numbers in a table's `plot` by their positions among the ascending `rows`."""
    on_plot = frame["locality"] < 0 if {"row", "locality"} <= set(frame) else True
    return frame.assign(plot=np.where(on_plot, np.searchsorted(rows, frame["plot"]), -1))


def joined(
    store: Store,
    names: Sequence[str],
    label: str,
    crs: pyproj.CRS,
    certificates: pd.DataFrame,
    localities: pd.DataFrame | None = None,
) -> Stock:
    """Return one stock, with no geometry, of the plots of several checkpoints in the input's order.

    The `plot` of `certificates` and `localities` is a row number.
    """
    plots, parts, points = (
        [store.frame(name, f"{label} {table}") for name in names]
        for table in ("plots", "parts", "points")
    )
    source = np.repeat(np.arange(len(names)), [len(each) for each in plots])
    named = pd.concat(plots)
    rows, first = np.unique(named["row"], return_index=True)
    sizes = [len(each) for each in parts]
    table, all_points = pd.concat(parts), pd.concat(points)
    plot = np.searchsorted(rows, table["plot"])
    kept = np.flatnonzero(source[first][plot] == np.repeat(np.arange(len(names)), sizes))
    kept = kept[np.argsort(plot[kept], kind="stable")]
    renumbered = np.full(len(table), -1)
    renumbered[kept] = np.arange(len(kept))
    table = table.iloc[kept].assign(plot=plot[kept]).reset_index(drop=True)

    starts = np.repeat(np.cumsum(sizes) - sizes, [len(each) for each in points])
    part = renumbered[all_points["part"].to_numpy() + starts]
    order = np.argsort(part, kind="stable")[np.sum(part < 0) :]
    xy, area = all_points[["x", "y"]].to_numpy()[order], all_points["area"].to_numpy()[order]
    covariates = [name for name in table if name.startswith(_COVARIATE)]

    if localities is None:
        localities = pd.DataFrame(np.zeros((0, 2), np.int64), columns=["locality", "plot"])
    return Stock(
        plots=gpd.GeoDataFrame(index=range(len(rows))),
        plot_ids=named["plot_id"].to_numpy(object)[first],
        status=named["status"].to_numpy(object)[first],
        crs=crs,
        parts=table.drop(columns=[*YEARS, *SIDES, "ground", *covariates]),
        years=np.ascontiguousarray(table[YEARS]),
        covariates=_covariates(table),
        living_area=LivingArea(plot[kept][part[order]], part[order], xy, area),
        certificates=by_position(certificates, rows).reset_index(drop=True),
        localities=by_position(localities, rows),
        scale=None,
        issues=pd.DataFrame(columns=COLUMNS),
        accounts=(),
        plot_rows=rows,
        part_shapes=extents(table),
    )
