"""`geokrig predict`."""

from typing import Any

import click

from geokrig.cli.console import reports
from geokrig.cli.inputs import input_options
from geokrig.cli.model import FILE, model_options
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
    type=click.Choice(["en", "fr"]),
    default="en",
    show_default=True,
    help="The report's language.",
)
@click.option("--zones", metavar="FILE", help="Districts or a grid: also sum up each of them.")
@click.option("--zones-layer", metavar="NAME", help="Layer of the zones.")
@click.option("--zones-crs", metavar="CRS", help="CRS of the zones, whatever they declare.")
@click.option(
    "--scheduler",
    metavar="local|ADDRESS",
    help="Work in tiles on a Dask cluster: a local one, or one that is running.",
)
@click.option("--save-model", type=FILE, metavar="FILE", help="Also write the model as JSON.")
@click.option("--overwrite", is_flag=True, help="Replace outputs that exist.")
@reports
def command(inputs: Inputs, **options: Any) -> None:
    """Estimate consumption, label and uncertainty for every plot."""
    from geokrig.jobs.options import Options
    from geokrig.jobs.predict import run_predict

    zones = pop_input("zones", options)
    click.echo(run_predict(inputs, Options(zones=zones, **options)))
