"""Tiny jobs on a simulated town, for the self-test. They compile what later runs need."""

from pathlib import Path

import geopandas as gpd
import numpy as np

from geokrig.files.input import Input
from geokrig.jobs.krige import options as krige_options
from geokrig.jobs.krige import run as krige_run
from geokrig.jobs.options import Options
from geokrig.jobs.predict import run_predict
from geokrig.jobs.town_inputs import town_inputs
from geokrig.simulated.town import make_town


def predict(folder: Path) -> str:
    make_town(size=200).write(folder)
    inputs = town_inputs(folder)
    options = Options(
        output=folder / "epc.gpkg",
        scale="fr-2021",
        raster=folder / "epc.tif",
        report=folder / "report.html",
        zones=Input(str(folder / "districts.gpkg")),
    )
    run_predict(inputs, options)
    plots = gpd.read_file(options.output, layer="plots").query("status == 'ok'")
    chances = plots[[f"p_{letter}" for letter in "abcdefg"]].sum(axis=1)
    if len(plots) < 100 or not (plots.epc_mean.between(20, 800) & np.isclose(chances, 1)).all():
        raise ArithmeticError("The estimates of a simulated town are wrong.")
    return f"{len(plots)} simulated plots, their zones, a raster and a report"


def krige(folder: Path) -> str:
    source, output = folder / "dated.gpkg", folder / "kriged.gpkg"
    buildings = make_town(size=100).buildings.dropna(subset="year")
    buildings.to_file(source)
    options = krige_options.Options(str(source), "year", targets=str(source), output=output)
    krige_run.run_krige(options)
    kriged = gpd.read_file(output, layer="predictions")
    if not abs(kriged.pred_mean.mean() - buildings.year.mean()) < buildings.year.std():
        raise ArithmeticError("The kriged years of simulated buildings are wrong.")
    return f"{len(kriged)} polygons"
