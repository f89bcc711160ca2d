"""`geokrig count`."""

from pathlib import Path
from typing import Any

import click

from geokrig.cli import presentation
from geokrig.cli.console import reports, tell


@click.command("count")
@presentation.result
@presentation.label_sets
@presentation.zones("Districts or a perimeter: count in each of them.")
@click.option(
    "--by",
    multiple=True,
    metavar="NAME",
    help="Group by type, period, or a column of the buildings or plots. Repeatable.",
)
@presentation.where
@click.option(
    "-o", "--output", type=presentation.PATH, help="A .csv, .xlsx or .gpkg, in place of printing."
)
@presentation.public
@presentation.language
@presentation.overwrite
@reports
def command(result: Path, output: Path | None, **options: Any) -> None:
    """Count the dwellings by label, and their energy and CO2, with 90% intervals.

    RESULT is a .gpkg or .parquet file written by `geokrig predict`.
    """
    from geokrig.jobs.count import count_result
    from geokrig.output.counts.text import as_text, summary

    zones = presentation.pop_zones(options, result)
    found, say = count_result(result, output, zones=zones, **options)
    if output is None:
        tell(as_text(found, say))
    else:
        tell(f"{summary(found, say)}\n{say('summary.wrote', paths=output)}")
