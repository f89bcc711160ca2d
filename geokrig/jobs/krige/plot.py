"""One sheet on which to judge the model: its variograms, and its cross-validation."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from geokrig.colours import COOL, INK, WARM
from geokrig.errors import InputError
from geokrig.geostat.surface.fitting import LeaveOneOut
from geokrig.geostat.surface.prediction import Surface
from geokrig.geostat.surface.suitability import MAX_AZIMUTH_RADIUS
from geokrig.geostat.variogram import empirical_variogram
from geokrig.geostat.variogram_plot import draw_variogram, model_curves
from geokrig.jobs.krige.summary import LEVEL, scores_name

# Colours that colour-blind readers tell apart, each with a marker of its own.
DIRECTIONS = (("#0072b2", "o"), ("#e69f00", "s"), ("#009e73", "^"), ("#cc79a7", "D"))
MAX_DOTS = 3000


def draw_sheet(surface: Surface, new_figure: Callable[..., Figure] = Figure) -> Figure:
    """Draw the variograms, and below them the leave-one-out validation if there is one."""
    rows = 2 if surface.left_out else 1
    figure = new_figure(figsize=(11, 0.3 + 4.2 * rows), dpi=150, layout="constrained")
    panels = figure.subplots(rows, 2).ravel()
    count = len(surface.sample.values)
    title = f"{surface.sample.variable}: {count:,} observations, {surface.model.name} kernel"
    if surface.sample.has_polygons:
        title += " (data between polygon centres, model between points)"
    figure.suptitle(title, x=0.01, ha="left", color=INK, weight="bold", parse_math=False, wrap=True)
    _variograms(panels[0], panels[1], surface)
    if surface.left_out:
        _predictions(panels[2], surface, surface.left_out)
        _intervals(panels[3], surface, surface.left_out)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    return figure


def _title(axes: Axes, text: str) -> None:
    axes.set_title(text, loc="left", color=INK, parse_math=False, wrap=True)


def _residuals(surface: Surface) -> np.ndarray:
    """Return the scores, with censored ones imputed, less any fitted trend."""
    observed, left_out = surface.model.observed, surface.left_out
    scores = observed.imputed(left_out.means, left_out.variances) if left_out else observed.nominal
    if surface.trend.terms and not surface.interpolator:
        return scores - surface.trend.observed @ surface.kriging.coefficients_
    return scores


def _variograms(pooled: Axes, by_direction: Axes, surface: Surface) -> None:
    sample, kernel = surface.sample, surface.model.kernel
    # The extent, without remote points.
    bulk = np.ptp(np.quantile(sample.centres, (0.02, 0.98), axis=0), axis=0)
    unit, metres = ("km", 1000) if np.linalg.norm(bulk) > 30_000 else ("m", 1)
    kernel = type(kernel)(kernel.variance, kernel.lengths / metres, anisotropy=kernel.anisotropy)
    data, cutoff = (sample.centres / metres, _residuals(surface)), np.linalg.norm(bulk) / 3 / metres
    noise = surface.model.nugget + surface.scores.variances.mean()
    try:
        table = empirical_variogram(*data, cutoff=cutoff)
    except InputError:
        raise InputError(
            f"{sample.title} has too few close pairs for a variogram. Leave out --variogram."
        ) from None
    less = ", less the drift" if surface.trend.terms and not surface.interpolator else ""
    the = "" if surface.settings.transform == "none" else "the "
    draw_variogram(pooled, table, kernel, noise, f"Variogram of {the}{scores_name(surface)}{less}")
    pooled.set_xlabel(f"Distance ({unit})")
    pooled.legend(frameon=False, loc="best")
    ceiling = 2.5 * table.values.max() or np.inf  # a model that runs off must not flatten the data
    pooled.set_ylim(0, min(ceiling, pooled.get_ylim()[1]))
    if sample.domain.angular_radius > MAX_AZIMUTH_RADIUS:
        by_direction.set_axis_off()
        note = "No variograms by direction:\nthe data reach too far round the globe."
        by_direction.text(0.5, 0.5, note, ha="center", va="center", color=INK)
        return
    first = kernel.anisotropy[0] if kernel.anisotropy else 0
    for azimuth, (colour, marker) in zip(
        (first + 45 * np.arange(4)) % 180, DIRECTIONS, strict=True
    ):
        with suppress(InputError):  # no pair lies that way
            table = empirical_variogram(*data, bins=8, cutoff=cutoff, azimuth=float(azimuth))
            style: dict[str, Any] = {"color": colour, "marker": marker, "label": f"{azimuth:.0f}°"}
            by_direction.plot(table.lags, table.values, linestyle=":", markersize=5, **style)
            distances, curves = model_curves(table, kernel, noise)
            line = colour if kernel.anisotropy else INK
            # The two diagonals have one curve, and the later must let the earlier show.
            dashes = "--" if marker == DIRECTIONS[-1][1] else "-"
            by_direction.plot(distances, *curves.values(), dashes, color=line, zorder=1)
    top = min(ceiling, max(axes.get_ylim()[1] for axes in (pooled, by_direction)))
    for axes in (pooled, by_direction):
        axes.set(xlim=(0, 1.02 * cutoff), ylim=(0, top), xlabel=f"Distance ({unit})")
    by_direction.set_ylabel("Semivariance")
    by_direction.legend(title="From north", frameon=False, loc="best", ncols=2)
    _title(by_direction, "By direction: dotted for the data, smooth for the model")


def _predictions(axes: Axes, surface: Surface, left_out: LeaveOneOut) -> None:
    values, sides = surface.sample.values, surface.sample.sides
    predicted = surface.expected_values(left_out.means, left_out.variances)
    shown = np.arange(len(values)) % (1 + len(values) // MAX_DOTS) == 0
    for side, marker, label in (
        (0, "o", "Measured"),
        (-1, "v", "Below a limit"),
        (1, "^", "Above a limit"),
    ):
        if (rows := shown & (sides == side)).any():
            dots = predicted[rows], values[rows], 18, WARM[2] if side else COOL[3]
            axes.scatter(*dots, marker=marker, label=label, alpha=0.6, linewidths=0)
    if surface.settings.transform != "none" and values.max() > 20 * values.min() > 0:
        axes.set(xscale="log", yscale="log")
    ends = min(values.min(), np.nanmin(predicted)), max(values.max(), np.nanmax(predicted))
    axes.plot(ends, ends, color=INK, linewidth=1, zorder=0)
    axes.set(xlabel="Predicted from the other observations", ylabel="Observed")
    if sides.any():
        axes.legend(frameon=False, loc="upper left")
    _title(axes, "Observed against predicted")


def _intervals(axes: Axes, surface: Surface, left_out: LeaveOneOut) -> None:
    observed, levels = surface.model.observed, np.linspace(0, 1, 51)
    held = [observed.coverage(left_out.means, left_out.variances, level) for level in levels]
    margin = 2 * np.sqrt(levels * (1 - levels) / len(observed.nominal))
    band = levels, levels - margin, levels + margin
    axes.fill_between(*band, color=INK, alpha=0.12, linewidth=0, label="What chance allows")
    axes.plot(levels, held, color=COOL[3], linewidth=2, label="Left-out observations")
    axes.text(0.03, 0.95, "Intervals too wide", color=INK, va="top", style="italic")
    axes.text(0.97, 0.3, "Intervals too narrow", color=INK, ha="right", style="italic")
    axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="Stated level", ylabel="Share within the interval")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    axes.legend(frameon=False, loc="lower right")
    share = observed.coverage(left_out.means, left_out.variances, LEVEL)
    _title(axes, f"The {LEVEL:.0%} intervals hold {share:.0%} of the observations")
