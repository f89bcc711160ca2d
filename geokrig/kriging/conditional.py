"""Conditional simulation of Kriging errors, in windows, the same for any set of targets.

By Matheron's rule, Kriging an unconditional draw of the field from its own values at the
observations leaves a draw of the error. With f that draw less its low-rank part, and λ the weights
of simple Kriging from a window's observations,

    error = f(targets) − λ (f(observations) + noise) + S ξ,

where ξ is standard normal, and S Sᵀ is what estimating the drift and the low-rank coefficients adds
to the errors' covariance. In `system.Projection`, λ is `reach` L⁻¹ and S is `slack`.
The unconditional draw is a function of position and seed alone.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import gammaincinv, gammaln, stdtrit

from geokrig.kriging.compiled.hashing import WORD, add_binned_field, mixed, normals
from geokrig.kriging.compiled.profiles import Profile
from geokrig.kriging.covariance import Support, Term
from geokrig.kriging.grains import Grains, ranges
from geokrig.kriging.lapack import solve
from geokrig.kriging.system import Prediction, Projection, System, Window

GRIDS, WAVES = 32, 32
# Adds draws of a term's mean over some of its grains to an array that has a row for each.
Sampler = Callable[[Term, np.ndarray, np.ndarray], None]


class ErrorDraws:
    """Joint draws of the errors in the averages that a system predicts, under a constant drift.

    The kernel's components must be exponential, nuggets, white, or a Matérn 5/2 on one axis.
    `count` is a multiple of 64.
    """

    def __init__(self, system: System, count: int, seed: tuple[int, ...]) -> None:
        assert count % WORD == 0
        self.system, self.count, support = system, count, system.support
        random = np.random.default_rng(seed)
        self._key = random.integers(2**63, dtype=np.uint64)
        self._samplers = [
            _sampler(term, count, np.random.default_rng([*seed, index + 1]))
            for index, term in enumerate(support.terms)
        ]
        self._shared = _single(random.standard_normal((len(system.coefficients.values), count)))
        low_rank, self._low_rank_draws = system.low_rank, np.zeros((0, count), np.float32)
        if low_rank.rank:
            at_anchors = self._prior(support, low_rank.anchors, low_rank.far)
            self._low_rank_draws = _single(low_rank.whitener.T @ at_anchors)
        self._observed = np.empty((len(support.grains), count), np.float32)
        self._known = np.zeros(len(support.grains), bool)

    def predict(self, targets: Grains, factors: np.ndarray) -> tuple[Prediction, np.ndarray]:
        """Predict the targets, and draw the errors of the first few, each times its factor."""
        errors, factors = np.empty((len(factors), self.count), np.float16), _single(factors)

        def draw(window: Window, support: Support, rows: np.ndarray, part: Projection) -> None:
            kept = rows < len(factors)
            weights = solve(window.factor, part.reach[kept], transpose=True)
            own = self._prior(support, rows[kept])
            own -= _single(part.features[kept]) @ self._low_rank_draws
            own -= _single(weights) @ self._at_observations(window.rows)
            own += _single(part.slack[kept]) @ self._shared
            errors[rows[kept]] = own * factors[rows[kept], None]

        return self.system.predict(targets, np.ones((len(targets), 1)), visit=draw), errors

    def _prior(
        self, support: Support, rows: np.ndarray, terms: tuple[int, ...] | None = None
    ) -> np.ndarray:
        values = np.zeros((len(rows), self.count), np.float32)
        for index in range(len(support.terms)) if terms is None else terms:
            self._samplers[index](support.terms[index], rows, values)
        return values

    def _at_observations(self, rows: np.ndarray) -> np.ndarray:
        """Return f plus noise. It is computed on first use, since windows overlap."""
        system = self.system
        if (new := rows[~self._known[rows]]).size:
            variance = system.observations.noise[new] + system.support.position_variances[new]
            noise = normals(mixed(np.full(len(new), self._key), new), 0, self.count)
            low_rank = _single(system.features[new]) @ self._low_rank_draws
            prior = self._prior(system.support, new)
            self._observed[new] = prior - low_rank + np.sqrt(variance)[:, None] * noise
            self._known[new] = True
        return self._observed[rows]


def _single(values: np.ndarray) -> np.ndarray:
    """Return the values in single precision, which is enough for draws."""
    return values.astype(np.float32)


def _sampler(term: Term, count: int, random: np.random.Generator) -> Sampler:
    if term.is_white:  # which averages out over a grain
        return lambda *_: None
    if term.profile == Profile.EXPONENTIAL:
        return _by_random_binning(term.scale, term.cloud.points[0], random)
    key = random.integers(2**63, dtype=np.uint64)
    if term.profile == Profile.NUGGET:

        def by_code(codes: np.ndarray) -> np.ndarray:
            return normals(mixed(np.full(len(codes), key), codes.astype(np.int64)), 0, count)

        return _averaged(by_code)
    assert term.profile == Profile.MATERN52
    # Its spectral density is Student's, with five degrees of freedom.
    frequencies = term.scale * stdtrit(5, 0.5 + (np.arange(WAVES) + 0.5) / WAVES / 2)
    amplitudes = (random.standard_normal((2 * WAVES, count)) / np.sqrt(WAVES)).astype(np.float32)

    def by_waves(places: np.ndarray) -> np.ndarray:
        phases = (places[:, None] * frequencies).astype(np.float32)
        return np.hstack([np.cos(phases), np.sin(phases)]) @ amplitudes

    return _averaged(by_waves)


def _averaged(field: Callable[[np.ndarray], np.ndarray]) -> Sampler:
    """Return the sampler of a field of unit variance that is given at points of one axis."""

    def add(term: Term, rows: np.ndarray, out: np.ndarray) -> None:
        loaded, (points, weights, offsets) = np.flatnonzero(term.loadings[0, rows]), term.cloud
        if not len(loaded):
            return
        sizes = offsets[rows[loaded] + 1] - offsets[rows[loaded]]
        some = ranges(offsets[rows[loaded]], sizes)
        factors = weights[some] * term.loadings[0, rows[loaded]].repeat(sizes)
        values = field(points[some, 0]) * factors.astype(np.float32)[:, None]
        is_single = len(some) == len(loaded)
        out[loaded] += values if is_single else np.add.reduceat(values, sizes.cumsum() - sizes)

    return add


def _by_random_binning(
    scale: np.ndarray, origin: np.ndarray, random: np.random.Generator
) -> Sampler:
    """Return the sampler of an exponential kernel (Rahimi and Recht's random binning).

    Two points share a cell of a grid whose pitches are Gamma(2) with the chance exp(−‖h‖₁). Over
    random rotations of d axes, ‖h‖₁ is close to ‖h‖₂ times d Γ(d/2) / (√π Γ((d + 1)/2)).

    The grids start from `origin`, a point of the data. From the map's own, thousands of cells
    away, the last digits of a length, which differ between machines, would move every cell.
    """
    d = len(scale)
    stretch = d * np.exp(gammaln(d / 2) - gammaln((d + 1) / 2)) / np.sqrt(np.pi)
    strata = random.permuted(np.tile(np.arange(GRIDS), (d, 1)), axis=1).T
    pitches = stretch * gammaincinv(2, (strata + 0.5) / GRIDS)
    rotations = np.linalg.qr(random.standard_normal((GRIDS, d, d)))[0]
    slopes = rotations * scale / pitches[:, :, None]
    shifts = random.random((GRIDS, d, 1)) - slopes @ origin[:, None]
    grids = np.concatenate([slopes, shifts], axis=2).transpose(1, 2, 0).copy()
    key = random.integers(2**63, dtype=np.uint64)

    def add(term: Term, rows: np.ndarray, out: np.ndarray) -> None:
        add_binned_field(*term.cloud, rows, term.loadings[0, rows], grids, key, out)

    return add
