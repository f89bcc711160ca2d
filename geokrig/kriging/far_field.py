"""Exact double sums between large grains that lie well apart, from a few nodes of each.

Away from r = 0, a Matérn correlation is analytic. Over a grain's box it then equals, to rounding,
its polynomial through Chebyshev nodes xₙ: k(x, y) = Σ Lₙ(x) k(xₙ, y). So the grain's points count
as those nodes, with the weights Σ w Lₙ(x). At a gap g from a box of half-width h, the error falls
as ρ^−NODES, with ρ = g/h + √(1 + g²/h²): it is near 1e-13 at g = GAP h.
"""

from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from geokrig.kriging.compiled.profiles import Profile
from geokrig.kriging.compiled.sums import Cloud, add_double_sums
from geokrig.kriging.grains import offsets_of

NODES, GAP = 12, 6.0
ANALYTIC = Profile.EXPONENTIAL, Profile.MATERN32, Profile.MATERN52
_NODES = chebpts1(NODES)
_TO_LAGRANGE = np.linalg.inv(chebvander(_NODES, NODES - 1))


@dataclass(frozen=True)
class FarField:
    cloud: Cloud  # every grain as it is, then the nodes of the large ones
    nodes: np.ndarray  # for each grain, its place there when seen from afar
    low: np.ndarray  # the corners of each grain's box, in lengths
    high: np.ndarray

    @classmethod
    def of(cls, profile: int, scale: np.ndarray, cloud: Cloud) -> "FarField | None":
        """None where the grains are too small to gain by it."""
        points, weights, offsets = cloud
        if profile not in ANALYTIC or len(points) <= NODES**2 * (len(offsets) - 1):
            return None
        low, high = (pick.reduceat(points, offsets[:-1]) for pick in (np.minimum, np.maximum))
        large = np.diff(offsets) > float(NODES) ** (high > low).sum(axis=1)
        spans = [slice(*ends) for ends, big in zip(pairwise(offsets), large, strict=True) if big]
        spots, masses = zip(
            (points, weights), *(_nodes(points[span], weights[span]) for span in spans), strict=True
        )
        ends = offsets_of([*np.diff(offsets), *map(len, masses[1:])])
        nodes = np.where(large, len(large) - 1 + large.cumsum(), np.arange(len(large)))
        return cls(
            Cloud(np.vstack(spots), np.hstack(masses), ends), nodes, low * scale, high * scale
        )

    def sums(
        self, profile: int, scale: np.ndarray, row: int, other: "FarField", columns: np.ndarray
    ) -> np.ndarray:
        """The double sums of one grain with some of `other`."""
        low, high = other.low[columns], other.high[columns]
        gaps = np.linalg.norm(
            np.maximum(low - self.high[row], self.low[row] - high).clip(0), axis=1
        )
        theirs = np.where(gaps >= GAP / 2 * (high - low).max(axis=1), other.nodes[columns], columns)
        is_far = gaps >= GAP / 2 * (self.high[row] - self.low[row]).max()
        sums = np.empty(len(columns))
        for mine, chosen in ((self.nodes[row], is_far), (row, ~is_far)):
            if count := chosen.sum():
                pair = self.cloud, np.array([mine]), other.cloud, theirs[chosen]
                limits, out = (np.array([0]), np.array([count])), np.zeros((1, count))
                add_double_sums(profile, scale, *pair, *limits, np.ones((1, 1)), out + 1, out)
                sums[chosen] = out[0]
        return sums


def _nodes(points: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    places, bases = [], []
    for values in points.T:
        start, half = values.min(), np.ptp(values) / 2
        if half:
            places.append(start + half * (_NODES + 1))
            bases.append(chebvander((values - start) / half - 1, NODES - 1) @ _TO_LAGRANGE)
        else:
            places.append(values[:1])
            bases.append(np.ones((len(values), 1)))

    def outer(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return (left[:, :, None] * right[:, None]).reshape(len(left), -1)

    masses = reduce(outer, bases[:-1], weights[:, None]).T @ bases[-1]
    grid = np.stack(np.meshgrid(*places, indexing="ij"), axis=-1)
    return grid.reshape(masses.size, -1), masses.ravel()
