"""Official labels stand, and the probabilities agree with them."""

import warnings

import numpy as np
import pandas as pd
import pytest

import geokrig as gk
from geokrig.columns.table import PROBABILITIES
from geokrig.labels import france
from tests.epc.test_estimator import houses

pytestmark = pytest.mark.filterwarnings("ignore::geokrig.GeokrigWarning")
LETTERS = np.array(list("ABCDEFG"))


def flats(mean_area, high=False, count=280):
    """Blocks of ten flats. Every flat, and a certificate for five in each block."""
    buildings, random = houses(count)
    plot = np.arange(count).repeat(10)
    area = (mean_area * random.lognormal(-0.05, 0.3, len(plot))).round(1)
    kwh = np.exp(5.7 + random.normal(0, 0.25, count)[plot] + random.normal(0, 0.2, len(plot)))
    ghg = kwh * random.lognormal(-2, 0.5, count)[plot] * random.lognormal(0, 0.2, len(plot))
    high = high(buildings.geometry.x.to_numpy())[plot] if callable(high) else high
    every = pd.DataFrame(
        {
            "plot_id": buildings.plot_id.to_numpy()[plot],
            "kwh_m2": kwh,
            "ghg_kg_m2": ghg,
            "dwelling_area": area,
            "altitude": np.where(high, 1100, 300),
            "climate_zone": "H1c",
            "label": LETTERS[france.SINCE_2021.classify(kwh, ghg, area, high)],
        }
    )
    return buildings.assign(dwellings=10, living_area=10.0 * mean_area), every, every[::2]


def predicted(buildings, certificates, scale="fr-2021", **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        stock = gk.read_stock(buildings, certificates, **options)
        plots = gk.EPCModel(scale).fit(stock).predict(stock)
    return plots, " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("mean_area", "high", "missing", "cause"),
    [
        (20, False, [], ""),
        (20, False, ["dwelling_area"], "dwelling_area=NAME"),
        (70, True, [], ""),
        (70, True, ["altitude", "climate_zone"], "above 800 m"),
        (70, False, ["ghg_kg_m2"], "ghg_kg_m2=NAME"),
        (20, False, ["kwh_m2", "ghg_kg_m2"], "no consumption"),
    ],
)
def test_probabilities_agree_with_the_law_whatever_is_missing(mean_area, high, missing, cause):
    buildings, every, certificates = flats(mean_area, high)
    plots, said = predicted(buildings, certificates.drop(columns=missing))
    assert cause in said if cause else said == ""
    assert plots.fg_certified.sum() == (certificates.label >= "F").sum()
    assert plots.fg_dwellings.sum() / 2800 == pytest.approx((every.label >= "F").mean(), abs=0.025)
    by_area = every.groupby("label").dwelling_area.sum().reindex(LETTERS, fill_value=0)
    shares = plots[list(PROBABILITIES)].mean().to_numpy()
    assert shares == pytest.approx((by_area / by_area.sum()).to_numpy(), abs=0.04)


def test_the_limits_for_altitude_hold_only_on_the_high_side():
    buildings, every, certificates = flats(70, lambda x: x > 650_500)
    plots = predicted(buildings, certificates)[0]
    side, poor = (
        buildings.geometry.x > 650_500,
        (every.label >= "F").groupby(every.index // 10).mean(),
    )
    assert plots.p_fg.groupby(side).mean().tolist() == pytest.approx(
        poor.groupby(side).mean().tolist(), abs=0.035
    )


@pytest.mark.parametrize(("scale", "cause"), [("labels", ""), ("10,20,30,40,50,60", "No known")])
def test_labels_that_follow_no_limit_are_still_matched(scale, cause, tmp_path):
    buildings, every, _ = flats(70)
    score = np.log(every.kwh_m2) + np.random.default_rng(1).normal(0, 0.2, len(every))
    every["label"] = LETTERS[np.searchsorted([5, 5.2, 5.5, 5.8, 6.1, 6.4], score)]
    plots, said = predicted(buildings, every[::10], scale)
    assert cause in said if cause else said == ""
    assert plots.obs_label.tolist() == every.label[::10].tolist()
    shares = every.label[::10].value_counts(normalize=True).reindex(LETTERS, fill_value=0)
    assert plots[list(PROBABILITIES)].mean().tolist() == pytest.approx(shares.tolist(), abs=0.03)


def test_real_small_flats_keep_their_labels(real_data):
    path = real_data / "formats" / "ademe-small-flats.csv"
    rows = pd.read_csv(path, sep=";")
    stock = gk.read_stock(path, path)
    plots = gk.EPCModel().fit(stock).predict(stock).set_index("plot_id").query("n_certs > 0")
    official = rows.Etiquette_DPE[stock.certificates.query("plot >= 0").row - 2]
    by_plot = official.groupby(rows.Identifiant__BAN)
    agreed = by_plot.first()[by_plot.nunique() == 1]
    assert plots.obs_label[agreed.index].tolist() == agreed.tolist()
    poor = official >= "F"
    assert plots.fg_certified.sum() == pytest.approx(poor.sum(), abs=2)  # a block counts once
    by_plot = poor.groupby(rows.Identifiant__BAN).mean().mean()
    print(plots.p_fg.mean(), by_plot, poor.mean(), (plots.obs_label >= "F").mean())
    assert plots.p_fg.mean() == pytest.approx(by_plot, abs=0.02)
