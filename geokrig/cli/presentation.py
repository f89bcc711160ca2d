"""The options of the commands that show a result."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from geokrig.errors import InputError
from geokrig.files.input import Input, pop_input
from geokrig.system import expand_home

LANGUAGES = click.Choice(["en", "fr"])
PALETTES = click.Choice(["standard", "colour-blind"])
PATH = click.Path(path_type=Path)
_ITS_OWN = "  [default: the result's]"
_NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"


class TakesExtent(click.Command):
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


extent = click.option(
    "--extent",
    callback=_parse_extent,
    metavar="XMIN,YMIN,XMAX,YMAX",
    help="Show only this rectangle.",
)
extent_crs = click.option("--extent-crs", metavar="CRS", help="CRS of the extent." + _ITS_OWN)
result = click.argument("result", type=PATH)
title = click.option("--title", metavar="TEXT", help="The title." + _ITS_OWN)
credit = click.option(
    "--credit", metavar="TEXT", help="A credit line, such as the sources of your data." + _ITS_OWN
)
palette = click.option("--palette", type=PALETTES, help="The colours of A to G." + _ITS_OWN)
language = click.option("--language", type=LANGUAGES, help="The language." + _ITS_OWN)
public = click.option(
    "--public",
    is_flag=True,
    help="An edition to publish: zones only, with no figure of fewer than 11 dwellings.",
)
details = click.option(
    "--details", is_flag=True, help="Also print the model's table and more, for analysts."
)
overwrite = click.option("--overwrite", is_flag=True, help="Replace the output if it exists.")


def _parse_labels(context: click.Context, option: click.Parameter, text: str | None) -> str | None:
    if text is None:
        return None
    from geokrig.labels.letters import parse_label_set  # which imports the numeric stack

    try:
        return parse_label_set(text).letters
    except InputError as error:
        raise click.BadParameter(str(error)) from None


def labels(default: str | None = None) -> Callable[[Any], Any]:
    """Return the option `--labels`. With no `default`, it is the result's."""
    return click.option(
        "--labels",
        default=default,
        callback=_parse_labels,
        metavar="LETTERS",
        help="The labels to count and rank by, such as G or EFG."
        + (f"  [default: {default}]" if default else _ITS_OWN),
    )


label_sets = click.option(
    "--labels",
    multiple=True,
    metavar="LETTERS",
    help="Labels to count together, such as EFG, besides each label and FG. Repeatable.",
)


def _read_condition(_context: click.Context, _option: object, given: str | None) -> str | None:
    if not given or not given.startswith("@"):
        return given
    try:
        return expand_home(given[1:]).read_text("utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise click.BadParameter(f"{given[1:]} cannot be read as UTF-8 text ({error}).") from None


where = click.option(
    "--where",
    metavar="SQL",
    callback=_read_condition,
    help="Count only the buildings that meet this, such as \"type = 'house' AND year < 1975\". "
    "@FILE reads a long condition from a file.",
)


def zones(purpose: str) -> Callable[[Any], Any]:
    """Return the options of zones that a result was not made with. `pop_zones` reads them."""

    def add(command: Callable[..., None]) -> Callable[..., None]:
        for flag, metavar, text in (
            ("--zones-crs", "CRS", "CRS of the zones, whatever they declare."),
            ("--zones-layer", "NAME", "Layer of the zones."),
            ("--zones", "FILE", purpose),
        ):
            command = click.option(flag, metavar=metavar, help=text)(command)
        return command

    return add


def pop_zones(options: dict[str, Any], result: Path) -> Input | None:
    """Take the options of `zones` out of a command's, and refuse a layer or a CRS with no file."""
    if not options["zones"] and (options["zones_layer"] or options["zones_crs"]):
        raise click.UsageError(
            f"Give the zones' file with --zones. For the result's own, that is --zones {result}."
        )
    return pop_input("zones", options)


def page_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options of the report, the printed map and the explorer alike."""
    for option in (overwrite, language, palette, credit, title, labels()):
        command = option(command)
    return command


def map_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options of the printed map and of the explorer alike."""
    return extent(extent_crs(page_options(command)))
