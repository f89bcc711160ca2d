"""The command line. Commands import the numeric stack only when they run."""

from importlib import import_module

import click

from geokrig._version import __version__

COMMANDS = (
    *("demo", "commune", "inspect", "predict", "validate"),
    *("worklist", "explore", "map", "krige", "doctor"),
)


class _Commands(click.Group):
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
