"""Tables of changes as planners have them."""

import csv
from dataclasses import replace

import geopandas as gpd
import openpyxl
import pandas as pd
import pytest

import geokrig as gk
from geokrig.errors import held_warnings


@pytest.fixture
def changed(town):
    """Return the ids of the plots that a table changes, with their labels, and the warnings."""

    def changed(changes, result=town.result, **options):
        if isinstance(changes, dict):
            changes = pd.DataFrame(changes)
        with held_warnings() as warnings:
            table = result.amend(changes, **options).changes
        return dict(zip(table.plot_id, table.label.fillna("out"), strict=True)), warnings

    return changed


@pytest.fixture(scope="module")
def homes(town):
    """Plots that have one building, which is on no other, and an address of their own."""
    parts, plots = town.result._stored.parts.table, town.result.plots
    is_alone = ~parts.plot_id.duplicated(keep=False) & ~parts.building_row.duplicated(keep=False)
    plots = plots[plots.plot_id.isin(parts.plot_id[is_alone]) & plots.address.notna()]
    return plots[~plots.address.isin(town.result.plots.address[lambda a: a.duplicated()])]


def with_plots(result, **columns):
    stored = result._stored
    return gk.Result(replace(stored, plots=stored.plots.assign(**columns)))


@pytest.mark.parametrize("language", ["en", "fr"])
def test_a_worklist_that_was_filled_in_is_a_table_of_changes(town, changed, tmp_path, language):
    town.result.worklist(tmp_path / "list.xlsx", language=language, top=20)
    town.result.worklist(tmp_path / "list.csv", top=20)
    listed = pd.read_csv(tmp_path / "list.csv", dtype=str)
    assert listed[["label", "kwh_m2", "exclude", "note"]].isna().all(axis=None)
    expected = dict(zip(listed.plot_id, ["B", "D", "out"], strict=False)), []

    book = openpyxl.load_workbook(tmp_path / "list.xlsx")
    sheet = book.worksheets[0]
    for row, value in enumerate(["b", 249.5, "x"]):
        sheet.cell(2 + row, sheet.max_column - 3 + row, value)
    book.save(tmp_path / "list.xlsx")
    assert changed(tmp_path / "list.xlsx") == expected

    # As a French spreadsheet saves it, once the ids have become numbers.
    def shown(cell):
        if isinstance(cell, str):
            return cell.lstrip("0")
        return "" if cell is None else str(cell).replace(".", ",")

    with (tmp_path / "liste.csv").open(
        "w", encoding="cp1252", errors="replace", newline=""
    ) as file:
        csv.writer(file, delimiter=";").writerows(map(shown, row) for row in sheet.values)
    assert changed(tmp_path / "liste.csv") == expected


def test_a_worklist_that_carries_ids_of_buildings_changes_those_alone(town, tmp_path):
    where = "type = 'flat'"
    town.result.worklist(path := tmp_path / "list.csv", where=where, columns="code")
    assert pd.read_csv(path).code.str.contains("; ").any()
    after = town.result.amend(path, label="C").buildings
    assert (after.basis == "amended").tolist() == (after["type"] == "flat").tolist()


def test_a_damaged_id_gives_way_to_the_point_or_is_reported(changed, homes):
    first, second = homes.plot_id[:2]
    point = homes.representative_point().to_crs(4326).iloc[0]
    table = {"plot_id": ["2,43E+13", "2.43E+13", f" {int(second)}.0", "nowhere"], "label": "C"}
    found, warnings = changed(
        table | {"lon": [point.x, *[None] * 3], "lat": [point.y, *[None] * 3]}
    )
    assert found == {first: "C", second: "C"}
    assert len(warnings) == 3
    assert "row 1 changes nothing: a spreadsheet rounded the id" in warnings[0]
    assert "row 3 changes nothing" in warnings[1]
    assert "went by its position" in warnings[2]


def test_a_point_tells_apart_the_ids_that_a_spreadsheet_confuses(town, changed, homes):
    ids = town.result.plots.plot_id.copy()
    ids[homes.index[:2]] = "777", "0777"
    result, point = with_plots(town.result, plot_id=ids), homes.representative_point().iloc[1]
    table = {"plot_id": [777], "label": "C"}
    assert changed(table, result) == ({"777": "C"}, [])
    assert changed(table | {"x": point.x, "y": point.y}, result) == (
        {"0777": "C"},
        [],
    )


def test_an_id_and_a_point_that_disagree_are_reported(changed, homes):
    far = homes.representative_point().iloc[homes.distance(homes.geometry.iloc[0]).argmax()]
    found, (warning,) = changed(
        {"plot_id": homes.plot_id[:1], "x": far.x, "y": far.y, "label": "C"}
    )
    assert list(found) == [homes.plot_id.iloc[0]]
    assert "m from what its id or address names" in warning


