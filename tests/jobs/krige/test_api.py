"""`gk.krige` gives the command's numbers, from frames and from paths."""

import inspect
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from geopandas.testing import assert_geodataframe_equal
from numpy.testing import assert_allclose, assert_array_equal

import geokrig as gk
from geokrig.cli import krige as cli
from geokrig.geostat.surface.settings import CHOICES
from geokrig.jobs.krige.arguments import with_argument_names
from tests.jobs.krige.runs import (
    GIVEN,
    ORIGIN,
    TARGETS,
    VALUES,
    XY,
    predictions,
    read_raster,
    run,
    saved_model,
    squares,
    write,
)

MODEL = {"sill": 4, "length": 200, "nugget": 0.5}


def frames():
    return gpd.read_file("o.gpkg"), gpd.read_file("t.gpkg")


def test_every_flag_is_an_argument_with_the_same_default_and_choices():
    arguments = inspect.signature(gk.krige).parameters
    flags = {flag.name: flag for flag in cli.command.params if flag.name in arguments}
    assert {flag.name for flag in cli.command.params} - {"style", "watch_stdin"} == {*arguments}
    for name, choices in CHOICES.items():
        assert tuple(flags[name].type.choices) == choices
        assert flags[name].default == arguments[name].default


@pytest.mark.parametrize(
    ("flags", "arguments"),
    [
        ("--transform normal --drift east", {"transform": "normal", "drift": "east"}),
        ("--anisotropy 30,0.5 --variance error", {"anisotropy": [30, 0.5], "variance": "error"}),
        (f"{GIVEN} --mean 50 --objective signal", MODEL | {"mean": 50, "objective": "signal"}),
    ],
)
def test_frames_and_paths_give_the_commands_numbers_and_write_nothing(flags, arguments):
    write("o.gpkg", shapely.points(XY), v=VALUES, error=np.linspace(0, 1, 150), east=XY[:, 0])
    write("t.gpkg", squares(TARGETS, 40), east=TARGETS[:, 0])
    expected, before = predictions(flags), sorted(Path().iterdir())
    for observations, targets in (frames(), (Path("o.gpkg"), "t.gpkg")):
        result = gk.krige(observations, "v", targets, **arguments)
        assert_geodataframe_equal(result.predictions, expected, check_dtype=False, check_like=True)
        assert result.model == saved_model()
    assert sorted(Path().iterdir()) == before


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([5, 5, 3, 2, 1, 0]),
        pd.Index(list("uvwxyz"), name="status"),
        pd.MultiIndex.from_product([[1, 2], list("abc")], names=["farm", "field"]),
    ],
)
def test_predictions_keep_the_targets_index_crs_and_columns(index):
    observations, targets = frames()
    targets.loc[2, "geometry"] = None
    targets = targets.set_axis(index).to_crs(4326).rename_geometry("outline")
    given = targets.copy()
    with pytest.warns(gk.GeokrigWarning, match="`targets`: 1 of 6 rows") as caught:
        result = gk.krige(observations, "v", targets, **MODEL)
    assert caught[0].filename == __file__
    assert_geodataframe_equal(targets, given)
    assert_geodataframe_equal(result.predictions.iloc[:, :2], given)
    expected = predictions(GIVEN).pred_mean.mask(np.arange(6) == 2)
    assert_allclose(result.predictions.pred_mean, expected)
    assert result.issues[["row", "reason"]].to_numpy().tolist() == [[2, "no_geometry"]]


def test_the_raster_in_memory_and_the_files_are_the_commands():
    write("m.gpkg", shapely.buffer(shapely.points([ORIGIN + 500]), 300))
    expected = predictions(f"{GIVEN} --raster r.tif --resolution 50 --mask m.gpkg")
    observations, targets = frames()
    asked = MODEL | {"resolution": 50, "mask": gpd.read_file("m.gpkg").geometry}
    found = gk.krige(observations, "v", **asked).raster
    bands = np.reshape([found.pred_mean, found.pred_var, found.avg_sd], (3, -1))
    assert_array_equal(bands, read_raster()[1])
    with rasterio.open("r.tif") as file:
        assert found.extent == tuple(file.bounds[i] for i in (0, 2, 1, 3))
    assert found.crs == 2154

    files = {"output": "p.gpkg", "raster": "p.tif", "variogram": "p.png"}
    gk.krige(observations, "v", targets, **asked, **files)
    assert_geodataframe_equal(gpd.read_file("p.gpkg", layer="predictions"), expected)
    assert_array_equal(read_raster("p.tif")[1], bands)
    assert Path("p.png").stat().st_size
    with pytest.raises(gk.InputError, match="`overwrite=True`"):
        gk.krige(observations, "v", targets, **asked, **files)


