import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner

from geokrig.cli import main
from geokrig.errors import InputError
from geokrig.jobs.worklist import write_worklist
from geokrig.output.layers import sheets

V1 = Path(__file__).parents[2] / "release" / "v1" / "result.gpkg"


@pytest.fixture
def listed(tmp_path):
    def listed(source, name="list.csv", **options):
        write_worklist(source, tmp_path / name, overwrite=True, **options)
        if name.endswith("csv"):
            return pd.read_csv(tmp_path / name)
        return openpyxl.load_workbook(tmp_path / name)

    return listed


@pytest.mark.parametrize("name", ["out.gpkg", "out.parquet"])
def test_plots_are_ranked_by_dwellings_with_their_zone_and_place(
    save, listed, counted, districts, name
):
    counted.loc[counted.fg_dwellings.idxmin(), "n_dwellings"] = 0.1  # a shed, most likely
    table = listed(save(counted, name, districts))
    homes = counted[counted.n_dwellings >= 1].set_index("plot_id")
    assert sorted(table.plot_id) == sorted(homes.index)
    assert table.fg_dwellings.is_monotonic_decreasing
    plots = homes.loc[table.plot_id]
    assert table.fg_dwellings.tolist() == pytest.approx(plots.fg_dwellings.tolist(), abs=1e-4)
    assert (table.fg_certified + table.fg_estimated - table.fg_dwellings).abs().max() < 2e-4
    assert table.reached[9] == pytest.approx(
        plots.fg_dwellings[:10].sum() / counted.fg_dwellings.sum(), abs=1e-4
    )
    points = gpd.GeoSeries.from_xy(table.longitude, table.latitude, crs=4326).to_crs(plots.crs)
    assert points.within(plots.geometry, align=False).all()
    assert points.within(districts.set_index("name").geometry[table.zone], align=False).all()
    assert table.address.isna().tolist() == plots.address.isna().tolist()
    assert (table.address.isna() == table.address_nearby.notna()).all()


def test_the_order_does_not_follow_that_of_the_rows(save, listed, counted):
    counted = counted.assign(fg_dwellings=counted.fg_dwellings.round(), p_fg=0.5)
    assert listed(save(counted)).plot_id.equals(listed(save(counted[::-1])).plot_id)


def test_our_columns_are_read_where_the_user_has_the_same_names(save, listed, counted):
    theirs = counted.rename(columns={name: f"{name}_geokrig" for name in ("fg_dwellings", "basis")})
    assert listed(save(theirs.assign(FG_DWELLINGS=9, basis="rock"))).equals(listed(save(counted)))


def test_a_result_of_version_1_is_ranked_by_area_whatever_its_users_columns(save, listed, counted):
    table = listed(V1)
    assert table.fg_area_m2.is_monotonic_decreasing
    assert table.fg_area_m2.tolist() == pytest.approx(
        (table.p_fg * table.area_m2).tolist(), abs=0.5
    )
    assert listed(V1, "list.xlsx").sheetnames == ["Plots", "Zones", "Notes"]
    table = listed(save(counted, format_version="1"))
    assert "fg_dwellings" not in table
    assert table.address.notna().any()


@pytest.mark.parametrize("verdict", ["useful", "weak", "unchecked"])
def test_the_workbook_urges_only_what_was_checked(
    save, listed, counted, districts, verdicts, verdict
):
    book = listed(save(counted, zones=districts, **verdicts[verdict]), "list.xlsx", top=7)
    notes = " ".join(str(cell) for row in book["Notes"].values for cell in row)
    assert ("Start from the top" in notes) == (verdict == "useful")
    assert ("not clearly better" in notes) == (verdict == "weak")
    assert book["Plots"].max_row == 8
    zones = pd.DataFrame(book["Zones"].values)
    assert zones[1][1:].tolist() == pytest.approx(sorted(districts.fg_dwellings, reverse=True))
    assert zones.set_axis(zones.iloc[0], axis=1)["Plots in the list"][1:].sum() == 7


def test_users_text_stays_text(save, listed, counted, districts, tmp_path):
    texts = ["=1+1", "@SUM(A1)", "007", "#N/A", "a\x07b", "-2+3"]
    rows = counted.nlargest(len(texts), "fg_dwellings").index
    counted.loc[rows, "plot_id"] = texts
    counted.loc[rows, "address"] = "=A1"
    source = save(counted, zones=districts.assign(name="=B2"), title="=C3", language="fr")
    book = listed(source, "list.xlsx")
    assert book.sheetnames == ["Parcelles", "Secteurs", "Notes"]
    ids = [row[3] for row in list(book["Parcelles"].values)[1:7]]
    assert ids == [text.replace("\x07", " ") for text in texts]
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    with zipfile.ZipFile(tmp_path / "list.xlsx") as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())
    table = listed(source)
    assert (table.plot_id[0], table.address[0], table.zone[0]) == ("'=1+1", "'=A1", "'=B2")


def test_a_list_too_long_for_a_workbook_is_refused(save, listed, counted, monkeypatch, tmp_path):
    monkeypatch.setattr(sheets, "MOST_ROWS", 50)
    with pytest.raises(InputError, match="--top"):
        listed(save(counted), "list.xlsx")
    assert not (tmp_path / "list.xlsx").exists()


def test_a_result_with_no_estimate_gives_an_empty_list(save, listed, counted):
    source = save(counted.assign(fg_dwellings=np.nan))
    assert listed(source).empty
    assert listed(source, "list.xlsx")["Plots"].max_row == 1


def test_the_command_says_what_the_list_reaches_and_lacks(save, counted, tmp_path):
    words = ["worklist", str(save(counted)), "-o", str(tmp_path / "a.csv"), "--top", "10"]
    done = CliRunner().invoke(main, words)
    share = counted.fg_dwellings.nlargest(10).sum() / counted.fg_dwellings.sum()
    assert f"should hold {share:.0%} of the dwellings" in done.stdout
    assert "not been checked" in done.stdout
    assert "--overwrite" in CliRunner().invoke(main, words).stderr
