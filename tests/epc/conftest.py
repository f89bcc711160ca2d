import pytest

import geokrig as gk
from geokrig.simulated.town import make_town


@pytest.fixture(scope="session")
def simulated():
    """A simulated town, its stock, a joint model of it, and that model's plots."""
    town = make_town(900, seed=1)
    stock = gk.read_stock(town.buildings, town.certificates, town.plots)
    model = gk.EPCModel("fr-2021").fit(stock)
    return town, stock, model, model.predict(stock)
