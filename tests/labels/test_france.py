import numpy as np
import pandas as pd
import pytest

from geokrig.labels import france


@pytest.fixture(scope="module")
def table(real_data):
    return pd.read_csv(real_data / "law" / "fr-2021-limits.csv")


@pytest.mark.parametrize("high", [False, True])
def test_labels_are_those_of_the_legal_table(table, high):
    random = np.random.default_rng(0)
    area = np.r_[table.area_m2.repeat(300), random.uniform(5, 60, 20_000).round(1)]
    kwh, ghg = random.uniform(50, 850, len(area)), random.uniform(0, 140, len(area))

    def by_table(values, kind):
        names = [f"{kind}_{k}" + ("_high" if high and k in "ef" else "") for k in "abcdef"]
        limits = [np.interp(area, table.area_m2, table[name]).round(9) for name in names]
        return sum(np.floor(values) >= limit for limit in limits)

    none = np.full(len(area), np.nan)
    assert (
        france.SINCE_2021.classify(kwh, none, area, high).tolist() == by_table(kwh, "kwh").tolist()
    )
    assert (
        france.SINCE_2021.classify(none, ghg, area, high).tolist() == by_table(ghg, "ghg").tolist()
    )
    worse = np.maximum(by_table(kwh, "kwh"), by_table(ghg, "ghg"))
    assert france.SINCE_2021.classify(kwh, ghg, area, high).tolist() == worse.tolist()


def test_the_ordinary_limits_are_strict_and_serve_an_unknown_area():
    assert france.SINCE_2021.classify([69.9, 70, 329.9, 330, 420], 0).tolist() == [0, 1, 4, 5, 6]
    assert france.SINCE_2021.classify(0, [5.9, 6, 69.9, 70, 100]).tolist() == [0, 1, 4, 5, 6]
