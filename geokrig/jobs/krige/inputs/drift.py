"""External drift: variables known everywhere, on which the mean depends linearly."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from geokrig.errors import InputError
from geokrig.files import values
from geokrig.jobs.krige.inputs.drift_raster import DriftRaster, open_raster
from geokrig.jobs.krige.inputs.features import Features, named_crs
from geokrig.jobs.krige.inputs.readings import Codes, column, read_numbers
from geokrig.jobs.krige.inputs.space import Space
from geokrig.jobs.krige.options import DriftSource, Options
from geokrig.registers.columns import find_columns

MOST_CLASSES = 50


@dataclass(frozen=True)
class Drift:
    name: str
    cells: Mapping[str, np.ndarray]  # for every row of each input; NaN where it gives none
    raster: DriftRaster | None
    classes: tuple[str, ...] = ()  # of a column of text, whose cells are positions in this

    def at(self, xy: np.ndarray, kind: str, rows: np.ndarray) -> np.ndarray:
        """At points that belong to `rows` of an input: their cell, else the raster's value."""
        found = self.cells[kind][rows] if kind in self.cells else np.full(len(xy), np.nan)
        if self.raster and (gaps := np.isnan(found)).any():
            found[gaps] = self.raster.at(xy[gaps])
        return found


def read_drifts(
    options: Options, features: Mapping[str, Features], space: Space, stack: ExitStack
) -> list[Drift]:
    """Rasters stay open as long as `stack`."""
    codes, drifts = Codes.of(options.nodata), []
    layers = {"observations": features["observations"]}
    if options.output:
        layers["targets"] = features["targets"]
    for source in options.drifts:
        raster = None
        if source.raster:
            dataset = stack.enter_context(open_raster(source.raster))
            raster = DriftRaster(source.raster, dataset, space.crs, named_crs(options.crs), codes)
        drifts.append(_drift(source, raster, layers, codes, options))
    return drifts


def _drift(
    source: DriftSource,
    raster: DriftRaster | None,
    layers: Mapping[str, Features],
    codes: Codes,
    options: Options,
) -> Drift:
    if not source.column:
        return Drift(Path(str(source.raster)).stem, {}, raster)
    observed = column(layers["observations"], source.column)
    name = str(observed.name)
    if name == column(layers["observations"], options.value).name:
        raise InputError(f"--drift {name} is the value itself. Give another column.")
    if options.raster and not raster:
        raise InputError(
            f"A column gives no {name!r} at the pixels of --raster. Name a raster of it too: "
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
        return Drift(name, {kind: found[0] for kind, found in numbers.items()}, raster)
    texts = {kind: values.parse_text(cells[kind]).mask(numbers[kind][1], "") for kind in cells}
    return _classes(name, texts)


def _keys(texts: pd.Series) -> pd.Series:
    """Without what typing varies. Signs stay, as classes such as A+ and A- differ only by them."""
    plain = texts.astype(object).str.normalize("NFKC").str.casefold()
    return plain.str.split().str.join(" ").str.rstrip(".")


def _classes(name: str, texts: Mapping[str, pd.Series]) -> Drift:
    observed = texts["observations"][texts["observations"] != ""]
    classes = observed[~_keys(observed).duplicated()]
    if len(classes) > MOST_CLASSES:
        raise InputError(
            f"--drift {name} holds {len(classes):,} different texts, such as {classes.iloc[0]!r}. "
            f"Give a column of plain numbers, or of at most {MOST_CLASSES} classes."
        )
    known = pd.Index(_keys(classes))
    found = {kind: known.get_indexer(_keys(text)) for kind, text in texts.items()}
    cells = {kind: np.where(codes < 0, np.nan, codes) for kind, codes in found.items()}
    return Drift(name, cells, None, tuple(classes))
