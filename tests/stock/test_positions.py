import warnings

import numpy as np
import pandas as pd
import pytest

from geokrig.stock.read import read
from tests.stock.inputs import inputs_of


def houses():
    x = 650_000 + 100.0 * np.arange(30)
    return pd.DataFrame({"x": x, "y": 6_860_000.0, "year": 1950, "living_area": 120.0})


def told(buildings, stacked=0):
    places = buildings.iloc[[*range(5, 25), *[3] * stacked]]
    inputs = inputs_of(
        buildings, places[["x", "y"]].assign(kwh_m2=np.arange(len(places)) + 90), crs=2154
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        read(inputs)
    return " ".join(
        str(each.message) for each in caught if "no living area" not in str(each.message)
    )


def test_a_stack_on_a_house_is_told_and_on_a_block_is_not():
    assert "40 certificates, from row 20, share one point on plot 'row-3'" in told(houses(), 40)
    block = houses().assign(living_area=[2000] * 10 + [120] * 20)
    assert told(block, 40) == told(houses(), 3) == ""


@pytest.mark.parametrize(("stacked", "is_told"), [(30, False), (200, True)])
def test_a_stack_on_a_building_of_unknown_size(stacked, is_told):
    assert ("share one point" in told(houses().drop(columns="living_area"), stacked)) == is_told


def test_a_building_that_would_move_the_totals():
    table = houses()
    table.loc[29, ["x", "living_area"]] = 950_000, 3333
    assert "row 29: up to 299 km from the other buildings" in told(table)
    assert "row 29, holds 49% of all living area" in told(table)
