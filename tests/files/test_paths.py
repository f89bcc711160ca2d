import re
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import rasterio
import shapely

from geokrig.files import paths
from geokrig.files.input import Input
from geokrig.output.layers.cog import Grid, write_cog
from geokrig.output.layers.tables import write_table
from geokrig.registers.layers import read_layer

NAMES = [
    *("!a", "b.zip!a", "a;b", "a?b=1", "a?", "a#b", "a%20b", "a\\b", "a\tb", "a\nb", " a", "a'\"b"),
    *("file:a", "GPKG:a", "zip:", "PG:a", "{a}[b]*", "é東", "a\udce9", "-a", "$HOME", "a|b", "a,b"),
]
if sys.platform != "linux":  # whose names may hold anything
    NAMES = [name for name in NAMES if not re.search(r'[?\\\t\n":*|\udce9]', name)] + [
        "{a}[b]",
        "~a",
    ]


def points(*values):
    shapes = shapely.points([(700_000 + value, 6_600_000) for value in values])
    return gpd.GeoDataFrame({"v": values}, geometry=shapes, crs=2154)


def values_in(path, layer=None):
    return read_layer(Input(path, layer), "plots", 2154)["v"].astype(int).tolist()


@pytest.fixture(params=["links", "no links"])
def system(request, monkeypatch):
    def refuse(*_):
        raise OSError("A required privilege is not held by the client")

    if request.param == "no links":
        monkeypatch.setattr(Path, "symlink_to", refuse)


@pytest.mark.parametrize("name", NAMES)
def test_a_name_means_that_file_alone(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    write_table(Path("a.gpkg"), points(9), "plots")
    bystander = Path("a.gpkg").read_bytes()
    Path(name).mkdir()
    written = [Path(name + end) for end in (".gpkg", ".parquet", ".csv", "/a.gpkg")]
    for path in written:
        write_table(path, points(1, 2), "plots")
        assert values_in(path) == [1, 2]
    raster, grid = Path(name, name + ".tif"), Grid(0, 1, 1, 1, 1)
    write_cog(raster, grid, pyproj.CRS(2154), ["v"], [(*grid.windows(), np.full((1, 1, 1), 5.0))])
    with paths.readable(raster) as plain, rasterio.open(plain) as file:
        assert file.read().item() == 5
    with closing(paths.connect(written[0])) as database:
        assert database.execute("SELECT sum(v) FROM plots").fetchone() == (3,)
    assert set(Path().rglob("*")) == {Path("a.gpkg"), Path(name), raster, *written}
    assert Path("a.gpkg").read_bytes() == bystander


def test_layers_add_up_and_companions_follow(tmp_path, system, monkeypatch):
    (tmp_path / "!temp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "!temp"))
    write_table(tmp_path / "!a.gpkg", points(1), "plots")
    write_table(tmp_path / "!a.gpkg", points(2), "zones")
    assert [values_in(tmp_path / "!a.gpkg", layer) for layer in ("plots", "zones")] == [[1], [2]]
    points(3).to_file(tmp_path / "b.shp")
    for part in list(tmp_path.glob("b.*")):
        part.rename(tmp_path / f"!b{part.suffix}")
    assert values_in(tmp_path / "!b.shp") == [3]


@pytest.mark.parametrize("name", ["a.gpkg", "!a.gpkg"])
def test_an_open_file_is_read_with_its_committed_edits(tmp_path, system, name):
    write_table(tmp_path / name, points(1, 2, 3), "plots")
    with closing(sqlite3.connect(tmp_path / name, isolation_level=None)) as editor:
        editor.executescript("PRAGMA journal_mode=WAL; DELETE FROM plots WHERE v = 1;")
        editor.executescript("BEGIN; DELETE FROM plots WHERE v = 2;")
        assert values_in(tmp_path / name) == [2, 3]
