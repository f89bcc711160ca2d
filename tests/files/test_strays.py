import os
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from geokrig.errors import GeokrigWarning, InputError
from geokrig.files.formats import open_dataset
from geokrig.files.input import Input
from geokrig.files.request import Request
from geokrig.files.tables.strays import stray_rows
from geokrig.registers.layers import load_layer, read_layer
from geokrig.registers.source import Source

NUMBERS = ["x", "y", "year", "living_area"]


def homes(count, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "building_id": [f"B{number}" for number in range(count)],
            "x": rng.uniform(650_000, 651_000, count).round(1),
            "y": rng.uniform(6_860_000, 6_861_000, count).round(1),
            "year": rng.integers(1900, 2020, count),
            "living_area": rng.integers(40, 300, count),
        }
    )


def row(label, figures):
    return pd.DataFrame([{"building_id": label, **figures}])


def with_subtotals(table):
    parts = [table[:5], table[5:6], table[6:]]
    labels = ["Sous-total nord", "Centre Total", "Subtotal"]
    return [
        piece
        for part, label in zip(parts, labels, strict=True)
        for piece in (part, row(label, part[NUMBERS].sum()))
    ]


STRAYS = {
    "total": lambda t: [t, row("TOTAL :", t[NUMBERS].sum())],
    "one sum": lambda t: [t, row("Total général", t[["living_area"]].sum())],
    "unlabelled": lambda t: [t, row(None, t[NUMBERS].sum())],
    "unlabelled, one sum": lambda t: [t, row(None, t[["living_area"]].sum())],
    "another language": lambda t: [t, row("Yhteensä", t[NUMBERS].sum())],
    "on top": lambda t: [row("Ensemble", t[NUMBERS].sum()), t],
    "stale total": lambda t: [t, row("Total", {"living_area": 12_345})],
    "average": lambda t: [t, row("Moyenne", t[NUMBERS].mean().round(2))],
    "unlabelled average": lambda t: [t, row(None, t[NUMBERS].mean())],
    "statistics": lambda t: [t, *(row(s, t[NUMBERS].agg(s)) for s in ("min", "max", "sum"))],
    "subtotals": lambda t: [*with_subtotals(t), row("Grand Total", t[NUMBERS].sum())],
    "units": lambda t: [row("", {"x": "m", "y": "m", "living_area": "m²"}), t],
    "second header": lambda t: [t[:7], pd.DataFrame([t.columns], columns=t.columns), t[7:]],
}


@pytest.mark.parametrize("count", [12, 400])
@pytest.mark.parametrize("kind", STRAYS)
def test_a_stray_row_is_left_out_and_named(tmp_path, kind, count):
    table = homes(count)
    pd.concat(STRAYS[kind](table)).to_csv(tmp_path / "a.csv", index=False)
    with pytest.warns(GeokrigWarning, match=r"a\.csv, rows? \d+.*: left out as"):
        layer = load_layer(Source("buildings", Input(tmp_path / "a.csv"), 2154))
    assert layer.cells("building_id").tolist() == table.building_id.tolist()
    assert layer.numbers("living_area").sum() == table.living_area.sum()


def test_a_frame_keeps_its_rows_but_the_total_has_no_place():
    with pytest.warns(GeokrigWarning, match="row 12: left out"):
        frame = read_layer(Input(pd.concat(STRAYS["total"](homes(12)))), "buildings", 2154)
    assert frame.geometry.isna().tolist() == [False] * 12 + [True]


@pytest.mark.parametrize("name", ["Total", "Total Energies", "Max", "Mean Street", "Somme"])
def test_a_name_is_no_total(name):
    table = homes(12)
    table.loc[[3, 11], "building_id"] = name
    assert stray_rows(table, None) == {}


def test_ordinary_records_are_never_taken_for_totals():
    rng = np.random.default_rng(1)
    for seed in range(25):
        table = homes(count := int(rng.integers(4, 30)), seed)
        table["floors"], table["dwellings"] = rng.integers(1, 4, (2, count))
        if seed % 2:
            table[["x", "y"]] = rng.normal([4.86, 45.76], 0.001, (count, 2)).round(6)
        for name in ("building_id", "year", "living_area"):
            table[name] = table[name].mask(rng.random(count) < 0.15)
        assert stray_rows(table, None) == {}


@pytest.mark.parametrize("name", ["all", "Somme", "Max", "Total"])
def test_a_district_s_name_is_no_total(name):
    rng = np.random.default_rng(0)
    table = homes(200).assign(floors=rng.integers(1, 4, 200), dwellings=rng.integers(1, 4, 200))
    named = (rng.random(200) < 0.3) | (table.index > 196)
    table.loc[named, ["building_id", "x", "y"]] = name, np.nan, np.nan
    assert stray_rows(table, None) == {}
    assert stray_rows(table.drop(columns=["year", "living_area"]), None) == {}


def test_a_category_named_total():
    table = homes(12).assign(building_id=["total", "dissolved"] * 6)
    table.loc[10, "year"] = np.nan
    assert stray_rows(table, None) == {}


def test_a_row_with_its_own_keys_is_a_record_whatever_its_figures():
    table = homes(12).assign(street="Rue Haute", label="D")
    table.loc[11, NUMBERS] = table.loc[:10, NUMBERS].sum()
    assert stray_rows(table, None) == {}
    table.loc[11, "building_id"] = "Total"
    assert stray_rows(table, None) == {}


def real_tables(folder):
    for path in sorted(folder.rglob("*")):
        if path.suffix in (".csv", ".gpkg", ".shp", ".geojson", ".json", ".gz", ".zip"):
            request = Request(
                path.name,
                "buildings",
                preferred=["batiment", "batiment_groupe_compile", "batiment_groupe"],
            )
            with suppress(InputError), open_dataset(path, request) as dataset:
                yield path.name, pd.DataFrame(dataset.read(dataset.chosen, request))


def test_no_real_row_is_taken_for_a_stray(real_data):
    """In whole files, and in sorted and cut copies. GEOKRIG_FUZZ multiplies the copies."""
    rng, count = np.random.default_rng(0), 0
    for name, table in real_tables(real_data):
        count += 1
        assert stray_rows(table.iloc[:, :12], None) == {}, name
        for _ in range(2 * int(os.environ.get("GEOKRIG_FUZZ", "1"))):
            columns = rng.permutation(table.columns.drop("geometry", errors="ignore"))
            copy = table[columns[: rng.choice([3, 6, 20])]].iloc[rng.integers(len(table)) :]
            copy = copy.head(rng.choice([8, 30, 1000]))
            copy = copy.sort_values(
                columns[0], key=lambda c: c.astype(str), ascending=rng.random() < 0.5
            )
            assert stray_rows(copy, None) == {}, (name, copy)
    assert count > 30


@pytest.mark.parametrize(("kind", "count"), [("observations", 3), ("targets", 12)])
def test_round_numbers_that_happen_to_add_up(kind, count):
    x = 1000 * np.append(np.arange(1, count + 1), count * (count + 1) // 2)
    assert read_layer(Input(pd.DataFrame({"x": x, "y": x})), kind, 2154).geometry.notna().all()
