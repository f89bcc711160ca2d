"""What a refit on a resample of whole plots would change, for each draw.

The resample is the Bayesian bootstrap, in which a plot counts n ~ Exp(1) times, and the refit is
one Newton step from the fit: Σ (n − 1) × the plot's influence.

The Kriging errors already hold the part of that change which comes from the sample's scores being
high or low. So each influence is first regressed on the Kriging residuals, and only the rest is
kept: the error of the limits, of the back-transform, and of the unequal weights of the dwellings.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geokrig.epc.labelling.calibration import N_TERMS
from geokrig.labels.letters import N_LIMITS


@dataclass(frozen=True)
class Influences:
    """With a row for each certified plot."""

    calibration: np.ndarray  # (plots, terms, limits): on the coefficients of the `Calibration`
    energy: np.ndarray  # (plots, 3): on the relative level of primary energy, final energy and CO₂
    # Like `calibration`, for what is on no plot: certificates of streets, and the prior's means.
    independent: np.ndarray

    @classmethod
    def of(
        cls, calibration: np.ndarray, energy: np.ndarray, residuals: np.ndarray, plot: np.ndarray
    ) -> "Influences":
        """Sum the sites' influences by `plot`, less what columns of Kriging `residuals` explain."""
        table = np.c_[calibration[: len(plot)].reshape(len(plot), -1), energy]
        design = np.c_[np.ones(len(plot)), residuals]
        if len(plot) > 4 * design.shape[1]:
            table -= design @ np.linalg.lstsq(design, table)[0]
        table = pd.DataFrame(table).groupby(plot).sum().to_numpy()
        return cls(
            table[:, :-3].reshape(-1, N_TERMS, N_LIMITS), table[:, -3:], calibration[len(plot) :]
        )

    def resampled(self, random: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the changes in `calibration` and in `energy`, with a row for each resample."""
        extra = random.standard_exponential((count, len(self.energy)))
        extra -= extra.mean(axis=0)
        normals = random.standard_normal((count, len(self.independent)))
        moved = np.tensordot(normals, self.independent, 1)
        return np.tensordot(extra, self.calibration, 1) + moved, extra @ self.energy


NO_INFLUENCES = Influences(
    np.zeros((0, N_TERMS, N_LIMITS)), np.zeros((0, 3)), np.zeros((0, N_TERMS, N_LIMITS))
)
