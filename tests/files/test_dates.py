import datetime

import numpy as np
import pandas as pd
import pytest

from geokrig.errors import GeokrigWarning
from geokrig.files.dates import parse_dates

pytestmark = pytest.mark.filterwarnings("error")


def days(cells):
    return parse_dates(pd.Series(cells, name="date")).astype("datetime64[D]").astype(str).tolist()


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y"),
        *("%d-%b-%Y", "%d %B %y", "%B %d, %Y", "%a, %d %b %Y %H:%M:%S GMT", "%d%b%Y", "%d. %m. %Y"),
        *("%Y-%m-%dT%H:%M:%S.000+02:00", "%m/%d/%Y %I:%M %p", "%d/%m/%Y %H:%M", "%Y %b %d"),
    ],
)
def test_what_strftime_writes_is_read_back(spelling):
    start = datetime.datetime(1995, 1, 1, 13, 5)
    steps = np.random.default_rng(0).integers(0, 12_000, 200)
    moments = [start + datetime.timedelta(int(step)) for step in steps]
    assert days([m.strftime(spelling) for m in moments]) == [str(m.date()) for m in moments]


@pytest.mark.parametrize(
    "cell",
    [
        *("3 novembre 2023", "ven. 3 nov. 23", "3 de noviembre de 2023", "November 3rd, 2023"),
        *(45233, "45233,5", 20231103.0, 1_698_969_600, 1_698_969_600_000),
        *(datetime.date(2023, 11, 3), pd.Timestamp("2023-11-03 23:00", tz="Europe/Paris")),
    ],
)
def test_words_counts_and_objects(cell):
    assert days([cell, None]) == ["2023-11-03", "NaT"]


def test_the_time_of_day_orders_one_days_rows():
    late, early = parse_dates(pd.Series(["3/25/2023 1:00 PM", "3/25/2023 12:30 AM"]))
    assert late - early == np.timedelta64(750, "m")


def test_doubt_about_day_and_month_is_told():
    with pytest.warns(GeokrigWarning, match="'3/1/2023' in row 0, may start with the day or"):
        assert days(["3/1/2023", "2009-05-06"]) == ["2023-01-03", "2009-05-06"]
    with pytest.warns(GeokrigWarning, match="both orders"):
        assert days(["25/3/2023", "3/25/2023", "1/2/2023"])[:2] == ["2023-03-25"] * 2


def test_what_is_no_date_is_told_and_placeholders_are_blank():
    with pytest.warns(GeokrigWarning, match="2 cells, such as 'soon' in row 0, are no dates"):
        assert days(["soon", "2023-02-30", "N/A", "9999-12-31"]) == ["NaT"] * 4
