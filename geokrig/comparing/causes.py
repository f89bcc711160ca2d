"""The change between two runs, split by what brought it about.

Each side's figures are shared out among the causes, plot by plot, so that the causes' differences
add up to the whole change.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geokrig.columns.table import CERTIFIED, DWELLINGS, ENERGY, dwellings_name
from geokrig.comparing.pairing import Side
from geokrig.counting.parts import Parts
from geokrig.labels.letters import EACH_LABEL, LabelSet
from geokrig.output import details

CAUSES = (
    "certificates",  # on plots that have gained, lost or replaced a certificate
    "factor",  # in the other certified dwellings, if the electricity factor differs
    "estimates",  # in all the other dwellings, which were only estimated anew
    "buildings",  # on plots that only one run estimates
    "amendments",
)
# What tells a certificate in both runs. Another electricity factor changes the last two.
_IDENTITY = ("date", "dwelling_type", "dwelling_area", "ghg_kg_m2", "kwh_m2", "label")


def figures_by_cause(
    sides: tuple[Side, Side], plots: tuple[np.ndarray, np.ndarray], sets: Sequence[LabelSet]
) -> list[dict[str, pd.DataFrame]]:
    """Return for each side, and each of CAUSES, the parts' figures that go to that cause.

    `plots` are the numbers that `common_plots` gives.
    """
    has_new_factor = sides[0].electricity_factor != sides[1].electricity_factor
    recertified = _recertified(sides, plots, _IDENTITY[: -2 if has_new_factor else None])
    shared = []
    for side, numbers in zip(sides, plots, strict=True):
        plot = numbers[side.parts.table["plot_row"] - 1]
        is_alone, is_recertified = plot < 0, np.isin(plot, recertified)
        is_other = ~is_alone & ~is_recertified
        whole = part_figures(side.estimated, sets)
        converted = _convertible(side.estimated, sets).mul(is_other & has_new_factor, axis=0)
        figures = (
            whole.mul(is_recertified, axis=0),
            converted,
            whole.mul(is_other, axis=0) - converted,
            whole.mul(is_alone, axis=0),
            part_figures(side.parts, sets) - whole,
        )
        shared.append(dict(zip(CAUSES, figures, strict=True)))
    return shared


def part_figures(parts: Parts, sets: Sequence[LabelSet]) -> pd.DataFrame:
    """Return each part's dwellings, in all, certified and by label, and its energy."""
    return _named(parts.table, DWELLINGS, parts.table[list(ENERGY)], sets)


def _convertible(parts: Parts, sets: Sequence[LabelSet]) -> pd.DataFrame:
    """Return what an electricity factor can change of the certified dwellings' `part_figures`.

    That is their labels and their primary energy, which goes by their living area.
    """
    table = parts.table
    share = (1 - table["uncertified_m2"] / table["area_m2"].clip(lower=1e-9)).clip(0, 1)
    share = share.where(table[list(CERTIFIED)].any(axis=1), 0)
    figures = _named(table, CERTIFIED, table[list(ENERGY)].mul(share, axis=0), sets)
    return figures.assign(final_mwh=0.0, co2_t=0.0)


def _named(
    table: pd.DataFrame, counted: Sequence[str], energy: pd.DataFrame, sets: Sequence[LabelSet]
) -> pd.DataFrame:
    by_label = table[list(counted)].to_numpy()
    columns = {
        "n_dwellings": by_label.sum(axis=1),
        "n_certified": table[list(CERTIFIED)].sum(axis=1),
    }
    columns |= {dwellings_name(each): each.total(by_label) for each in (*EACH_LABEL, *sets)}
    return pd.DataFrame(columns, table.index).join(energy)


def _recertified(
    sides: tuple[Side, Side], plots: tuple[np.ndarray, np.ndarray], identity: Sequence[str]
) -> np.ndarray:
    """Return the numbers of the common plots whose certificates are not the same in both runs."""
    tables = [side.result.details.get(details.CERTIFICATES) for side in sides]
    if tables[0] is None or tables[1] is None:  # deleted by the user, which leaves only counts
        counts = [
            side.estimated.table[["plot_row"]].assign(
                n=part_figures(side.estimated, ())["n_certified"]
            )
            for side in sides
        ]
        listed = [table.groupby("plot_row", as_index=False).sum() for table in counts]
    else:
        names = [name for name in identity if name in tables[0] and name in tables[1]]
        listed = [table[["plot_row", *names]] for table in (tables[0], tables[1])]
    both = pd.concat(
        table.round(1).assign(
            plot_row=numbers[table["plot_row"].clip(1, len(numbers)) - 1], side=sign
        )
        for table, numbers, sign in zip(listed, plots, (-1, 1), strict=True)
    )
    gained = both.groupby(list(both.columns[:-1]), dropna=False, as_index=False)["side"].sum()
    return np.setdiff1d(gained["plot_row"][gained["side"] != 0], [-1])
