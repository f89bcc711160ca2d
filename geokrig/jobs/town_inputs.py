"""The files of a simulated town, as the inputs of a job."""

from pathlib import Path

from geokrig.files.input import Input
from geokrig.stock.inputs import Inputs


def town_inputs(folder: Path) -> Inputs:
    return Inputs(
        buildings=Input(str(folder / "buildings.gpkg")),
        certificates=Input(str(folder / "certificates.csv")),
        plots=Input(str(folder / "plots.gpkg")),
    )
