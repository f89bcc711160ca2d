import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import cKDTree

import geokrig as gk
from geokrig.api.estimator import predictor_of
from geokrig.epc import metrics
from geokrig.epc.metrics import Truth
from geokrig.epc.model.axes import BUILDING, Axes
from geokrig.epc.model.sites import site_area
from geokrig.epc.validation import baselines, cross_validation
from geokrig.epc.validation.folds import assign_folds, plot_centres
from geokrig.epc.validation.rivals import BlockAxes, CentroidAxes
from geokrig.epc.validation.verdict import SCORES
from geokrig.kernels import Exponential
from geokrig.kriging import system
from geokrig.kriging.kernels import White
from geokrig.kriging.system import Observations, System
from geokrig.labels.catalogue import parse_scale
from tests.epc.test_estimator import SCALE, houses

pytestmark = pytest.mark.filterwarnings("ignore::geokrig.GeokrigWarning")
ROWS = ["geokrig", "constant", "period_means", "centroid_kriging", "block_kriging", "boosting"]


def village(count=60, slope=2.5, seed=0):
    buildings, random = houses(count, seed)
    kwh = random.normal(250 - slope * (buildings.year - 1960), 25)
    return buildings, pd.DataFrame({"plot_id": buildings.plot_id, "kwh_m2": kwh})


def check_of(model, stock):
    return cross_validation.check(predictor_of(model, stock))[0]


def checked(buildings, certificates):
    stock = gk.read_stock(buildings, certificates)
    return check_of(gk.EPCModel(SCALE).fit(stock), stock)


@pytest.fixture(scope="module")
def loo(simulated):
    return gk.validate(simulated[2], simulated[1])


def test_every_score_is_given_for_the_model_and_each_baseline(loo, simulated):
    assert (list(loo.scores.index), list(loo.scores.columns)) == (ROWS, list(SCORES))
    assert loo.scores.notna().all(axis=None)
    rmse = loo.scores.rmse
    assert rmse.geokrig < 0.9 * rmse.period_means < 0.8 * rmse.constant
    assert 0 < abs(rmse[ROWS[3:]] / rmse.geokrig - 1).min() < 0.05
    assert loo.scores.loc["constant", "balanced_accuracy_bal"] == pytest.approx(1 / 7)
    assert loo.scores.loc["constant", "fg_found"] == pytest.approx(0.1)
    assert loo.plots == simulated[1].certificates["plot"].nunique()
    assert loo.confusion.to_numpy().sum() == pytest.approx(loo.plots)
    assert not loo.hardly_better
    assert "reuses the parameters" in " ".join(loo.summary().split())


def test_the_stored_check_is_nearly_the_same_without_the_rivals(loo, simulated):
    quick = check_of(simulated[2], simulated[1])
    pd.testing.assert_frame_equal(quick.scores.iloc[1:], loo.scores.iloc[1:3])
    for score in ("rmse", "rps"):
        assert quick.scores[score].geokrig == pytest.approx(loo.scores[score].geokrig, rel=0.02)


def test_it_shows_itself_as_json_html_and_a_figure(loo):
    document = json.loads(loo.to_json())
    assert document["scores"]["constant"]["rps"] == loo.scores.rps.constant
    assert np.array(document["confusion"]) == pytest.approx(loo.confusion.to_numpy(), abs=0.005)
    assert f"<td>{loo.scores.rmse.geokrig:.1f}</td>" in loo._repr_html_()
    bars, matrix = loo.plot()
    assert [bar.get_width() for bar in bars.patches] == loo.scores.rmse.tolist()
    assert (matrix.images[0].get_array() == loo.confusion.to_numpy()).all()


def test_closed_form_errors_equal_solving_again_without_the_plot(simulated):
    predictor = predictor_of(simulated[2], simulated[1])
    figures, posterior = cross_validation.left_out(predictor), predictor.fields.consumption
    seen = posterior.system.observations
    for row in [*np.argsort(seen.grains._draws)[-2:], seen.noise.argmax(), 0]:
        rest = np.arange(len(seen.values)) != row
        others = Observations(
            seen.grains[rest], seen.values[rest], seen.drift[rest], seen.noise[rest]
        )
        again = System(posterior.system.kernel, others, posterior.system.tolerance)
        z = again.predict(seen.grains[row]._repeated(1), np.ones((1, 1)))
        variance = z.variance[0] - posterior.site_variance[row]  # known only by its certificates
        expected = z.mean[0], variance * posterior.residual_scale.left_out[row] ** 2
        assert figures.loc[posterior.sites[row], ["z_mean", "z_var"]].tolist() == pytest.approx(
            expected,
            abs=1e-5,  # the model sums in single precision
        )


