"""Files of format version 2, from a simulated town. They must open for good."""

from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import geokrig as gk
from geokrig.cli import main
from geokrig.output.result import read_result

V1, V2 = (Path(__file__).parent / name for name in ("v1", "v2"))
pytestmark = pytest.mark.filterwarnings("ignore::geokrig.GeokrigWarning")


def test_the_result_opens_whole_and_can_be_used(tmp_path):
    result = read_result(V2 / "result.gpkg")
    assert (len(result.plots), result.run["format_version"]) == (120, "2")
    assert result.run["model"] == (V2 / "model.json").read_text("utf-8")
    assert result.run["electricity_factor"] == "1.9"
    assert result.plots.fg_dwellings.sum() == pytest.approx(
        float(result.run["fg_dwellings"]), abs=0.1
    )
    assert (result.zones.fg_dwellings_q05 <= result.zones.fg_dwellings_q95).all()
    for command, name in (("worklist", "list.csv"), ("explore", "map.html")):
        done = CliRunner().invoke(main, [command, str(V2 / "result.gpkg"), "-o", tmp_path / name])
        assert done.exit_code == 0, done.stderr
    assert result.plots.address[result.plots.fg_dwellings.idxmax()] in (
        tmp_path / "list.csv"
    ).read_text("utf-8")


def test_the_model_gives_the_numbers_of_the_result():
    layers = V2 / "inputs.gpkg"
    stock = gk.read_stock(layers, V2 / "certificates.csv", layers, covariates=["roof"])
    plots, stored = (
        gk.EPCModel.load(V2 / "model.json").predict(stock),
        read_result(V2 / "result.gpkg").plots,
    )
    # Counts are calibrated anew whenever a model is applied, so they may be corrected.
    assert plots.fg_dwellings.sum() == pytest.approx(stored.fg_dwellings.sum(), rel=0.1)
    for column in stored.select_dtypes("number").columns.drop("fg_dwellings"):
        assert plots[column].to_numpy(float) == pytest.approx(
            stored[column].to_numpy(float), rel=1e-3, abs=1e-3, nan_ok=True
        ), column


def test_a_version_1_model_keeps_its_consumptions_where_dwellings_are_now_read(tmp_path):
    """Dates and ids now make some certificates superseded."""
    layers, table = V1 / "inputs.gpkg", pd.read_csv(V1 / "certificates.csv")
    table["date"] = pd.date_range("2022-01-01", periods=len(table), freq="20D")
    table["dwelling_id"] = table.groupby(["longitude", "latitude"]).ngroup()
    stock = gk.read_stock(layers, table, layers, covariates=["floors", "roof"])
    assert (stock.issues.reason == "superseded").any()
    gk.EPCModel.load(V1 / "model.json").save(tmp_path / "again.json")
    plots = gk.EPCModel.load(tmp_path / "again.json").predict(stock)
    stored = read_result(V1 / "result.gpkg").plots.epc_mean.to_numpy(float)
    assert plots.epc_mean.to_numpy(float) == pytest.approx(stored, rel=1e-3, nan_ok=True)


@pytest.mark.parametrize("folder", [V1, V2])
def test_an_impossible_value_counts_by_its_label_and_teaches_an_earlier_model_nothing(folder):
    """Earlier releases set such a certificate aside."""
    layers, table = folder / "inputs.gpkg", pd.read_csv(folder / "certificates.csv")
    stored, model = (
        read_result(folder / "result.gpkg").plots,
        gk.EPCModel.load(folder / "model.json"),
    )
    plot = stored.query("n_certs == 0 and epc_mean > 0").head(1)
    spot = plot.representative_point().to_crs(4326).item()
    table.loc[len(table), ["longitude", "latitude", "kwh_m2", "label"]] = spot.x, spot.y, 9000, "G"
    stock = gk.read_stock(layers, table, layers, covariates=["floors", "roof"][folder == V2 :])
    plots = model.result(stock).plots
    assert plots.fg_certified[plot.index].item() == pytest.approx(1)
    for column in ("z_mean", "z_var"):
        assert plots[column].drop(plot.index).to_numpy(float) == pytest.approx(
            stored[column].drop(plot.index).to_numpy(float), abs=2e-3, nan_ok=True
        )
    assert gk.validate(model, stock).plots == (stored.n_certs > 0).sum()
