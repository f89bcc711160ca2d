"""`geokrig demo`."""

import os
from pathlib import Path

import click

from geokrig.cli.console import reports, tell

_GUIDE = """\
Simulated a town, and estimated every plot from its certificates. Open:

  {folder}explorer.html   a map to pan, search and click, in a browser
  {folder}report.html     the report, in a browser
  {folder}worklist.xlsx   the plots with the most dwellings in F or G
  {folder}map.png         the labels, on one sheet
  {folder}epc.gpkg        every figure, ready styled for QGIS
  {folder}epc.tif         the same as a raster

The inputs are beside them. From that folder, this is the command to adapt to your own data:

  geokrig predict --plots plots.gpkg --buildings buildings.gpkg \
--certificates certificates.csv --scale fr-2021 -o mine.gpkg"""


@click.command("demo")
@click.option(
    "-o",
    "--output",
    "folder",
    type=click.Path(path_type=Path),
    default="demo",
    show_default=True,
    metavar="FOLDER",
    help="Where to write the town and its results.",
)
@click.option("--language", type=click.Choice(["en", "fr"]), default="en", show_default=True)
@click.option("--overwrite", is_flag=True, help="Also replace files that are not the demo's own.")
@reports
def command(folder: Path, language: str, overwrite: bool) -> None:
    """Try geokrig on a small simulated town."""
    from geokrig.jobs.demo import run_demo

    run_demo(folder, language=language, overwrite=overwrite)
    tell(_GUIDE.format(folder=f"{folder}{os.sep}"))