def test_the_summary_is_the_commands_and_its_model_can_be_given_back():
    result = gk.krige("o.gpkg", "v", "t.gpkg", anisotropy=(30, 0.5), transform="log")
    flags = "--observations o.gpkg --value v --targets t.gpkg -o out.gpkg"
    printed = run(f"{flags} --anisotropy 30,0.5 --transform log").stdout.splitlines()
    first, model, *rest = repr(result).splitlines()
    assert [first, *rest] == [printed[0], *printed[2:-1]]
    again = gk.krige("o.gpkg", "v", "t.gpkg", **eval(f"dict({model.partition(': ')[2]})"))
    assert_allclose(again.predictions.pred_sd, result.predictions.pred_sd, rtol=1e-4)


def test_a_plain_table_with_codes_and_limits():
    table = pd.DataFrame({"e": XY[:, 0], "n": XY[:, 1], "v": ["<49", -1, *VALUES[2:]]})
    with pytest.warns(gk.GeokrigWarning):
        result = gk.krige(table, "v", crs=2154, columns={"x": "e", "y": "n"}, nodata=-1, **MODEL)
    assert result.issues.reason.tolist() == ["censored", "no_data"]
    assert (result.predictions, result.raster) == (None, None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"value": "w"}, "`observations` has no column 'w'"),
        ({"value": VALUES}, "`value` takes the name of a column"),
        ({"observations": XY}, "must be a path or a (Geo)DataFrame"),
        ({"sill": 1}, "Give `sill` and `length`, with `nugget`"),
        ({"sill": "1", "length": 1}, "`sill` is '1', not a number"),
        ({"kernel": "Spherical"}, "`kernel` is 'Spherical'. Choose from"),
        ({"mean": np.inf}, "`mean` is inf"),
        ({"anisotropy": (30, 2)}, "(azimuth, ratio)"),
        ({"drift": "v"}, '`drift="v"` is the value itself'),
        ({"drift": "error"}, '`drift="error=FILE.tif"`'),
        ({"drift": VALUES}, "`drift` takes names of columns"),
        ({"targets": None, "output": "p.gpkg"}, "`output` needs `targets`"),
        ({"columns": ["x", "y"]}, "`columns` takes a dictionary"),
        ({"raster": True}, "`raster` takes the path"),
        ({"mask": "t.gpkg"}, "`mask` clips a raster. Give `resolution` too."),
        ({"resolution": 0.001}, "Use `resolution=1` or more"),
        ({"columns": {"x": "east"}}, '`columns={"x": "east"}`'),
        ({"observations_crs": "local"}, '`targets_crs="local"`'),
        ({"transform": "log", "objective": "drift"}, '`objective="drift"` cannot go with'),
    ],
)
def test_errors_name_python_arguments(arguments, message):
    observations, targets = frames()
    with pytest.raises(gk.InputError) as caught:
        gk.krige(**{"observations": observations, "value": "v", "targets": targets} | arguments)
    assert message in str(caught.value)
    assert "--" not in str(caught.value)


@pytest.mark.parametrize(
    ("flags", "arguments"),
    [
        ("a--sill.csv has no '--mean' --foo", "a--sill.csv has no '--mean' --foo"),
        ("Use --column x=A --column y=B.", 'Use `columns={"x": "A", "y": "B"}`.'),
        ("--drift is empty", "`drift` is empty"),
    ],
)
def test_only_flags_are_respelled(flags, arguments):
    assert with_argument_names(flags) == arguments
