"""`geokrig inspect`."""

import json

import click

from geokrig.cli.console import reports
from geokrig.cli.inputs import input_options
from geokrig.stock.inputs import Inputs


@click.command("inspect")
@input_options
@click.option("--scale", metavar="SCALE", help="Accepted as by predict; plays no part here.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
@reports
def command(inputs: Inputs, scale: str | None, as_json: bool) -> None:
    """Show what is read, matched and set aside, with no fit."""
    from geokrig.stock.read import read
    from geokrig.stock.summary import as_data, as_text

    summary = read(inputs).summary
    click.echo(json.dumps(as_data(summary), indent=2) if as_json else as_text(summary))
