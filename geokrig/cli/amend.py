"""`geokrig amend`."""

from pathlib import Path
from typing import Any

import click

from geokrig.cli import presentation
from geokrig.cli.console import reports, tell
from geokrig.files.input import pop_input


@click.command("amend")
@presentation.result
@click.option(
    "--changes",
    required=True,
    metavar="FILE",
    help="A table or layer, such as a worklist that was filled in. Each row names a plot or a "
    "building (plot_id, building_id, address, or a point) and gives label, kwh_m2 or exclude.",
)
@click.option("--changes-layer", metavar="NAME", help="Layer or sheet of the changes.")
@click.option("--changes-crs", metavar="CRS", help="CRS of the changes, whatever they declare.")
@click.option("--label", metavar="LETTER", help="The label of the rows that give no change.")
@click.option(
    "-o", "--output", required=True, type=presentation.PATH, help="The amended result: a .gpkg."
)
@presentation.title
@presentation.language
@presentation.overwrite
@reports
def command(result: Path, output: Path, **options: Any) -> None:
    """Enter works, a visit's finding, or a building to leave out.

    RESULT is a .gpkg or .parquet file written by `geokrig predict` or `geokrig amend`. Only the
    buildings that are named change: the model learns nothing from them.
    """
    from geokrig.jobs.programme.amend import amend_result

    changes = pop_input("changes", options)
    assert changes is not None
    tell(amend_result(result, changes, output, **options))
