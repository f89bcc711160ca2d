"""Files of format version 1, from a simulated town. They must open for good: never rewrite them."""

import sqlite3
from contextlib import closing
from pathlib import Path
from shutil import copy

import pandas as pd
import pytest

import geokrig as gk
from geokrig.jobs.map import map_result
from geokrig.output.result import read_result

V1 = Path(__file__).parent / "v1"
pytestmark = pytest.mark.filterwarnings("ignore::geokrig.GeokrigWarning")


def stock(**options):
    layers = V1 / "inputs.gpkg"
    return gk.read_stock(layers, V1 / "certificates.csv", layers, **options)


def test_the_result_opens_whole_and_can_be_mapped(tmp_path):
    result = read_result(V1 / "result.gpkg")
    assert (len(result.plots), result.scale.name) == (120, "fr-2021")
    assert result.zones.share_fg.between(0, 1).all()
    assert result.run["format_version"] == "1"
    assert result.run["model"] == (V1 / "model.json").read_text("utf-8")
    map_result(V1 / "result.gpkg", tmp_path / "map.svg")
    assert (tmp_path / "map.svg").stat().st_size > 10_000


def test_the_model_gives_the_numbers_of_the_result():
    plots = gk.EPCModel.load(V1 / "model.json").predict(stock(covariates=["floors", "roof"]))
    stored = read_result(V1 / "result.gpkg").plots
    for column in stored.select_dtypes("number"):
        assert plots[column].to_numpy(float) == pytest.approx(
            stored[column].to_numpy(float), rel=1e-3, abs=1e-4, nan_ok=True
        ), column


@pytest.mark.parametrize("preset", ["paper", "paper-points", "paper-year"])
def test_a_saved_preset_gives_its_numbers(preset):
    means = gk.EPCModel.load(V1 / f"{preset}.json").predict(stock()).epc_mean.to_numpy()
    stored = pd.read_csv(V1 / "presets.csv", skip_blank_lines=False)[preset].to_numpy()
    assert means == pytest.approx(stored, rel=1e-3, nan_ok=True)


def test_a_later_result_is_refused(tmp_path):
    later = copy(V1 / "result.gpkg", tmp_path)
    with closing(sqlite3.connect(later)) as database, database:
        database.execute("UPDATE run SET value = '99' WHERE name = 'format_version'")
    with pytest.raises(gk.InputError, match="99"):
        read_result(later)
