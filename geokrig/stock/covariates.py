"""Which further columns of the buildings the model may learn from."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from geokrig.errors import warn
from geokrig.files import values
from geokrig.registers.columns import required_column
from geokrig.registers.layers import Layer
from geokrig.registers.names import ColumnNames
from geokrig.stock.ledger import Ledger

# Words in the name of a column that was made from certificates, and in that of an id.
_DERIVED = re.compile(
    r"(^|_)(dpe|epc|ges|ghg|co2|kwh\w*|conso|consommation|consumption|etiquette|emissions?"
    r"|(energy|energie|energetique)_(label|class\w*|rating|efficiency)|label|p_fg)(_|$)"
)
_ID = re.compile(r"(^|_)([fgou]?id|ids|objectid|uuid|guid|identifi\w+|cleabs|uprn)(_|$)|^index$")
MIN_SAMPLE = 20  # plots with certificates, and plots without
NOT_ASKED, AN_ID, DERIVED = "not asked for", "an id", "derived from certificates"


@dataclass(frozen=True)
class Choice:
    """The columns of the buildings that serve as covariates, and why the others do not."""

    used: tuple[str, ...] = ()
    asked: tuple[str, ...] = ()  # by name: these are used whatever they look like
    unused: tuple[tuple[str, str], ...] = ()  # each name, and why
    words: tuple[ColumnNames, ...] = ()  # the register's, for those that are used

    def without(self, names: Sequence[str], why: str) -> "Choice":
        used = tuple(name for name in self.used if name not in names)
        return replace(self, used=used, unused=(*self.unused, *((name, why) for name in names)))


def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name)
    return "_".join(map(values.fold, re.split(r"[\W_]+", spaced)))


def choose_covariates(layer: Layer, asked: Sequence[str], everything: bool) -> Choice:
    """Those asked for, those that the register declares safe and, with `everything`, the rest."""
    taken = [required_column(layer.frame, name, layer.title) for name in asked]
    used = [*asked, *(str(name) for name in layer.covariates if name not in taken)]
    # Use and nature tell what is a home, which leaves them something to say of consumption.
    with_role = [name for role, name in layer.columns.items() if role not in ("use", "nature")]
    unused = []
    for name in layer.frame.columns.difference([*taken, *used, *with_role, "geometry"], sort=False):
        why = _why_unusable(layer, name) or ("" if everything else NOT_ASKED)
        unused += [(str(name), why)] if why else []
        used += [] if why else [str(name)]
    registers = filter(None, (layer.register, *layer.supplements))
    words = [
        each for register in registers for each in register.words if any(map(each.is_of, used))
    ]
    return Choice(tuple(used), tuple(asked), tuple(unused), tuple(words))


def _why_unusable(layer: Layer, name: Any) -> str:
    """Return why a column cannot be a covariate, or "" if it can."""
    if name in layer.outcomes or _DERIVED.search(_words(str(name))):
        return DERIVED
    if _ID.search(_words(str(name))):
        return AN_ID
    cells = layer.frame[name]
    if not isinstance(name, str) or pd.api.types.infer_dtype(cells) in ("mixed", "bytes"):
        return "neither numbers nor text"
    cells = cells.iloc[:: 1 + len(cells) // 20_000]
    text = values.parse_text(cells)
    text = text[text != ""]
    distinct = text.nunique()
    if distinct + (0 < len(text) < len(cells)) < 2:
        return "the same everywhere"
    if pd.api.types.is_datetime64_any_dtype(cells) or values.matches(text, r"\d{4}-\d\d-.*").all():
        return "a date"
    whole = values.matches(text, r"\d+(\.0)?").all()
    is_text = not values.matches(text, r"[-+\d][-+\d\s\pZ.,eE]*").all()
    if len(text) >= MIN_SAMPLE and is_text and distinct > len(text) / 2:
        return "different on most rows"
    return AN_ID if whole and distinct == len(cells) >= 10 * MIN_SAMPLE else ""


def parse_covariates(layer: Layer, choice: Choice, ledger: Ledger) -> pd.DataFrame:
    """Return the chosen covariates as columns of floats or text, which may have missing values."""
    columns = {name: _parse(layer, name) for name in choice.used}
    for name, cells in columns.items():
        if cells.dtype == float:
            codes = values.no_data_codes(cells)
            detail = "A covariate holds {}, which is taken for a code for no data."
            ledger.note(codes, "repaired", "no_data_code", detail, cells)
            columns[name] = np.where(codes, np.nan, cells)
    return pd.DataFrame(columns, range(len(layer.frame)))


def _parse(layer: Layer, name: str) -> np.ndarray:
    cells = layer.frame[required_column(layer.frame, name, layer.title)]
    if pd.api.types.is_numeric_dtype(cells):
        return values.parse_numbers(cells)
    text = values.parse_text(cells)
    is_code = values.matches(text, r"0\d+").any()
    is_code |= cells.name in layer.covariates and values.matches(text, r"\d\d|").all()
    if not is_code and values.contains(text, r"\d|^$").all():
        numbers = values.parse_numbers(cells, layer.title, layer.decimal)
        if np.array_equal(np.isfinite(numbers), (text != "").to_numpy(bool)):
            return numbers
    codes, kinds = pd.factorize(text)
    return kinds.where(kinds != "").to_numpy(object, na_value=None)[codes]


def without_leaks(
    choice: Choice, table: pd.DataFrame, plot: np.ndarray, certificates: pd.DataFrame
) -> Choice:
    """Warn of columns that look derived from the certificates, and drop those not asked for.

    `table` has the covariates of parts, and `plot` their plots.
    """
    measure = "kwh_m2" if certificates["kwh_m2"].notna().mean() > 0.5 else "label"
    level = certificates.groupby("plot")[measure].mean().reindex(plot).to_numpy()
    certified, dropped = np.isin(plot, certificates["plot"]), []
    for name in choice.used:
        if sign := _sign_of_leakage(name, table[name], certified, level):
            outcome = (
                "Estimates and their validation may then mislead: leave it out unless it is known "
                "without a certificate."
                if name in choice.asked
                else f"It is left out; --covariate {name} would use it all the same."
            )
            warn(f"The column {name!r} looks derived from the certificates: {sign}. {outcome}")
            dropped += [] if name in choice.asked else [name]
    return choice.without(dropped, DERIVED)


def is_filled_only_if_certified(filled: np.ndarray, certified: np.ndarray) -> bool:
    """Tell whether a column has values on certified plots, and hardly any on the others."""
    if (fewest := min(certified.sum(), np.sum(~certified))) < MIN_SAMPLE:
        return False
    with_one, without = filled[certified].mean(), filled[~certified].mean()
    return bool(with_one * fewest >= MIN_SAMPLE / 2 and without < 0.02 * with_one)


def _sign_of_leakage(name: str, cells: pd.Series, certified: np.ndarray, level: np.ndarray) -> str:
    """Return why a column seems derived from the certificates (target leakage), or ""."""
    if _DERIVED.search(_words(name)):
        return "its name says so"
    if certified.sum() < MIN_SAMPLE:
        return ""
    others = cells[~certified]
    if len(others):
        # A zero or a word such as "no" may stand for the gap.
        commonest = others.mode(dropna=False).iloc[0]
        filled = (
            cells.notna() if pd.isna(commonest) else cells.notna() & (cells != commonest)
        ).to_numpy()
        if is_filled_only_if_certified(filled, certified):
            return "it is filled only where there is one"
    seen = pd.DataFrame({"cell": cells.to_numpy(), "level": level}).dropna()
    if len(seen) < MIN_SAMPLE or min(seen.nunique()) < 2:
        return ""
    if not pd.api.types.is_numeric_dtype(cells):
        if seen["cell"].nunique() > len(seen) / 4:
            return ""
        seen["cell"] = seen.groupby("cell")["level"].transform("mean")
    ranks = seen.astype(float).rank()
    copies = ranks["cell"].std() > 0 and abs(ranks["cell"].corr(ranks["level"])) > 0.95
    return "it all but repeats them" if copies else ""
