"""`geokrig survey`."""

from pathlib import Path
from typing import Any

import click

from geokrig.cli import presentation
from geokrig.cli.console import reports, tell


@click.command("survey")
@presentation.result
@click.option(
    "--visits", required=True, type=click.IntRange(min=1), metavar="N", help="Buildings to choose."
)
@click.option(
    "-o", "--output", required=True, type=presentation.PATH, help="A .csv, .xlsx or .gpkg."
)
@presentation.zones("Narrow these zones' counts.  [default: the result's]")
@click.option("--territory", is_flag=True, help="Narrow the territory's count, and not the zones'.")
@presentation.labels()
@presentation.where
@presentation.language
@presentation.overwrite
@reports
def command(result: Path, output: Path, **options: Any) -> None:
    """Choose the buildings whose certificates would most narrow the count.

    RESULT is a .gpkg or .parquet file written by `geokrig predict`. To find the worst homes
    instead, use `geokrig worklist`.
    """
    from geokrig.jobs.programme.survey import survey_result
    from geokrig.output.survey.files import summary

    zones = presentation.pop_zones(options, result)
    survey = survey_result(result, output, zones=zones, **options)
    tell("\n".join([*summary(survey), survey.view.say("summary.wrote", paths=output)]))
