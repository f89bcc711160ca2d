"""`geokrig compare`."""

from pathlib import Path
from typing import Any

import click

from geokrig.cli import presentation
from geokrig.cli.console import reports, tell


@click.command("compare")
@click.argument("before", type=presentation.PATH)
@click.argument("after", type=presentation.PATH)
@presentation.label_sets
@presentation.zones("Compare in each of these zones.  [default: the results']")
@click.option("-o", "--output", type=presentation.PATH, help="A .csv, .xlsx or .gpkg.")
@click.option("--chart", type=presentation.PATH, help="A .png, .pdf or .svg. A .xlsx has it too.")
@presentation.title
@presentation.language
@presentation.overwrite
@reports
def command(before: Path, after: Path, output: Path | None, **options: Any) -> None:
    """Compare the dwellings by label, energy and CO2 of two results, in all and by zone.

    If AFTER was amended from BEFORE, each change has a 90% interval. If they are two runs, it is
    split between new certificates and what was only estimated anew.
    """
    from geokrig.comparing.words import as_text
    from geokrig.jobs.programme.compare import compare_results

    zones = presentation.pop_zones(options, before)
    found, say = compare_results(before, after, output, zones=zones, **options)
    tell(as_text(found, say, with_zones=output is None))
    for path in filter(None, (output, options["chart"])):
        tell(say("summary.wrote", paths=path))
