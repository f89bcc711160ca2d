import json

import pandas as pd
import pytest

from geokrig.errors import InputError
from geokrig.files.input import Input
from geokrig.registers.layers import read_layer
from geokrig.stock.read import read_stock
from tests.stock import street

ROWS = [
    {"plot_id": "001", "kwh_m2": 310.5, "note": {"a": [1]}},
    {"plot_id": "002", "kwh_m2": 1200},
    {"kwh_m2": "80,25", "plot_id": "003", "note": None},
]
TABLE = pd.DataFrame(ROWS)
WHOLE = {
    "array": ROWS,
    "data-fair": {"total": 3, "next": "more", "results": ROWS},
    "opendatasoft": {"nhits": 3, "records": [{"id": 1, "fields": row} for row in ROWS]},
    "ckan": {"success": True, "result": {"total": 3, "fields": [], "records": ROWS}},
    "named columns": {"column-names": ["plot_id", "kwh_m2"], "rows": ROWS},
    "arcgis": {"features": [{"attributes": row} for row in ROWS]},
    "pages": [{"total": 3, "results": ROWS[:2]}, {"total": 3, "results": ROWS[2:]}],
    "pages in a row": "".join(json.dumps({"total": 3, "results": [row]}) for row in ROWS),
    "lists in cells": [row | {"items": [{"a": 1}]} for row in ROWS],
    "lines": "\n".join(map(json.dumps, ROWS)),
    "array of arrays": [["plot_id", "kwh_m2"], *([r["plot_id"], r["kwh_m2"]] for r in ROWS)],
    **{f"pandas {way}": TABLE.to_json(orient=way) for way in ("columns", "split", "table")},
}


def saved(tmp_path, content):
    text = content if isinstance(content, str) else json.dumps(content)
    (tmp_path / "a.json").write_text(text, "utf-8")
    return tmp_path / "a.json"


@pytest.mark.parametrize("form", WHOLE)
def test_each_form_gives_the_records(tmp_path, form):
    path = saved(tmp_path, WHOLE[form])
    street.assert_is_the_street(read_stock(street.buildings(), path, street.plots()))


def features():
    return json.loads(street.buildings().to_crs(4326).to_json(drop_id=True))["features"]


def collection(some, **about):
    return {"type": "FeatureCollection", "features": some, **about}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"total": 2805, "results": ROWS}, "cut short: it holds 3 of 2,805 rows"),
        ({"result": {"total": 9, "records": ROWS}}, "3 of 9 rows"),
        ({"data": ROWS, "meta": {"totalCount": 9}}, "3 of 9 rows"),
        ({"count": 3, "next": "more", "results": ROWS}, "more follow"),
        ({"value": ROWS, "@odata.nextLink": "more"}, "more follow"),
        (collection(features(), numberMatched=900), "3 of 900 rows"),
        (collection(features(), numberMatched="unknown", links=[{"rel": "next"}]), "more follow"),
        (collection(features(), properties={"exceededTransferLimit": True}), "more follow"),
        ({"error": {"code": 400, "message": "Invalid query"}}, "service's error.*Invalid query"),
        ([1, 2], "valid JSON, but item 1 is no record"),
        ([], "has no rows"),
        (collection([]), "has no rows"),
        (json.dumps(ROWS)[:-9], "truncated"),
        ('[{"a": 1},]', "not valid JSON.*line 1, column 1[01]"),
        ("[" * 100_000, "levels deep"),
    ],
)
def test_what_is_no_whole_table_is_refused_for_its_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_layer(Input(saved(tmp_path, content)), "buildings")


@pytest.mark.parametrize(
    "content",
    [
        features(),
        collection(features(), numberMatched=900, numberReturned=900),  # filtered afterwards
        "\n".join(map(json.dumps, features())),
        [collection(some, numberMatched=3) for some in (features()[:1], features()[1:])],
        [{**f["properties"], "geo_shape": f["geometry"]} for f in features()],
        [{**f["properties"], "geo_shape": f} for f in features()],
        {
            "geometryType": "esriGeometryPolygon",
            "spatialReference": {"wkid": 4326},
            "features": [
                {"attributes": f["properties"], "geometry": {"rings": f["geometry"]["coordinates"]}}
                for f in features()
            ],
        },
    ],
)
def test_features_in_any_wrapping(tmp_path, content):
    path = saved(tmp_path, content)
    street.assert_is_the_street(read_stock(path, street.certificates(), street.plots()))


def test_features_keep_their_own_ids(tmp_path):
    numbered = [feature | {"id": 70 - n} for n, feature in enumerate(features())]
    assert read_layer(Input(saved(tmp_path, collection(numbered))), "plots").id.tolist() == [
        70,
        69,
        68,
    ]
    assert "id" not in read_layer(Input(saved(tmp_path, collection(features()))), "plots")
