import re
import warnings
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import geokrig as gk
from geokrig.errors import InputError
from geokrig.output.raster import check_raster, claim_raster, write_raster
from geokrig.staging import Staging

X, Y = 650_000, 6_600_000


def stock_of(shapes):
    buildings = gpd.GeoDataFrame(
        {"building_id": range(len(shapes)), "year": 1950, "living_area": 100.0},
        geometry=gpd.GeoSeries(shapes, crs=2154).translate(X, Y),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gk.GeokrigWarning)
        return gk.read_stock(buildings, buildings[["building_id"]].assign(kwh_m2=200.0))


def reveal(living):
    """In place of a model: each pixel's living area and mean position, and labels B and F."""
    points = pd.DataFrame({"area": living.area, "x": living.xy[:, 0] - X, "y": living.xy[:, 1] - Y})
    pixels = points.groupby(living.unit).agg({"area": "sum", "x": "mean", "y": "mean"})
    pixels.columns = ["epc_mean", "epc_var", "p_fg"]
    return pixels.assign(label=np.where(pixels.index % 3, "B", "F"))


def write(path, stock, resolution):
    with Staging(overwrite=True) as staging:
        claim_raster(staging, path)
        write_raster(staging, path, stock, reveal, resolution)
    return path


@pytest.fixture(scope="module")
def blocks():
    """Two buildings, of which the first lies across the corner of four windows."""
    return stock_of([shapely.box(490.3, 70.5, 540.2, 110.7), shapely.box(0, 590, 10, 600)])


def test_the_file_is_a_north_up_cog_with_named_bands_and_a_style(tmp_path, blocks):
    with rasterio.open(write(tmp_path / "a.tif", blocks, 1)) as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert raster.descriptions == ("epc_mean", "epc_var", "p_fg", "label")
        assert raster.transform[:6] == (1, 0, X, 0, -1, Y + 600)
        assert (raster.crs.to_epsg(), raster.nodata) == (2154, -9999)
    style = ElementTree.parse(tmp_path / "a.qml")
    assert style.find(".//rasterrenderer").get("band") == "4"
    entries = {entry.get("value"): entry.get("label") for entry in style.iter("paletteEntry")}
    assert entries == dict(zip("1234567", "ABCDEFG", strict=True))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.qml", "a.tif"]


def test_overviews_invent_no_label(tmp_path, blocks):
    with rasterio.open(write(tmp_path / "a.tif", blocks, 1), overview_level=0) as overview:
        assert set(np.unique(overview.read(4))) == {-9999, 2, 6}


@pytest.mark.parametrize("resolution", [1, 0.7, 10, 5000])
@pytest.mark.parametrize("points", [False, True])
def test_living_area_lands_once_and_in_its_own_pixel(tmp_path, blocks, resolution, points):
    # The points lie on the edges of pixels, of windows and of the raster.
    stock = stock_of(shapely.points([(0, 0), (512, 88), (700, 600), (7, 7)])) if points else blocks
    with rasterio.open(write(tmp_path / "a.tif", stock, resolution)) as raster:
        area, x, y, _ = raster.read(masked=True)
        centres = np.array(raster.xy(*np.nonzero(~area.mask)))
    assert area.sum() == pytest.approx(100 * len(stock.plots), rel=1e-5)
    offsets = centres - [[X], [Y]] - [x.compressed(), y.compressed()]
    assert np.abs(offsets).max() <= resolution / 2 + 1e-3


@pytest.mark.parametrize("far", [100, 30_000])
def test_an_impossible_raster_is_refused_with_a_resolution_that_works(far):
    stock = stock_of([shapely.box(0, 0, 90, 90), shapely.box(far, far, far + 90, far + 90)])
    with pytest.raises(InputError, match="million pixels") as refusal:
        check_raster(stock, 0.01)
    advised = float(re.search(r"--resolution (\S+)", str(refusal.value))[1])
    assert check_raster(stock, advised).resolution == advised


@pytest.mark.parametrize("resolution", [0, -1, np.nan, np.inf, 1e-300])
def test_a_senseless_resolution_is_refused(blocks, resolution):
    with pytest.raises(InputError, match="--resolution"):
        check_raster(blocks, resolution)


def test_a_full_disk_leaves_the_earlier_raster(tmp_path, blocks):
    resource = pytest.importorskip("resource")
    before = write(tmp_path / "a.tif", blocks, 1).read_bytes()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    for room in np.linspace(10, len(before) - 10, 6):
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(room), limits[1]))
        try:
            with pytest.raises(InputError, match="Check that its disk"):
                write(tmp_path / "a.tif", blocks, 1)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert (tmp_path / "a.tif").read_bytes() == before
