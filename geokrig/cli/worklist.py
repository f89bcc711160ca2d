"""`geokrig worklist`."""

from pathlib import Path
from typing import Any

import click

from geokrig.cli import presentation
from geokrig.cli.console import reports, tell


@click.command("worklist")
@presentation.result
@click.option("-o", "--output", required=True, type=presentation.PATH, help="A .xlsx or .csv.")
@click.option("--top", type=click.IntRange(min=1), metavar="N", help="List only the first N plots.")
@presentation.labels()
@presentation.where
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="NAME",
    help="Also list this column of the plots or buildings. Repeat it for more.",
)
@presentation.language
@presentation.overwrite
@reports
def command(result: Path, output: Path, **options: Any) -> None:
    """List the plots by their dwellings expected in F or G, or other labels, with addresses.

    RESULT is a .gpkg or .parquet file written by `geokrig predict`.
    """
    from geokrig.jobs.worklist import write_worklist

    tell(write_worklist(result, output, **options))
