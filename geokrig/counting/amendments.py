"""What a change makes of a part's figures and draws.

A chunk keeps what the model estimated. A change is stored beside it, in the columns of `UNCHANGED`,
and applied as the chunk is read. So a later change replaces an earlier one exactly, and an amended
result shares its draws with the one that it came from.
"""

import numpy as np
import pandas as pd

from geokrig.columns.table import CERTIFIED, DWELLINGS, ENERGY
from geokrig.labels.letters import N_LABELS, NO_LABEL

# A changed part's values for each m², in the order of ENERGY.
NEW_INTENSITIES = ("new_kwh_m2", "new_final_kwh_m2", "new_ghg_kg_m2")
UNCHANGED = {"new_label": NO_LABEL, "is_excluded": False, **dict.fromkeys(NEW_INTENSITIES, np.nan)}


def is_changed(table: pd.DataFrame) -> np.ndarray:
    """Tell which parts were given a label, or left out."""
    if "new_label" not in table:
        return np.zeros(len(table), bool)
    return ((table["new_label"] != NO_LABEL) | table["is_excluded"]).to_numpy()


def amended_figures(table: pd.DataFrame) -> pd.DataFrame:
    """Return the parts' figures after their changes, with `n_amended` and `n_excluded`.

    All the dwellings of a part take its new label, and none of them counts as certified any more:
    `former_certified` is how many did. A part that is left out has no dwelling, area or energy.
    """
    changed, label = is_changed(table), table["new_label"].to_numpy()
    dwellings = table[list(DWELLINGS)].to_numpy().sum(axis=1).round(9)
    area = table["area_m2"].mask(table["is_excluded"], 0)
    new = {
        **{name: dwellings * (label == rank) for rank, name in enumerate(DWELLINGS)},
        **dict.fromkeys((*CERTIFIED, "n_outside", "fg_certified_m2"), 0),
        **dict.fromkeys(("area_m2", "uncertified_m2"), area),
        "fg_size_ratio": 1,
    }
    for total, intensity in zip(ENERGY, NEW_INTENSITIES, strict=True):
        new[total] = (area * table[intensity].fillna(0) / 1000).where(table[total].notna())
    return table.assign(
        **{name: table[name].mask(changed, new[name]) for name in table if name in new},
        n_amended=dwellings * (label != NO_LABEL),
        n_excluded=dwellings * table["is_excluded"],
        former_certified=table[list(CERTIFIED)].to_numpy().sum(axis=1) * changed,
    )


def amended_labels(table: pd.DataFrame, labels: np.ndarray) -> np.ndarray:
    """Return the draws of some parts' labels after the changes, given their `amended_figures`.

    A changed part keeps its number of dwellings in each draw.
    """
    if not (changed := is_changed(table)).any():
        return labels
    counts = labels[changed].sum(axis=1) + table[["former_certified"]].to_numpy()[changed]
    is_new_label = table[["new_label"]].to_numpy()[changed] == np.arange(N_LABELS)
    labels = labels.astype(np.float32)  # a certificate may cover a fraction of a dwelling
    labels[changed] = is_new_label[..., None] * counts[:, None]
    return labels
