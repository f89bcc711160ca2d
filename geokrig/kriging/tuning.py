"""Maximum-likelihood tuning of a kernel, with or without a prior."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from geokrig.kriging import parameters
from geokrig.kriging.covariance import Support
from geokrig.kriging.kernels import Kernel, White
from geokrig.kriging.lapack import SingularError
from geokrig.kriging.likelihood import Likelihood
from geokrig.kriging.neighbours import Block, Locality, vecchia_blocks
from geokrig.kriging.system import Observations
from geokrig.progress import stage
from geokrig.threads import one_blas_thread

EXACT_LIMIT = 500  # observations; beyond, Vecchia blocks cost less and tune as well
SAMPLE = 4000  # observations scored at most: more hardly moves a few dozen parameters
MAX_EVALUATIONS = 200
# How far a parameter may move from its start; variances and lengths on the log scale.
MAX_SHIFT = {
    parameters.VARIANCE: np.log(1e6),
    parameters.CROSS: 1e3,
    parameters.SLOPE: 3.0,
    parameters.LENGTH: np.log(1e3),
    parameters.AZIMUTH: 2 * np.pi,
    parameters.RATIO: np.log(20),
}


@dataclass(frozen=True)
class Tuned:
    kernel: Kernel
    at_bound: tuple[tuple[int, str], ...]  # component, and kind of parameter


def tune(
    kernel: Kernel,
    observations: Observations,
    locality: Locality,
    tolerance: float = 0,
    *,
    scatter: np.ndarray | None = None,
    prior_sd: np.ndarray | None = None,
    ties: np.ndarray | None = None,
    precision: float = 1e-5,
    sums: type[Support] = Support,
    sample: int = SAMPLE,
) -> Tuned:
    """Start from `kernel`. With `prior_sd`, each packed parameter has a normal prior about it.

    Parameters with the same number in `ties` move together.
    The search ends when five steps gain less than `precision` in log likelihood.
    """
    likelihood = likelihood_of(kernel, observations, locality, tolerance, scatter, sums, sample)
    start, kinds = parameters.pack(kernel), parameters.kinds(kernel)
    prior_precision = np.zeros(len(start)) if prior_sd is None else prior_sd**-2.0
    max_shift = np.array([MAX_SHIFT[kind] for kind in kinds])
    if prior_sd is not None:
        max_shift = np.minimum(max_shift, 8 * prior_sd)
    units = _units(kernel, likelihood, locality.far, prior_precision)
    _, free, source = np.unique(
        np.arange(len(start)) if ties is None else ties, return_index=True, return_inverse=True
    )
    prior_precision, max_shift, units = prior_precision[free], max_shift[free], units[free]
    seen: list[float] = []

    def objective(steps: np.ndarray) -> tuple[float, np.ndarray]:
        shift = steps * units
        try:
            value, gradient = likelihood(parameters.unpack(kernel, start + shift[source]))
        except SingularError:
            if not seen:
                raise
            return seen[0] + 1, np.zeros(len(free))  # worse than the start: step back
        finally:
            advance(1)
        seen.append(0.5 * (value + prior_precision @ shift**2))
        return seen[-1], (0.5 * np.bincount(source, gradient) + prior_precision * shift) * units

    def stop_when_flat(_: np.ndarray) -> None:
        if len(seen) > 5 and min(seen[:-5]) - min(seen) < precision:
            raise StopIteration

    with stage("Fitting the model") as advance, one_blas_thread:
        result = minimize(
            objective,
            np.zeros(len(free)),
            jac=True,
            method="L-BFGS-B",
            bounds=np.c_[-max_shift, max_shift] / units[:, None],
            callback=stop_when_flat,
            options={"maxfun": MAX_EVALUATIONS, "maxcor": 40, "ftol": 1e-13, "gtol": precision},
        )
    shift = result.x * units
    bound = (abs(shift) > 0.999 * max_shift)[source]
    at_bound = zip(parameters.owners(kernel)[bound].tolist(), kinds[bound].tolist(), strict=True)
    return Tuned(parameters.unpack(kernel, start + shift[source]), tuple(dict.fromkeys(at_bound)))


def _units(
    kernel: Kernel, likelihood: Likelihood, far: tuple[int, ...], prior_precision: np.ndarray
) -> np.ndarray:
    """A rough standard error for each parameter, in which the search is well scaled."""
    sills = np.array([component._sill for component in kernel.components])
    rough = np.array([not component._has_lengths for component in kernel.components])
    count, repeats = len(likelihood.scored), 0.0
    if likelihood.scatter is not None:
        repeats = (likelihood.observations.grains._draws[likelihood.scored] - 1).sum()
    # Every observation tells of a noise; a smooth component has far fewer degrees of freedom.
    # The noises' is doubled, as too long a first step costs more than too short a one.
    near = np.delete(sills, far).sum() or sills.sum()
    information = count * np.where(
        rough, (sills / near).clip(0, 1) ** 2, 0.02 * sills / sills.sum()
    )
    information += [repeats * isinstance(each, White) for each in kernel.components]
    information = information[parameters.owners(kernel)]
    information[parameters.kinds(kernel) == parameters.SLOPE] = count + repeats
    return (1 + information + prior_precision) ** -0.5


def likelihood_of(
    kernel: Kernel,
    observations: Observations,
    locality: Locality,
    tolerance: float,
    scatter: np.ndarray | None = None,
    sums: type[Support] = Support,
    sample: int = SAMPLE,
) -> Likelihood:
    """What `tune` minimises: exact on few observations, else by blocks on a sample of them."""
    grains, noise = observations.grains, observations.noise
    if len(grains) <= EXACT_LIMIT * (grains.outputs.max() + 1):
        blocks = [Block(np.arange(len(grains)), 0)]
        return Likelihood(kernel, observations, blocks, tolerance, (), scatter, sums)
    blocks = vecchia_blocks(locality.positions(grains), sample if len(grains) > sample else None)
    used = np.unique(np.concatenate([block.rows for block in blocks]))
    some = Observations(
        grains[used],
        observations.values[used],
        observations.drift[used],
        noise[np.ix_(used, used)] if noise.ndim == 2 else noise[used],
    )
    blocks = [Block(np.searchsorted(used, rows), given) for rows, given in blocks]
    scatter = None if scatter is None else scatter[used]
    return Likelihood(kernel, some, blocks, tolerance, locality.far, scatter, sums)
