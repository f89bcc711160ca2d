"""`geokrig krige`."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from geokrig.cli.console import reports
from geokrig.cli.inputs import _parse_columns

KERNELS = (
    *("exponential", "matern32", "matern52", "gaussian"),
    *("spherical", "cubic", "truncated-power"),
)
_PATH = click.Path(path_type=Path)


def _parse_mean(context: click.Context, option: click.Parameter, text: str) -> str | float:
    if text in ("constant", "linear"):
        return text
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise click.BadParameter(f"{text!r} should be constant, linear or a number.")


def _parse_anisotropy(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    if text in (None, "none", "auto"):
        return text if text == "auto" else None
    try:
        azimuth, ratio = map(float, re.split(r"\s*[,;]\s*|\s+", str(text).strip()))
    except ValueError:
        azimuth = ratio = math.nan
    if math.isfinite(azimuth) and 0 < ratio <= 1:
        return azimuth, ratio
    raise click.BadParameter(
        f"{text!r} should be auto, or AZIMUTH,RATIO such as 30,0.5: the long axis in degrees "
        "clockwise from north, and the short length over the long one, at most 1."
    )


def _choice(flag: str, choices: tuple[str, ...], text: str) -> Callable[[Any], Any]:
    """Declare an option with a few choices, of which the first is the default."""
    return click.option(
        flag, type=click.Choice(choices), default=choices[0], show_default=True, help=text
    )


@click.command("krige")
@click.option("--observations", required=True, metavar="FILE", help="Points or polygons.")
@click.option("--value", required=True, metavar="COLUMN", help="The column to predict.")
@click.option("--targets", metavar="FILE", help="Points or polygons to predict.")
@click.option("-o", "--output", type=_PATH, help="The targets' figures: .gpkg, .parquet or .csv.")
@click.option("--raster", type=_PATH, help="A GeoTIFF over the mask, targets or observations.")
@click.option("--resolution", type=float, metavar="METRES", help="The raster's pixel size.")
@click.option("--mask", metavar="FILE", help="Polygons outside which the raster is left empty.")
@click.option(
    "--variogram", type=_PATH, help="Plots of variograms and cross-validation: .png, .pdf or .svg."
)
@click.option("--observations-layer", metavar="NAME", help="Layer or sheet of the observations.")
@click.option("--targets-layer", metavar="NAME", help="Layer or sheet of the targets.")
@click.option("--mask-layer", metavar="NAME", help="Layer or sheet of the mask.")
@click.option(
    "--crs",
    metavar="CRS",
    help="CRS of inputs that declare none, such as EPSG:2154; local for plain metres.",
)
@click.option("--observations-crs", metavar="CRS", help="Their CRS, whatever they declare.")
@click.option("--targets-crs", metavar="CRS", help="Their CRS, whatever they declare.")
@click.option("--mask-crs", metavar="CRS", help="Its CRS, whatever it declares.")
@click.option(
    "--column",
    "columns",
    multiple=True,
    callback=_parse_columns,
    metavar="[INPUT.]ROLE=NAME",
    help="Column for x, y, longitude, latitude or geometry, such as targets.x=east. Repeatable.",
)
@_choice(
    "--support",
    ("mixture", "average"),
    "Whether a polygon's value is that of one unknown point in it, or its mean.",
)
@click.option("--variance", metavar="COLUMN", help="The known error variance of each value.")
@click.option(
    "--nodata",
    multiple=True,
    metavar="VALUE",
    help="A code for no data in the inputs, such as -9999; none if there is none. Repeatable.",
)
@_choice(
    "--transform",
    ("none", "log", "normal"),
    "Krige the logarithm or the normal score of skewed values. Results are in their own units.",
)
@click.option(
    "--drift",
    multiple=True,
    metavar="COLUMN|RASTER|COLUMN=RASTER",
    help="An external drift: a covariate known everywhere, such as elevation. Put "
    "classes: before one whose numbers are codes. Repeatable.",
)
@_choice("--kernel", (*KERNELS, "auto"), "The shape of the covariance; auto cross-validates each.")
@click.option(
    "--anisotropy",
    callback=_parse_anisotropy,
    metavar="auto|AZIMUTH,RATIO",
    help="The long axis as an angle clockwise from north, and the short length over the long one.",
)
@click.option("--sill", type=float, help="The kernel's variance.  [default: fitted]")
@click.option("--length", type=float, metavar="METRES", help="Its length.  [default: fitted]")
@click.option("--nugget", type=float, help="Uncorrelated variance.  [default: fitted, else 0]")
@click.option(
    "--mean",
    default="constant",
    show_default=True,
    callback=_parse_mean,
    metavar="constant|linear|NUMBER",
    help="Ordinary, universal or simple Kriging.",
)
@_choice(
    "--objective",
    ("attribute", "signal", "drift"),
    "Predict a new measurement, the field without the nugget, or the trend alone.",
)
@_choice("--method", ("kriging", "tin", "bilinear"), "The last two interpolate between points.")
@click.option("--overwrite", is_flag=True, help="Replace outputs that exist.")
@reports
def command(**options: Any) -> None:
    """Predict any variable from points or polygons.

    Give --targets with -o, or --raster with --resolution, or both. The model is fitted unless
    you give --sill and --length.
    """
    from geokrig.jobs.krige.options import Options
    from geokrig.jobs.krige.run import run_krige
    from geokrig.jobs.krige.summary import summary

    outcome = run_krige(Options(**options))
    click.echo(summary(outcome.surface, outcome.inputs))
    for name in ("output", "raster", "variogram"):
        if options[name]:
            click.echo(f"Wrote {options[name]}")
