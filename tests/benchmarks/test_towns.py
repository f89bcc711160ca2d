"""The benchmarks' simulated territories are read as real ones are, and agree with their truth."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from click.testing import CliRunner

import geokrig as gk
from benchmarks.towns.city import write_city
from benchmarks.towns.commune import write_communes
from geokrig.cli.predict import command

TILES, PLOTS = 2, 400


@pytest.fixture(scope="module")
def communes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("communes")
    write_communes(folder, TILES, PLOTS)
    return folder


def test_communes_have_distinct_plots_as_detailed_as_real_ones(communes):
    plots = gpd.read_file(f"/vsigzip/{communes / 'parcelles.json.gz'}")
    buildings = gpd.read_file(communes / "bdtopo.gpkg")
    assert plots.crs == 4326
    assert plots["id"].nunique() == TILES * PLOTS
    assert buildings["cleabs"].is_unique
    assert 10 < shapely.get_num_coordinates(plots.geometry).mean() < 15
    assert 7 < shapely.get_num_coordinates(buildings.geometry).mean() < 11
    plots = plots.to_crs(2154)
    assert plots.union_all().area == pytest.approx(plots.area.sum(), rel=1e-3)


@pytest.mark.filterwarnings("ignore:.*no living area")
def test_the_registers_are_recognised(communes):
    stock = gk.read_stock(*(communes / n for n in ("bdtopo.gpkg", "dpe.csv", "parcelles.json.gz")))
    for register in ("Etalab cadastre", "IGN BD TOPO", "ADEME, since July 2021"):
        assert register in str(stock)
    assert len(stock.certificates) > 0.9 * len(pd.read_csv(communes / "dpe.csv"))


def test_the_true_numbers_of_dwellings_are_found(communes, tmp_path):
    files = {
        "plots": "parcelles.json.gz",
        "buildings": "bdtopo.gpkg",
        "certificates": "dpe.csv",
        "addresses": "adresses.csv",
        "zones": "districts.gpkg",
    }
    words = [f"--{flag}={communes / name}" for flag, name in files.items()]
    done = CliRunner().invoke(command, [*words, f"--output={tmp_path / 'epc.gpkg'}"])
    assert done.exit_code == 0, done.output

    zones = gpd.read_file(tmp_path / "epc.gpkg", layer="zones")
    truth = pd.read_csv(communes / "truth.csv")
    assert zones["n_dwellings"].sum() == pytest.approx(truth["dwellings"].sum(), rel=0.1)
    assert zones["fg_dwellings"].sum() == pytest.approx(truth["fg_dwellings"].sum(), rel=0.2)


def test_the_citys_held_out_certificates_can_be_predicted(tmp_path):
    write_city(tmp_path, TILES, PLOTS)
    names = ("buildings.gpkg", "certificates.csv", "plots.gpkg")
    stock = gk.read_stock(*(tmp_path / name for name in names))
    plots = gk.EPCModel("fr-pre2021").fit(stock).predict(stock)
    both = pd.read_csv(tmp_path / "truth.csv").merge(plots, how="left", on="plot_id")
    assert np.sqrt(np.mean((both["epc_mean"] - both["kwh_m2"]) ** 2)) < 0.85 * both["kwh_m2"].std()
    assert 0.82 < both["kwh_m2"].between(both["epc_q05"], both["epc_q95"]).mean() < 0.97
