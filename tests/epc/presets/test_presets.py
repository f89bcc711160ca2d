import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import geokrig as gk
from geokrig import memory
from geokrig.api.estimator import choice_of, predictor_of
from geokrig.cli.model import PRESETS as CHOICES
from geokrig.epc.estimates import Estimates
from geokrig.epc.model.sites import site_area
from geokrig.epc.presets import search
from geokrig.epc.presets.axes import PointAxes, YearAxes
from geokrig.epc.presets.catalogue import PRESETS
from geokrig.epc.validation import cross_validation
from geokrig.simulated.town import make_town
from geokrig.stock.covariates import Choice
from tests.epc.test_estimator import SCALE, houses

pytestmark = pytest.mark.filterwarnings("ignore::geokrig.GeokrigWarning")


@cache
def town_stock():
    town = make_town(300, seed=2)
    return gk.read_stock(town.buildings, town.certificates.drop(columns="label"), town.plots)


@cache
def fitted(preset):
    return gk.EPCModel(SCALE, preset=preset).fit(town_stock())


def own_scores(preset):
    return cross_validation.check(predictor_of(fitted(preset), town_stock()))[0].scores.loc[
        "geokrig"
    ]


def test_the_command_line_offers_every_preset():
    assert tuple(PRESETS) == CHOICES


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_gives_every_column_and_survives_saving(preset, simulated, tmp_path):
    model, plots = fitted(preset), fitted(preset).predict(town_stock())
    assert list(plots.columns) == list(simulated[3].columns)
    ok = plots[plots.status == "ok"]
    assert ok.loc[:, "epc_mean":"label_bal"].notna().all(axis=None)
    assert (ok[["epc_var", "z_var", "avg_sd"]] >= 0).all(axis=None)
    model.save(tmp_path / "model.json")
    for twin in (gk.EPCModel.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        pd.testing.assert_frame_equal(twin.predict(town_stock()), plots, rtol=1e-10)
        assert (twin.preset, twin.summary()) == (preset, model.summary())
    assert f"Preset {preset}:" in model.summary()
    assert len(model.plot()[0].patches) == 2


@pytest.mark.parametrize("preset", ["paper", "paper-points"])
def test_means_and_variances_are_those_of_the_printed_formula(preset):
    stock, predictor = town_stock(), predictor_of(fitted(preset), town_stock())
    field, nugget = predictor.model.consumption_field.kernel.components
    seen = predictor.fields.consumption.system.observations
    plots, targets = predictor.parts.grains(stock.living_area)

    def double_sums(left, right):
        r = cdist(left.points / field.lengths, right.points / field.lengths, "cityblock")
        return field.variance * left._mean(right._mean(((1 + r) * np.exp(-r)).T).T)

    matrix, cross = double_sums(seen.grains, seen.grains), double_sums(seen.grains, targets)
    matrix += np.diag((1 - matrix.diagonal()) / seen.grains._draws)
    assert field.variance + nugget.variance == pytest.approx(1)
    assert np.linalg.eigvalsh(matrix)[0] > 0
    weights = np.linalg.solve(matrix, cross)
    result = Estimates.of(predictor).layer().loc[plots]
    assert result.z_mean.to_numpy() == pytest.approx(seen.values @ weights, abs=0.01)
    sound = (result.avg_sd > 1e-6).to_numpy()
    variances = 1 - (weights * cross).sum(axis=0)
    assert result.z_var[sound].to_numpy() == pytest.approx(variances[sound], abs=0.01)


def test_each_search_reaches_the_score_that_validation_finds():
    balanced, plain = own_scores("paper"), own_scores("paper-accuracy")
    assert choice_of(fitted("paper")).fitted.search.merit == pytest.approx(
        balanced.balanced_accuracy
    )
    assert choice_of(fitted("paper-accuracy")).fitted.search.merit == pytest.approx(plain.accuracy)
    assert balanced.balanced_accuracy >= plain.balanced_accuracy
    assert plain.accuracy >= balanced.accuracy


def test_the_search_is_seeded():
    again = gk.EPCModel(SCALE, preset="paper-points").fit(town_stock())
    assert (
        choice_of(again).fitted.consumption_field.kernel
        == choice_of(fitted("paper-points")).fitted.consumption_field.kernel
    )


def test_a_plot_is_its_oldest_year_or_intervals_of_its_years():
    buildings = houses(40)[0]
    buildings.loc[:1, ["plot_id", "year", "living_area"]] = [["p0", 1930, 100], ["p0", 1990, 300]]
    stock = gk.read_stock(buildings, pd.DataFrame({"plot_id": ["p0"], "kwh_m2": 200}))
    area = site_area(stock, np.array([0]))
    axes = PointAxes.of_territory(stock)
    (point,) = axes.locate(stock).grains(area)[1].points
    assert axes.year.from_scores(point[0]) == pytest.approx(1930)
    assert axes.attributes[1].scores.from_scores(point[2]) == pytest.approx(
        np.average(buildings.geometry.x[:2], weights=[1, 3]), abs=1
    )
    grain = YearAxes.of_territory(stock).locate(stock).grains(area)[1]
    years = axes.year.from_scores(grain.points[:, 0])
    assert pd.Series(grain.weights).groupby(years.round()).sum().to_dict() == pytest.approx(
        {1930: 0.25, 1990: 0.75}
    )
    assert len(np.unique(years)) == 6


def dense_points(count):
    buildings, random = houses(count)
    kwh = random.normal(400 - 2.5 * (buildings.year - 1900), 15)
    return buildings, pd.DataFrame({"plot_id": buildings.plot_id, "kwh_m2": kwh})


def test_lengths_that_suit_only_the_sample_are_shortened(monkeypatch):
    monkeypatch.setattr(search, "MOST_PLOTS", 30)
    buildings, certificates = dense_points(400)
    stock = gk.read_stock(buildings, certificates)
    fit = choice_of(model := gk.EPCModel(SCALE, preset="paper").fit(stock)).fitted
    assert fit.search.plots == 30
    assert fit.search.shortened < 1
    assert "cut to" in model.summary()
    points = fit.axes.locate(stock).grains(stock.living_area)[1].points
    assert np.linalg.eigvalsh(fit.consumption_field.kernel.components[0](points))[0] > 0


def test_an_indefinite_kernel_is_refused_or_flagged_after_the_fit():
    buildings, certificates = dense_points(400)
    few = gk.read_stock(buildings, certificates[:25])
    model = gk.EPCModel(SCALE, preset="paper").fit(few)
    with pytest.warns(gk.GeokrigWarning, match="negative variances"):
        assert model.predict(few).z_var.min() > 0
    with pytest.raises(gk.InputError, match="not a covariance"):
        model.predict(gk.read_stock(buildings, certificates))


def test_a_preset_is_validated_beside_the_same_baselines():
    stock = gk.read_stock(*dense_points(40))
    default, by_year = (
        gk.validate(gk.EPCModel(SCALE, preset=preset), stock, "kfold", 2).scores
        for preset in (None, "paper-year")
    )
    pd.testing.assert_frame_equal(default[1:], by_year[1:])
    assert default.rmse.geokrig != by_year.rmse.geokrig < 0.6 * by_year.rmse.constant


@pytest.mark.parametrize("preset", PRESETS)
def test_no_year_one_place_and_labels_only_still_give_figures(preset, monkeypatch):
    monkeypatch.setattr(search, "GENERATIONS", 2)
    buildings = houses(12)[0].drop(columns="year")
    buildings["geometry"] = buildings.geometry[0]
    labels = pd.DataFrame({"plot_id": buildings.plot_id[:6], "label": list("CDDEEF")})
    stock = gk.read_stock(buildings, labels)
    assert (
        gk.EPCModel(SCALE, preset=preset).fit(stock).predict(stock).epc_mean.between(150, 330).all()
    )


def test_what_a_preset_cannot_do_is_refused(monkeypatch):
    stock = town_stock()
    with pytest.raises(gk.InputError, match="paper, paper-accuracy"):
        gk.EPCModel(SCALE, preset="M1").fit(stock)
    with pytest.raises(gk.InputError, match="no covariate"):
        gk.EPCModel(SCALE, preset="paper").fit(replace(stock, choice=Choice(asked=("size",))))
    with pytest.raises(gk.InputError, match="another territory"):
        fitted("paper").predict(gk.read_stock(*dense_points(9)))
    monkeypatch.setattr(memory.os, "sysconf", lambda name: 100, raising=False)
    with pytest.raises(gk.InputError, match="Leave out the preset"):
        gk.EPCModel(SCALE, preset="paper").fit(stock)
