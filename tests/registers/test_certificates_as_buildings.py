"""A register of certificates given as the buildings too."""

import pandas as pd
import pytest

import geokrig as gk

pytestmark = pytest.mark.filterwarnings("ignore::geokrig.GeokrigWarning")


def test_old_ademe_dwellings_at_one_point_form_one_plot():
    table = pd.DataFrame(
        {
            "consommation_energie": [150, 400, 200, 300],
            "annee_construction": 1960,
            "surface_thermique_lot": [40, 90, 70, 50],
            "longitude": [2.35, 2.35, 2.36, None],
            "latitude": [48.85, 48.85, 48.85, None],
        }
    )
    stock = gk.read_stock(table, table)
    assert stock.plot_ids.tolist() == ["2.35 48.85", "2.36 48.85", "row-3"]
    assert stock.certificates["plot"].tolist() == [0, 0, 1]
    assert stock.parts.groupby("plot").living_area.sum().tolist() == [130, 70]


def test_a_dwelling_placed_only_in_its_commune_is_no_living_area():
    table = pd.DataFrame(
        {
            "conso_5_usages_par_m2_ep": [150, 400],
            "identifiant_ban": ["75111_0001_00003", "75111"],
            "surface_habitable_logement": [40, 90],
            "coordonnee_cartographique_x_ban": [654_000, 654_500],
            "coordonnee_cartographique_y_ban": 6_862_000,
        }
    )
    stock = gk.read_stock(table, table)
    assert stock.status.tolist() == ["ok", "geocoding_failed"]


def test_an_id_that_only_the_certificates_have_points_to_the_other_file():
    buildings = pd.DataFrame({"ref": ["a"], "longitude": 2.35, "latitude": 48.85})
    with pytest.raises(gk.InputError, match=r"buildings\.plot_id=NAME, among: ref"):
        gk.read_stock(buildings, pd.DataFrame({"plot_id": ["a"], "kwh_m2": 200}))
