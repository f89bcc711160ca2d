from types import SimpleNamespace

import numpy as np
import pytest

import geokrig as gk
from geokrig.errors import held_warnings
from geokrig.simulated.town import make_town


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """A result with guessed numbers of dwellings, plots named 0001, and building ids in `code`."""
    made, path = make_town(150, detailed=True), tmp_path_factory.mktemp("town") / "epc.gpkg"
    buildings = made.buildings.rename(columns={"building_id": "code"}).drop(columns="address")
    buildings["dwellings"] = buildings["dwellings"].mask(np.arange(len(buildings)) % 2 == 0)
    plots = made.plots.assign(plot_id=made.plots["plot_id"].str[1:], n_amended="theirs")
    doors = made.buildings[["address", "geometry"]].drop_duplicates("address")
    doors = doors.assign(address=doors["address"] + " 24000 Ville", geometry=doors.centroid)

    def run(certificates=made.certificates, seed=0, model=None, **options):
        with held_warnings():
            ids = {"buildings.building_id": "code"}
            stock = gk.read_stock(buildings, certificates, plots, columns=ids, **options)
            model = model or gk.EPCModel("fr-2021").fit(stock)
            return model, model.result(stock, made.districts, doors, seed=seed)

    model, result = run()
    result.to_file(path)
    return SimpleNamespace(
        result=result,
        path=path,
        certificates=made.certificates,
        districts=made.districts,
        run=lambda *args, **options: run(*args, model=model, **options)[1],
    )
