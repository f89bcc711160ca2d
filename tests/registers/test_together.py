"""Several files of one input, and several members of an archive."""

import json
import zipfile

import pandas as pd
import pytest
from click.testing import CliRunner

import geokrig as gk
from geokrig.cli import main
from tests.stock import street

pytestmark = pytest.mark.filterwarnings("error::geokrig.GeokrigWarning")
OLD = "LMK_KEY,plot_id,CURRENT_ENERGY_RATING,ENERGY_CONSUMPTION_CURRENT\nk,001,F,310.5\n"
NEW = (
    "certificate-number;plot_id;current-energy-rating;energy-consumption-current\n"
    "m;002;G;1200\nn;003;B;80,25\n"
)
OTHER = "LMK_KEY,IMPROVEMENT_ITEM\nk,1\n"


def read(certificates, **options):
    return gk.read_stock(street.buildings(), certificates, street.plots(), **options)


def zipped(folder, members):
    with zipfile.ZipFile(path := folder / "all.zip", "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return path


@pytest.mark.parametrize(
    "names",
    [
        ("east/certificates.csv", "west/certificates.csv", "east/recommendations.csv"),
        ("certificates-2019.csv", "certificates-2020.csv", "recommendations-2019.csv"),
    ],
)
def test_an_archive_s_certificates_are_read_together(tmp_path, names):
    members = dict(zip(names, (OLD, NEW, OTHER), strict=True)) | {"schema.json": "{}"}
    stock = read(zipped(tmp_path, members))
    street.assert_is_the_street(stock)
    assert stock.certificates.certificate_id.tolist() == list("kmn")
    assert stock.certificates.row.tolist() == [1002, 2002, 2003]
    assert "whose row 1 is 2001" in repr(stock)


def test_members_of_any_name_go_by_their_register(tmp_path):
    path = zipped(tmp_path, {"east.csv": OLD, "notes.csv": OTHER, "west.csv": NEW})
    with pytest.warns(gk.GeokrigWarning, match="such as notes, are from no known register"):
        street.assert_is_the_street(read(path))
    assert len(read(path, certificates_layer="west").certificates) == 2
    with pytest.raises(gk.InputError, match="several layers"):
        read(zipped(tmp_path, {"a.csv": OTHER, "b.csv": OTHER}))


def test_each_file_has_its_own_format_crs_and_order_of_dates(tmp_path):
    buildings, plots = street.buildings(), street.plots()
    buildings[:1].to_file(one := tmp_path / "one.gpkg")
    others = buildings[1:].to_crs(4326).rename(columns={"year": "YEAR"})
    others.to_parquet(two := tmp_path / "2.parquet")
    (first := tmp_path / "a.csv").write_text("plot_id,kwh_m2,date\n001,310.5,3/25/2023\n")
    second = street.certificates()[1:].assign(date=["25/3/2023", "1/2/2023"])
    stock = gk.read_stock([one, two], [first, second], [plots[:2], plots[2:]])
    street.assert_is_the_street(stock)
    assert stock.certificates.date.dt.month.tolist() == [3, 3, 2]
    assert stock.plots.plot_id.tolist() == plots.plot_id.tolist()


def test_a_repeated_flag_adds_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    street.buildings().assign(plot_id=["001", "002", "003"]).to_file("b.gpkg")
    (tmp_path / "old.csv").write_text(OLD)
    (tmp_path / "new.csv").write_text(NEW)
    words = "inspect --json --buildings b.gpkg --certificates old.csv --certificates new.csv"
    account = json.loads(CliRunner().invoke(main, words).stdout)["inputs"]["certificates"]
    assert (account["rows_used"], account["files"]) == (3, [["old.csv", 1000], ["new.csv", 2000]])


def test_files_that_do_not_go_together_are_told():
    plain = street.certificates()
    old = plain.rename(columns={"kwh_m2": "consommation_energie"})
    with pytest.raises(gk.InputError, match="must be from one register"):
        read([plain, old])
    with pytest.raises(gk.InputError, match="list of files is empty"):
        read([])
    with pytest.warns(gk.GeokrigWarning, match="100% of its rows are in an earlier file"):
        read([plain, plain])
    with pytest.warns(gk.GeokrigWarning, match="no column for the label"):
        read([plain[:1].assign(label="E"), plain[1:]])


def test_long_ids_keep_their_digits_where_a_file_has_none():
    buildings = street.buildings().assign(building_id=[2**60 + k for k in range(3)])
    by_id = pd.DataFrame({"building_id": buildings.building_id[1:], "kwh_m2": [1200.0, 80.25]})
    with pytest.warns(gk.GeokrigWarning, match="has no column for"):
        stock = gk.read_stock(buildings, [street.certificates()[:1], by_id], street.plots())
    street.assert_is_the_street(stock)


def test_an_unread_namesake_in_an_archive_is_told_of(tmp_path):
    path = zipped(tmp_path, {"certificates.csv": OLD, "certificates_new.csv": NEW})
    with pytest.warns(gk.GeokrigWarning, match="is read, but not certificates_new.csv"):
        assert len(read(path).certificates) == 1


def test_repeats_are_told_of_where_only_one_file_has_numbers():
    table = street.certificates()
    with pytest.warns(gk.GeokrigWarning, match="100% of its rows are in an earlier file"):
        read([table.assign(certificate_id=[1, 2, 3]), table])


def test_buildings_that_lack_the_year_of_the_others_are_told_of():
    halves = [street.buildings()[:2], street.buildings()[2:].rename(columns={"year": "built"})]
    with pytest.warns(gk.GeokrigWarning, match="has no column for the year"):
        gk.read_stock(halves, street.certificates(), street.plots())
