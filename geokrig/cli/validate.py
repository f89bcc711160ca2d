"""`geokrig validate`."""

from typing import Any

import click

from geokrig.cli.console import reports
from geokrig.cli.inputs import input_options
from geokrig.cli.model import model_options
from geokrig.stock.inputs import Inputs


@click.command("validate")
@input_options
@model_options
@click.option(
    "--method",
    type=click.Choice(["loo", "kfold", "blocks"]),
    default="loo",
    show_default=True,
    help="Hide one plot at a time, random folds of plots, or whole areas. The last two fit "
    "everything anew for each fold, even with --model.",
)
@click.option(
    "--folds", type=click.IntRange(2), default=5, show_default=True, help="For kfold and blocks."
)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="Of the folds.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
@reports
def command(inputs: Inputs, as_json: bool, **options: Any) -> None:
    """Predict hidden certificates, beside simpler methods."""
    from geokrig.jobs.validate import Options, run_validate

    validation = run_validate(inputs, Options(**options))
    click.echo(validation.to_json() if as_json else validation.summary())
