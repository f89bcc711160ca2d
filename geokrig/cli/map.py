"""`geokrig map`."""

import re
from pathlib import Path
from typing import Any

import click

from geokrig.cli import presentation
from geokrig.cli.console import reports
from geokrig.files.input import pop_input

_THEMES = "best_label fg_dwellings information label consumption uncertainty p_fg"
_NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"


class _Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """An extent may be four words, as GDAL takes it, or one with commas."""
        for at in range(len(args), 0, -1):
            four = args[at : at + 4]
            if args[at - 1] == "--extent" and all(re.fullmatch(_NUMBER, word) for word in four):
                args[at : at + 4] = [",".join(four)] * bool(four)
        return super().parse_args(ctx, args)


def _parse_extent(
    context: click.Context, option: click.Parameter, text: str | None
) -> list[float] | None:
    if text is None:
        return None
    words = re.split(r"[\s,]+", text.strip())
    if len(words) != 4 or not all(re.fullmatch(_NUMBER, word) for word in words):
        raise click.BadParameter(f"{text!r} should be four numbers: XMIN,YMIN,XMAX,YMAX.")
    return [float(word) for word in words]


@click.command("map", cls=_Command)
@presentation.result
@click.option("-o", "--output", required=True, type=presentation.PATH, help="A .pdf, .png or .svg.")
@click.option(
    "--theme",
    type=click.Choice(_THEMES.split()),
    help="What the colours show.  [default: best_label; label for a result of 1.0]",
)
@click.option("--atlas", is_flag=True, help="A PDF with an overview, then a sheet for each zone.")
@click.option(
    "--extent",
    callback=_parse_extent,
    metavar="XMIN,YMIN,XMAX,YMAX",
    help="Show only this rectangle.",
)
@click.option("--extent-crs", metavar="CRS", help="CRS of the extent.  [default: the result's]")
@click.option(
    "--background", metavar="FILE", help="A local raster or vector layer to draw with it."
)
@click.option("--background-layer", metavar="NAME", help="Layer of the background.")
@click.option("--background-crs", metavar="CRS", help="Its CRS, whatever it declares.")
@presentation.title
@presentation.credit
@presentation.palette
@presentation.language
@presentation.overwrite
@reports
def command(result: Path, output: Path, **options: Any) -> None:
    """Draw an A4 map of a result, or an atlas of its zones.

    RESULT is a .gpkg or .parquet file written by `geokrig predict`.
    """
    from geokrig.jobs.map import map_result

    background = pop_input("background", options)
    map_result(result, output, background=background, **options)
    click.echo(f"Wrote {output}")
