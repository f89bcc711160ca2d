"""Each source of error must be in the draws: without it, some figure is surer than it was."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import geokrig as gk
from geokrig.api.estimator import predictor_of
from geokrig.counting.parts import N_DRAWS
from geokrig.epc.draws import parts as part_draws
from geokrig.epc.draws.sources import PartKeys, Source
from geokrig.epc.draws.urn import draw_labels
from geokrig.epc.estimates import Estimates
from geokrig.kriging.compiled.hashing import mixed
from geokrig.simulated.town import make_town

pytestmark = pytest.mark.filterwarnings("ignore::geokrig.GeokrigWarning")


@pytest.fixture(scope="module")
def estimates():
    """A town in which all must be guessed: areas, dwellings, uses, years and the oldest homes."""
    town = make_town(900, seed=3, detailed=True)
    buildings = town.buildings.drop(columns=["living_area", "dwellings"])
    buildings.loc[::3, "year"] = pd.NA
    buildings.loc[1::10, "year"] = 2024  # newer than any that is certified
    newest = town.buildings.address[(buildings.year > 2008).fillna(False)]
    certificates = town.certificates[~town.certificates.address.isin(newest)].copy()
    years = (pd.to_datetime(certificates.date) - pd.Timestamp("2024")).dt.days / 365
    certificates["final_kwh_m2"] *= np.random.default_rng(0).uniform(0.8, 1, len(certificates))
    for name in ("kwh_m2", "final_kwh_m2", "ghg_kg_m2"):
        certificates[name] *= 1 - 0.02 * years
    stock = gk.read_stock(buildings, certificates.drop(columns="label"), town.plots)
    return Estimates.of(predictor_of(gk.EPCModel("fr-2021").fit(stock), stock))


def drawn(estimates):
    influences = estimates.predictor.labels.influences
    resampled = influences.resampled(np.random.default_rng(0), N_DRAWS)
    keys = PartKeys.of(estimates.predictor.stock, 0)
    draws = part_draws.PartDraws(estimates, slice(None), keys, resampled)
    labels, energy = draws.labels().astype(float), draws.energy()
    figures = {"dwellings": labels.sum(axis=1), "fg": labels[:, 5:].sum(axis=1), "a": labels[:, 0]}
    return figures | {"primary": energy[:, 0], "final": energy[:, 1], "co2": energy[:, 2]}


def only(estimates, monkeypatch, kept):
    """Return the draws with one source of error, or none. Labels are then still drawn."""
    shared, own = part_draws.shared_normals, part_draws.PartDraws._normals

    def own_normals(self, source, *keys):
        silent = -9.0 * (source == Source.IS_HOME)
        return own(self, source, *keys) * (source == kept) + silent * (source != kept)

    with monkeypatch.context() as patch:
        patch.setattr(part_draws, "shared_normals", lambda *a: shared(*a) * (a[1] == kept))
        patch.setattr(part_draws.PartDraws, "_normals", own_normals)
        errors = [replace(e, draws=e.draws * (kept == i)) for i, e in enumerate(estimates.errors)]
        labels = estimates.predictor.labels
        if kept != Source.RESAMPLE:
            nothing = (0 * each for each in vars(labels.influences).values())
            labels = replace(labels, influences=type(labels.influences)(*nothing))
        predictor = estimates.predictor.with_labels(labels)
        return drawn(replace(estimates, predictor=predictor, errors=errors))


FIGURES = {
    0: ["fg", "primary", "final", "co2"],  # the Kriging errors of the two fields
    1: ["co2", "final"],
    Source.RESAMPLE: ["fg", "primary", "final", "co2"],
    Source.TREND: ["primary"],
    Source.EXTRAPOLATION: ["a", "primary"],
    Source.ALL_FLATS: ["dwellings"],
    Source.ALL_AREAS: ["primary"],
    Source.ALL_HOMES: ["primary"],
    Source.IS_HOME: ["dwellings", "primary"],
    Source.GUESS: ["dwellings"],
    Source.ROUNDING: ["dwellings"],
    Source.AREA: ["primary"],
    Source.LEVEL: ["primary"],
    Source.LEVEL + 1: ["co2"],
    Source.LUCK: ["primary"],
    Source.LUCK + 1: ["co2"],
    Source.FUEL: ["final"],
    Source.LABELS: [],  # which `test_the_urn` checks
}


def test_every_source_is_listed():
    assert set(Source) <= set(FIGURES)


@pytest.mark.parametrize("source", [source for source, names in FIGURES.items() if names])
def test_a_source_alone_makes_the_towns_figures_vary(estimates, monkeypatch, source):
    none, one = (only(estimates, monkeypatch, kept) for kept in (None, source))
    for name in FIGURES[source]:
        before, after = (each[name].sum(axis=0).var() for each in (none, one))
        assert after > 1.2 * before + 1e-3, name


def test_the_draws_average_to_the_expected_figures(estimates):
    figures, left = drawn(estimates), estimates.uncertified
    expected = {
        "dwellings": left.sum(),
        "fg": left[:, 5:].sum(),
        "primary": 0,
        "final": 0,
        "co2": 0,
    }
    for name, mean in expected.items():
        totals = figures[name].sum(axis=0)
        assert totals.mean() == pytest.approx(mean, abs=0.25 * float(totals.std())), name


@pytest.mark.parametrize("pieces", [1, 5])
@pytest.mark.parametrize("concentration", [0.01, 2.0, 1e9])
def test_the_urn_gives_beta_binomial_counts_however_a_block_is_cut(concentration, pieces):
    blocks, flats, chance = 300, 10, 0.1587
    count = blocks * pieces
    counts = draw_labels(
        mixed(np.zeros(count, np.uint64), np.arange(count) // pieces),
        np.column_stack([np.arange(count) % pieces, np.full(count, pieces)]),
        np.full((count, 64), flats // pieces),
        np.tile([-2, -1, 0, 0.5, 1, 2.0], (count, 1)),
        np.zeros((count, 6, 1)),
        np.ones((count, 6)),
        np.zeros((1, count, 64), np.float32),
        np.zeros((count, 3, 6)),
        np.zeros((64, 3, 6)),
        np.full(count, concentration),
    )
    counts = counts.reshape(blocks, pieces, 7, 64).sum(axis=1)
    poor = counts[:, 5:].sum(axis=1)
    variance = flats * chance * (1 - chance) * (concentration + flats) / (concentration + 1)
    assert (counts.sum(axis=1) == flats).all()
    assert (poor.mean(), poor.var()) == pytest.approx((flats * chance, variance), rel=0.05)
