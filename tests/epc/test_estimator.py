import pickle
import warnings
from copy import copy

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geokrig as gk
from geokrig.api.estimator import choice_of
from geokrig.columns.table import PROBABILITIES
from geokrig.kriging import system
from geokrig.simulated.town import make_town
from geokrig.stock.housing import apply_dwelling_models

pytestmark = pytest.mark.filterwarnings("ignore::geokrig.GeokrigWarning")
SCALE = "fr-pre2021"


def rmse(plots, truth, column="mean_kwh_m2"):
    both = plots.merge(truth, on="plot_id")
    return np.mean((both.epc_mean - both[column]) ** 2) ** 0.5


def coverage(plots, truth):
    both = plots.merge(truth, on="plot_id").dropna(subset="epc_mean")
    return both.kwh_m2.between(both.epc_q05, both.epc_q95).mean()


def predict(buildings, certificates, plots=None, **options):
    stock = gk.read_stock(buildings, certificates, plots, **options)
    return gk.EPCModel(SCALE).fit(stock).predict(stock)


def houses(count, seed=0):
    """Houses as points in a 1 km square."""
    random = np.random.default_rng(seed)
    x, y = random.uniform(0, 1000, (2, count))
    table = {"plot_id": [f"p{i}" for i in range(count)], "year": random.integers(1900, 2020, count)}
    points = gpd.points_from_xy(x + 650_000, y + 6_860_000, crs=2154)
    return gpd.GeoDataFrame(table, geometry=points).assign(living_area=100.0), random


def test_every_plot_has_a_row_and_coherent_figures(simulated):
    town, stock, _, plots = simulated
    pd.testing.assert_frame_equal(plots[town.plots.columns], town.plots, check_dtype=False)
    ok = plots[plots.status == "ok"]
    assert 0 < len(ok) < len(plots)
    assert plots.loc[plots.status != "ok", "epc_mean":"ghg_mean"].isna().all(axis=None)
    assert ok.loc[:, "epc_mean":"ghg_mean"].notna().all(axis=None)
    assert ((ok.epc_q05 < ok.epc_median) & (ok.epc_median < ok.epc_q95)).all()
    assert ok.epc_mean.between(ok.epc_q05, ok.epc_q95).all()
    assert ((ok.avg_sd > 0) & (ok.avg_sd < ok.epc_sd) & (ok.z_var > 0)).all()
    assert ok[list(PROBABILITIES)].sum(axis=1).to_numpy() == pytest.approx(1)
    assert ok.area_m2.sum() == pytest.approx(stock.parts.living_area.sum())
    first = plots.n_certs.idxmax()
    own = stock.certificates[stock.certificates["plot"] == first]
    assert (plots.n_certs[first], plots.obs_mean[first]) == (
        len(own),
        pytest.approx(own.kwh_m2.mean()),
    )
    assert plots.obs_label.isna().equals(plots.n_certs == 0)


def test_the_simulated_truth_is_found_and_covered(simulated):
    town, _, _, plots = simulated
    assert rmse(plots, town.truth) < 0.7 * town.truth.mean_kwh_m2.std()
    assert 0.86 < coverage(plots, town.truth) < 0.94


def test_a_certificate_makes_its_plot_more_certain(simulated):
    plots = simulated[3].dropna(subset="z_var")
    assert plots.z_var[plots.n_certs > 0].mean() < 0.9 * plots.z_var[plots.n_certs == 0].mean()


def test_windows_give_nearly_the_exact_result(simulated, monkeypatch):
    _, stock, model, exact = simulated
    monkeypatch.setattr(system, "EXACT_LIMIT", 0)
    local = model.predict(copy(stock))
    assert 0 < np.mean((local.z_mean - exact.z_mean) ** 2) ** 0.5 < 0.03
    assert (local.z_var / exact.z_var - 1).abs().max() < 0.03


@pytest.mark.parametrize("seed", range(4))
def test_thirty_certificates_give_a_sane_fit(seed):
    town = make_town(500, seed)
    plots = predict(town.buildings, town.certificates.sample(30, random_state=seed), town.plots)
    assert rmse(plots, town.truth) < 1.05 * town.truth.mean_kwh_m2.std()
    assert coverage(plots, town.truth) > 0.75


