"""How far the dwellings of one building share a label, beyond what their scores explain.

Flats are often assessed together, or as one block. That is modelled by Pólya's urn: after n
dwellings, the next copies the label of one of them with the chance n / (n + α), and is otherwise
drawn from the forecast. The *concentration* α is near 0 where a building has one label, and large
where its flats are assessed one by one.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import owens_t

from geokrig.labels.letters import N_LABELS

LIMITS = 0.01, 100.0
PRIOR_COPYING, PRIOR_BUILDINGS = 0.2, 2  # a chance that two flats share one assessment; its weight


@dataclass(frozen=True)
class LabelCounts:
    """What certificates say of some groups of dwellings, with a row for each group."""

    dwellings: np.ndarray  # that they cover
    assessments: np.ndarray  # a block's certificate, with the flats' made from it, is one
    cumulative: np.ndarray  # the share of those dwellings with a label ≤ L, for L from A to F

    @classmethod
    def of(
        cls, certificates: pd.DataFrame, labels: np.ndarray, group: np.ndarray, count: int
    ) -> "LabelCounts":
        """`group` numbers each certificate's group from 0, or is negative."""
        used = group >= 0
        # One that later ones left no dwelling to cover still tells of a site that has no other.
        covers, group = certificates["covers"].to_numpy()[used] + 1e-9, group[used]
        table = np.bincount(N_LABELS * group + labels[used], covers, N_LABELS * count)
        table = table.reshape(count, N_LABELS).cumsum(axis=1)
        assessments = np.bincount(group, certificates["weight"][used] * (covers > 1e-6), count)
        return cls(table[:, -1], assessments, table[:, :-1] / table[:, -1:].clip(1e-12))


@dataclass(frozen=True)
class Agreement:
    of_any: float = LIMITS[1]  # α among any dwellings, with those that a block's certificate covers
    of_assessed: float = LIMITS[1]  # α among flats that were assessed separately

    @classmethod
    def fit(
        cls, counts: LabelCounts, probits: np.ndarray, correlations: np.ndarray, sizes: np.ndarray
    ) -> "Agreement":
        """Match the chance that two dwellings of a building fall on either side of a limit.

        Where the forecast is Φ(x) and their scores have the correlation ρ, that chance is
        4 T(x, √((1 − ρ) / (1 + ρ))), with Owen's T. The urn multiplies it by α / (α + 1).
        Buildings weigh by their `sizes`, in dwellings.
        """
        n, share = counts.dwellings, counts.cumulative
        observed = 2 * (share * (1 - share)).sum(axis=1) * n / (n - 1).clip(1)
        expected = 4 * owens_t(probits, np.sqrt((1 - correlations) / (1 + correlations))).sum(
            axis=1
        )

        def concentration(used: np.ndarray) -> float:
            weights = sizes * used
            ratio = weights @ observed / max(weights @ expected, 1e-9)
            trust = used.sum() / (used.sum() + PRIOR_BUILDINGS)
            copying = trust * (1 - ratio) + (1 - trust) * PRIOR_COPYING
            return float(np.clip(1 / max(copying, 1e-9) - 1, *LIMITS))

        return cls(concentration(n > 1.5), concentration((n > 1.5) & (counts.assessments > 1.5)))

    def credibility(self, assessments: np.ndarray) -> np.ndarray:
        """Return the weight of a building's own labels in the forecast of its other dwellings."""
        return assessments / (assessments + self.of_assessed)

    def concentrations(self, assessments: np.ndarray) -> np.ndarray:
        """Return α for the dwellings that are left, once that many assessments are known."""
        return np.where(assessments > 0, self.of_assessed + assessments, self.of_any)
