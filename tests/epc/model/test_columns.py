"""What the model learns from the buildings' columns, and from a certificate's own."""

import numpy as np
import pandas as pd
import pytest

import geokrig as gk
from geokrig.api.estimator import choice_of, predictor_of
from geokrig.epc.estimates import Estimates
from geokrig.epc.explanation import contributions, nested_means
from geokrig.epc.model.certificate_effects import CertificateEffects
from geokrig.epc.model.dwelling_sizes import DwellingSizes
from geokrig.kriging.system import Prediction
from geokrig.labels.france import SINCE_2021
from tests.epc.test_estimator import SCALE, houses

pytestmark = pytest.mark.filterwarnings("ignore::geokrig.GeokrigWarning")


@pytest.fixture(scope="module")
def crossed():
    """Stone is worse than brick without insulation, and better with it: neither tells alone."""
    buildings, random = houses(900)
    walls, insulated = random.choice(["stone", "brick"], 900), random.integers(0, 2, 900)
    glazing = random.normal(size=900)
    truth = 200 + 80 * ((walls == "stone") ^ insulated) - 25 * glazing
    buildings = buildings.assign(
        walls=walls, insulated=insulated, glazing=glazing, noise=random.normal(size=900)
    )
    buildings = buildings.assign(owner_id=np.arange(900), town="one")
    certificates = pd.DataFrame({"plot_id": buildings.plot_id, "kwh_m2": random.normal(truth, 15)})
    stock = gk.read_stock(buildings, certificates[:450], all_covariates=True)
    model = gk.EPCModel(SCALE).fit(stock)
    return buildings, certificates, truth, stock, model, model.predict(stock)


def test_an_interaction_is_learnt_and_the_intervals_hold(crossed):
    _, certificates, truth, stock, _, plots = crossed
    assert stock.choice.used == ("walls", "insulated", "glazing", "noise")
    assert dict(stock.choice.unused) == {"owner_id": "an id", "town": "the same everywhere"}
    assert np.mean((plots.epc_mean - truth)[450:] ** 2) ** 0.5 < 0.3 * truth.std()
    assert 0.86 < certificates.kwh_m2.between(plots.epc_q05, plots.epc_q95)[450:].mean() < 0.96


def test_the_summary_says_which_columns_matter_and_which_way(crossed):
    found = {each.name: each for each in choice_of(crossed[4]).fitted.influences}
    assert found["glazing"].direction == "lower"
    assert min(found[name].share for name in ("walls", "insulated")) > 10 * found["noise"].share
    assert "the more, the lower the consumption" in crossed[4].summary()


def test_trees_are_saved_and_blind_to_the_order_of_rows(crossed, tmp_path):
    buildings, certificates, _, stock, model, plots = crossed
    model.save(tmp_path / "model.json")
    again = gk.EPCModel.load(tmp_path / "model.json").predict(stock)
    pd.testing.assert_frame_equal(again, plots)
    turned = gk.read_stock(buildings[::-1], certificates[:450][::-1], all_covariates=True)
    means = gk.EPCModel(SCALE).fit(turned).predict(turned).epc_mean.sort_index()
    assert means.tolist() == pytest.approx(plots.epc_mean.tolist(), rel=1e-3)
    with pytest.raises(gk.InputError, match="needs the covariate"):
        model.predict(gk.read_stock(buildings, certificates[:450]))


def test_the_reasons_add_up_and_name_the_building(crossed):
    *_, stock, model, plots = crossed
    why = contributions(nested_means(Estimates.of(predictor_of(model, stock))))
    assert (why.sum(axis=1) + plots.epc_mean.mean()).tolist() == pytest.approx(
        plots.epc_mean.tolist()
    )
    assert why.why_building.std() > 3 * why.why_surroundings[450:].std()
    assert (why.why_certificates[450:] == 0).all()


def test_useless_columns_do_no_harm(crossed):
    buildings, random = crossed[0], np.random.default_rng(5)
    truth = 400 - 2.5 * (buildings.year - 1900)
    certificates = pd.DataFrame({"plot_id": buildings.plot_id, "kwh_m2": random.normal(truth, 40)})
    for count in (30, 320):
        errors = []
        for everything in (False, True):
            stock = gk.read_stock(buildings, certificates[:count], all_covariates=everything)
            plots = gk.EPCModel(SCALE).fit(stock).predict(stock)
            errors.append(np.mean((plots.epc_mean - certificates.kwh_m2)[450:] ** 2) ** 0.5)
        assert errors[1] < 1.06 * errors[0]


