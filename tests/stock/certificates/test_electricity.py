import numpy as np
import pandas as pd
import pytest

import geokrig as gk
from geokrig.labels import france
from geokrig.stock.read import read as read_inputs
from tests.stock import street
from tests.stock.inputs import inputs_of

pytestmark = pytest.mark.filterwarnings("error::geokrig.GeokrigWarning")


def certificates(factor, count=600, digits=1, first="2022-01-01"):
    """A third on electricity alone, a third with a little of it, and a third with any share."""
    random = np.random.default_rng(0)
    final, kind = random.uniform(60, 300, count), np.arange(count) % 3
    share = np.choose(kind, [1, random.uniform(0.02, 0.1, count), random.uniform(0, 1, count)])
    kwh, ghg = (final * (1 + (factor - 1) * share)).round(digits), final * 0.2 * (1 - share)
    area = random.uniform(15, 90, count).round(1)
    return pd.DataFrame(
        {
            "plot_id": np.resize(["001", "002", "003"], count),
            "kwh_m2": kwh,
            "final_kwh_m2": final.round(digits),
            "ghg_kg_m2": ghg,
            "dwelling_type": "flat",
            "dwelling_area": area,
            "label": np.array(list("ABCDEFG"))[france.SINCE_2021.classify(kwh, ghg, area)],
            "date": pd.Timestamp(first) + pd.to_timedelta(random.integers(0, 300, count), "D"),
        }
    )


def read(table, **options):
    return gk.read_stock(street.buildings(), table, street.plots(), **options)


@pytest.mark.parametrize("digits", [0, 1])
@pytest.mark.parametrize("factor", [2.3, 1.9, 1.7])
def test_the_factor_is_found_in_the_values_whatever_the_dates(factor, digits, monkeypatch):
    monkeypatch.setattr(france, "_today", lambda: "2025-12-31")
    assert read(certificates(factor, digits=digits)).electricity_factor == factor


@pytest.mark.parametrize("factor", [2.3, 1.9, 1.7])
def test_converting_gives_the_certificates_that_the_new_factor_would(factor):
    stock, expected = (
        read(certificates(factor, digits=4), electricity_factor=1.7),
        certificates(1.7, digits=4),
    )
    assert stock.electricity_factor == 1.7
    assert stock.certificates.kwh_m2.tolist() == pytest.approx(expected.kwh_m2.tolist(), abs=1e-3)
    assert stock.certificates.label.tolist() == [ord(label) - 65 for label in expected.label]


def test_a_mix_is_named_and_converted_download_by_download():
    both = [certificates(2.3, digits=4), certificates(1.9, digits=4, first="2026-01-01")]
    with pytest.warns(gk.GeokrigWarning, match="mixes electricity factors.* at 2.3 and .* at 1.9"):
        stock = read(pd.concat(both, ignore_index=True), electricity_factor=1.7)
    expected = 2 * certificates(1.7, digits=4).kwh_m2.tolist()
    assert np.mean(abs(stock.certificates.kwh_m2 - expected) < 1e-3) > 0.99


def test_what_cannot_be_converted_is_told():
    table = certificates(1.9)
    with pytest.raises(gk.InputError, match="final_kwh_m2=NAME"):
        read(table.drop(columns="final_kwh_m2"), electricity_factor=1.7)
    with pytest.raises(gk.InputError, match="between 1 and 3"):
        read(table, electricity_factor=17)
    table.loc[3, "final_kwh_m2"] = np.nan
    with pytest.warns(gk.GeokrigWarning, match="1 certificates lack"):
        stock = read(table, electricity_factor=1.7)
    assert street.reasons(stock, "certificates") == {3: "not_converted"}
    assert stock.certificates.kwh_m2[3] == table.kwh_m2[3]


def test_a_saved_model_knows_its_factor(tmp_path):
    with pytest.warns(gk.GeokrigWarning, match="Only 3 plots"):
        gk.EPCModel("fr-2021").fit(read(certificates(1.9, 60))).save(tmp_path / "model.json")
    with pytest.warns(gk.GeokrigWarning, match="fitted at the electricity factor 1.9"):
        plots = gk.EPCModel.load(tmp_path / "model.json").predict(read(certificates(1.7, 60)))
    assert plots.attrs["totals"]["electricity_factor"] == 1.7


def test_dwellings_with_two_fuels_show_no_factor():
    table = certificates(1.9)
    assert read(table[table.kwh_m2 < 1.74 * table.final_kwh_m2]).electricity_factor is None


def test_a_factor_is_told_from_the_day_that_it_is_no_longer_in_force(monkeypatch):
    monkeypatch.setattr(france, "_today", lambda: "2026-12-31")
    read(certificates(1.9))
    monkeypatch.setattr(france, "_today", lambda: "2027-01-01")
    read(certificates(1.7))
    with pytest.warns(gk.GeokrigWarning, match="1.9, which is no longer in force.*factor 1.7"):
        assert read(certificates(1.9)).electricity_factor == 1.9


def in_force(table):
    inputs = inputs_of(street.buildings(), table.assign(building_id="b"), factor_in_force=True)
    return read_inputs(inputs)


@pytest.mark.parametrize(("day", "factor"), [("2026-12-31", 1.9), ("2027-01-01", 1.7)])
def test_converting_to_the_factor_in_force(day, factor, monkeypatch):
    monkeypatch.setattr(france, "_today", lambda: day)
    table = certificates(1.9, digits=4).drop(columns="plot_id")
    stock, expected = in_force(table), certificates(factor, digits=4).kwh_m2
    assert stock.electricity_factor == factor
    assert stock.certificates.kwh_m2.tolist() == pytest.approx(expected.tolist(), abs=1e-3)
    with pytest.warns(gk.GeokrigWarning, match="no final energy"):
        assert in_force(table.drop(columns="final_kwh_m2")).electricity_factor is None


def test_a_register_that_lags_behind_the_law_is_not_to_be_downloaded_again(monkeypatch):
    monkeypatch.setattr(france, "_today", lambda: "2027-12-01")
    both = [certificates(1.9, digits=4), certificates(1.7, 150, 4, "2027-01-01")]
    with pytest.warns(gk.GeokrigWarning, match="mixes electricity factors") as caught:
        stock = read(pd.concat(both, ignore_index=True), electricity_factor=1.7)
    assert "download" not in str(caught[0].message)
    assert stock.certificates.kwh_m2[600:].tolist() == pytest.approx(both[1].kwh_m2.tolist())


def test_the_first_certificates_at_a_new_factor_are_not_converted_again():
    new = certificates(1.7, 2, 4, "2027-01-01")
    table = pd.concat([certificates(1.9, digits=4), new], ignore_index=True)
    converted = read(table, electricity_factor=1.7).certificates.kwh_m2
    assert converted[600:].tolist() == pytest.approx(new.kwh_m2.tolist())
