"""Workbooks, databases and archives, and the true cause when one cannot be read."""

import bz2
import errno
import gzip
import io
import lzma
import shutil
import sqlite3
import struct
import subprocess
import sys
import zipfile
from contextlib import closing

import openpyxl
import pandas as pd
import pyogrio
import pytest
import shapely

from geokrig import memory
from geokrig.errors import InputError
from geokrig.files import limits
from geokrig.files.input import Input
from geokrig.files.tables import delimited
from geokrig.output.layers.tables import write_table
from geokrig.registers.layers import read_layer
from geokrig.stock.read import read_stock
from tests.files.workbooks import write_ods, write_xls
from tests.stock import street

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
CSV = b"x,y\n650000,6860000\n"


def read(path, layer=None):
    return read_layer(Input(path, layer), "buildings", 2154)


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


@pytest.mark.parametrize(("name", "write"), [("a.ods", write_ods), ("a.xls", write_xls)])
def test_other_workbooks(tmp_path, name, write):
    rows = [[], ["", "Export"], ["", "plot_id", "kwh_m2"], ["", 1, 310.5], ["", 2, 1200]]
    write(tmp_path / name, [*rows, [], ["", "003", "80,25"]])
    stock = read_stock(street.buildings(), tmp_path / name, street.plots())
    street.assert_is_the_street(stock)
    assert stock.certificates.row.tolist() == [4, 5, 7]
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:300])
    with pytest.raises(InputError, match="truncated"):
        read(tmp_path / name)


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize(
    ("name", "driver"),
    [("b.gdb", "OpenFileGDB"), ("b.tab", "MapInfo File"), ("b.mif", "MapInfo File")],
)
def test_geodatabases_and_mapinfo(tmp_path, name, driver, packed):
    (folder := tmp_path / "data").mkdir()
    street.buildings().assign(note="été").to_file(folder / name, driver=driver, encoding="UTF-8")
    path = shutil.make_archive(tmp_path / "b", "zip", tmp_path, "data") if packed else folder / name
    frame = read(path)
    assert frame.building_id.tolist() == ["a", "b", "c"] and frame.note.iloc[0] == "été"
    assert (
        frame.to_crs(2154)
        .geometry.reset_index(drop=True)
        .hausdorff_distance(street.buildings().geometry)
        .max()
        < 0.05
    )
    assert frame.crs.to_epsg() == 2154