def test_a_column_made_from_the_certificates_is_found_out(crossed):
    buildings, certificates = crossed[:2]
    known = certificates.kwh_m2.where(certificates.index < 450)
    leaky = buildings.assign(
        heating=np.where(known.notna(), "gas", None),
        index_x=1,
        score=known.fillna(0) / 7 + buildings.noise,
    )
    with pytest.warns(gk.GeokrigWarning, match="looks derived") as caught:
        stock = gk.read_stock(leaky, certificates[:450], all_covariates=True, covariates=["score"])
    said = " ".join(str(each.message) for each in caught)
    assert "'heating' looks derived from the certificates: it is filled only" in said
    assert "'score' looks derived from the certificates: it all but repeats" in said
    assert "score" in stock.covariates
    assert "heating" not in stock.covariates


@pytest.mark.parametrize("labels_only", [False, True])
def test_dwellings_are_predicted_at_their_own_size_and_as_of_the_latest(labels_only):
    buildings, random = houses(280)
    plot = np.arange(280).repeat(3)
    years, area = random.uniform(0, 5, len(plot)), random.lognormal(np.log(45), 0.4, len(plot))
    kwh = 300 * np.exp(-0.1 * years + random.normal(0, 0.12, len(plot))) * (area / 45) ** -0.3
    certificates = pd.DataFrame(
        {
            "plot_id": buildings.plot_id.to_numpy()[plot],
            "kwh_m2": kwh,
            "date": pd.Timestamp("2015-01-01") + pd.to_timedelta((365 * years).round(), "D"),
            "dwelling_type": "flat",
            "dwelling_area": area,
        }
    )
    if labels_only:
        labels = np.searchsorted([51, 91, 151, 231, 331, 451], certificates.pop("kwh_m2"))
        certificates["label"] = np.array(list("ABCDEFG"))[labels]
    stock = gk.read_stock(buildings.assign(dwellings=12, living_area=580.0), certificates)
    plots = gk.EPCModel(SCALE).fit(stock).predict(stock)
    # Drawn by area, the log area is 0.4² higher. The latest fifth of the dates is about 4.5 years.
    assert plots.epc_median.mean() == pytest.approx(
        300 * np.exp(-0.45 - 0.3 * 0.16), rel=0.08 if labels_only else 0.04
    )
    spread = np.log(plots.epc_q95 / plots.epc_q05).mean() / 3.29
    # Labels alone leave a doubt about where in its class each value lies.
    assert 0.85 < spread / np.hypot(0.12, 0.3 * 0.4) < (2 if labels_only else 1.15)


def test_of_many_columns_only_those_that_matter_get_an_axis():
    buildings, random = houses(250)
    columns = pd.DataFrame(random.normal(size=(250, 60))).add_prefix("v")
    kwh = random.normal(250 + 40 * columns.v7, 25).clip(20)
    certificates = pd.DataFrame({"plot_id": buildings.plot_id, "kwh_m2": kwh})
    stock = gk.read_stock(buildings.join(columns), certificates, all_covariates=True)
    assert choice_of(gk.EPCModel(SCALE).fit(stock)).fitted.axes.covariates == ["v7"]


def test_classes_of_size_match_monte_carlo():
    logs = np.random.default_rng(0).normal(np.log(30), 0.5, 1_000_000)
    mix = DwellingSizes.lognormal(
        *np.array([[np.log(30)], [0.25], [np.log(50)]]), np.array([False]), SINCE_2021
    )
    _, weights, classes = mix.by_class(0)
    z = classes.add_effect(Prediction(*np.zeros((3, 3))), CertificateEffects((9, -2, 0, 0)))
    drawn = pd.Series(-2 * (logs - np.log(50))).groupby(np.digitize(np.exp(logs), [20, 40]))
    assert weights == pytest.approx(drawn.size().to_numpy() / len(logs), abs=0.002)
    assert z.mean == pytest.approx(drawn.mean().to_numpy(), abs=0.005)
    assert z.variance == pytest.approx(drawn.var().to_numpy(), abs=0.005)
