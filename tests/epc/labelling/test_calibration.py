from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from geokrig.epc.labelling.agreement import Agreement, LabelCounts
from geokrig.epc.labelling.calibration import Calibration, LabelSample

EDGES = np.linspace(-1.8, 1.8, 6)


def sample(count, seed=0):
    """Forecasts that are right for houses, and too harsh and too vague for blocks."""
    random = np.random.default_rng(seed)
    dwellings = np.where(random.random(count) < 0.7, 1, random.lognormal(2.5, 0.8, count)).clip(1)
    logs, mean = np.log(dwellings), random.normal(0, 0.6, count)
    score = random.normal(mean - 0.1 * logs, 0.8 - 0.05 * logs)
    forecast, observed = ndtr((EDGES - mean[:, None]) / 0.8), score[:, None] <= EDGES
    return LabelSample(forecast, observed * 1.0, np.c_[logs, 0 * logs], dwellings, np.ones(count))


def test_new_forecasts_agree_by_dwelling_at_every_limit_in_houses_and_in_blocks():
    calibration, new = Calibration.fit(sample(20_000))[0], sample(200_000, 1)
    calibrated = calibration(new.forecast, new.traits, 0 * new.dwellings)
    for kind in (new.dwellings == 1, new.dwellings > 20):
        raw, ours, true = (
            np.average(p[kind], 0, new.dwellings[kind])
            for p in (new.forecast, calibrated, new.observed)
        )
        assert ours == pytest.approx(true, abs=0.02)
    assert (1 - raw[4]) > 1.8 * (1 - true[4])
    assert 1 - ours[4] == pytest.approx(1 - true[4], rel=0.15)


def test_sites_that_stand_for_more_buildings_weigh_more():
    few = sample(6000)
    is_rare = np.arange(6000) % 4 == 0
    worse = replace(
        few,
        observed=np.where(
            is_rare[:, None], np.c_[0 * few.dwellings, few.observed[:, :-1]], few.observed
        ),
    )
    even, weighed = (
        Calibration.fit(replace(worse, weights=1 + factor * is_rare))[0](
            few.forecast, few.traits, 0 * few.dwellings
        )
        for factor in (0, 8)
    )
    target = np.average(worse.observed, 0, few.dwellings * (1 + 8 * is_rare))
    assert np.average(weighed, 0, few.dwellings) == pytest.approx(target, abs=0.02)
    assert abs(np.average(even, 0, few.dwellings) - target).max() > 0.08


def test_influences_give_the_spread_of_real_refits_on_resamples():
    original, random = sample(1500), np.random.default_rng(1)
    calibration, influence = Calibration.fit(original)

    def count(fitted):
        forecasts = fitted(original.forecast, original.traits, 0 * original.dwellings)
        return original.dwellings @ forecasts

    refits, steps = [], []
    for _ in range(60):
        rows = random.integers(1500, size=1500)
        refits.append(
            count(Calibration.fit(LabelSample(*(v[rows] for v in vars(original).values())))[0])
        )
        change = np.tensordot(np.bincount(rows, minlength=1500) - 1, influence[:1500], 1)
        steps.append(count(replace(calibration, coefficients=calibration.coefficients + change)))
    assert np.std(steps, axis=0) == pytest.approx(np.std(refits, axis=0), rel=0.15)


@pytest.mark.parametrize("concentration", [0.3, 3])
def test_the_concentration_of_polyas_urn_is_recovered(concentration):
    random, count, flats = np.random.default_rng(0), 3000, 8
    scores = random.normal(0, 0.4**0.5, (count, 1)) + random.normal(0, 0.6**0.5, (count, flats))
    for earlier in range(1, flats):
        copies = random.random(count) < earlier / (earlier + concentration)
        scores[copies, earlier] = scores[copies, random.integers(earlier, size=copies.sum())]
    sizes = np.full(count, float(flats))
    counts = LabelCounts(sizes, sizes, (scores[..., None] <= EDGES).mean(axis=1))
    found = Agreement.fit(counts, np.tile(EDGES, (count, 1)), np.full((count, 6), 0.4), sizes)
    assert found.of_assessed == pytest.approx(concentration, rel=0.12)
