"""DwellingModels that are learnt from a simulated district, whose own are known."""

import numpy as np
import pandas as pd
import pytest
import shapely

import geokrig as gk
from tests.stock import street

pytestmark = pytest.mark.filterwarnings("ignore::geokrig.GeokrigWarning")


def district(seed, ratio, selection, count=3000):
    """Buildings as a register has them, their certificates, and the truth of each building."""
    random = np.random.default_rng(seed)
    ground, floors = random.lognormal(4.6, 0.7, count), random.integers(1, 5, count)
    x, y = 80.0 * np.array(divmod(np.arange(count), 60))
    works = (ground > 150) & (random.random(count) < 0.3)
    home = (ground > 45) & ~works
    area = ratio * ground * floors * random.lognormal(-0.005, 0.1, count) * home
    flats = (area / random.lognormal(4, 0.35, count)).round().clip(2)
    dwellings = np.where(area < 220, home, flats).astype(int)
    unknown = random.random(count) < np.where(home, 0.15, 0.8)
    buildings = street.layer(
        shapely.box(x, y, x + ground**0.5, y + ground**0.5),
        building_id=np.arange(count),
        year=1970,
        floors=floors,
        dwellings=np.where(unknown, np.nan, dwellings),
        nature=np.where(works, "works", ""),
    )
    owner = np.repeat(np.arange(count), dwellings)
    share = random.lognormal(0, 0.45, len(owner))
    own = area[owner] * share / np.bincount(owner, share, count)[owner]
    is_flat = dwellings[owner] > 1
    chance = np.where(is_flat, 0.25 * (own / 55) ** selection, 0.3)
    kinds = np.where(is_flat, "flat", "house")
    table = {"building_id": owner, "kwh_m2": 200, "dwelling_type": kinds, "dwelling_area": own}
    truth = pd.DataFrame({"area": area, "dwellings": dwellings, "unknown": unknown, "works": works})
    return buildings, pd.DataFrame(table)[random.random(len(owner)) < chance], truth


@pytest.mark.parametrize(("seed", "ratio", "selection"), [(0, 0.55, -0.8), (1, 0.85, 0)])
def test_area_homes_and_selection_are_recovered(seed, ratio, selection):
    buildings, certificates, truth = district(seed, ratio, selection)
    stock = gk.read_stock(buildings, certificates)
    parts = stock.parts.assign(count=lambda p: p.certified + p.uncertified).set_index("building")
    assert parts.living_area.sum() == pytest.approx(truth.area.sum(), rel=0.04)
    assert stock.dwelling_models.sizes.selection == pytest.approx(selection, abs=0.25)
    unknown = truth.index[truth.unknown]
    assert parts["count"][unknown].sum() == pytest.approx(truth.dwellings[unknown].sum(), rel=0.15)
    assert parts.p_residential[truth.index[truth.unknown & truth.works]].mean() < 0.05
    assert parts.p_residential[parts.footprint < 30].mean() < 0.05


def test_where_no_use_is_told_sheds_are_still_found_out():
    buildings, certificates, truth = district(2, 0.7, -0.4)
    parts = gk.read_stock(buildings.drop(columns="dwellings"), certificates).parts
    assert (parts.certified + parts.uncertified).sum() == pytest.approx(
        truth.dwellings.sum(), rel=0.15
    )
    assert parts.living_area.sum() == pytest.approx(truth.area.sum(), rel=0.15)
