"""From `predict` to the worklist and the explorer, with what the one stores for the others."""

import re

import geopandas as gpd
import pandas as pd
import pytest
from click.testing import CliRunner

import geokrig as gk
from geokrig.cli import main
from geokrig.output.report import figures
from geokrig.output.result import read_result
from geokrig.simulated.town import make_town


def run(*words):
    return CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """The plots have columns of the user's under two of our names."""
    folder, town = tmp_path_factory.mktemp("town"), make_town(200, detailed=True)
    town.write(folder)
    town.plots.assign(Basis="rock", address=None).to_file(folder / "plots.gpkg")
    doors = gpd.GeoDataFrame(geometry=town.plots.representative_point())
    doors.assign(door="1 Rue " + town.plots.plot_id).to_file(folder / "doors.gpkg")
    files = {
        "plots": "plots.gpkg",
        "buildings": "buildings.gpkg",
        "certificates": "certificates.csv",
    }
    files["addresses"] = "doors.gpkg"
    return folder, [f"--{kind}={folder / name}" for kind, name in files.items()]


@pytest.mark.parametrize("name", ["epc.gpkg", "epc.parquet"])
def test_a_result_carries_its_addresses_certificates_reasons_and_verdict(town, name, monkeypatch):
    monkeypatch.setattr(figures, "_DPI", 30)
    folder, inputs = town
    words = (
        "--report",
        folder / "report.html",
        "--title",
        "Mende",
        "--language",
        "fr",
        "--overwrite",
    )
    assert run("predict", *inputs, "--scale=fr-2021", "-o", folder / name, *words).exit_code == 0
    assert "<h1>Mende</h1>" in (folder / "report.html").read_text("utf-8")
    assert run("report", folder / name, "-o", folder / "again.html", "--overwrite").exit_code == 0
    assert (folder / "again.html").read_bytes() == (folder / "report.html").read_bytes()
    result = read_result(folder / name, details=True)
    plots = result.plots[result.plots.status == "ok"].set_index("plot_id")
    assert (plots.address_geokrig == "1 Rue " + plots.index).all()
    assert (set(plots.Basis), plots.address.count()) == ({"rock"}, 0)
    assert result.run["verdict"] in ("useful", "weak")
    assert (result.run["format_version"], result.run["addresses_file"]) == ("3", "doors.gpkg")

    certificates = result.details["plot_certificates"]
    assert (
        certificates.groupby("plot_id").size().to_dict()
        == plots.n_certs[plots.n_certs > 0].to_dict()
    )
    why = result.details["plot_reasons"].set_index("plot_id").filter(like="why_").sum(axis=1)
    assert (plots.epc_mean - why - plots.epc_mean.mean()).abs().max() < 0.2

    assert run("worklist", folder / name, "-o", folder / "list.csv", "--overwrite").exit_code == 0
    listed = pd.read_csv(folder / "list.csv")
    assert (listed.address == "1 Rue " + listed.plot_id).all()
    assert listed.basis.tolist() == plots.basis_geokrig[listed.plot_id].tolist()
    assert run("explore", folder / name, "-o", folder / "map.html", "--overwrite").exit_code == 0
    page = (folder / "map.html").read_text("utf-8")
    assert '<html lang="fr">' in page
    assert "<h1>Mende</h1>" in page


def test_the_summary_counts_the_labels_and_sets_the_certified_beside_the_stock(town, tmp_path):
    _, inputs = town
    said = run("predict", *inputs, "--scale=fr-2021", "--labels=e-g", "-o", tmp_path / "a.gpkg")
    result, text = gk.read_result(tmp_path / "a.gpkg"), " ".join(said.stdout.split())
    whole, types = result.count("EFG").iloc[0], result.count(by="type").set_index("type")
    count, low, high = (f"{whole['efg_dwellings' + end]:.0f}" for end in ("", "_q05", "_q95"))
    assert re.match(f"Dwellings in E, F or G: {count} of .* interval {low} to {high}", text)
    shares = (types[name]["house"] / whole[name] for name in ("n_certified", "n_dwellings"))
    assert "houses ({:.0%} of the certified dwellings, {:.0%} of all)".format(*shares) in text
    higher = re.search(rf"would have (\d+) dwellings in E, F or G, and not {count}", text)
    assert int(higher[1]) > int(count)
    assert read_result(tmp_path / "a.gpkg").run["labels"] == "EFG"
    assert "fg_dwellings" in result.plots
    drawn = "map", tmp_path / "a.gpkg", "-o", tmp_path / "a.svg", "--theme=p_ab"
    assert "no theme 'p_ab' for the labels G" in run(*drawn, "--labels=G").stderr
    assert run(*drawn).exit_code == 0
    assert "Probability of A or B" in (tmp_path / "a.svg").read_text("utf-8")
    refused = run("predict", *inputs, "--labels=H", "-o", tmp_path / "b.gpkg")
    assert (refused.exit_code, "not letters from A to G" in refused.stderr) == (2, True)


def test_addresses_are_never_overwritten(town):
    folder, inputs = town
    assert (
        "is an input" in run("predict", *inputs, "-o", folder / "doors.gpkg", "--overwrite").stderr
    )
