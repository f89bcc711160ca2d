import datetime

import numpy as np
import pandas as pd
import pytest

from geokrig.errors import GeokrigWarning, InputError
from geokrig.files.dates import parse_years
from geokrig.files.degrees import parse_degrees
from geokrig.files.geometries import holds_shapes, parse_shapes
from geokrig.files.values import (
    no_data_codes,
    parse_ids,
    parse_labels,
    parse_numbers,
    table_decimal_mark,
)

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
    assert parse_labels(cells).tolist() == [0, 6, 0, 1, 2, -1, 6, -1, -1]


def test_ids():
    assert parse_ids(pd.Series([3053340064.0, NAN])).tolist() == ["3053340064", ""]
    cells = pd.Series([" 007", "'007", '="007"', "7.0", "1.10", "NA"])
    assert parse_ids(cells).tolist() == ["007", "007", "007", "7", "1.10", ""]


@pytest.mark.parametrize("mark", ".,")
def test_a_padded_mark_among_whole_numbers_sets_off_thousands(mark):
    cells = pd.Series(["80", "91", "1", "124", "146", f"1{mark}300"], name="kwh", dtype="string")
    for decimal in (None, mark):
        with pytest.warns(GeokrigWarning, match="row 5: .* taken to set off thousands"):
            assert parse_numbers(cells, decimal=decimal).tolist() == [80, 91, 1, 124, 146, 1300]
    total = pd.Series([f"12{mark}500"] * 6, dtype="string")
    decimal = table_decimal_mark(pd.concat([cells, total], axis=1))
    assert parse_numbers(total, decimal=decimal).tolist() == [12_500] * 6


def test_one_small_value_does_not_hide_the_doubt():
    with pytest.raises(InputError, match="ambiguous"):
        parse_numbers(pd.Series(["1", "250", "310", "1.234"]))


def test_typed_numbers_among_text_are_never_thousands():
    cells = pd.Series([250, 310, 1.234, "N.C."], dtype=object)
    np.testing.assert_array_equal(parse_numbers(cells, decimal=","), [250, 310, 1.234, NAN])


@pytest.mark.parametrize("code", [-9999, -999, -99.9, 9999, -32768, -3.4028235e38, 9.96921e36])
def test_codes_for_no_data(code):
    numbers = np.append(np.random.default_rng(0).normal(10, 3, 50), code).astype(np.float32)
    assert np.flatnonzero(no_data_codes(numbers.astype(float))).tolist() == [50]


def test_a_code_among_its_like_is_a_number_unless_it_is_a_spike():
    heights = np.random.default_rng(0).uniform(100, 2000, 60).round()
    assert not no_data_codes(np.append(heights, 999)).any()
    assert not no_data_codes(np.append(-heights, -999)).any()
    assert no_data_codes(np.append(heights, [999] * 40)).sum() == 40


def test_full_width_digits_and_letters():
    assert parse_numbers(pd.Series(["１００", "－２０．５"])).tolist() == [100, -20.5]
    assert parse_degrees(pd.Series(["１３９．７"]), "longitude").tolist() == [139.7]
    assert parse_labels(pd.Series(["Ｂ"])).tolist() == [1]


def test_a_period_may_end_with_two_digits_which_are_no_month():
    years = parse_years(pd.Series(["1948-74", "2006-11", "1975-06"]))
    assert years.tolist() == [[1948, 1974], [2006, 2006], [1975, 1975]]


def test_no_break_spaces_in_wkt():
    cells = pd.Series(["POINT\u00a0(1\u00a02)", "POINT (3\u202f4)", "POINT (5 6)"])
    assert holds_shapes(cells[:1])
    assert [point.y for point in parse_shapes(cells, "a")[0]] == [2, 4, 6]