def test_labels_alone_tell_nearly_as_much_as_values(simulated):
    town, stock, _, plots = simulated
    values = town.certificates[town.certificates.kwh_m2 > 0]
    classes = np.searchsorted([51, 91, 151, 231, 331, 451], values.kwh_m2, side="right")
    labels = values[["longitude", "latitude"]].assign(label=np.array(list("ABCDEFG"))[classes])
    rough = predict(town.buildings, labels, town.plots)
    assert rmse(rough, town.truth) < 1.2 * rmse(plots, town.truth)
    assert rough.obs_mean.isna().all()
    assert rough.obs_label.notna().sum() == stock.certificates["plot"].nunique()


def test_a_label_counts_as_less_certain_than_a_value():
    buildings, random = houses(200)
    certificates = pd.DataFrame(
        {"plot_id": buildings.plot_id, "kwh_m2": random.uniform(152, 330, 200)}
    )
    certificates.loc[0, "kwh_m2"] = 190
    stock = gk.read_stock(buildings, certificates)
    model = gk.EPCModel(SCALE).fit(stock)
    certificates.loc[0, ["kwh_m2", "label"]] = np.nan, "D"
    labelled = model.predict(gk.read_stock(buildings, certificates))
    assert labelled.avg_sd[0] > 1.02 * model.predict(stock).avg_sd[0]


def test_covariates_with_gaps_are_learnt():
    buildings, random = houses(600)
    glazing, walls = random.normal(size=600), random.choice(["stone", "brick", "wood"], 600)
    truth = 200 + 40 * glazing + 80 * (walls == "stone")
    certificates = pd.DataFrame({"plot_id": buildings.plot_id, "kwh_m2": random.normal(truth, 15)})
    gaps = random.random((2, 600)) < 0.1
    buildings = buildings.assign(
        glazing=np.where(gaps[0], np.nan, glazing), walls=np.where(gaps[1], None, walls)
    )
    plots = predict(buildings, certificates[:300], covariates=["glazing", "walls"])[300:]
    errors, whole = plots.epc_mean - truth[300:], ~gaps.any(axis=0)[300:]
    assert np.mean(errors[whole] ** 2) ** 0.5 < 0.3 * truth.std()
    assert plots.z_var[gaps[0, 300:]].mean() > 1.3 * plots.z_var[whole].mean()


def test_uncertainty_follows_the_real_spread():
    buildings, random = houses(900)
    erratic = buildings.year.between(1945, 1975).to_numpy()
    kwh = random.normal(250, np.where(erratic, 60, 20))
    plots = predict(buildings, pd.DataFrame({"plot_id": buildings.plot_id, "kwh_m2": kwh})[:600])
    assert plots.epc_sd[erratic].mean() > 1.7 * plots.epc_sd[~erratic].mean()


def test_a_missing_year_widens_the_prediction():
    buildings, random = houses(400)
    kwh = random.normal(400 - 2.5 * (buildings.year - 1900), 15)
    buildings.loc[380:, "year"] = np.nan
    plots = predict(buildings, pd.DataFrame({"plot_id": buildings.plot_id, "kwh_m2": kwh})[:300])
    assert plots.epc_sd[380:].mean() > 1.5 * plots.epc_sd[300:380].mean()


def test_certificates_known_by_district_only_still_count():
    buildings, random = houses(900)
    east = (buildings.geometry.x > 650_500).to_numpy()
    buildings["district_id"] = np.where(east, "east", "west")
    known = pd.DataFrame({"plot_id": buildings.plot_id[~east][:40]})
    known["kwh_m2"] = random.normal(200, 40, 40)
    wide = pd.DataFrame({"district_id": "east", "kwh_m2": random.normal(330, 40, 30)})
    without = predict(buildings, known)
    plots = predict(buildings, pd.concat([known, wide], ignore_index=True))
    assert plots.epc_mean[east].mean() > without.epc_mean[east].mean() + 25
    assert plots.n_certs[east].sum() == 0


def test_equal_certificates_and_no_year_still_give_finite_figures():
    buildings = houses(30)[0].drop(columns="year")
    plots = predict(buildings, pd.DataFrame({"plot_id": buildings.plot_id[:12], "kwh_m2": 200.0}))
    assert plots.epc_mean.to_numpy() == pytest.approx(200, rel=0.05)
    assert (plots.epc_var >= 0).all()


