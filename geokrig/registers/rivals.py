"""Tables in which several columns could play one role."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from geokrig.errors import warn
from geokrig.files import values
from geokrig.registers import descriptions
from geokrig.registers.columns import find_columns, one_column
from geokrig.registers.descriptions import Register
from geokrig.registers.guesses import column_option
from geokrig.registers.roles import POSITION_ROLES

# Roles for which a user's own column is a way of joining tables, and no rival of the register's.
_KEYS = ("address", "plot_id", "building_id", "rnb_id", "street_id", "district_id", *POSITION_ROLES)


def choose_column(
    frame: pd.DataFrame,
    role: str,
    kind: str,
    registers: Sequence[Register],
    taken: Collection[Any],
    title: str,
) -> Any | None:
    """Return the column that plays a role which the user did not assign, or None.

    An empty column yields to a filled one. A column with the role's own name yields to a
    register's, unless it is a key, or a building's and spelled exactly so. If the two differ, a
    warning says which was taken.
    """

    def first(names: Sequence[str], filled: bool = True) -> Any | None:
        found = (one_column(frame, name, title) for name in names)
        free = (column for column in found if column not in taken)
        return next((column for column in free if not filled or _has_values(frame[column])), None)

    names = descriptions.spellings(role, *registers)
    if (column := first(names)) is None:
        return first(names, filled=False)
    if role in _KEYS or not find_columns([column], role) or find_columns(names[1:], role):
        return column
    rival = other = first(names[1:])
    if role == "year" and rival is None:  # which would beat the register's period
        rival = first([name for each in registers for name in each.columns.get("period", ())])
    if rival is None or _agree(frame[column], frame[rival]):
        return column
    is_register_s = any(find_columns(each.names(), rival) for each in registers)
    yields = is_register_s and (kind == "certificates" or column != role)
    used, unused = (rival, column) if yields else (column, rival)
    remedy = column_option(f"{kind}.{role}", str(column if yields else other or ""))
    warn(
        f"{title}: both {column!r} and {rival!r} could give the {role}, and they differ. "
        f"{used!r} is taken. To take {unused!r}, give {remedy}."
    )
    return other if yields else column


def _has_values(cells: pd.Series) -> bool:
    return bool(values.is_filled(cells.head(100)).any() or values.is_filled(cells).any())


def _agree(one: pd.Series, other: pd.Series) -> bool:
    """Tell whether `one` has the value of `other` on every row where that has one."""
    return bool(((values.trimmed(one) == values.trimmed(other)) | ~values.is_filled(other)).all())


def with_gaps_filled(
    frame: pd.DataFrame, columns: dict[str, Any], register: Register, chosen: Collection[str]
) -> pd.DataFrame:
    """Fill the gaps of each role's column from the register's other names for it.

    Exports of different years, once pasted together, each fill the column of their own spelling.
    Columns that are both filled on some row mean different things, and are left apart; but any of
    a certificate's dates is better than none. `chosen` are the roles that the user assigned.
    """
    for role, column in columns.items():
        names = () if role in chosen else register.columns.get(role, ())
        spellings = [found for name in names for found in find_columns(frame.columns, name)]
        for other in (name for name in spellings if name != column and column in spellings):
            filled, offered = values.is_filled(frame[column]), values.is_filled(frame[other])
            if np.any(offered & ~filled) and (role == "date" or not np.any(offered & filled)):
                cells = values.as_text(frame[column]).where(filled, values.as_text(frame[other]))
                frame = frame.assign(**{column: cells})
    return frame
