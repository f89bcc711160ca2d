"""`geokrig predict`."""

from typing import Any

import click

from geokrig.cli.console import reports, tell
from geokrig.cli.inputs import input_options
from geokrig.cli.model import FILE, model_options
from geokrig.cli.presentation import LANGUAGES, PALETTES, details, labels
from geokrig.files.input import pop_input
from geokrig.stock.inputs import Inputs


@click.command("predict")
@input_options
@model_options
@click.option(
    "-o", "--output", type=FILE, required=True, metavar="FILE", help="A .gpkg, .parquet or .csv."
)
@click.option("--raster", type=FILE, metavar="FILE", help="Also write a GeoTIFF.")
@click.option(
    "--resolution", default=10.0, show_default=True, metavar="METRES", help="The raster's pixel."
)
@click.option("--report", type=FILE, metavar="FILE", help="Also write an HTML report.")
@click.option(
    "--language",
    type=LANGUAGES,
    default="en",
    show_default=True,
    help="Of the summary, the report, the styles in QGIS, and what is made from the result.",
)
@labels("FG")
@click.option("--title", metavar="TEXT", help="The title of the report, and of maps of the result.")
@click.option(
    "--credit", metavar="TEXT", help="A credit line for them, such as your data's sources."
)
@click.option(
    "--palette", type=PALETTES, default="standard", show_default=True, help="The colours of A to G."
)
@click.option("--addresses", metavar="FILE", help="Points with an address, to name the plots by.")
@click.option("--addresses-layer", metavar="NAME", help="Layer or sheet of the addresses.")
@click.option("--addresses-crs", metavar="CRS", help="CRS of the addresses, whatever they declare.")
@click.option(
    "--addresses-column",
    "addresses_columns",
    multiple=True,
    metavar="NAME",
    help="Column with the address. Repeat it for an address in pieces.",
)
@click.option("--zones", metavar="FILE", help="Districts or a grid: also sum up each of them.")
@click.option("--zones-layer", metavar="NAME", help="Layer of the zones.")
@click.option("--zones-crs", metavar="CRS", help="CRS of the zones, whatever they declare.")
@click.option(
    "--scheduler",
    metavar="local|ADDRESS",
    help="Work in tiles on a Dask cluster: a local one, or one that is running.",
)
@click.option(
    "--seed", type=click.IntRange(0, 2**32), default=0, help="Of the draws that give the intervals."
)
@click.option("--save-model", type=FILE, metavar="FILE", help="Also write the model as JSON.")
@details
@click.option("--overwrite", is_flag=True, help="Replace outputs that exist.")
@reports
def command(inputs: Inputs, **options: Any) -> None:
    """Estimate consumption, label and uncertainty for every plot."""
    from geokrig.jobs.options import Options
    from geokrig.jobs.predict import run_predict

    zones, addresses = (pop_input(kind, options) for kind in ("zones", "addresses"))
    tell(run_predict(inputs, Options(zones=zones, addresses=addresses, **options)))
