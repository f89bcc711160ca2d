import numpy as np
import pytest

from geokrig import InputError
from geokrig.labels.catalogue import choose_scale, parse_scale
from geokrig.labels.scale import Scale


@pytest.mark.parametrize(
    ("scale", "values", "labels"),
    [
        ("fr-pre2021", [50, 50.3, 51, 450.9, 451], [0, 0, 1, 5, 6]),
        ("fr-2021", [69.9, 70, 419.9, 420], [0, 1, 5, 6]),
        ("1,2,3,4,5,6", [1, 1.01, 6, 6.01], [0, 1, 5, 6]),
    ],
)
def test_values_on_a_limit(scale, values, labels):
    assert parse_scale(scale).classify(values).tolist() == labels


def test_the_worse_of_two_labels_counts_where_the_scale_says_so():
    kwh, ghg = [100, 100, 400, 100], [5, 70, 5, np.nan]
    assert parse_scale("fr-2021").classify(kwh, ghg).tolist() == [1, 5, 5, 1]
    assert parse_scale("fr-pre2021").classify(kwh, ghg).tolist() == [2, 2, 5, 2]


def test_a_scale_is_rebuilt_from_its_name():
    scale = parse_scale([10.5, 20, 30, 40, 50, 60])
    assert parse_scale(scale.name) == scale


@pytest.mark.parametrize("text", ["uk", "1,2,3", "1,2,3,3,5,6", "0,2,3,4,5,6", "1,2,3,4,5,inf", ""])
def test_a_bad_scale_lists_the_choices(text):
    with pytest.raises(InputError, match="fr-pre2021"):
        parse_scale(text)


def test_the_register_tells_the_scale_and_is_not_contradicted():
    assert choose_scale(None, "fr-2021").name == "fr-2021"
    assert choose_scale(None, "1,2,3,4,5,6").limits == (1, 2, 3, 4, 5, 6)
    with pytest.raises(InputError, match="--scale"):
        choose_scale(None, None)
    with pytest.raises(InputError, match="different uses"):
        choose_scale("fr-pre2021", "fr-2021")


def test_emission_limits_count_on_any_scale_that_has_them():
    scale = Scale("elsewhere", (1, 2, 3, 4, 5, 6), (10, 20, 30, 40, 50, 60))
    assert scale.classify([0.5, 0.5, 4.5, 0.5], [5, 35, 5, np.nan]).tolist() == [0, 3, 4, 0]


def test_french_periods_are_for_french_scales_alone():
    assert 1975 in parse_scale("fr-2021").periods
    assert parse_scale("15,35,60,105,150,210").periods == (1919, 1946, 1961, 1981, 2001, 2011, 2016)
