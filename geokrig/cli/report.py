"""`geokrig report`."""

from pathlib import Path
from typing import Any

import click

from geokrig.cli import presentation
from geokrig.cli.console import reports, tell


@click.command("report")
@presentation.result
@click.option("-o", "--output", required=True, type=presentation.PATH, help="A .html.")
@presentation.public
@presentation.page_options
@reports
def command(result: Path, output: Path, **options: Any) -> None:
    """Write the report of a result: one HTML page, to read or to print.

    RESULT is a .gpkg or .parquet file written by `geokrig predict`.
    """
    from geokrig.jobs.report import report_result

    tell(report_result(result, output, **options))
