"""The styled layer and raster of any kriged variable."""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
from rasterio.windows import Window

from geokrig.colours import COOL, WARM
from geokrig.columns.clashes import with_input_suffix
from geokrig.output import themes
from geokrig.output.layers import cog
from geokrig.output.layers.tables import SUFFIXES, Table, write_table
from geokrig.output.qgis.qml import Style, class_rules, classes_qml, save_styles
from geokrig.output.raster import style_file
from geokrig.output.result.files import is_geopackage, side_file
from geokrig.staging import Staging

LAYER = "predictions"
BANDS = ("pred_mean", "pred_var", "avg_sd")
ALIASES = {
    "status": "Status",
    "pred_mean": "Prediction",
    "pred_var": "Error variance at one point",
    "pred_sd": "Uncertainty at one point, standard deviation",
    "pred_q05": "90% interval, low end",
    "pred_q95": "90% interval, high end",
    "avg_sd": "Uncertainty of the average, standard deviation",
}
_SIDE_TABLES = ("issues", "run")


def claim_predictions(staging: Staging, target: Path) -> None:
    staging.claim(target, *SUFFIXES)
    for name in () if is_geopackage(target) else _SIDE_TABLES:
        staging.claim(side_file(target, name))


def with_predictions(
    targets: gpd.GeoDataFrame, status: np.ndarray, figures: np.ndarray
) -> gpd.GeoDataFrame:
    """Return the targets with the columns of `ALIASES`. Their own of those names get `_input`.

    `figures` has a column for each target, and the rows of `geostat.surface.prediction.FIGURES`.
    """
    mean, variance, average_sd, low, high = figures
    columns = (status, mean, variance, np.sqrt(variance), low, high, average_sd)
    return with_input_suffix(targets, ALIASES).assign(**dict(zip(ALIASES, columns, strict=True)))


def write_predictions(
    staging: Staging,
    target: Path,
    frame: gpd.GeoDataFrame,
    *,
    issues: pd.DataFrame,
    run: Mapping[str, str],
) -> None:
    """Write the frame of `with_predictions`, with the tables `issues` and `run` in or beside it."""
    facts = pd.DataFrame({"name": list(run), "value": list(run.values())})
    tables = dict(zip(_SIDE_TABLES, (issues, facts), strict=True))

    with staging.writing(target) as path:
        layer = Table(ALIASES)
        layer.append(frame, path.parent)
        layer.write(path, LAYER, {"geokrig": json.dumps(run)})
        if is_geopackage(target):
            for name, table in tables.items():
                write_table(path, table, name)
            _style(path, frame)
            return
    for name, table in tables.items():
        with staging.writing(side_file(target, name)) as path:
            write_table(path, table, name)


def _style(path: Path, frame: pd.DataFrame) -> None:
    styles = [
        Style(name, ALIASES[column], class_rules(themes.graduated(column, frame[column], palette)))
        for name, column, palette in (
            ("prediction", "pred_mean", WARM),
            ("uncertainty", "pred_sd", COOL),
        )
    ]
    save_styles(path, {LAYER: styles}, {LAYER: ALIASES})


def write_surface(
    staging: Staging,
    target: Path,
    grid: cog.Grid,
    crs: pyproj.CRS,
    blocks: Iterable[tuple[Window, np.ndarray]],
) -> None:
    """Write blocks of `BANDS`, and a style whose classes come from a sample of them."""
    sample, step = [], 1 + int((grid.width * grid.height / 20_000) ** 0.5)

    def sampled() -> Iterator[tuple[Window, np.ndarray]]:
        for window, values in blocks:
            sample.append(values[0, ::step, ::step].flatten())
            yield window, values

    with staging.writing(target) as path:
        cog.write_cog(path, grid, crs, BANDS, sampled())
    with staging.writing(style_file(target)) as path:
        classes = themes.graduated(BANDS[0], pd.Series(np.concatenate(sample)))
        path.write_text(classes_qml(1, classes), encoding="utf-8")
