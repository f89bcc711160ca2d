"""Seeded damage to sound inputs: each parser gives a result or an `InputError`, and no other error.

GEOKRIG_FUZZ=100 makes the run a hundred times longer.
"""

import gzip
import io
import json
import os
import random
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

from geokrig.errors import InputError
from geokrig.files import values
from geokrig.files.dates import parse_dates, parse_years
from geokrig.files.degrees import parse_degrees
from geokrig.files.geometries import parse_shapes
from geokrig.files.input import Input
from geokrig.registers import descriptions
from geokrig.registers.layers import load_layer
from geokrig.registers.source import Source
from tests.files.workbooks import write_ods, write_xls

pytestmark = pytest.mark.filterwarnings("ignore")
LENGTH = int(os.environ.get("GEOKRIG_FUZZ", "1"))
PIECES = [
    *"\"',;|\t\n\r \0.-+:/()[]{}=°²٣９é\ufeff\x1a\\",
    *("", "0", "9" * 30, "1e999", "null", "NaN", "Total", "x", "y", "true", '"a":', "[]", "{}"),
]
CSV = 'id;x;y;kwh_m2\n1;650000,5;6860000;1 200\n"2";650010;6860020,5;80\n3;650030;6860040;95\n'
ROWS = [{"lon": 2.3, "lat": 48.8, "kwh_m2": 100, "a": {"b": [1]}}] * 3
FEATURE = {"type": "Feature", "id": 4, "geometry": {"type": "Point", "coordinates": [2, 48]}}
TEXTS = {
    "a.csv": CSV,
    "a.txt": "Title\n# lon lat v\n2°19'E 48°N 1\n2.3 48.1 2\n2.4 48.2 3\nTotal 7 6\n",
    "b.csv": 'wkt,label\n"SRID=2154;POLYGON ((1 1, 9 1, 9 9, 1 1))",A\nPOINT (650000 6860000),B\n',
    "a.json": json.dumps({"total": 3, "links": [{"rel": "self"}], "results": ROWS}),
    "b.json": json.dumps({"columns": ["lon", "lat"], "data": [[2, 48], [3, 49]]}),
    "c.json": json.dumps([{"type": "FeatureCollection", "features": [FEATURE], "crs": {}}]),
}
CELLS = [
    *("1 234,5", "1,234.5", "-1e3", "1.300", "1948-1974", "avant 1948", "45233", "Classe C"),
    *("3/25/2023 1:00 PM", "03-Nov-09", "2023-11-03T10:00:00+01:00", "48°30'36\"N", "20231103"),
    *("SRID=2154;POINT (1 2)", "CURVEPOLYGON (CIRCULARSTRING (0 0, 2 0, 0 0))"),
    *(shapely.box(0, 0, 1, 1).wkb_hex, json.dumps(FEATURE["geometry"])),
]


def damaged(text, rng):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(text) + 1)
        end = start + rng.choice([0, 0, 1, 1, 3, 12])
        new = rng.choice([rng.choice(PIECES), rng.choice(PIECES), text[start:end] * 3])
        text = text[:start] + new + text[end:]
    return text


def load(path):
    with suppress(InputError):
        layer = load_layer(Source("certificates", Input(path), 2154))
        assert len(layer.numbers("kwh_m2")) == len(layer.shapes) > 0


@pytest.mark.parametrize("name", TEXTS)
def test_text_files(tmp_path, name):
    rng = random.Random(name)
    for _ in range(15 * LENGTH):
        encoding = rng.choice(["utf-8", "utf-8", "utf-16", "cp1252"])
        (tmp_path / name).write_bytes(damaged(TEXTS[name], rng).encode(encoding, "replace"))
        load(tmp_path / name)


@pytest.mark.parametrize("name", ["a.zip", "a.csv.gz", "a.ods", "a.xls"])
def test_binary_files(tmp_path, name):
    path, rng = tmp_path / name, random.Random(name)
    if name == "a.zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("certificates.csv", CSV)
            archive.writestr("b/a.shp", CSV)
    elif name == "a.csv.gz":
        path.write_bytes(gzip.compress(CSV.encode(), mtime=0))
    else:
        write = write_ods if name == "a.ods" else write_xls
        write(path, [["x", "y", "kwh_m2"], [650_000, 6_860_000, 80.5]])
    sound = path.read_bytes()
    places = [at for at in range(len(sound)) if set(sound[at : at + 8]) - {0, 255}]
    for _ in range(10 * LENGTH):
        content = io.BytesIO(sound)
        for at in rng.sample(places, 2):
            content.seek(at)
            content.write(bytes([rng.choice([0, 255, rng.randrange(256)])]))
        path.write_bytes(content.getvalue())
        load(path)


@pytest.mark.parametrize(
    "parse",
    [
        *(values.parse_numbers, parse_years, values.parse_labels, values.parse_ids),
        parse_dates,
        lambda cells: parse_degrees(cells, "latitude"),
        lambda cells: parse_shapes(cells, "a")[0],
    ],
)
def test_cells(parse):
    rng = random.Random(0)
    for _ in range(15 * LENGTH):
        cells = pd.Series([damaged(rng.choice(CELLS), rng) for _ in range(30)], dtype=values.TEXT)
        with suppress(InputError):
            assert len(parse(cells)) == len(cells)


def test_numbers_survive_any_locale():
    rng = np.random.default_rng(0)
    for _ in range(20 * LENGTH):
        numbers = rng.lognormal(6, 3, 20).round(places := int(rng.choice([1, 2, 4])))
        group, decimal = [",.", ".,", " ,", "'.", "\u202f,"][rng.integers(5)]
        marks = str.maketrans({",": group if rng.random() < 0.7 else None, ".": decimal})
        cells = pd.Series([f"{number:,.{places}f}".translate(marks) for number in numbers])
        np.testing.assert_allclose(values.parse_numbers(cells), numbers)


def test_descriptions(tmp_path):
    rng, countries = random.Random(0), Path(descriptions.__file__).with_name("countries")
    lines = [path.read_text("utf-8").splitlines() for path in sorted(countries.glob("*.toml"))]
    for _ in range(60 * LENGTH):
        text = list(rng.choice(lines))
        at = rng.randrange(len(text))
        value = rng.choice(["1", "[]", "[[]]", "[1]", "{}", "{ a = 1 }", '""', '["["]', "true"])
        text[at] = rng.choice([damaged(text[at], rng), f"{text[at].split('=')[0]}= {value}"])
        (tmp_path / "a.toml").write_text("\n".join(text), "utf-8")
        with suppress(InputError):
            for register in descriptions.read_registers(tmp_path / "a.toml"):
                frame = pd.DataFrame("1", [0], list(dict.fromkeys(register.names())))
                assert not register.recognises(["other"])
                assert all(len(rule.evidence(frame)) == 1 for rule in register.rules)
                assert set(register.unfit_among(frame.columns)) <= set(frame.columns)
