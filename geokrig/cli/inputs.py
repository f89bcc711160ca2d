"""The options that name and describe the inputs, shared by the commands that read a stock."""

import functools
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import click

from geokrig.files.input import pop_input
from geokrig.stock.inputs import Inputs, Rules


def _parse_columns(
    context: click.Context, option: click.Parameter, pairs: tuple[str, ...]
) -> dict[str, str]:
    for pair in pairs:
        if "=" not in pair:
            raise click.BadParameter(f"{pair!r} should read ROLE=NAME, such as year=built.")
    return {role.strip(): name for role, name in (pair.split("=", 1) for pair in pairs)}


_KINDS = {
    "buildings": "Footprints or points.",
    "certificates": "Energy certificates.",
    "plots": "Land plots. Without them, buildings stand for plots.",
}
_OPTIONS: dict[str, dict[str, Any]] = {
    **{
        kind: {
            "required": kind != "plots",
            "multiple": True,
            "metavar": "FILE",
            "help": f"{text} Repeatable.",
        }
        for kind, text in _KINDS.items()
    },
    **{
        f"{kind}_layer": {"metavar": "NAME", "help": f"Layer or sheet of the {kind}."}
        for kind in _KINDS
    },
    "crs": {"metavar": "CRS", "help": "CRS of inputs that declare none, such as EPSG:2154."},
    **{
        f"{kind}_crs": {"metavar": "CRS", "help": f"CRS of the {kind}, whatever they declare."}
        for kind in _KINDS
    },
    "columns": {
        "multiple": True,
        "callback": _parse_columns,
        "metavar": "[INPUT.]ROLE=NAME",
        "help": "Column for a role, such as year=built or plots.plot_id=ref. Repeatable.",
    },
    "covariates": {
        "multiple": True,
        "metavar": "NAME",
        "help": "Further column of the buildings for the model to use. Repeatable.",
    },
    "all_covariates": {
        "is_flag": True,
        "help": "Use every other usable column of the buildings too.",
    },
    "electricity_factor": {
        "type": float,
        "metavar": "FACTOR",
        "help": "Convert French certificates and their labels to this factor: 1.7 from 2027.",
    },
    "register": {"metavar": "FILE", "help": "TOML description of another register."},
    "snap_distance": {
        "default": Rules.snap_distance,
        "metavar": "METRES",
        "help": "How far a point may lie from its plot.",
    },
    "kwh_range": {
        "default": Rules.kwh_range,
        "type": (float, float),
        "metavar": "MIN MAX",
        "help": "Consumptions to believe, in kWh/m²/year.",
    },
    "year_range": {
        "default": Rules.year_range,
        "type": (float, float),
        "metavar": "MIN MAX",
        "help": "Construction years to believe.",
    },
    "min_geocoding_score": {
        "default": Rules.min_geocoding_score,
        "metavar": "SCORE",
        "help": "Lowest geocoding score to believe, from 0 to 1.",
    },
    "keep": {
        "multiple": True,
        "metavar": "REASON",
        "help": "Set no row aside for this reason, such as non_residential. Repeatable.",
    },
}
_SINGULAR = {"columns": "column", "covariates": "covariate"}


def input_options(command: Callable[..., None]) -> Callable[..., None]:
    """Hand the command these options as one argument, `inputs`."""

    @functools.wraps(command)
    def run(**options: Any) -> None:
        buildings, certificates, plots = (pop_input(kind, options) for kind in _KINDS)
        assert buildings and certificates  # click requires them
        inputs = Inputs(
            buildings,
            certificates,
            plots,
            options.pop("crs"),
            options.pop("columns"),
            options.pop("covariates"),
            options.pop("register"),
            Rules(**{f.name: options.pop(f.name) for f in fields(Rules) if f.name in _OPTIONS}),
        )
        command(inputs=inputs, **options)

    for name, settings in reversed(_OPTIONS.items()):
        flag = "--" + _SINGULAR.get(name, name).replace("_", "-")
        run = click.option(flag, name, show_default="default" in settings, **settings)(run)
    return run
