"""A plot of an empirical variogram with a fitted model."""

import numpy as np
from matplotlib.figure import Figure

from geokrig.errors import InputError
from geokrig.geostat.variogram import LagTable
from geokrig.kriging.kernels import Kernel, White
from geokrig.output.themes import COOL, INK, WARM


def plot_variogram(
    table: LagTable, kernel: Kernel | None = None, noise: float = 0.0, *, title: str = ""
) -> Figure:
    """The estimates as dots, larger with more pairs, and the model of `kernel` and `noise`.

    A kernel with a length for each axis gets a curve along each. Save with `savefig`.
    """
    from matplotlib import pyplot  # which picks a backend, and the command line needs none

    if np.ndim(noise):
        raise InputError("The plot takes one noise variance. Give the mean of the variances.")
    return draw_variogram(pyplot.figure(dpi=150), table, kernel, noise, title)


def draw_variogram(
    figure: Figure, table: LagTable, kernel: Kernel | None, noise: float, title: str
) -> Figure:
    figure.set_size_inches(7, 4.4)
    figure.set_layout_engine("constrained")
    axes = figure.add_subplot()
    sizes = 12 + 70 * table.pairs / table.pairs.max()
    axes.scatter(table.lags, table.values, sizes, COOL[3], label="Data", zorder=3, clip_on=False)
    if kernel is not None:
        distances = np.linspace(1e-9, 1, 300) * table.cutoff
        curves = _covariances(kernel, distances)
        if table.kind == "variogram":
            curves = noise + sum(np.ravel(c.variance)[0] for c in kernel.components) - curves
        for axis, curve in enumerate(curves):
            label = f"Model along axis {axis}" if len(curves) > 1 else "Model"
            dashes = ("-", "--", ":", "-.")[axis % 4]
            axes.plot(distances, curve, dashes, color=WARM[3], linewidth=2, label=label)
    axes.set_xlim(0, 1.02 * table.cutoff)
    axes.set_ylim(bottom=min(0, 1.1 * table.values.min()))
    axes.set_xlabel("Distance")
    axes.set_ylabel("Semivariance" if table.kind == "variogram" else "Covariance")
    axes.set_title(title, loc="left", color=INK, parse_math=False, wrap=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.legend(frameon=False, loc="lower right" if table.kind == "variogram" else "upper right")
    return figure


def _covariances(kernel: Kernel, distances: np.ndarray) -> np.ndarray:
    """One row for each axis, or a single one where all the axes are alike."""
    spatial = [c for c in kernel.components if not isinstance(c, White)]
    count = max([1, *(max(c.axes) + 1 if c.axes else np.size(c.lengths) for c in spatial)])
    curves = np.vstack(
        [kernel(np.zeros((1, count)), np.outer(distances, axis)) for axis in np.eye(count)]
    )
    return curves[:1] if np.allclose(curves, curves[0], atol=0) else curves
