"""External drift: variables known everywhere, on which the mean depends linearly."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd

from geokrig.errors import InputError
from geokrig.files import values
from geokrig.geostat.surface.domain import Drift
from geokrig.jobs.krige.inputs.drift_raster import DriftRaster, open_raster
from geokrig.jobs.krige.inputs.layers import InputLayer, named_crs
from geokrig.jobs.krige.inputs.measurements import NoDataCodes, column, read_numbers
from geokrig.jobs.krige.inputs.space import Space
from geokrig.jobs.krige.options import DriftSource, Options
from geokrig.registers.columns import find_columns

MAX_CLASSES = 50


# For each input, the drift's value in every row; NaN where the row gives none.
Cells = Mapping[str, np.ndarray]


def read_drifts(
    options: Options, tables: Mapping[str, InputLayer], space: Space, stack: ExitStack
) -> tuple[list[Drift], dict[str, np.ndarray]]:
    """Return the drifts, and for each input its values: a column for each drift.

    Rasters stay open as long as `stack`.
    """
    codes, drifts = NoDataCodes.of(options.nodata), []
    layers = {"observations": tables["observations"]}
    if options.predicts_targets:
        layers["targets"] = tables["targets"]
    shape = {kind: (len(table.mapped), len(options.drifts)) for kind, table in layers.items()}
    known = {kind: np.full(shape[kind], np.nan) for kind in layers}
    for index, source in enumerate(options.drifts):
        raster = None
        if source.raster:
            dataset = stack.enter_context(open_raster(source.raster))
            raster = DriftRaster(source.raster, dataset, space.crs, named_crs(options.crs), codes)
        drift, cells = _drift(source, raster, layers, codes, options)
        drifts.append(drift)
        for kind in cells:
            known[kind][:, index] = cells[kind]
    return drifts, known


def _drift(
    source: DriftSource,
    raster: DriftRaster | None,
    layers: Mapping[str, InputLayer],
    codes: NoDataCodes,
    options: Options,
) -> tuple[Drift, Cells]:
    if not source.column:
        return Drift(Path(str(source.raster)).stem, raster), {}
    observed = column(layers["observations"], source.column)
    name = str(observed.name)
    if name == column(layers["observations"], options.value).name:
        raise InputError(f"--drift {name} is the value itself. Give another column.")
    if options.resolution and not raster:
        raise InputError(
            f"A column gives no {name!r} at the raster's pixels. Name a raster of it too: "
            f"--drift {name}=FILE.tif"
        )
    holders = {
        kind: each
        for kind, each in layers.items()
        if kind == "observations" or find_columns(each.layer.frame.columns, source.column)
    }
    if len(holders) < len(layers) and not raster:
        raise InputError(
            f"{layers['targets'].title} has no column {name!r}, and a drift must be known at the "
            f"targets too. Add it, or name a raster of it: --drift {name}=FILE.tif"
        )
    cells = {kind: column(each, source.column) for kind, each in holders.items()}
    numbers = {kind: read_numbers(holders[kind], cells[kind], codes) for kind in cells}
    parsed, coded = numbers["observations"]
    words = np.isnan(parsed) & ~coded & values.is_filled(observed)
    if raster or words.sum() <= np.isfinite(parsed).sum():
        return Drift(name, raster), {kind: found[0] for kind, found in numbers.items()}
    texts = {kind: values.parse_text(cells[kind]).mask(numbers[kind][1], "") for kind in cells}
    return _classes(name, texts)


def _keys(texts: pd.Series) -> pd.Series:
    """Normalise case and spacing. Signs stay, since they tell classes such as A+ and A- apart."""
    plain = texts.astype(object).str.normalize("NFKC").str.casefold()
    return plain.str.split().str.join(" ").str.rstrip(".")


def _classes(name: str, texts: Mapping[str, pd.Series]) -> tuple[Drift, Cells]:
    observed = texts["observations"][texts["observations"] != ""]
    classes = observed[~_keys(observed).duplicated()]
    if len(classes) > MAX_CLASSES:
        raise InputError(
            f"--drift {name} holds {len(classes):,} different texts, such as {classes.iloc[0]!r}. "
            f"Give a column of plain numbers, or of at most {MAX_CLASSES} classes."
        )
    known = pd.Index(_keys(classes))
    found = {kind: known.get_indexer(_keys(text)) for kind, text in texts.items()}
    cells = {kind: np.where(codes < 0, np.nan, codes) for kind, codes in found.items()}
    return Drift(name, classes=tuple(classes)), cells
