"""A seeded global search for the kernel with the best leave-one-out labels."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import differential_evolution

from geokrig.epc.metrics import Truth
from geokrig.epc.model.observations import SiteObservations
from geokrig.epc.presets.catalogue import Preset
from geokrig.kriging import internals
from geokrig.kriging.kernels import Kernel, White
from geokrig.kriging.lapack import SingularError
from geokrig.kriging.system import Observations, System
from geokrig.labels.letters import N_LABELS
from geokrig.progress import stage
from geokrig.threads import one_blas_thread

SEED = 0
# Together these bound the time. The 2024 paper has 365 plots.
MOST_PLOTS, MOST_POINTS, FEWEST_PLOTS = 365, 4000, 30
MEMBERS, GENERATIONS = 24, 16
# The second range is for when none in the first is a covariance, as where buildings are points.
LENGTHS = (0.005, 5.0), (0.00005, 0.05)
NUGGETS = 0.01, 0.99
JITTER = 1e-6  # in place of no nugget, so that two plots may lie on one point
TOLERANCE = 1e-4  # hardly more than merging equal points: a grain's spread is the only nugget


@dataclass(frozen=True)
class Search:
    plots: int
    merit: float  # the highest value of the criterion on those plots
    shortened: float = 1.0  # the factor on the lengths found that all plots together needed


def kernel_of(preset: Preset, lengths: np.ndarray, nugget: float) -> Kernel:
    """Return the preset's kernel, with the variance 1: labels do not depend on it."""
    return preset.kernel_type(1 - nugget, lengths) + White(nugget)


def compact_sample(observed_sites: SiteObservations, truth: Truth) -> np.ndarray:
    """Return the rows of the plots nearest to a random one, or with no position, of any."""
    grains, random = observed_sites.observations.grains, np.random.default_rng(SEED)
    rows = random.permutation(np.flatnonzero(np.isin(observed_sites.sites, truth.plots)))
    places = grains.centres[rows, 1:]
    rows = rows[np.argsort(((places - places[0]) ** 2).sum(axis=1), kind="stable")]
    affordable = (
        (internals.sizes(grains)[rows].cumsum() <= MOST_POINTS).sum() if places.size else len(rows)
    )
    return rows[: np.clip(affordable, FEWEST_PLOTS, MOST_PLOTS)]


def search(
    preset: Preset, observed_sites: SiteObservations, truth: Truth, edges: np.ndarray
) -> tuple[np.ndarray, float, Search]:
    """Return the best lengths and nugget. `edges` are the normal scores of the limits."""
    rows, observed = compact_sample(observed_sites, truth), centred(observed_sites.observations)
    sample = Observations(
        observed.grains[rows], observed.values[rows], observed.drift[rows], observed.noise[rows]
    )
    place = np.searchsorted(truth.plots, observed_sites.sites[rows])
    certified = np.array([truth.by_plot(truth.label == label)[place] for label in range(N_LABELS)])
    axes = sample.grains.points.shape[1]

    def parameters(logs: np.ndarray) -> tuple[np.ndarray, float]:
        return np.exp(logs[:axes]), float(np.exp(logs[-1])) if preset.has_nugget else JITTER

    def loss(logs: np.ndarray) -> float:
        advance(1)
        try:
            means = held_out(System(kernel_of(preset, *parameters(logs)), sample, TOLERANCE))
        except SingularError:  # worse than any covariance, and the more so the longer
            return 1 + float(np.exp(logs[:axes]).sum())
        return -preset.criterion(certified @ np.eye(N_LABELS)[np.searchsorted(edges, means)])

    for lengths in LENGTHS:
        bounds = np.log([lengths] * axes + [NUGGETS] * preset.has_nugget)
        with (
            stage("Searching for lengths", MEMBERS * GENERATIONS) as advance,
            one_blas_thread,
        ):
            best = differential_evolution(
                loss,
                bounds,
                popsize=MEMBERS // len(bounds),
                maxiter=GENERATIONS - 1,
                tol=0,
                polish=False,
                rng=SEED,
            )
        if best.fun <= 0:
            break
    return *parameters(best.x), Search(len(rows), max(-float(best.fun), 0.0))


def held_out(system: System) -> np.ndarray:
    """Return the leave-one-out means.

    A matrix that is only just positive definite gives wild ones. It shows by a negative variance.
    """
    prediction = system.leave_out(np.arange(len(system.observations.values)))
    if (prediction.average_variance <= 0).any():
        raise SingularError("A leave-one-out variance is negative.")
    return prediction.mean


def centred(observations: Observations) -> Observations:
    """Drop the drift, for simple Kriging: normal scores have the mean 0."""
    return replace(observations, drift=observations.drift[:, :0])
