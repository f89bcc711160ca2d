"""`geokrig commune`."""

from pathlib import Path
from typing import Any

import click

from geokrig.cli.console import reports, tell
from geokrig.cli.presentation import LANGUAGES, details, labels


@click.command("commune")
@click.argument("places", nargs=-1, required=True, metavar="PLACE...")
@click.option(
    "-o",
    "--output",
    "folder",
    type=click.Path(path_type=Path),
    required=True,
    metavar="FOLDER",
    help="Where to keep the inputs and write the results.",
)
@click.option("--download-only", is_flag=True, help="Stop once the inputs are in the folder.")
@click.option("--refresh", is_flag=True, help="Download again what the folder holds.")
@click.option(
    "--title", metavar="TEXT", help="The results' title, in place of the communes' names."
)
@click.option(
    "--electricity-factor",
    type=float,
    metavar="FACTOR",
    help="Convert the certificates to this factor, and not to the one in force today.",
)
@labels("FG")
@details
@click.option(
    "--language",
    type=LANGUAGES,
    default="en",
    show_default=True,
    help="Of the summary and the results.",
)
@click.option(
    "--overwrite", is_flag=True, help="Also replace files that were changed, or other communes'."
)
@reports
def command(places: tuple[str, ...], folder: Path, **options: Any) -> None:
    """Download a French commune's open data, and map it.

    PLACE is a name or an INSEE code: Mende, 48095, "Saint-Denis (93)", "Lyon 3e". Several make one
    map. An interrupted run resumes, and a second run needs no network.

    This is the only command that uses the network. It was built from the services' documentation,
    and never run against the live ones: the manual also gives the route by manual download, and
    the hosts that a firewall must allow.
    """
    from geokrig.jobs.commune import Choices, run_commune

    tell(run_commune(places, folder, Choices(**options)).summary)