@pytest.mark.parametrize("suffix", [".mif", ".mid"])
def test_a_truncated_interchange_file(tmp_path, suffix):
    pd.concat([street.buildings()] * 9).to_file(path := tmp_path / "b.mif", index=False)
    content = path.with_suffix(suffix).read_bytes()
    path.with_suffix(suffix).write_bytes(content[: len(content) // 2])
    with pytest.raises(InputError, match="truncated"):
        read(path)


def test_a_mapinfo_table_must_hold_its_data(tmp_path):
    street.buildings().to_file(tmp_path / "b.tab", driver="MapInfo File")
    (tmp_path / "b.dat").unlink()
    with pytest.raises(InputError, match=r"lacks its \.dat"):
        read(tmp_path / "b.tab")
    (tmp_path / "b.tab").write_text('!table\n!version 100\nOpen Table "other"\ncreate view v')
    with pytest.raises(InputError, match="only points to other data"):
        read(tmp_path / "b.tab")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv.bz2", bz2.compress(CSV)),
        ("a.csv.xz", lzma.compress(CSV)),
        ("a.csv", gzip.compress(CSV, mtime=0)),
        ("a.xls", CSV.replace(b",", b"\t")),
        ("a.zip", zipped({"../a.csv.gz": gzip.compress(CSV), "__MACOSX/._a.csv": b"1"})),
        ("a.zip", zipped({"x\\buildings.csv": CSV, "x\\plots.csv": b"a", "README.txt": b"a"})),
    ],
)
def test_wrappings(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    assert read(tmp_path / name).geometry.x.tolist() == [650_000]


def test_a_geopackage_s_own_ids_come_through(tmp_path):
    path, ids = tmp_path / "p.gpkg", [1001, 1008, 1015, 1022]
    street.plots().assign(fid=ids).to_file(path)
    write_table(tmp_path / "out.gpkg", frame := read(path), "plots")
    written = pyogrio.read_dataframe(tmp_path / "out.gpkg", fid_as_index=True)
    assert frame.fid.tolist() == written.fid.tolist() == written.index.tolist() == ids
    street.plots().to_file(path)
    assert "fid" not in read(path)
    named = pd.DataFrame({"plot_id": [2], "kwh_m2": 99})
    stock = read_stock(street.buildings(), named, path, columns={"plots.plot_id": "fid"})
    assert stock.plot_ids.tolist() == ["1", "2", "3", "4"]


def test_a_locked_geopackage(tmp_path, monkeypatch):
    monkeypatch.setenv("SQLITE_BUSY_TIMEOUT", "10")
    street.buildings().to_file(path := tmp_path / "b.gpkg")
    hold = "import sqlite3, sys; d = sqlite3.connect(sys.argv[1]); d.execute('BEGIN EXCLUSIVE')"
    command = [sys.executable, "-c", f"{hold}; print(flush=True); sys.stdin.read()", path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        with pytest.raises(InputError, match="locked, as another program is writing it"):
            read(path)


@pytest.mark.parametrize("mode", ["WAL", "DELETE"])
def test_a_geopackage_that_was_copied_during_an_edit(tmp_path, mode):
    street.buildings().to_file(path := tmp_path / "b.gpkg")
    with closing(sqlite3.connect(path, isolation_level=None)) as editor:
        editor.executescript(
            f"PRAGMA journal_mode={mode}; PRAGMA cache_size=1; DELETE FROM b WHERE fid = 1; BEGIN;"
            "DELETE FROM b WHERE fid = 2; CREATE TABLE spill AS SELECT zeroblob(500000);"
        )
        parts = {p.name: p.read_bytes() for p in tmp_path.iterdir() if "-shm" not in p.name}
    (tmp_path / "b.zip").write_bytes(zipped(parts))
    assert len(parts) == 2
    assert read(tmp_path / "b.zip").building_id.tolist() == ["b", "c"]


GML = b'<a xmlns:gml="http://www.opengis.net/gml"'


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.7z", b"7z\xbc\xaf\x27\x1c", "7-Zip archive. Unpack it"),
        ("a.tar.gz", gzip.compress(b"a".ljust(257, b"\0") + b"ustar\0"), "tar archive"),
        ("a.csv", b"<!DOCTYPE html><title>429</title>", "web page"),
        ("a.gml", b'<?xml version="1.0"?>\n<ows:ExceptionReport/>', "service's error"),
        ("a.gpkg", b"version https://git-lfs", "Git LFS"),
        ("a.dbf", b"\3abc", "Give the .shp"),
        ("a.zip", zipped({"a.pdf": b"a"}), "no file that geokrig reads, but a.pdf"),
        ("a.csv", b"650000.5,6860000.5\n650001.5,6860001.5\n", "has no header"),
        ("a.gml", GML + b' numberMatched="9" numberReturned="2"/>', "2 of 9 rows"),
        ("a.gml", GML + b">" + b"<a>" * 999, "levels deep"),
        ("a.gml", b'<!DOCTYPE a [<!ENTITY b "c">]>' + GML + b"/>", "XML entities"),
        ("a.csv.gz", gzip.compress(gzip.compress(gzip.compress(gzip.compress(CSV)))), "within"),
        ("a.csv", b"wkt\n" + b"GEOMETRYCOLLECTION(" * 99_000, "levels deep"),
        ("a.csv", b"wkt\n" + struct.pack("<BII", 1, 7, 1).hex().encode() * 99_000, "levels deep"),
        ("a.csv", b"a," * 30_000 + b"\n", "the limit is 20,000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_cause_is_named(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message) as refusal:
        read(tmp_path / name)
    assert "corrupt" not in str(refusal.value)


@pytest.mark.parametrize(
    ("failure", "message"),
    [
        (MemoryError(), "does not fit in memory"),
        (shapely.errors.GEOSException("std::bad_alloc"), "does not fit in memory"),
        (OSError(errno.ENOSPC, "No space left on device"), "has no room.*TMPDIR"),
    ],
)
def test_the_machine_s_failures_are_not_the_file_s(tmp_path, monkeypatch, failure, message):
    def fail(*_):
        raise failure

    monkeypatch.setattr(delimited, "read_csv", fail)
    (tmp_path / "a.csv").write_bytes(CSV)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.csv")


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lambda data: zipped({"a.csv": data})]
)
def test_expansion_is_limited(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "FREE_BYTES", 10**5)
    (tmp_path / "a.csv.gz").write_bytes(pack(CSV * 20_000))
    with pytest.raises(InputError, match=r"expands to more than 100 times.*unpack it yourself"):
        read(tmp_path / "a.csv.gz")


def test_a_sheet_s_span_and_a_line_s_length_are_limited(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD100000"] = "x", 1
    book.save(tmp_path / "a.xlsx")
    write_ods(tmp_path / "a.ods", [[1]], repeats=15_000)
    for name in ("a.xlsx", "a.ods"):
        with pytest.raises(InputError, match="spans more than"):
            read(tmp_path / name)
    monkeypatch.setattr(limits, "LINE_BYTES", 10)
    (tmp_path / "a.csv").write_bytes(CSV)
    with pytest.raises(InputError, match="line 2, is longer than the limit"):
        read(tmp_path / "a.csv")


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "geojson", "gpkg", "shp", "parquet"])
def test_what_exceeds_the_quota_is_refused_before_it_is_read(tmp_path, monkeypatch, suffix):
    frame, path = street.buildings()[["year", "geometry"]], tmp_path / f"a.{suffix}"
    writers = {"csv": frame.to_csv, "xlsx": frame.to_wkt().to_excel, "parquet": frame.to_parquet}
    writers.get(suffix, frame.to_file)(path)
    assert len(read(path)) == 3
    monkeypatch.setattr(memory, "memory_limit", lambda: 200)
    with pytest.raises(InputError, match=r"needs about .* of memory.*Export only the communes"):
        read(path)