def test_a_users_columns_with_our_names_are_kept():
    buildings = houses(20)[0].assign(Label="mine", label_input="also mine", status=7)
    plots = predict(
        buildings, pd.DataFrame({"plot_id": buildings.plot_id[:9], "kwh_m2": range(100, 190, 10)})
    )
    assert plots.loc[0, ["Label_input_", "label_input", "status_input"]].tolist() == [
        "mine",
        "also mine",
        7,
    ]


def test_a_saved_model_gives_the_same_numbers(simulated, tmp_path):
    _, stock, model, plots = simulated
    model.save(tmp_path / "model.json")
    for twin in (gk.EPCModel.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        pd.testing.assert_frame_equal(twin.predict(stock), plots, rtol=1e-10)
        assert twin.summary() == model.summary()
    with pytest.raises(gk.InputError, match="exists"):
        model.save(tmp_path / "model.json")


def test_a_fitted_model_takes_in_new_certificates(simulated):
    town, _, model, plots = simulated
    row = plots[(plots.n_certs == 0) & (plots.epc_mean < 250)].index[0]
    new = pd.DataFrame({"plot_id": [plots.plot_id[row]], "kwh_m2": 450.0})
    more = pd.concat([town.certificates, new], ignore_index=True)
    after = model.predict(gk.read_stock(town.buildings, more, town.plots))
    assert after.n_certs[row] == 1
    assert after.epc_mean[row] > plots.epc_mean[row] + 10


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text.replace('"format_version": 3', '"format_version": 9'), "version 9"),
        (lambda text: text[:500], "cut short"),
        (lambda text: "[]", "not a geokrig model"),
        (lambda text: text.replace('"lengths"', '"ranges"'), "damaged"),
        (lambda text: text.replace('"variance": ', '"variance": -'), "damaged"),
    ],
)
def test_a_bad_model_file_is_refused(simulated, tmp_path, damage, message):
    simulated[2].save(path := tmp_path / "model.json")
    path.write_text(damage(path.read_text()))
    with pytest.raises(gk.InputError, match=message):
        gk.EPCModel.load(path)


def test_the_account_tells_shares_ranges_and_the_year_curve(simulated):
    fit, summary = choice_of(simulated[2]).fitted, simulated[2].summary()
    assert sum(fit.consumption_field.variance_shares) == pytest.approx(1)
    assert all(word in summary for word in ("neighbourhood", " m ", "kWh/m²/year"))
    assert fit.year_curve[0][1] > 1.5 * fit.year_curve[-1][1]


def test_misuse_is_explained():
    buildings = houses(5)[0]
    two = gk.read_stock(buildings, pd.DataFrame({"plot_id": ["p0", "p1"], "kwh_m2": [100, 200]}))
    with pytest.raises(gk.InputError, match="at least 3"):
        gk.EPCModel(SCALE).fit(two)
    with pytest.raises(gk.InputError, match="not fitted"):
        gk.EPCModel(SCALE).predict(two)
    with pytest.raises(gk.InputError, match="read_stock"):
        gk.EPCModel(SCALE).fit(buildings)


def test_a_block_whose_certificates_agree_keeps_its_level_and_spares_its_neighbours():
    buildings, random = houses(700)
    others = pd.DataFrame({"plot_id": buildings.plot_id[1:500]})
    others["kwh_m2"] = (2150 - buildings.year) * random.lognormal(0, 0.25, 700)
    block = pd.DataFrame({"plot_id": "p0", "kwh_m2": 500 * random.lognormal(0, 0.1, 60)})
    plots = predict(buildings, pd.concat([others, block], ignore_index=True))
    assert plots.p_fg.idxmax() == 0
    assert plots.p_fg[0] > 0.9
    assert plots.epc_q05[0] < plots.epc_mean[0] == pytest.approx(500, rel=0.15)
    assert (plots.epc_mean / predict(buildings, others).epc_mean)[1:].max() < 1.15


def test_three_close_values_do_not_make_a_town_certain():
    buildings = houses(50)[0]
    three = pd.DataFrame({"plot_id": ["p0", "p1", "p2"], "kwh_m2": [200, 205, 210]})
    plots = predict(buildings, three)[3:]
    assert (plots.epc_q95 - plots.epc_q05).min() > 100


