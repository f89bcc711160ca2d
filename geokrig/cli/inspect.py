"""`geokrig inspect`."""

import json
from typing import Any

import click

from geokrig.cli.console import reports
from geokrig.cli.inputs import input_options


@click.command("inspect")
@input_options
@click.option("--scale", metavar="SCALE", help="Accepted as by predict; plays no part here.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
@reports
def command(inputs: dict[str, Any], scale: str | None, as_json: bool) -> None:
    """Show what is read, matched and set aside, with no fit."""
    from geokrig.stock.read import read_stock
    from geokrig.stock.summary import as_data, as_text

    stock = read_stock(**inputs)
    click.echo(json.dumps(as_data(stock), indent=2) if as_json else as_text(stock))
