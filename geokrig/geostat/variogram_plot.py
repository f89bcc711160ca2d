"""A plot of an empirical variogram with a fitted model."""

from typing import TYPE_CHECKING

import numpy as np

from geokrig.colours import COOL, INK, WARM
from geokrig.errors import InputError
from geokrig.geostat.variogram import LagTable
from geokrig.kriging.kernels import Kernel, White

if TYPE_CHECKING:  # slow to import
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_variogram(
    table: LagTable, kernel: Kernel | None = None, noise: float = 0.0, *, title: str = ""
) -> "Figure":
    """Plot an empirical variogram or covariance as dots, larger with more pairs, and a model.

    Parameters
    ----------
    table : LagTable
        The result of `empirical_variogram`, `grid_variogram` or `grid_covariance`.
    kernel : Kernel, optional
        The model. With a length for each axis it gets a curve along each, and with an anisotropy
        one along and one across. A table with an azimuth gets the curve in that direction.
    noise : float
        The noise variance, which the variogram's curve shows as a nugget.
    title : str
        The text above the plot.

    Returns
    -------
    matplotlib.figure.Figure
        Save it with `savefig`.

    Examples
    --------
    >>> from geokrig import geostat, kernels
    >>> table = geostat.empirical_variogram(np.arange(50), np.sin(np.arange(50) / 5))
    >>> plot_variogram(table, kernels.Gaussian(0.8, 6)).axes[0].get_ylabel()
    'Semivariance'
    """
    from matplotlib import pyplot  # which picks a backend, and the command line needs none

    if np.ndim(noise):
        raise InputError("The plot takes one noise variance. Give the mean of the variances.")
    figure = pyplot.figure(figsize=(7, 4.4), dpi=150, layout="constrained")
    draw_variogram(figure.add_subplot(), table, kernel, noise, title)
    return figure


def draw_variogram(
    axes: "Axes", table: LagTable, kernel: Kernel | None, noise: float, title: str
) -> None:
    sizes = 12 + 70 * table.pairs / table.pairs.max()
    axes.scatter(table.lags, table.values, sizes, COOL[3], label="Data", zorder=3, clip_on=False)
    if kernel is not None:
        distances, curves = model_curves(table, kernel, noise)
        for index, (label, curve) in enumerate(curves.items()):
            dashes = ("-", "--", ":", "-.")[index % 4]
            axes.plot(distances, curve, dashes, color=WARM[3], linewidth=2, label=label)
    axes.set_xlim(0, 1.02 * table.cutoff)
    axes.set_ylim(bottom=min(0, 1.1 * table.values.min()))
    axes.set_xlabel("Distance")
    axes.set_ylabel("Semivariance" if table.kind == "variogram" else "Covariance")
    axes.set_title(title, loc="left", color=INK, parse_math=False, wrap=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.legend(frameon=False, loc="lower right" if table.kind == "variogram" else "upper right")


def model_curves(
    table: LagTable, kernel: Kernel, noise: float
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return distances, and the model's curve over them in each direction that differs."""
    distances = np.linspace(1e-9, 1, 300) * table.cutoff
    curves = {
        label: kernel(np.zeros((1, len(step))), np.outer(distances, step))[0]
        for label, step in _directions(kernel, table.azimuth).items()
    }
    first = next(iter(curves.values()))
    if all(np.allclose(curve, first, atol=0) for curve in curves.values()):
        curves = {"Model": first}
    if table.kind == "variogram":
        sill = noise + sum(np.ravel(c.variance)[0] for c in kernel.components)
        curves = {label: sill - curve for label, curve in curves.items()}
    return distances, curves


def _directions(kernel: Kernel, azimuth: float | None) -> dict[str, np.ndarray]:
    spatial = [c for c in kernel.components if not isinstance(c, White)]
    count = max([1, *(max(c.axes) + 1 if c.axes else np.size(c.lengths) for c in spatial)])
    turned = next((c for c in spatial if isinstance(c.anisotropy, tuple)), None)
    if azimuth is None and not turned:
        return {f"Model along axis {axis}": step for axis, step in enumerate(np.eye(count))}
    east, north = np.eye(max(count, 2))[list(turned.axes[:2] if turned and turned.axes else (0, 1))]
    if turned and azimuth is None:
        angles = np.add(turned.anisotropy[0], (0, 90)) % 180
    else:
        angles = np.array([azimuth])
    return {
        f"Model at {angle:.0f}°": east * np.sin(turn) + north * np.cos(turn)
        for angle, turn in zip(angles, np.radians(angles), strict=True)
    }
