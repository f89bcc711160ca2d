"""A readable account of a fit."""

from typing import Any

import numpy as np

from geokrig.epc.model.components import is_spatial
from geokrig.epc.model.field import Field
from geokrig.epc.model.fit import Fit
from geokrig.epc.model.influences import Influence
from geokrig.epc.presets.fit import PresetFit
from geokrig.text import printable

MEANINGS = {
    "year": "construction year, at any distance",
    "building": "size and kind of building",
    "columns": "the trees' forecast from the buildings' columns",
    "town": "slow changes across the territory",
    "neighbourhood": "what neighbours share",
    "estate": "neighbours of like age and size",
    "plot": "shared by one plot's certificates",
    "certificate": "proper to each certificate",
}
DIRECTIONS = {
    "higher": "the more, the higher the consumption",
    "lower": "the more, the lower the consumption",
    "mixed": "consumption rises and falls along it",
    "category": "consumption differs by kind",
}
LEAST_INFLUENCE = 0.01


def _component_lines(field: Field) -> list[str]:
    width = max(map(len, field.names))
    lines = [f"  {'Component':{width}}  Share     Range"]
    for name, part, share in zip(field.names, field.kernel.components, field.shares, strict=True):
        reach = f"{float(f'{part.lengths[0]:.2g}'):,.0f} m" if is_spatial(part) else ""
        lines.append(
            f"  {name:{width}}  {share:5.0%}  {reach:>8}  {MEANINGS.get(name, '')}".rstrip()
        )
    return lines


def bound_warnings(fit: Fit) -> list[str]:
    fields = {"consumption": fit.energy, "emissions": fit.emissions}
    return [
        f"The fit of {variable} stopped on the bound for {parameter}. The data are unlike what the "
        "model expects: check the inputs, and judge the result with `geokrig validate`."
        for variable, field in fields.items()
        if field
        for parameter in field.at_bound
    ]


def _default_lines(fit: Fit) -> list[str]:
    return [
        "What consumption varies with (at its range, a correlation is down to 0.37):",
        *_component_lines(fit.energy),
        *_influence_lines(fit),
        *_own_lines(fit),
    ]


def influences(fit: Fit) -> list[Influence]:
    """The buildings' columns that matter, the weightiest first."""
    return [influence for influence in fit.influences if influence.share >= LEAST_INFLUENCE]


def _influence_lines(fit: Fit) -> list[str]:
    if not (found := influences(fit)):
        return []
    lines = ["Which columns of the buildings matter, other things equal:"]
    for each in found:
        lines.append(
            f"  {each.name} ({each.share:.0%}): {DIRECTIONS[each.direction]}; {each.detail}"
        )
    if rest := [each.name for each in fit.influences if each not in found]:
        lines.append(f"  Hardly at all: {', '.join(rest)}")
    # Names and categories are the user's text, and must not be able to steer a terminal.
    return [printable(line) for line in lines]


def _own_lines(fit: Fit) -> list[str]:
    own, scores = fit.energy.own, fit.consumption.scores

    def change(shift: float) -> float:
        low, high = scores.mean(np.array([0, shift]), np.full(2, 0.7))
        return high / low - 1

    effects = {
        "a house twice as large": change(own.slopes[0] * np.log(2)),
        "a flat twice as large": change(own.slopes[1] * np.log(2)),
        "one for a whole block": change(own.slopes[2]),
        "the oldest, against the latest": change(own.by_day[0]),
    }
    said = [f"{words} {effect:+.0%}" for words, effect in effects.items() if abs(effect) >= 0.02]
    return [f"What a certificate's consumption owes to itself: {'; '.join(said)}."] if said else []


def _preset_lines(fit: PresetFit) -> list[str]:
    preset, search, (field, nugget) = fit.preset, fit.search, fit.energy.kernel.components
    lengths = zip(fit.axes.names, field.lengths, strict=True)
    lines = [
        f"Preset {preset.name}: {preset.title}. It is for comparison, not for decisions.",
        "Lengths in normal scores: " + ", ".join(f"{axis} {size:.2g}" for axis, size in lengths),
        f"Nugget: {nugget.variance:.0%} of the variance" if preset.has_nugget else "No nugget",
        f"The search reached a leave-one-out {preset.goal} of {search.merit:.1%} on "
        f"{search.plots:,} plots, which flatters.",
    ]
    if search.shortened < 1:
        lines.append(
            f"Its lengths were then cut to {search.shortened:.2g} of theirs, to be a covariance on "
            "all plots."
        )
    return lines


def describe(fit: Fit) -> str:
    joint = " and emissions" if fit.carbon else ""
    lines = [
        f"Model of consumption{joint}, scale {fit.scale.name}, fitted on {fit.certificates:,} "
        f"certificates at {fit.sites:,} places.",
        *(_preset_lines(fit) if isinstance(fit, PresetFit) else _default_lines(fit)),
    ]
    if fit.year_curve:
        rows = np.unique(np.linspace(0, len(fit.year_curve) - 1, 9).round().astype(int))
        years, means = np.array(fit.year_curve)[rows].T
        lines += [
            "Mean consumption by construction year, other things equal:",
            "  Year       " + "".join(f"{year:6.0f}" for year in years),
            "  kWh/m²/year" + "".join(f"{mean:6.0f}" for mean in means),
        ]
    return "\n".join(lines)


def draw(fit: Fit) -> Any:
    from matplotlib import pyplot
    from matplotlib.ticker import PercentFormatter

    figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
    left.barh(range(len(fit.energy.names)), fit.energy.shares)
    left.set_yticks(range(len(fit.energy.names)), fit.energy.names, parse_math=False)
    left.invert_yaxis()
    left.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    left.set(title="What consumption varies with", xlabel="Share of variance")
    right.plot(*np.reshape(fit.year_curve, (-1, 2)).T, marker=".")
    right.set(title="Mean consumption", xlabel="Construction year", ylabel="kWh/m²/year")
    right.set_ylim(bottom=0)
    return figure.axes
