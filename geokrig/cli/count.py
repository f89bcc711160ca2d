"""`geokrig count`."""

from pathlib import Path
from typing import Any

import click

from geokrig.cli import presentation
from geokrig.cli.console import reports, tell
from geokrig.files.input import pop_input
from geokrig.system import expand_home


def _read_condition(_context: click.Context, _option: object, given: str | None) -> str | None:
    if not given or not given.startswith("@"):
        return given
    try:
        return expand_home(given[1:]).read_text("utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise click.BadParameter(f"{given[1:]} cannot be read as UTF-8 text ({error}).") from None


@click.command("count")
@presentation.result
@presentation.label_sets
@presentation.zones
@click.option(
    "--by",
    multiple=True,
    metavar="NAME",
    help="Group by type, period, or a column of the buildings or plots. Repeatable.",
)
@click.option(
    "--where",
    metavar="SQL",
    callback=_read_condition,
    help='Count only where this holds, such as "year < 1975". @FILE reads a long one from a file.',
)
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

    if not options["zones"] and (options["zones_layer"] or options["zones_crs"]):
        raise click.UsageError(
            f"Give the zones' file with --zones. For the result's own, that is --zones {result}."
        )
    zones = pop_input("zones", options)
    tell(count_result(result, output, zones=zones, **options))
