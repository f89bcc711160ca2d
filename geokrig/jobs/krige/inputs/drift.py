"""External drift: variables known everywhere, on which the mean depends linearly."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from geokrig.errors import InputError
from geokrig.files import values
from geokrig.geostat.surface.domain import Drift
from geokrig.jobs.krige.inputs.drift_agreement import (
    ClassRaster,
    matched_classes,
    raster_under,
    warn_of_other_numbers,
)
from geokrig.jobs.krige.inputs.drift_raster import DriftRaster, open_raster
from geokrig.jobs.krige.inputs.layers import InputLayer, named_crs
from geokrig.jobs.krige.inputs.measurements import NoDataCodes, column, read_numbers
from geokrig.jobs.krige.inputs.space import Space
from geokrig.jobs.krige.options import CLASSES, DriftSource, Options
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
        assert raster
        name = Path(raster.name).stem
        if source.has_classes:
            return _classes_of_raster(name, raster, layers["observations"]), {}
        return Drift(name, raster), {}
    observed = column(layers["observations"], source.column)
    name, prefix = str(observed.name), CLASSES * source.has_classes
    if name == column(layers["observations"], options.value).name:
        raise InputError(f"--drift {name} is the value itself. Give another column.")
    if options.resolution and not raster:
        raise InputError(
            f"A column gives no {name!r} at the raster's pixels. Name a raster of it too: "
            f"--drift {prefix}{name}=FILE.tif"
        )
    holders = {
        kind: each
        for kind, each in layers.items()
        if kind == "observations" or find_columns(each.layer.frame.columns, source.column)
    }
    if len(holders) < len(layers) and not raster:
        raise InputError(
            f"{layers['targets'].title} has no column {name!r}, and a drift must be known at the "
            f"targets too. Add it, or name a raster of it: --drift {prefix}{name}=FILE.tif"
        )
    cells = {kind: column(each, source.column) for kind, each in holders.items()}
    numbers = {kind: read_numbers(holders[kind], cells[kind], codes) for kind in cells}
    parsed, coded = numbers["observations"]
    words = np.isnan(parsed) & ~coded & values.is_filled(observed)
    if not source.has_classes and words.sum() <= np.isfinite(parsed).sum():
        if raster:
            spread = float(pd.Series(parsed).std())
            for kind, layer in holders.items():
                warn_of_other_numbers(name, raster, layer, numbers[kind][0], spread)
        return Drift(name, raster), {kind: found[0] for kind, found in numbers.items()}
    texts = {kind: _class_names(cells[kind], *numbers[kind]) for kind in cells}
    drift, classes = _classes(name, texts)
    if raster:
        matched = matched_classes(name, raster, layers["observations"], classes["observations"])
        drift = replace(drift, raster=matched)
    return drift, classes


def _class_names(cells: pd.Series, numbers: np.ndarray, coded: np.ndarray) -> pd.Series:
    """Return the cells as text, with "" for no data. A code is one class, whether 1 or 1.0."""
    texts = values.parse_text(cells).mask(coded, "")
    return texts.mask(np.isfinite(numbers), texts.str.replace(r"[.,]0$", "", regex=True))


def _classes_of_raster(name: str, raster: DriftRaster, observed: InputLayer) -> Drift:
    codes = raster_under(raster, observed.shapes, are_codes=True)
    codes = np.unique(codes[np.isfinite(codes)])
    if len(codes) > MAX_CLASSES:
        raise InputError(
            f"{raster.name} has {len(codes):,} different values at the observations. Give a "
            f"raster of at most {MAX_CLASSES} classes, or leave out {CLASSES!r} before its name."
        )
    coded = ClassRaster(raster.name, raster.cell_size, raster, pd.Series(range(len(codes)), codes))
    return Drift(name, coded, tuple(f"{code:.10g}" for code in codes))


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
