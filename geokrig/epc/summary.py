"""A readable account of a fit."""

from typing import Any

import numpy as np

from geokrig.epc.model.components import is_spatial
from geokrig.epc.model.field import Field
from geokrig.epc.model.fit import Fit
from geokrig.epc.presets.fit import PresetFit

MEANINGS = {
    "year": "construction year, at any distance",
    "building": "size and kind of building",
    "town": "slow changes across the territory",
    "neighbourhood": "what neighbours share",
    "estate": "neighbours of like age and size",
    "plot": "shared by one plot's certificates",
    "certificate": "proper to each certificate",
}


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
    ]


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
