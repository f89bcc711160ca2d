"""A readable account of a fit."""

from typing import Any

import numpy as np

from geokrig.epc.components import is_spatial
from geokrig.epc.field import Field
from geokrig.epc.fit import Fit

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


def describe(fit: Fit) -> str:
    joint = " and emissions" if fit.carbon else ""
    lines = [
        f"Model of consumption{joint}, scale {fit.scale.name}, fitted on {fit.certificates:,} "
        f"certificates at {fit.sites:,} places.",
        "What consumption varies with (at its range, a correlation is down to 0.37):",
        *_component_lines(fit.energy),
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
