"""How far the label shown for each plot can be relied on, in a few classes."""

import numpy as np
import pandas as pd

from geokrig.columns.table import AMENDED, PROBABILITIES
from geokrig.labels.letters import N_LABELS, to_ranks
from geokrig.output.themes import HIGH_RELIABILITY, MEDIUM_RELIABILITY, RELIABILITIES, is_unlived

NEEDED = frozenset({"best_label", "basis", "n_dwellings", *PROBABILITIES})


def reliability(plots: pd.DataFrame) -> pd.Series:
    """Return each plot's class among `RELIABILITIES`, which is missing where no label is shown.

    With no certificate, the class goes by the probability that one would be at most one label
    away from `best_label`, unless most dwellings are unlike any that is certified.
    """
    shown = to_ranks(plots["best_label"])
    is_near = abs(np.arange(N_LABELS) - shown[:, None]) <= 1
    chance = (plots[list(PROBABILITIES)].to_numpy(float) * is_near).sum(axis=1)
    basis = plots["basis"].fillna("").to_numpy(object)
    conditions = {
        **{name: basis == name for name in ("certified", "partly_certified", AMENDED)},
        "untested": (plots.get("n_outside", 0) > plots["n_dwellings"] / 2).to_numpy(bool),
        "high": chance >= HIGH_RELIABILITY,
        "medium": chance >= MEDIUM_RELIABILITY,
        "low": chance >= 0,
    }
    codes = np.select(list(conditions.values()), list(map(RELIABILITIES.index, conditions)), -1)
    codes[(shown < 0) | is_unlived(plots)] = -1
    return pd.Series(pd.Categorical.from_codes(codes, RELIABILITIES), plots.index)
