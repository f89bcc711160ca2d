"""The command line. Commands import the numeric stack only when they run."""

import atexit
import gc
from importlib import import_module
from typing import Any

import click

from geokrig._version import __version__
from geokrig.cli.console import OWN_PROCESS, quiet_if_pipe_closes, substitute_missing_characters

COMMANDS = (
    *("demo", "commune", "inspect", "predict", "validate"),
    *("count", "report", "worklist", "explore", "map"),
    *("amend", "compare", "survey", "krige", "doctor"),
)
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


class _Commands(click.Group):
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Run as a program of its own, which may set up the interpreter for its sole use."""
        # Modules and shapes are many and live to the end, so seeking garbage among them is vain.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
        return super().__call__(*args, obj=OWN_PROCESS, **kwargs)

    def main(self, *args: Any, **kwargs: Any) -> Any:
        substitute_missing_characters()
        # On Windows, Click would read `epc[1].csv` as a pattern, and `%OS%` as a variable.
        kwargs["windows_expand_args"] = False
        with quiet_if_pipe_closes():
            return super().main(*args, **kwargs)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return import_module(f"geokrig.cli.{cmd_name}").command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="geokrig", message="%(prog)s %(version)s")
def main() -> None:
    """Estimate the energy performance of every land plot, with its uncertainty.

    Start with `geokrig demo`.
    """
