import numpy as np
import pandas as pd
import pyogrio
import pytest

from geokrig.errors import GeokrigWarning, InputError
from geokrig.files.input import Input
from geokrig.registers.descriptions import read_registers
from geokrig.registers.layers import load_layer
from geokrig.registers.source import Source
from tests.stock import street

HEAD = '[[register]]\nname = "Mine"\nsource = "buildings"\nrecognised_by = [["kind"]]\n'


def described(tmp_path, text, table):
    (tmp_path / "mine.toml").write_text(HEAD + text, "utf-8")
    registers = read_registers(tmp_path / "mine.toml")
    return load_layer(Source("buildings", Input(table), registers=registers))


def test_values_constants_and_covariates(tmp_path):
    text = """
        covariates = [["walls", "murs"], ["roof"]]
        columns.use = "kind"
        constants.floors = 2
        values.use = { home = ["résid*"], other = ["*el", "shop"] }
    """
    table = pd.DataFrame({"kind": ["Residentiel", "hotel", "barn", None], "MURS": 1})
    layer = described(tmp_path, text, table)
    assert layer.cells("use").fillna("").tolist() == ["home", "other", "barn", ""]
    assert layer.numbers("floors").tolist() == [2] * 4
    assert [layer.has(role) for role in ("use", "floors", "year")] == [True, True, False]
    assert layer.covariates == ["MURS"]
    assert described(tmp_path, text, table.assign(floors=5)).numbers("floors")[0] == 5


@pytest.mark.parametrize(
    "text",
    [
        "constants.colour = 1",
        "values.use = 3",
        "constants.use = []",
        'words = [{ columns = "a" }]',
        'words = [{ columns = "a", title = "A", values = { 1 = 2 } }]',
    ],
)
def test_a_wrong_description_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="does not describe a register"):
        described(tmp_path, text, pd.DataFrame({"kind": [1]}))


def test_an_id_of_two_columns(tmp_path):
    table = pd.DataFrame({"kind": 1, "town": ["007", "7", None], "number": [12.0, 3, 4]})
    layer = described(tmp_path, 'columns.building_id = "Town+Number"', table)
    assert layer.cells("building_id").tolist() == ["7-12", "7-3", ""]
    named = load_layer(Source("buildings", Input(table), columns={"plot_id": "number+town"}))
    assert named.cells("plot_id").tolist() == ["12-7", "3-7", ""]


def test_layers_and_joins(tmp_path):
    path = tmp_path / "all.gpkg"
    street.plots().to_file(path, layer="other")
    street.buildings()[["building_id", "geometry"]].assign(kind=1).to_file(path, layer="main_2024")
    years = pd.DataFrame({"BUILDING_ID": ["c", "a", "a"], "year": [2010, 1930, 1800]})
    pyogrio.write_dataframe(years, path, layer="years")
    text = """
        layers = ["MAIN_*"]
        joins = [{ to = "main_2024", tables = ["absent", "years"], on = "building_id" }]
    """
    with pytest.warns(GeokrigWarning, match="table years: 1 rows repeat a building_id"):
        layer = described(tmp_path, text, path)
    assert layer.cells("year").tolist() == [1930, pd.NA, 2010]


def test_a_column_may_need_another_or_come_from_certificates(tmp_path):
    text = 'columns.living_area = "value"\nneeds.value = "unit"\noutcomes = ["h*t"]'
    table = pd.DataFrame({"kind": [1], "value": 90, "Height": 3})
    assert described(tmp_path, text, table).columns == {}
    layer = described(tmp_path, text, table.assign(unit="m2"))
    assert (layer.columns, layer.outcomes) == ({"living_area": "value"}, ["Height"])


def test_codes_for_no_data_are_blank(tmp_path):
    table = pd.DataFrame({"kind": 1, "living_area": [*range(90, 100), 99_999], "floors": 2})
    with pytest.warns(GeokrigWarning, match="row 10: living_area holds 99999, .* no data"):
        assert np.nansum(described(tmp_path, "", table).numbers("living_area")) == 945


def test_a_missing_column_names_its_likeness(tmp_path):
    table = pd.DataFrame({"kind": [1], "year_built": 1950})
    with pytest.raises(InputError, match=r"no column 'yaer_built'.*Is it 'year_built'\?"):
        load_layer(Source("buildings", Input(table), columns={"year": "yaer_built"}))
