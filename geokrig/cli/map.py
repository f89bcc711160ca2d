"""`geokrig map`."""

import re
from pathlib import Path
from typing import Any

import click

from geokrig.cli import presentation
from geokrig.cli.console import reports, tell
from geokrig.files.input import pop_input

_THEMES = (
    "best_label fg_dwellings plot_fg_share reliability "
    "label p_fg consumption uncertainty information"
)
_OF_LABELS = re.compile("p_([a-g]+)|([a-g]+)_dwellings|plot_([a-g]+)_share")


class _Theme(click.Choice):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """Also take the name that a theme has for other labels, such as `efg_dwellings`."""
        return value if _OF_LABELS.fullmatch(value) else super().convert(value, param, ctx)


@click.command("map", cls=presentation.TakesExtent)
@presentation.result
@click.option("-o", "--output", required=True, type=presentation.PATH, help="A .pdf, .png or .svg.")
@click.option(
    "--theme",
    type=_Theme(_THEMES.split()),
    help="What the colours show: the first four, the dwellings that are there; the others, one "
    "more certificate. Those with fg follow --labels.  [default: best_label; label for a result of "
    "1.0]",
)
@click.option("--atlas", is_flag=True, help="A PDF with an overview, then a sheet for each zone.")
@click.option(
    "--background", metavar="FILE", help="A local raster or vector layer to draw with it."
)
@click.option("--background-layer", metavar="NAME", help="Layer of the background.")
@click.option("--background-crs", metavar="CRS", help="Its CRS, whatever it declares.")
@presentation.public
@presentation.map_options
@reports
def command(result: Path, output: Path, **options: Any) -> None:
    """Draw an A4 map of a result, or an atlas of its zones.

    RESULT is a .gpkg or .parquet file written by `geokrig predict`.
    """
    from geokrig.jobs.map import map_result

    named = _OF_LABELS.fullmatch(options["theme"] or "")
    if named and named[0] not in _THEMES.split():
        options["labels"] = options["labels"] or "".join(named.groups(""))
    background = pop_input("background", options)
    tell(map_result(result, output, background=background, **options))