def test_closed_form_figures_are_nearly_a_prediction_without_the_plot(simulated):
    _, stock, model, _ = simulated
    plots = np.unique(stock.certificates["plot"])[:4]
    # The first has no emissions, so it is not among their sites.
    emitted = stock.certificates.ghg_kg_m2.mask(stock.certificates["plot"] == plots[0])
    stock = replace(stock, certificates=stock.certificates.assign(ghg_kg_m2=emitted))
    figures = cross_validation.left_out(predictor_of(model, stock))
    for plot in plots:
        without = replace(
            stock, certificates=stock.certificates[stock.certificates["plot"] != plot]
        )
        predicted, closed = model.predict(without).loc[plot], figures.loc[plot]
        for column in ("epc_mean", "ghg_mean"):
            assert closed[column] == pytest.approx(predicted[column], rel=0.03)
        assert closed.p_fg == pytest.approx(predicted.p_fg, abs=0.03)


def test_windows_give_nearly_the_exact_scores(simulated, monkeypatch):
    exact = check_of(simulated[2], simulated[1])
    monkeypatch.setattr(system, "EXACT_LIMIT", 0)
    local = check_of(simulated[2], replace(simulated[1])).scores
    assert 0 < abs(local.rmse.geokrig / exact.scores.rmse.geokrig - 1) < 0.01


def test_simple_rules_equal_plain_means_of_the_other_plots(simulated):
    stock, scale = simulated[1], parse_scale("fr-2021")
    means = stock.certificates.groupby("plot").kwh_m2.mean()
    period = baselines.periods(stock, scale)
    constant, by_period = (
        baselines.group_means(stock, scale, rule(stock, scale), means.index.to_numpy()).epc_mean
        for rule in baselines.RULES.values()
    )
    for plot in means.index[::20]:
        others = means.drop(plot)
        alike = others[period[others.index] == period[plot]]
        assert constant[plot] == pytest.approx(others.mean())
        assert by_period[plot] == pytest.approx(np.mean([*alike, others.mean()]))


def test_periods_start_on_their_first_year_and_undated_plots_have_their_own():
    buildings, certificates = village(6)
    buildings["year"] = [1918, 1919, 1974, 1975, 2020, np.nan]
    stock = gk.read_stock(buildings, certificates)
    assert baselines.periods(stock, parse_scale(SCALE)).tolist() == [0, 1, 2, 3, 8, 9]


def test_the_rivals_differ_from_the_mixture_by_their_support_alone(simulated):
    stock = simulated[1]
    plots = np.unique(stock.certificates["plot"])
    mixtures, points, blocks = (
        space.fit(stock, plots, []).locate(stock).grains(site_area(stock, plots))[1]
        for space in (Axes, CentroidAxes, BlockAxes)
    )
    assert np.isin(points.points[:, BUILDING], stock.parts.row).all()
    centres = np.delete(mixtures.centres, BUILDING, axis=1)
    assert np.delete(points.points, BUILDING, axis=1) == pytest.approx(centres)
    field = Exponential(1, 30, (0, 1))
    double_sums = gk.covariance(field, mixtures, mixtures)
    assert double_sums.diagonal().min() < 0.8
    assert gk.covariance(field + White(0.6), blocks._repeated(2)) == pytest.approx(
        double_sums + 0.3 * np.eye(len(plots))
    )


@pytest.mark.parametrize("method", ["kfold", "blocks"])
def test_folds_are_even_seeded_and_blind_to_the_order_of_rows(simulated, method):
    town, stock, _, _ = simulated
    folds = assign_folds(stock, method, 5, 0)
    assert np.ptp(folds.value_counts()) <= 1 < folds.nunique() == 5
    assert not folds.equals(assign_folds(stock, method, 5, 1))
    turned = gk.read_stock(town.buildings[::-1], town.certificates[::-1], town.plots[::-1])
    again = assign_folds(turned, method, 5, 0)
    assert dict(zip(turned.plot_ids[again.index], again, strict=True)) == dict(
        zip(stock.plot_ids[folds.index], folds, strict=True)
    )
    centres, fold = plot_centres(stock, folds.index.to_numpy()), folds.to_numpy()
    together = (fold[cKDTree(centres).query(centres, 2)[1][:, 1]] == fold).mean()
    assert together > 0.85 if method == "blocks" else together < 0.35


def test_nothing_of_a_hidden_certificate_reaches_its_forecast():
    buildings, certificates = village(30)
    stock = gk.read_stock(buildings, pd.concat([certificates, certificates.assign(kwh_m2=200)]))
    folds = assign_folds(stock, "kfold", 2, 0)
    hidden = folds.index[folds == 0]
    kwh = stock.certificates.kwh_m2.mask(stock.certificates["plot"].isin(hidden), lambda v: 2 * v)
    before, after = (
        cross_validation.cross_forecasts(
            known, folds, cross_validation.forecasters(parse_scale(SCALE))
        )
        for known in (stock, replace(stock, certificates=stock.certificates.assign(kwh_m2=kwh)))
    )
    for name in ROWS:
        pd.testing.assert_frame_equal(before[name].loc[hidden], after[name].loc[hidden])
        assert (after[name].epc_mean > before[name].epc_mean).drop(hidden).all()


