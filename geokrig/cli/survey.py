"""`geokrig survey`."""

from pathlib import Path
from typing import Any

import click

from geokrig.cli import presentation
from geokrig.cli.console import reports
from geokrig.files.input import pop_input


@click.command("survey")
@presentation.result
@click.option(
    "--visits", required=True, type=click.IntRange(min=1), metavar="N", help="Buildings to choose."
)
@click.option(
    "-o", "--output", required=True, type=presentation.PATH, help="A .csv, .xlsx or .gpkg."
)
@click.option(
    "--zones", metavar="FILE", help="Narrow these zones' counts.  [default: the result's]"
)
@click.option("--zones-layer", metavar="NAME", help="Layer of the zones.")
@click.option("--zones-crs", metavar="CRS", help="CRS of the zones, whatever they declare.")
@click.option("--territory", is_flag=True, help="Narrow the territory's count, and not the zones'.")
@presentation.labels()
@click.option("--where", metavar="SQL", help="Count and visit only the buildings that meet this.")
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

    zones = pop_input("zones", options)
    survey = survey_result(result, output, zones=zones, **options)
    click.echo("\n".join([*summary(survey), survey.view.say("summary.wrote", paths=output)]))
