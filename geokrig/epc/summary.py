"""A fitted model in words, and in two charts."""

from typing import Any

import numpy as np

from geokrig.epc.model.components import is_spatial
from geokrig.epc.model.field import Field
from geokrig.epc.model.fitted import FittedModel
from geokrig.epc.model.partial_dependence import Influence
from geokrig.text import printable

MEANINGS = {
    "year": "construction year, at any distance",
    "building": "size and kind of building",
    "columns": "the trees' forecast from the buildings' columns",
    "town": "slow changes across the territory",
    "neighbourhood": "what neighbours share",
    "estate": "neighbours of like age and size",
    "plot": "shared by one plot's certificates",
    "building effect": "shared by one building's certificates",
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
    for name, part, share in zip(
        field.names, field.kernel.components, field.variance_shares, strict=True
    ):
        reach = f"{float(f'{part.lengths[0]:.2g}'):,.0f} m" if is_spatial(part) else ""
        lines.append(
            f"  {name:{width}}  {share:5.0%}  {reach:>8}  {MEANINGS.get(name, '')}".rstrip()
        )
    return lines


def bound_warnings(model: FittedModel) -> list[str]:
    fields = {"consumption": model.consumption_field, "emissions": model.intensity_field}
    return [
        f"The fit of {variable} stopped on the bound for {parameter}. The data are unlike what the "
        "model expects: check the inputs, and judge the result with `geokrig validate`."
        for variable, field in fields.items()
        if field
        for parameter in field.at_bound
    ]


def _default_lines(model: FittedModel) -> list[str]:
    return [
        "What consumption varies with (at its range, a correlation is down to 0.37):",
        *_component_lines(model.consumption_field),
        *_influence_lines(model),
        *_certificate_effect_lines(model),
    ]


def influences(model: FittedModel) -> list[Influence]:
    """Return the buildings' columns that matter, the most influential first."""
    return [influence for influence in model.influences if influence.share >= LEAST_INFLUENCE]


def _influence_lines(model: FittedModel) -> list[str]:
    if not (found := influences(model)):
        return []
    lines = ["Which columns of the buildings matter, other things equal:"]
    for each in found:
        lines.append(
            f"  {each.name} ({each.share:.0%}): {DIRECTIONS[each.direction]}; {each.detail}"
        )
    if rest := [each.name for each in model.influences if each not in found]:
        lines.append(f"  Hardly at all: {', '.join(rest)}")
    # Names and categories are the user's text, and must not be able to steer a terminal.
    return [printable(line) for line in lines]


def _certificate_effect_lines(model: FittedModel) -> list[str]:
    own, scores = model.consumption_field.effects, model.consumption.transform

    def change(shift: float) -> float:
        """Return the relative change in the mean of a typical plot whose score is shifted."""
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


def describe(model: FittedModel) -> str:
    joint = " and emissions" if model.intensity else ""
    lines = [
        f"Model of consumption{joint}, scale {model.scale.name}, fitted on "
        f"{model.n_certificates:,} certificates at {model.n_sites:,} places.",
        *(model.covariance_summary() or _default_lines(model)),
    ]
    if model.year_curve:
        rows = np.unique(np.linspace(0, len(model.year_curve) - 1, 9).round().astype(int))
        years, means = np.array(model.year_curve)[rows].T
        lines += [
            "Mean consumption by construction year, other things equal:",
            "  Year       " + "".join(f"{year:6.0f}" for year in years),
            "  kWh/m²/year" + "".join(f"{mean:6.0f}" for mean in means),
        ]
    return "\n".join(lines)


def draw(model: FittedModel) -> Any:
    from matplotlib import pyplot
    from matplotlib.ticker import PercentFormatter

    figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
    left.barh(range(len(model.consumption_field.names)), model.consumption_field.variance_shares)
    left.set_yticks(
        range(len(model.consumption_field.names)), model.consumption_field.names, parse_math=False
    )
    left.invert_yaxis()
    left.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    left.set(title="What consumption varies with", xlabel="Share of variance")
    right.plot(*np.reshape(model.year_curve, (-1, 2)).T, marker=".")
    right.set(title="Mean consumption", xlabel="Construction year", ylabel="kWh/m²/year")
    right.set_ylim(bottom=0)
    return figure.axes
