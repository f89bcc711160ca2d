"""`geokrig map`."""

from pathlib import Path
from typing import Any

import click

from geokrig.cli.console import reports


@click.command("map")
@click.argument("result", type=click.Path(path_type=Path))
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(path_type=Path),
    help="The map to write: .pdf, .png or .svg.",
)
@click.option(
    "--theme",
    type=click.Choice(["label", "consumption", "uncertainty", "p_fg"]),
    default="label",
    show_default=True,
    help="What the colours show; p_fg is the probability of label F or G.",
)
@click.option("--title", help="The map's title.  [default: the theme's name]")
@click.option("--credit", help="A credit line, such as the sources of your data.")
@click.option("--language", type=click.Choice(["en", "fr"]), default="en", show_default=True)
@click.option("--overwrite", is_flag=True, help="Replace the map if it exists.")
@reports
def command(result: Path, output: Path, **options: Any) -> None:
    """Draw an A4 map of a result.

    RESULT is a .gpkg or .parquet file written by `geokrig predict`.
    """
    from geokrig.jobs.map import map_result

    map_result(result, output, **options)
    click.echo(f"Wrote {output}")
