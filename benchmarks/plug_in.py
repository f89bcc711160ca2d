"""Excess risk of the plug-in rule, in the setting of the statistical-learning paper's Table 1.

A field is simulated on a dyadic grid over a square of side 40, and its covariance is estimated.
The rule then predicts an independent field on 41 x 41 targets from 10 random sites. Its mean
squared error follows exactly from its weights, so only the training field is drawn.

    python benchmarks/plug_in.py
"""

from collections.abc import Callable

import numpy as np

import geokrig as gk

SIDE, SITES, REPEATS = 40.0, 10, 100
COUNTS = (9, 17, 33)  # nodes along a side of the training grid
WIDER_STEP = 2.5


def grid(count: int, step: float) -> np.ndarray:
    return step * np.argwhere(np.ones((count, count)))


def risks(
    kernel: Callable[..., np.ndarray], cutoff: float, count: int, step: float, nearest: bool
) -> tuple[float, float]:
    """The mean risk with the true covariance, and the plug-in rule's excess over it."""
    targets = grid(41, SIDE / 40)
    root = np.linalg.cholesky(kernel(grid(count, step)) + 1e-9 * np.eye(count**2))
    layouts, fields = np.random.default_rng(0), np.random.default_rng(1)
    total = np.zeros(2)
    for _ in range(REPEATS):
        sites = layouts.uniform(0, SIDE, (SITES, 2))
        field = (root @ fields.standard_normal(count**2)).reshape(count, count)
        table = gk.geostat.grid_covariance(field, step, cutoff=cutoff)
        rule = gk.geostat.PlugInKriging(table, nearest=nearest).fit(sites, np.zeros(SITES))
        among, cross = kernel(sites), kernel(sites, targets).T
        weights = np.linalg.solve(among, cross.T).T, rule.weights(targets)
        total += [1 + ((w @ among - 2 * cross) * w).sum(axis=1).mean() for w in weights]
    return total[0] / REPEATS, (total[1] - total[0]) / REPEATS


def main() -> None:
    print(f"Excess risk on grids of {COUNTS} nodes a side")
    print("kernel | theta | oracle risk | denser, nearest lag | denser, linear | wider, linear")
    for name in ("Truncated power", "Gaussian"):
        for theta in (2.5, 5, 7.5, 10):
            # The paper's Gaussian is exp(-h²/θ²), which is below 0.02 past 2θ.
            model = (
                (gk.kernels.Gaussian(1, theta / 2**0.5), 2 * theta)
                if name == "Gaussian"
                else (gk.kernels.TruncatedPower(1, theta), theta)
            )
            series = [
                [risks(*model, count, SIDE / (count - 1), True) for count in COUNTS],
                [risks(*model, count, SIDE / (count - 1), False) for count in COUNTS],
                [risks(*model, count, WIDER_STEP, False) for count in COUNTS],
            ]
            cells = (", ".join(f"{excess:.3f}" for _, excess in each) for each in series)
            print(name, theta, f"{series[0][0][0]:.3f}", *cells, sep=" | ")


if __name__ == "__main__":
    main()
