"""Ids of certificates that name a dwelling, and begin with the id of its plot or building.

Spain's cadastral reference has 20 characters for a dwelling, of which the first 14 are its plot's.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geokrig.files import values
from geokrig.stock.cleaning import Cleaned
from geokrig.stock.joins import first_known

MIN_CODE_LENGTH = 12  # under which one id may begin with another by chance


def shorten_references(cleaned: Mapping[str, Cleaned]) -> None:
    """Cut, in place, the certificates' unknown ids to the known codes that they begin with."""
    certificates = cleaned["certificates"]
    tables = [cleaned[kind].table for kind in ("plots", "buildings") if kind in cleaned]
    for role in filter(certificates.table.__contains__, ("plot_id", "building_id")):
        # With no plots, a building's own id names its plot.
        names = [role] if "plots" in cleaned else [role, "building_id"]
        known = next((table[name] for name in names for table in tables if name in table), None)
        if known is None or not (length := _code_length(known)):
            continue
        ids = certificates.table[role]
        longer = (ids.str.len() > length).to_numpy(bool)
        if not longer.any():
            continue
        short = values.replaced(ids.where(longer, ""), r"[\s-]", "").str.slice(0, length)
        cut = (first_known(short, known) >= 0) & (values.positions_in(ids, known) < 0)
        detail = f"The {role} {{}} is matched by its first {length} characters."
        certificates.ledger.note(cut, "repaired", "shortened_id", detail, ids)
        certificates.table[role] = ids.mask(cut, short)


def _code_length(ids: pd.Series) -> int:
    """Return the length of ids that are long codes of one length, and 0 for any others.

    Plain numbers do not count, since a longer one is only a larger one.
    """
    ids = ids[ids != ""]
    lengths = ids.str.len().to_numpy(np.int64)
    usual = int(np.median(lengths)) if len(ids) else 0
    is_code = usual >= MIN_CODE_LENGTH and np.mean(lengths == usual) >= 0.9
    return usual if is_code and values.contains(ids, "[A-Za-z]").mean() > 0.5 else 0
