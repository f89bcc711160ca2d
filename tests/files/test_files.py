import gzip
import http.server
import json
import threading
import zipfile

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

from geokrig.errors import InputError
from geokrig.files.input import Input
from geokrig.registers.layers import read_layer
from geokrig.stock.read import read_stock
from tests.stock import street

pytestmark = pytest.mark.filterwarnings("ignore:.*(Column names longer|laundered|'crs' was not)")
FORMATS = ["gpkg", "shp", "zip", "geojson", "geojson.gz", "fgb", "parquet", "gml", "xlsx", "csv"]


def write(frame, folder, suffix):
    path = folder / f"layer.{suffix}"
    if suffix == "zip":
        write(frame, folder, "shp")
        with zipfile.ZipFile(path, "w") as archive:
            for end in ("shp", "shx", "dbf", "prj"):
                archive.write(folder / f"layer.{end}", f"export/BATI.{end.upper()}")
    elif suffix == "geojson.gz":
        path.write_bytes(gzip.compress(write(frame, folder, "geojson").read_bytes()))
    elif suffix == "parquet":
        frame.to_parquet(path)
    elif suffix in ("csv", "xlsx"):
        table = frame.to_wkt()
        (table.to_csv if suffix == "csv" else table.to_excel)(path, index=False)
    else:
        frame.to_file(path, **({"SPATIAL_INDEX": "NO"} if suffix == "fgb" else {}))
    return path


def read(buildings, **options):
    return read_stock(buildings, street.certificates(), street.plots(), **options)


@pytest.mark.parametrize("crs", [2154, 4326])
@pytest.mark.parametrize("suffix", FORMATS)
def test_every_format(tmp_path, suffix, crs):
    path = write(street.buildings().to_crs(crs), tmp_path, suffix)
    before = sorted(tmp_path.iterdir())
    stock = read(path, crs=crs if suffix in ("csv", "xlsx") else None)
    street.assert_is_the_street(stock)
    assert stock.accounts[0].columns.keys() >= {"building_id", "year", "living_area"}
    assert sorted(tmp_path.iterdir()) == before


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("share", [0.02, 0.3, 0.6, 0.97])
@pytest.mark.parametrize("suffix", FORMATS[:-1])
def test_a_truncated_file_is_refused(tmp_path, suffix, share):
    path = write(pd.concat([street.buildings()] * 40, ignore_index=True), tmp_path, suffix)
    content = path.read_bytes()
    path.write_bytes(content[: int(share * len(content))])
    with pytest.raises(InputError, match=r"layer\..*(truncated|corrupt)"):
        read(path, crs=2154)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("suffix", FORMATS)
