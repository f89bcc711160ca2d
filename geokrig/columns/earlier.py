"""The columns that an earlier run of geokrig left in a layer, which are not the user's."""

import re
from collections.abc import Collection, Iterable

import pandas as pd

from geokrig.columns.clashes import INPUT_SUFFIX, OUR_SUFFIX
from geokrig.columns.table import BUILDINGS, PLOTS, ZONES, Column

# Each layer, with the names that give it away and how many of them it takes. A user's own table
# may well have one or two, such as `epc_mean`.
_SIGNATURES = (
    (PLOTS, r"epc_\w+|z_(mean|var)|avg_sd|p_fg|label_bal|ghg_mean|n_certs|obs_\w+", 5),
    (ZONES, r"n_plots|share_fg\w*|epc_q\d+|fg_dwellings_q\d+", 4),
    (BUILDINGS, r"building_row|fg_certified|n_outside|best_label|period", 4),
)
_COUNTED = re.compile(
    r"(n_dwellings|n_certified|[a-g]{1,7}_(dwellings|share)|(primary|final)_mwh|co2_t)(_q05|_q95)?"
)
_FEWEST_INTERVALS = 6  # among the columns of a count
_COMMON = ("n_dwellings", "address", "basis", "information", "co2_t")  # usual in any table
_SHAPEFILE_NAME_LENGTH = 10  # characters that a shapefile keeps of a name


def earlier_columns(columns: Iterable[object]) -> list[str]:
    """Return those of a layer's columns that geokrig wrote. The plots' ids are not among them."""
    present = {name.lower(): name for name in columns if isinstance(name, str)}
    found = []
    for layer, telling, fewest in _SIGNATURES:
        held = {name: each for name in layer if (each := _written_as(name, present))}
        if sum(bool(re.fullmatch(telling, name)) for name in held) >= fewest:
            version = _format_version(layer[name] for name in held)
            found += [
                each
                for name, each in held.items()
                if layer[name].since <= version and (layer is not PLOTS or name != "plot_id")
            ]
            break
    counted = [name for folded, name in present.items() if _COUNTED.fullmatch(folded)]
    if sum(name.lower().endswith("_q05") for name in counted) >= _FEWEST_INTERVALS:
        found += counted
    return list(dict.fromkeys(found))


def _written_as(name: str, present: dict[str, str]) -> str | None:
    spellings = name + OUR_SUFFIX, name, name[:_SHAPEFILE_NAME_LENGTH]
    return next((present[each] for each in spellings if each in present), None)


def _format_version(columns: Iterable[Column]) -> int:
    """Return the latest format that has left two columns. A later one's names are the user's."""
    versions = pd.Series([column.since for column in columns if column.name not in _COMMON])
    return int(max(versions[versions.duplicated()], default=1))


def without_earlier_columns(
    frame: pd.DataFrame, kept: Collection[object] = ()
) -> tuple[pd.DataFrame, list[str]]:
    """Return a layer as it was before geokrig added to it, and the columns that are left out.

    Those of `kept` stay, whoever wrote them.
    """
    dropped: list[str] = []
    # Releases 1.0 and 1.1 kept the figures of each run under those of the next.
    while found := [name for name in earlier_columns(frame.columns) if name not in kept]:
        freed = {name.lower() + INPUT_SUFFIX for name in found}
        restored = {n: str(n)[: -len(INPUT_SUFFIX)] for n in frame if str(n).lower() in freed}
        frame = frame.drop(columns=found).rename(columns=restored)
        dropped += found
    return frame, dropped
