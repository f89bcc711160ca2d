"""`geokrig explore`."""

from pathlib import Path
from typing import Any

import click

from geokrig.cli import presentation
from geokrig.cli.console import reports


@click.command("explore", cls=presentation.TakesExtent)
@presentation.result
@click.option("-o", "--output", required=True, type=presentation.PATH, help="A .html.")
@presentation.map_options
@reports
def command(result: Path, output: Path, **options: Any) -> None:
    """Make one HTML file in which anyone can pan, search and click a result, offline.

    RESULT is a .gpkg or .parquet file written by `geokrig predict`.
    """
    from geokrig.jobs.explore import explore_result

    explore_result(result, output, **options)
    click.echo(f"Wrote {output}. Open it in a browser: it needs no server and no network.")