def test_scrambled_bytes_are_read_or_refused_but_never_crash(tmp_path, suffix):
    path = write(street.buildings(), tmp_path, suffix)
    content, rng = np.frombuffer(path.read_bytes(), np.uint8), np.random.default_rng(0)
    for _ in range(6):
        damaged = content.copy()
        damaged[rng.integers(len(content), size=len(content) // 200 + 1)] = rng.integers(256)
        path.write_bytes(damaged.tobytes())
        try:
            account = read(path, crs=2154).accounts[0]
        except InputError as error:
            assert str(error).endswith(".")
        else:
            assert account.rows_read == account.rows_used + account.rows_set_aside


def test_a_shapefile_needs_its_companions_whole(tmp_path):
    path = write(street.buildings(), tmp_path, "shp")
    attributes = path.with_suffix(".dbf")
    attributes.write_bytes(attributes.read_bytes()[:-40])
    with pytest.raises(InputError, match=r"\.dbf file is shorter"):
        read(path)
    attributes.unlink()
    with pytest.raises(InputError, match=r"lacks its \.dbf"):
        read(path)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_shapefile_with_no_declared_encoding(tmp_path, encoding):
    street.buildings().assign(use="Résidentiel").to_file(tmp_path / "b.shp", encoding=encoding)
    (tmp_path / "b.cpg").unlink()
    assert read_layer(Input(tmp_path / "b.shp"), "buildings")["use"].iloc[0] == "Résidentiel"


def test_layers_are_chosen_by_name(tmp_path):
    path = tmp_path / "all.gpkg"
    street.plots().to_file(path, layer="Plots")
    street.buildings().to_file(path, layer="bati")
    with pytest.raises(InputError, match="--buildings-layer: Plots, bati"):
        read(path)
    with pytest.raises(InputError, match="no layer 'houses'"):
        read(path, buildings_layer="houses")
    street.assert_is_the_street(
        read_stock(path, street.certificates(), path, buildings_layer="bati")
    )


def test_a_geopackage_gives_its_feature_ids_and_long_integers(tmp_path):
    plots = street.plots().assign(plot_id=[1, 2, 3, 40], big=pd.array([2**60 + 1, None, 1, 2]))
    plots.to_file(tmp_path / "p.gpkg", FID="plot_id")
    stock = read_stock(street.buildings(), street.certificates(), tmp_path / "p.gpkg")
    street.assert_is_the_street(stock)
    assert stock.plot_rows.tolist() == [1, 2, 3, 40]
    assert stock.plots["big"].tolist() == [2**60 + 1, pd.NA, 1, 2]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_arcs_become_segments(tmp_path):
    ring = "CIRCULARSTRING(650005 6860010,650015 6860010,650005 6860010)"
    (tmp_path / "arcs.csv").write_text(f'WKT,year\n"CURVEPOLYGON({ring})",1950\n')
    meta, table = pyogrio.read_arrow(tmp_path / "arcs.csv", columns=["year"])
    column = meta["geometry_name"] or "wkb_geometry"
    path = tmp_path / "arcs.gpkg"
    pyogrio.write_arrow(table, path, geometry_name=column, geometry_type="Unknown", crs="EPSG:2154")
    assert read_layer(Input(path), "buildings").area.iloc[0] == pytest.approx(25 * np.pi, rel=0.01)


@pytest.mark.parametrize("name", ["été #1 [a].gpkg", "new!.gpkg", "a;b.fgb", "x.zip.gpkg"])
def test_odd_file_names(tmp_path, name):
    path = write(street.buildings(), tmp_path, name.rsplit(".")[-1]).rename(tmp_path / name)
    street.assert_is_the_street(read(path))


def test_ewkt_names_its_crs():
    table = street.buildings().to_wkt()
    street.assert_is_the_street(read(table.assign(geometry="SRID=2154;" + table.geometry)))


def test_a_malformed_feature_is_not_skipped(tmp_path):
    path = write(street.buildings(), tmp_path, "geojson")
    path.write_text(path.read_text().replace('"Feature"', '"feature"', 1))
    with pytest.raises(InputError, match="only 2 of its 3 features"):
        read(path)


@pytest.fixture
def server():
    """The address of a server on loopback, and the requests that reach it."""
    requests = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}/b.geojson", requests
        running.shutdown()


def test_nothing_is_fetched(tmp_path, server):
    url, requests = server
    pointer = tmp_path / "pointer.geojson"
    pointer.write_text(
        f"<OGRVRTDataSource><OGRVRTLayer name='b'><SrcDataSource>{url}</SrcDataSource>"
        "</OGRVRTLayer></OGRVRTDataSource>"
    )
    for name in (url, f"/vsicurl/{url}", pointer):
        with pytest.raises(InputError, match=r"not a local file|not that of a \.geojson"):
            read(name)
    linked = json.loads(street.buildings().to_json())
    linked["crs"] = {"type": "link", "properties": {"href": url}}
    pointer.write_text(json.dumps(linked))
    street.assert_is_the_street(read(pointer, crs=2154))
    assert requests == []


def test_paths_that_hold_no_layer(tmp_path):
    (tmp_path / "a.dwg").write_bytes(b"AC1027")
    for name, message in [("none.gpkg", "does not exist"), ("", "folder"), ("a.dwg", "xlsx")]:
        with pytest.raises(InputError, match=message):
            read(tmp_path / name)


def test_frames_are_left_unchanged():
    buildings = street.buildings().set_index("building_id").rename_geometry("shape")
    buildings.loc["a", "shape"] = shapely.force_3d(buildings.geometry.iloc[0], 7)
    frames = buildings, street.certificates().set_axis([9, 9, 4]), street.plots().to_crs(4326)
    copies = [frame.copy() for frame in frames]
    street.assert_is_the_street(read_stock(*frames))
    for frame, copy in zip(frames, copies, strict=True):
        pd.testing.assert_frame_equal(frame, copy)
    assert buildings.geometry.iloc[0].has_z
