import pandas as pd
import pytest

from geokrig.errors import InputError
from geokrig.files.input import Input
from geokrig.registers.descriptions import read_registers
from geokrig.registers.layers import Source, load_layer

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


@pytest.mark.parametrize("text", ["constants.colour = 1", "values.use = 3", "constants.use = []"])
def test_a_wrong_description_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="does not describe a register"):
        described(tmp_path, text, pd.DataFrame({"kind": [1]}))
