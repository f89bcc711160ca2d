"""`geokrig doctor`."""

import sys

import click

from geokrig.cli.console import reports


@click.command("doctor")
@reports
def command() -> None:
    """Check that this installation works, and compile its numerical code.

    Prints a report to paste when asking for help. The exit code is 1 if a check fails.
    """
    from geokrig.jobs.doctor import run_doctor

    if not run_doctor(click.echo):
        sys.exit(1)
