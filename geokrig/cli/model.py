"""The options that choose the model, shared by `predict` and `validate`."""

from collections.abc import Callable
from pathlib import Path

import click

FILE = click.Path(path_type=Path)
PRESETS = ("paper", "paper-accuracy", "paper-points", "paper-year")


def model_options(command: Callable[..., None]) -> Callable[..., None]:
    command = click.option(
        "--model", type=FILE, metavar="FILE", help="A saved model to use, with no tuning."
    )(command)
    command = click.option(
        "--preset",
        type=click.Choice(PRESETS),
        help="One of the papers' models in place of the default one, for comparison.",
    )(command)
    return click.option(
        "--scale",
        metavar="SCALE",
        help="fr-2021, fr-pre2021, six upper limits such as 50,90,150,230,330,450, or labels to "
        "learn them. Not needed where the register tells.",
    )(command)
