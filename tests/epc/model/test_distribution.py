import numpy as np
import pytest
from scipy.stats import lognorm, norm, rankdata

from geokrig.epc.model.consumption import Consumption
from geokrig.epc.model.emissions import CarbonIntensity
from geokrig.epc.plot_layer import label_figures
from geokrig.geostat.normal_scores import NormalScores
from geokrig.kriging.system import Prediction
from geokrig.labels.catalogue import parse_scale

GRID = np.linspace(-9, 9, 1801)
Z = Prediction(np.array([-1.5, 0.13, 1.2]), np.array([0.2, 0.9, 0.5]), np.array([0.1, 0.3, 0.5]))


def lognormal(median, sigma):
    return NormalScores(tuple(median * np.exp(sigma * GRID)), tuple(GRID))


def test_scores_are_mid_ranks():
    values = np.array([1948, 1900, 1948, 1948, 2001, 1900, 1975.0])
    expected = norm.ppf((rankdata(values) - 0.5) / len(values))
    assert NormalScores.fit([*values, np.nan]).to_scores(values) == pytest.approx(expected)


def test_many_values_need_few_knots():
    values = np.random.default_rng(0).lognormal(5, 0.5, 20_000)
    scores = NormalScores.fit(values)
    assert len(scores.values) <= 402
    expected = norm.ppf((rankdata(values) - 0.5) / len(values))
    assert scores.to_scores(values) == pytest.approx(expected, abs=0.02)


def test_a_label_that_was_never_seen_keeps_some_probability():
    consumption = Consumption(NormalScores.fit(np.linspace(120, 300, 30)).with_tails())
    standard = Prediction(np.zeros(1), np.ones(1), np.ones(1))
    below = consumption.cumulative(standard, parse_scale("fr-2021"))[0]
    assert 0 < below[0] < 0.01
    assert 0 < 1 - below[-1] < 0.01


def test_figures_match_the_lognormal_law():
    figures = Consumption(lognormal(200, 0.4)).figures(Z)
    law = lognorm(0.4 * Z.variance**0.5, scale=200 * np.exp(0.4 * Z.mean))
    expected = {
        "epc_mean": law.mean(),
        "epc_median": law.median(),
        "epc_var": law.var(),
        "epc_sd": law.std(),
        "epc_q05": law.ppf(0.05),
        "epc_q95": law.ppf(0.95),
        "avg_sd": law.mean() * np.sqrt(np.expm1(0.16 * Z.average_variance)),
    }
    for name, values in expected.items():
        assert figures[name] == pytest.approx(values, rel=1e-3), name


@pytest.mark.parametrize(("slips", "least", "most"), [(False, 0.8, 1), (True, 0, 0.2)])
def test_the_tail_follows_predictions_only_if_the_data_say_so(slips, least, most):
    random, scores = np.random.default_rng(0), lognormal(200, 0.5)
    mean, sd = random.normal(0, 0.7, 50_000), np.full(50_000, 0.51**0.5)
    kwh = scores.from_scores(random.normal(mean, sd))
    if slips:
        start = scores.from_scores(1.8)
        kwh = np.minimum(kwh, start) + random.permutation((kwh - start).clip(0))
    z, ones = Prediction(mean, sd**2, sd**2 / 2), np.ones(len(kwh))
    fitted = Consumption(scores).with_corrected_mean(z, 0 * ones, np.nan * ones, kwh, ones)
    assert fitted.tree_weight == 0
    assert least <= fitted.tail_share <= most
    assert fitted.mean(mean, sd).mean() == pytest.approx(kwh.mean(), rel=0.01)


@pytest.mark.parametrize("name", ["fr-2021", "fr-pre2021"])
def test_joint_labels_and_emissions_match_monte_carlo(name):
    scale, consumption = parse_scale(name), Consumption(lognormal(200, 0.4))
    carbon, own = (
        CarbonIntensity(lognormal(0.12, 0.8), -0.3),
        Prediction(Z.mean[::-1], Z.variance, Z.variance),
    )
    emitted = carbon.mean_emissions(consumption.transform, Z, own, scale)
    cumulative = consumption.cumulative(Z, scale)
    if scale.emission_limits:
        cumulative = carbon.cumulative(consumption.transform, Z, own, scale)
    random = np.random.default_rng(0)
    energy, rest = (random.normal(p.mean, p.variance**0.5, (400_000, 3)) for p in (Z, own))
    kwh = 200 * np.exp(0.4 * energy)
    ghg = kwh * 0.12 * np.exp(0.8 * (rest - 0.3 * energy))
    labels = scale.classify(kwh, ghg)
    assert emitted == pytest.approx(ghg.mean(axis=0), rel=0.005)
    assert cumulative == pytest.approx((labels[..., None] <= range(6)).mean(axis=0), abs=0.004)


def test_the_two_labels():
    chances = np.array([[0.05, 0, 0.1, 0.5, 0.2, 0.15, 0]])
    figures = label_figures(chances.cumsum(axis=1)[:, :6], (0, 0.1, 0.1, 0.5, 0.2, 0.05, 0.05))
    assert (figures["label"][0], figures["label_bal"][0]) == ("D", "F")
    assert figures["p_fg"] == pytest.approx(0.15)
