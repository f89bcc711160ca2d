import datetime

import numpy as np
import pandas as pd
import pytest

from geokrig.errors import InputError
from geokrig.files.values import parse_ids, parse_labels, parse_numbers, parse_years

NAN = np.nan


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["12.5", " 7 ", "1e3", "+2", "−3"], [12.5, 7, 1000, 2, -3]),
        (["12,5", "1 234,5", "1\u00a0234", "1\u202f234 567"], [12.5, 1234.5, 1234, 1234567]),
        (["1,234.5", "1,234", "1'234.5"], [1234.5, 1234, 1234.5]),
        (["1.234,5", "1.234", "1.234.567"], [1234.5, 1234, 1234567]),
        (["1,234", "12,5"], [1.234, 12.5]),
        (["0,125", "150,125"], [0.125, 150.125]),
        (["150.125", "210.375", "100"], [150.125, 210.375, 100]),
        (["NA", "N.C.", "", None, "-", "about 3", "inf", "1 2"], [NAN] * 8),
        ([1.5, "2,5", None], [1.5, 2.5, NAN]),
    ],
)
def test_numbers(cells, numbers):
    np.testing.assert_array_equal(parse_numbers(pd.Series(cells, dtype=object)), numbers)


@pytest.mark.parametrize("cell", ["1,234", "1.234"])
def test_a_mark_that_nothing_explains_is_refused(cell):
    cells = pd.Series(["250", "310", cell], index=[2, 3, 4], name="kwh")
    with pytest.raises(InputError, match=r"a\.csv, column 'kwh', row 4: .* ambiguous"):
        parse_numbers(cells, "a.csv")


@pytest.mark.parametrize(
    ("cell", "decimal", "number"),
    [("1,234", ",", 1.234), ("1,234", ".", 1234), ("1.234", ",", 1234), ("1.234", ".", 1.234)],
)
def test_the_rest_of_the_table_explains_a_mark(cell, decimal, number):
    assert parse_numbers(pd.Series(["250", "310", cell]), decimal=decimal)[2] == number


@pytest.mark.parametrize(
    ("cell", "period"),
    [
        *[(cell, (1974, 1974)) for cell in (1974, 1974.0, "1974,0", "1 974", "1,974", 19740131)],
        *[(cell, (1974, 1974)) for cell in ("1974-01-31", "31/01/1974", "1974-01-31T10:00+0100")],
        (datetime.date(1974, 1, 31), (1974, 1974)),
        (pd.Timestamp("1974-01-31"), (1974, 1974)),
        (27060, (1974, 1974)),
        ("1948-1974", (1948, 1974)),
        ("de 1948 à 1974", (1948, 1974)),
        ("avant 1948", (1848, 1947)),
        ("Après 2021", (2021, 2025)),
        ("1960s", (1960, 1969)),
        ("31/01/74", (NAN, NAN)),
        ("N.C.", (NAN, NAN)),
    ],
)
def test_years(cell, period):
    np.testing.assert_array_equal(parse_years(pd.Series([cell])), [period])


def test_a_stray_large_year_is_not_taken_for_a_day_count():
    assert parse_years(pd.Series([1950, 1960, 1970, 1980, 19700]))[-1, 0] == 19700


def test_labels():
    cells = pd.Series(["A", " g ", "A++", "B2", "Classe C", "N", "H", None, "Good"])
    assert parse_labels(cells).tolist() == [0, 6, 0, 1, 2, -1, -1, -1, -1]


def test_ids():
    assert parse_ids(pd.Series([3053340064.0, NAN])).tolist() == ["3053340064", ""]
    cells = pd.Series([" 007", "'007", '="007"', "7.0", "1.10", "NA"])
    assert parse_ids(cells).tolist() == ["007", "007", "007", "7", "1.10", ""]
