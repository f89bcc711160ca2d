"""The options of the commands that show a result."""

from pathlib import Path

import click

LANGUAGES = click.Choice(["en", "fr"])
PALETTES = click.Choice(["standard", "colour-blind"])
PATH = click.Path(path_type=Path)
_ITS_OWN = "  [default: the result's]"

result = click.argument("result", type=PATH)
title = click.option("--title", metavar="TEXT", help="The title." + _ITS_OWN)
credit = click.option(
    "--credit", metavar="TEXT", help="A credit line, such as the sources of your data." + _ITS_OWN
)
palette = click.option("--palette", type=PALETTES, help="The colours of A to G." + _ITS_OWN)
language = click.option("--language", type=LANGUAGES, help="The language." + _ITS_OWN)
overwrite = click.option("--overwrite", is_flag=True, help="Replace the output if it exists.")
