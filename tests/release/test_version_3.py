"""Files of format version 3, from the simulated town of version 2. They must open for good."""

from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import geokrig as gk
from geokrig.cli import main
from geokrig.output.result import read_result

V2, V3 = (Path(__file__).parent / name for name in ("v2", "v3"))
pytestmark = pytest.mark.filterwarnings("ignore::geokrig.GeokrigWarning")


@pytest.mark.parametrize("name", ["result", "amended"])
def test_a_result_gives_the_figures_and_intervals_that_it_gave(name):
    result, expected = gk.read_result(V3 / f"{name}.gpkg"), pd.read_csv(V3 / f"{name}.csv")
    counted = result.count(labels="EFG", zones=result.zones[["name", "geometry"]], by="type")
    for column in expected.select_dtypes("number"):
        assert counted[column].tolist() == pytest.approx(expected[column], abs=1e-3), column
    assert result.plots.fg_dwellings.sum() == pytest.approx(result.count().fg_dwellings.item())
    assert result.buildings.n_dwellings.sum() == pytest.approx(result.plots.n_dwellings.sum())


def test_an_amended_result_keeps_its_changes():
    before, after = (gk.read_result(V3 / name) for name in ("result.gpkg", "amended.gpkg"))
    changed = after.plots.basis == "amended"
    assert set(after.plots.plot_id[changed]) == set(after.changes.plot_id)
    assert len(after.changes) == 4
    removed = before.plots.fg_dwellings.sum() - after.plots.fg_dwellings.sum()
    assert removed == pytest.approx(before.plots.fg_dwellings[changed].sum())
    assert removed > 1


@pytest.mark.parametrize(
    "words",
    [
        "report amended.gpkg -o report.html",
        "explore amended.gpkg -o map.html",
        "worklist amended.gpkg -o list.csv",
        "survey result.gpkg --visits=9 -o visits.csv",
        "compare result.gpkg amended.gpkg -o gains.csv",
    ],
)
def test_every_command_takes_them(words, tmp_path):
    command, *given, _, output = words.split()
    arguments = [str(V3 / word) if word.endswith(".gpkg") else word for word in given]
    done = CliRunner().invoke(main, [command, *arguments, "-o", str(tmp_path / output)])
    assert done.exit_code == 0, done.stderr
    assert (tmp_path / output).stat().st_size > 500


def test_the_model_gives_the_numbers_of_the_result():
    layers, stored = V2 / "inputs.gpkg", read_result(V3 / "result.gpkg")
    assert stored.run["format_version"] == "3"
    assert stored.run["model"] == (V3 / "model.json").read_text("utf-8")
    stock = gk.read_stock(layers, V2 / "certificates.csv", layers, covariates=["roof"])
    plots = gk.EPCModel.load(V3 / "model.json").predict(stock)
    for column in stored.plots.select_dtypes("number"):
        assert plots[column].to_numpy(float) == pytest.approx(
            stored.plots[column].to_numpy(float), rel=1e-3, abs=1e-3, nan_ok=True
        ), column
