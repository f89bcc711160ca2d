"""Register descriptions of each format. They must keep their meaning: never rewrite them."""

from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest

import geokrig as gk

FOLDER = Path(__file__).parent / "registers"
X, Y = [500_000, 500_000, 500_100, 500_200], [5_700_000] * 4
pytestmark = pytest.mark.filterwarnings("ignore::geokrig.GeokrigWarning")


def set_aside(stock):
    issues = stock.issues[stock.issues.action == "set_aside"]
    return issues.reason.tolist()


def test_a_description_of_format_1():
    homes = pd.DataFrame({"x": X, "y": Y, "erected": [1950, 1950, 1980, 2000], "space": 70})
    rated = pd.DataFrame({"x": X, "y": Y, "ref": list("abcd"), "energy": [60, 110, 170, 210]})
    rated = rated.assign(state=["ok", "Draft 2", "void", "ok"], checked=["no", "no", "yes", "no"])
    stock = gk.read_stock(homes, rated, register=FOLDER / "1.toml")
    assert (stock.crs.to_epsg(), len(stock.plots)) == (25832, 3)
    assert stock.certificates.kwh_m2.tolist() == [60, 170, 210]
    assert set_aside(stock) == ["draft"]
    assert gk.EPCModel().fit(stock).predict(stock).obs_label.tolist() == list("BFG")


@pytest.fixture
def buildings(tmp_path):
    keys, path = ["7-1", "7-2", "7-3"], tmp_path / "buildings.gpkg"
    main = {"key": keys, "space": 90, "walls": ["stone", "brick", "stone"], "rated_kwh": [1, 2, 3]}
    for layer in ("sheds", "main"):
        shapes = gpd.points_from_xy(X[1:], Y[1:], crs=25832).buffer(5)
        gpd.GeoDataFrame(main, geometry=shapes).to_file(path, layer=layer)
    years = pd.DataFrame({"key": keys, "erected": [1950, 1980, 2000]})
    pyogrio.write_dataframe(years, path, layer="years")
    return path


def test_a_description_of_format_2(buildings, tmp_path):
    (rated := tmp_path / "rated.csv").write_text(
        "ref;dossier;town;number;kind;size;energy\n"
        "a;1;7;1;detached;80;60,500\n"
        "b;2;7;2;Terraced;80;110,250\n"
        "c;3;7;3;apartment;80;170,125\n"
        "d;3;7;3;apartment;80;210,750\n"
    )
    with pytest.warns(gk.GeokrigWarning, match="These certificates are made up"):
        stock = gk.read_stock(buildings, rated, register=FOLDER / "2.toml", all_covariates=True)
    used = stock.certificates
    assert used.kwh_m2.tolist() == [60.5, 110.25, 170.125]
    assert used["plot"].tolist() == [0, 1, 2]
    assert used.dwelling_type.tolist() == ["house", "house", "flat"]
    assert used.dwelling_area.isna().all()
    assert (used.date == "2024-05-01").all()
    assert set_aside(stock) == ["told_twice"]
    assert stock.years[:, 0].round().tolist() == [1950, 1980, 2000]
    assert list(stock.covariates) == ["walls"]


def test_a_refusal_of_format_2(buildings):
    shops = pd.DataFrame({"shop": ["a"], "energy": [100]})
    with pytest.raises(gk.InputError, match="These are not dwellings"):
        gk.read_stock(buildings, shops, register=FOLDER / "2.toml")


def test_a_description_of_format_3():
    homes = pd.DataFrame({"x": X[1:], "y": Y[1:], "erected": [1950, 1980, 2000], "space": 70})
    rated = pd.DataFrame({"x": X, "y": Y, "ref": list("abcd"), "energy": [60, 110, 170, 210]})
    rated = rated.assign(
        former_state=["ok", "void", "ok", "ok"],
        postcode=["48000", "48000", "97400", "48000"],
        commune="48095",
        stamped=["2015-01-01", *[f"{pd.Timestamp.now():%Y}-01-01"] * 3],
    )
    stock = gk.read_stock(homes.assign(walls=["10", "41", "10"]), rated, register=FOLDER / "3.toml")
    assert stock.certificates.kwh_m2.tolist() == [60, 210]
    assert set_aside(stock) == ["withdrawn", "misplaced"]
    assert stock.issues.query("reason == 'lapsed'").row.tolist() == [0]
    (walls,) = stock.choice.words
    assert (walls.title_in("fr"), walls.value_in("41", "fr")) == ("Murs", "brick + pierre")
