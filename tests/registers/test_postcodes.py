import pandas as pd
import pytest

from geokrig.registers.postcodes import far_postcodes


@pytest.mark.parametrize(
    ("postcode", "commune", "is_far"),
    [
        ("93200", "97411", True),  # one Saint-Denis for the other
        ("97400", "93066", True),
        ("97200", "97411", True),
        (1000, "59350", True),  # a spreadsheet drops the leading zero
        (59000.0, 1053.0, True),
        ("13001", "2B033", True),
        ("97400", "97411", False),
        ("20200", "2B033", False),
        ("97150", "97801", False),
        ("05130", "04058", False),  # served from the next department
        ("58000", "21231", False),  # neighbours whose prefectures are far apart
        *(
            (unknown, "48095", False)
            for unknown in (None, "", 0, "99999", "98000", "cedex", "²²²²²")
        ),
        ("59000", None, False),
    ],
)
def test_a_postcode_is_far_only_if_its_department_is(postcode, commune, is_far):
    frame = pd.DataFrame({"Code_postal_(brut)": [postcode], "Code_INSEE_(BAN)": [commune]})
    assert bool(far_postcodes(frame, "code_postal_brut", "code_insee_ban")[0]) == is_far


@pytest.mark.parametrize(("name", "count"), [("since-2021", 0), ("small-flats", 1)])
def test_real_mainland_exports_lose_next_to_nothing(name, count, real_data):
    frame = pd.read_csv(
        real_data / f"formats/ademe-{name}.csv", dtype=str, sep=None, engine="python"
    )
    assert (far_postcodes(frame, "code_postal_brut", "code_insee_ban") != "").sum() == count
