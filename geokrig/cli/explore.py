"""`geokrig explore`."""

from pathlib import Path
from typing import Any

import click

from geokrig.cli import presentation
from geokrig.cli.console import reports, tell


@click.command("explore", cls=presentation.TakesExtent)
@presentation.result
@click.option("-o", "--output", required=True, type=presentation.PATH, help="A .html.")
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="NAME",
    help="A column of your plots or buildings to filter on. Repeat it for more."
    "  [default: those of measures and categories]",
)
@click.option("--no-columns", is_flag=True, help="Put none of your columns in the page.")
@presentation.public
@presentation.map_options
@reports
def command(
    result: Path, output: Path, columns: tuple[str, ...], no_columns: bool, **options: Any
) -> None:
    """Make one HTML file in which anyone can search a result and count a perimeter, offline.

    RESULT is a .gpkg or .parquet file written by `geokrig predict`.
    """
    from geokrig.jobs.explore import explore_result

    if columns and no_columns:
        raise click.UsageError("Give --column or --no-columns, not both.")
    tell(explore_result(result, output, columns=() if no_columns else columns or None, **options))