def test_a_model_warns_of_certificates_unlike_its_own(simulated):
    town, _, model, _ = simulated
    tripled = town.certificates.assign(kwh_m2=2.5 * town.certificates.kwh_m2)
    with pytest.warns(gk.GeokrigWarning, match="much higher"):
        plots = model.predict(gk.read_stock(town.buildings, tripled, town.plots)).dropna(
            subset="epc_mean"
        )
    assert plots.epc_mean.between(plots.epc_q05, plots.epc_q95).all()


@pytest.mark.parametrize("named", [False, True])
def test_results_align_with_the_frames_that_were_given(simulated, named):
    town, _, model, _ = simulated
    theirs, zones = town.plots[town.plots.district != "Centre"][::-1], town.districts[::-2]
    ids = theirs.plot_id.tolist()
    if named:
        theirs, zones = theirs.set_index("plot_id"), zones.set_index("name")
    stock = gk.read_stock(town.buildings, town.certificates, theirs)
    plots = model.predict(stock)
    assert theirs.assign(found=plots.plot_id).found.tolist() == ids
    assert len(plots.merge(town.truth, on="plot_id")) > 100
    assert model.predict_zones(stock, zones).geometry.geom_equals(zones.geometry).all()


def test_buildings_lend_their_index_where_there_are_no_plots(simulated):
    town, _, model, _ = simulated
    buildings = town.buildings.set_axis(np.arange(len(town.buildings)) // 2 + 7)
    plots = model.predict(gk.read_stock(buildings, town.certificates))
    assert plots.plot_id.to_dict() == buildings.building_id.to_dict()
    assert plots.index.equals(buildings.index)


def test_labels_that_contradict_the_scale_draw_a_warning(simulated):
    _, stock, model, _ = simulated
    wrong = gk.EPCModel("fr-pre2021").fit(stock)
    with pytest.warns(gk.GeokrigWarning, match="another label than the scale fr-pre2021"):
        wrong.predict(stock)
    with warnings.catch_warnings(action="error", category=gk.GeokrigWarning):
        model.predict(stock)


def test_without_emissions_the_observed_label_is_still_the_certified_one(simulated):
    town, _, model, plots = simulated
    stock = gk.read_stock(town.buildings, town.certificates.drop(columns="ghg_kg_m2"), town.plots)
    single = plots.n_certs == 1
    assert model.predict(stock).obs_label[single].equals(plots.obs_label[single])


@pytest.mark.parametrize("edit", ["values", "rows"])
def test_certificates_that_are_edited_in_place_are_seen(edit):
    buildings, random = houses(60)
    table = pd.DataFrame({"plot_id": buildings.plot_id[:40], "kwh_m2": random.uniform(99, 300, 40)})
    stock = gk.read_stock(buildings, table)
    model = gk.EPCModel(SCALE).fit(stock)
    before = model.predict(stock)
    if edit == "values":
        stock.certificates.loc[0, "kwh_m2"] = table.loc[0, "kwh_m2"] = 600.0
    else:
        stock.certificates.drop(index=0, inplace=True)
        table = table[1:]
    after, read_again = model.predict(stock), model.predict(gk.read_stock(buildings, table))
    columns = ["epc_mean", "fg_dwellings", "n_certified", "n_dwellings"]
    assert after.epc_mean[0] != before.epc_mean[0]
    # Not exactly: an edited stock keeps the models of dwellings that were fitted when it was read.
    expected = pytest.approx(read_again[columns].to_numpy(), rel=1e-3, abs=1e-4)
    assert after[columns].to_numpy() == expected
    again = gk.read_stock(buildings, table)
    alike = model.predict(apply_dwelling_models(again, stock.dwelling_models, again.certificates))
    assert after[columns].to_numpy() == pytest.approx(alike[columns].to_numpy(), rel=1e-6)


def test_totals_are_numbers(simulated):
    plots = simulated[3]
    totals = plots.attrs["totals"]
    assert totals["fg_dwellings"] == pytest.approx(plots.fg_dwellings.sum(), abs=0.05)
    assert {name for name, value in totals.items() if isinstance(value, str)} <= {
        "certificates_until"
    }
