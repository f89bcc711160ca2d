"""How the figures of zones depend on the Kriging errors of their plots."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geokrig.epc.model.fitted import ConditionedFields
from geokrig.epc.zones.errors import summed_variances
from geokrig.kriging.grains import Grains, offsets_of
from geokrig.threads import one_blas_thread

# Living area times mean consumption, living area in F or G, and dwellings in F or G.
SUMS = ["consumption", "area", "count"]


def same_grains(points: np.ndarray, weights: np.ndarray, offsets: np.ndarray) -> Grains:
    """From the arrays of others, to the last bit: it decides which grains share a position."""
    grains = Grains(points, weights, offsets)
    grains.weights = np.array(weights)  # which summed to 1 already
    return grains


@dataclass(frozen=True)
class Exposure:
    """One entry for each plot in each zone, sorted by zone and then by plot."""

    zone: np.ndarray
    plot: np.ndarray  # its position in the whole territory
    loads: np.ndarray  # (entries, SUMS, 2): a sum's slope in the error of each of the two scores
    target: np.ndarray  # the plot's row in `grains`
    grains: Grains

    @classmethod
    def joined(cls, pieces: Sequence["Exposure"]) -> "Exposure":
        """From those of tiles."""
        grains = [piece.grains for piece in pieces]
        starts = offsets_of([len(each) for each in grains])
        target = np.concatenate([p.target + at for p, at in zip(pieces, starts, strict=False)])
        zone, plot, loads = (
            np.concatenate([getattr(piece, name) for piece in pieces])
            for name in ("zone", "plot", "loads")
        )
        every = same_grains(
            np.concatenate([each.points for each in grains]),
            np.concatenate([each.weights for each in grains]),
            offsets_of(np.concatenate([np.diff(each.offsets) for each in grains])),
        )
        order = np.lexsort((plot, zone))
        return cls(zone[order], plot[order], loads[order], target[order], every)

    def take(self, entries: np.ndarray) -> "Exposure":
        """Some entries, in ascending order, with only the grains that they need."""
        used, target = np.unique(self.target[entries], return_inverse=True)
        zone, plot, loads = self.zone[entries], self.plot[entries], self.loads[entries]
        return Exposure(zone, plot, loads, target, self.grains[used])

    @one_blas_thread
    def variances(self, fields: ConditionedFields) -> pd.DataFrame:
        """Of each of SUMS, by `zone`. Every zone must have all its plots here."""
        zones = np.unique(self.zone)
        variances = np.zeros((len(zones), len(SUMS)))
        for field, posterior in enumerate((fields.consumption, fields.intensity)):
            if posterior and self.loads[:, :, field].any():
                entries = self.zone, self.target, self.loads[:, field:, field]
                system, far = posterior.system, posterior.field.global_components
                variances[:, field:] += summed_variances(system, far, self.grains, *entries)
        return pd.DataFrame(variances, columns=SUMS).assign(zone=zones)