def test_folds_equal_fitting_by_hand_and_leave_the_model_unfitted():
    buildings, certificates = village(40)
    stock, model = gk.read_stock(buildings, certificates), gk.EPCModel(SCALE)
    folds, errors = assign_folds(stock, "blocks", 2, 3).to_numpy(), []
    for fold in range(2):
        known = gk.read_stock(buildings, certificates[folds != fold])
        plots = gk.EPCModel(SCALE).fit(known).predict(known)
        errors += list((plots.epc_mean - certificates.kwh_m2)[folds == fold])
    scores = gk.validate(model, stock, "blocks", folds=2, seed=3).scores
    assert scores.mae.geokrig == pytest.approx(np.abs(errors).mean())
    gk.validate(model, stock)
    assert repr(model) == "EPCModel(scale='fr-pre2021')"


def test_a_districts_certificates_play_no_part():
    buildings, certificates = village(30)
    buildings["district_id"] = "all"
    wide = pd.DataFrame({"district_id": "all", "kwh_m2": [600, 700, 800]})
    plain = gk.read_stock(buildings, certificates)
    more = gk.read_stock(buildings, pd.concat([certificates, wide], ignore_index=True))
    without, beside = (gk.validate(gk.EPCModel(SCALE), stock) for stock in (plain, more))
    pd.testing.assert_frame_equal(beside.scores, without.scores)
    assert "street or district (3)" in " ".join(beside.notes)
    model = gk.EPCModel(SCALE).fit(plain)
    assert "were never hidden" in " ".join(check_of(model, more).notes)


def test_labels_alone_are_judged_on_labels():
    buildings, certificates = village()
    classes = parse_scale(SCALE).classify(certificates.pop("kwh_m2"))
    result = checked(buildings, certificates.assign(label=np.array(list("ABCDEFG"))[classes]))
    assert list(result.scores.columns[result.scores.isna().any()]) == list(metrics.VALUE_SCORES)
    assert not result.hardly_better
    assert "ranked probability score" in result.verdict
    assert json.loads(result.to_json())["scores"]["geokrig"]["rmse"] is None
    assert "nan" not in result.summary().lower()
    assert result.plot()[0].get_xlabel() == "Ranked probability score"


@pytest.mark.parametrize("seed", range(3))
def test_noise_is_called_hardly_better_than_a_constant(seed):
    result = checked(*village(slope=0, seed=seed))
    assert result.hardly_better
    assert "hardly better" in result.verdict or "no better" in result.verdict


def test_a_plot_weighs_the_same_however_many_certificates_it_has():
    buildings, certificates = village(20)
    repeated = pd.concat([certificates, certificates[:1].loc[[0] * 30]], ignore_index=True)
    once, often = (checked(buildings, table).scores[1:] for table in (certificates, repeated))
    pd.testing.assert_frame_equal(once, often)


def test_misuse_is_explained():
    buildings, certificates = village(8)
    stock, model = gk.read_stock(buildings, certificates), gk.EPCModel(SCALE)
    for arguments, message in [
        ((stock, model), "Expected an EPCModel"),
        ((model, buildings), "read_stock"),
        ((gk.EPCModel(), stock), "--scale"),
        ((model, stock, "random"), "loo, kfold, blocks"),
        ((model, stock, "kfold", 1), "folds is 1"),
        ((model, stock, "kfold", 2, None), "seed is None"),
        ((model, stock, "blocks", 9), "too few for 9 folds"),
        ((model, gk.read_stock(buildings, certificates[:5])), "needs 6"),
    ]:
        with pytest.raises(gk.InputError, match=message):
            gk.validate(*arguments)


def test_joint_labels_beat_consumption_alone_on_montereau(real_data):
    folder, scale = real_data / "montereau", parse_scale("fr-2021")
    # Its own labels are of the older scale.
    files = folder / "buildings.csv", folder / "certificates.csv"
    stock = gk.read_stock(*files, columns={"label": ""})
    alone = replace(stock, certificates=stock.certificates.assign(ghg_kg_m2=np.nan))
    truth, folds = Truth.of(stock.certificates, scale), assign_folds(stock, "kfold", 2, 0)
    ours = {"geokrig": cross_validation.forecasters(scale)["geokrig"]}
    joint, single = (
        metrics.ranked_probability_scores(
            truth, cross_validation.cross_forecasts(known, folds, ours)["geokrig"]
        )
        for known in (stock, alone)
    )
    gains = single - joint
    assert gains.mean() > 2 * gains.std() / len(gains) ** 0.5