def test_addresses_are_found_as_people_type_them(town, changed, homes):
    addresses = town.result.plots.address.copy()
    addresses[homes.index[:5]] = [
        "12 Avenue du Général Leclerc 24000 Ville",
        "12 bis Avenue du Général Leclerc 24000 Ville",
        "8 Rue du 8 Mai 1945 24000 Ville",
        "1 Place Saint-Front 24000 Ville",
        "1 Place Saint-Front 24100 Bourg",
    ]
    typed = {
        "n°12 av. Gal LECLERC": "A",
        "12b, avenue du general leclerc, Ville, France": "B",
        "8 rue 8 mai 1945": "C",
        "1 pl St Front 24100": "D",
        "1 place Saint-Front": "G",
        "2 avenue du Général Leclerc": "G",
        "12 avenue du Général Leclerc 75014 Paris": "G",
    }
    result = with_plots(town.result, address=addresses)
    found, warnings = changed({"Adresse": typed.keys(), "Étiquette": typed.values()}, result)
    assert found == dict(zip(homes.plot_id.iloc[[0, 1, 2, 4]], "ABCD", strict=True))
    assert ["several plots" in warning for warning in warnings] == [True, False, False]


def test_a_building_changes_on_all_its_plots_and_a_plot_only_there(town, changed):
    parts = town.result._stored.parts.table
    pieces = parts[
        parts.building_row == parts.building_row[parts.building_row.duplicated()].iloc[0]
    ]
    building = town.result.buildings.query(f"building_row == {pieces.building_row.iloc[0]}")
    whole, inside = dict.fromkeys(pieces.plot_id, "C"), building.representative_point()
    for table in (
        building[["code"]],
        building[["building_row"]],
        building,
        inside.to_frame("geometry").to_crs(3857),
    ):
        assert changed(table, label="C") == (whole, [])
    one, other = pieces.plot_id[:2]
    assert changed({"plot_id": [one], "label": "C"}) == ({one: "C"}, [])
    with pytest.raises(gk.InputError, match=r"No row of the changes matches.*'shed'"):
        changed({"building_id": ["shed"], "plot_id": [other], "label": "C"})


def test_the_narrower_row_holds_and_two_that_disagree_are_refused(town, changed, homes):
    _, second, third = ids = homes.plot_id[:3].tolist()
    code = town.result.buildings.query(f"plot_id == '{third}'").code.iloc[0]
    table = gpd.GeoDataFrame(
        {"plot_id": [None, second, second, third, None], "code": [None] * 4 + [code]},
        geometry=[homes[:3].union_all(), *[None] * 4],
        crs=homes.crs,
    )
    found = changed(table.assign(label=list("ABBCD")))
    assert found == (dict(zip(ids, "ABD", strict=True)), [])
    with pytest.raises(gk.InputError, match=f"rows 1 and 2, give different changes.*plot {second}"):
        changed(table.assign(label=list("ABECD")))


def test_positions_may_be_in_any_crs(changed, homes, tmp_path):
    points = homes.representative_point()[:2].to_crs(3035)
    pd.DataFrame({"X": points.x, "Y": points.y, "label": "C"}).to_csv(path := tmp_path / "xy.csv")
    assert changed(path, changes_crs="EPSG:3035") == (dict.fromkeys(homes.plot_id[:2], "C"), [])
    with pytest.raises(gk.InputError, match="give --changes-crs"):
        changed(path)


def test_the_estimated_label_of_a_layer_of_plots_is_no_change(changed, homes):
    layer = homes[:3].copy()
    layer.loc[layer.index[0], "label"] = "A"
    found, (warning,) = changed(layer)
    assert found == {layer.plot_id.iloc[0]: "A"}
    assert "in 2 rows, the column label holds geokrig's own estimate" in warning
    assert changed(homes[:3], label="B") == (dict.fromkeys(layer.plot_id, "B"), [])
    assert changed(homes[:3].assign(new_label="B")) == (dict.fromkeys(layer.plot_id, "B"), [])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"label": ["C", "good"]}, "row 1, column 'label': 'good' is no label"),
        ({"kwh_m2": [12_000, 0]}, "'12000' is no number from 5 to 2000.* 1 more row"),
        ({"exclude": ["peut-être", "non"]}, "neither yes nor no"),
        ({"ghg_kg_m2": 5, "label": ["C", None]}, "row 1.*needs a label or a kwh_m2"),
        ({"plot_id": None, "rnb_id": ["A1", "B2"], "label": "C"}, "No row .* the id 'A1'"),
        ({"works": "C"}, "changes nothing.*Its columns are plot_id, works"),
        ({"plot_id": None, "lot": [1, 2], "label": "C"}, "names no plot or building"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_row(changed, homes, columns, message):
    with pytest.raises(gk.InputError, match=message):
        changed({"plot_id": homes.plot_id[:2].tolist()} | columns)
