"""On a real scheduler with two worker processes, tiles give what one process gives."""

import gzip
import json
import os
import pickle
import shutil
import signal
import socket
import subprocess
import sys
import time
import warnings
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import psutil
import pytest
import rasterio
import shapely

import geokrig as gk
from geokrig import progress
from geokrig.files.input import Input
from geokrig.jobs.options import Options
from geokrig.jobs.predict import run_predict
from geokrig.jobs.tiles import chunks, cluster, plan, shape_cache, survey
from geokrig.jobs.tiles.identity import identity
from geokrig.jobs.tiles.shared_pickle import SharedPickle
from geokrig.jobs.tiles.store import Store
from geokrig.kriging import system
from geokrig.output.report import figures
from geokrig.output.result import read_result
from geokrig.simulated.town import make_town
from tests import terminal
from tests.stock import street
from tests.stock.inputs import inputs_of
from tests.stock.test_properties import messy_town

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::geokrig.GeokrigWarning")
SCALE = "fr-pre2021"


@pytest.fixture(scope="module")
def client():
    with cluster._local_cluster(distributed, 2) as local, distributed.Client(local) as client:
        yield client


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    monkeypatch.setattr(plan, "SMALLEST_TILE", 100)
    monkeypatch.setattr(survey, "CHUNK", 400)
    monkeypatch.setattr(chunks, "CHUNK", 250)
    monkeypatch.setattr(shape_cache, "OWN_BOXES", 20)
    monkeypatch.setattr(shape_cache, "MOST_BYTES", 5000)
    monkeypatch.setattr(figures, "_DPI", 30)


def write(folder, suffix=".gpkg", **frames):
    paths = {}
    for kind, frame in frames.items():
        paths[kind] = str(folder / (kind + suffix))
        if suffix == ".parquet":
            frame.to_parquet(paths[kind], row_group_size=170)
        else:
            frame.to_file(paths[kind])
    return paths


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """A town's files, and its result from one process."""
    folder = tmp_path_factory.mktemp("town")
    make_town(700, seed=2).write(folder)
    inputs = {kind: str(folder / f"{kind}.gpkg") for kind in ("buildings", "plots")}
    inputs["certificates"] = str(folder / "certificates.csv")
    inputs["zones"] = Input(str(folder / "districts.gpkg"))
    predict(inputs, folder / "one.parquet")
    return inputs, folder / "one.parquet"


def predict(inputs, output, client=None, **options):
    """`inputs` may hold the zones too."""
    inputs, address = dict(inputs), client and client.scheduler.address
    usual = {"scale": SCALE, "scheduler": address, "zones": inputs.pop("zones", None)}
    return run_predict(inputs_of(**inputs), Options(output, **usual | options))


def assert_same_draws(one, other):
    """Part by part, though the tiles put them in another order."""
    found = []
    for path in (one, other):
        parts = read_result(path).parts
        order = np.lexsort(parts.table[["building_row", "plot_row"]].to_numpy().T)
        draws = [each for _, each in parts.draws(np.ones(len(order), bool))]
        labels = np.concatenate([each.labels for each in draws])[order]
        energy = np.concatenate([each.errors * each.steps[..., None] for each in draws])[order]
        found.append((parts.table.iloc[order].reset_index(drop=True), labels, energy))
    (table, labels, energy), tiled = found
    pd.testing.assert_frame_equal(table, tiled[0], rtol=1e-6)
    # Rounding may tip a value that lies on a limit.
    assert np.mean(labels != tiled[1]) < 1e-5
    assert np.mean(~np.isclose(energy, tiled[2], rtol=1e-3)) < 1e-3


def assert_same(one, other):
    """Every layer and table."""
    ends = [
        sorted(p.name.removeprefix(path.stem) for p in path.parent.glob(f"{path.stem}*.parquet"))
        for path in (one, other)
    ]
    assert ends[0] == ends[1]
    assert len(ends[0]) >= 5
    for end in ends[0]:
        is_layer = end in (".parquet", ".zones.parquet", ".buildings.parquet")
        read = gpd.read_parquet if is_layer else pd.read_parquet
        if end == ".parts.parquet":
            assert_same_draws(one, other)
            continue
        left, right = (read(path.with_name(path.stem + end)) for path in (one, other))
        if end == ".run.parquet":
            left, right = (each[~each.name.isin(["options", "model"])] for each in (left, right))
            left, right = (
                each.replace(r"(\.\d{6})\d+", r"\1", regex=True) for each in (left, right)
            )
        pd.testing.assert_frame_equal(left, right, rtol=1e-6, obj=end)
        assert getattr(left, "crs", None) == getattr(right, "crs", None)
    assert not list(other.parent.glob(".*"))


def compare(inputs, folder, client, report=False, **options):
    """Returns the reasons in `issues`, and the warnings."""
    said = []
    for name, where in (("one", None), ("tiled", client)):
        extra = {"raster": folder / f"{name}.tif"} if "resolution" in options else {}
        extra |= {"report": folder / f"{name}.html"} if report else {}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", gk.GeokrigWarning)
            summary = predict(inputs, folder / f"{name}.parquet", where, **options, **extra)
        ours = [str(each.message) for each in caught if each.category is gk.GeokrigWarning]
        said.append((summary.rpartition("Wrote")[0], ours))
    assert said[0] == said[1]
    assert_same(folder / "one.parquet", folder / "tiled.parquet")
    if report:
        assert (folder / "one.html").read_bytes() == (folder / "tiled.html").read_bytes()
    if "resolution" in options:
        with rasterio.open(folder / "one.tif") as one, rasterio.open(folder / "tiled.tif") as tiled:
            assert one.profile == tiled.profile
            assert (one.read(1) > 0).sum() > 100
            np.testing.assert_allclose(tiled.read(), one.read(), rtol=1e-5)
    return set(pd.read_parquet(folder / "tiled.issues.parquet").reason), " ".join(said[0][1])


def extras(folder, land, seed=0):
    """Zones that overlap, cut plots, span all tiles or hold nothing; and addresses of all kinds."""
    random, land = np.random.default_rng(seed), land[land.geometry.notna()]
    low, high = np.quantile(land.bounds[["minx", "miny"]], [0.02, 0.98], axis=0)
    centres = shapely.points(random.uniform(low, high, (12, 2)))
    bow = shapely.Polygon([low, high, (low[0], high[1]), (high[0], low[1])])
    shapes = [
        *shapely.buffer(centres, (high - low).max() / 6),
        bow,
        None,
        shapely.box(*low - 9e3, *low - 8e3),
    ]
    layer = gpd.GeoDataFrame({"name": list("abcdefghijklmno")}, geometry=shapes, crs=land.crs)
    layer.to_crs(4326).to_file(folder / "zones.geojson")
    x, y = random.uniform(low - 400, high + 400, (900, 2)).T
    table = pd.DataFrame({"address": [f"{k} High Street" for k in range(900)], "x": x, "y": y})
    table.loc[::40, "x"], table.loc[1::50, "address"] = np.nan, ""
    if "plot_id" in land:
        table.loc[::7, "plot_id"] = random.choice(land.plot_id.dropna(), 129)
    table.to_csv(folder / "addresses.csv", index=False)
    return {
        "zones": Input(str(folder / "zones.geojson")),
        "addresses": Input(str(folder / "addresses.csv"), crs=land.crs),
    }


def tangled_town(seed):
    """A messy town whose ids tie rows to far ones, and some of whose rows are nowhere."""
    random = np.random.default_rng(seed)
    buildings, certificates, land = messy_town(seed, side=26)
    count, certificates = len(land), certificates[:500].copy()
    land["street_id"] = [f"s{k // 20}" for k in range(count)]
    land.loc[5, "plot_id"], land.loc[7, "plot_id"] = "p600", None
    land.loc[[300, 650], "plot_id"] = ["Twin", "twin"]
    land.loc[[9, 400], "geometry"] = None
    buildings["plot_id"] = np.where(
        random.random(count) < 0.3, random.choice(land.plot_id.dropna(), count), None
    )
    buildings["district_id"] = np.where(buildings.bounds.minx % 1500 < 300, "d1", "d2")
    buildings["use"] = np.where(np.arange(count) == 500, "shop", np.arange(count) % 3)
    buildings.loc[[11, 333], "geometry"] = None

    def some(share, names):
        return np.where(random.random(500) < share, random.choice(names, 500), None)

    certificates["plot_id"] = some(0.3, [*land.plot_id[10:300].str.upper(), *["p600", "TWIN"] * 20])
    certificates["building_id"] = some(0.3, [*buildings.building_id, *["gone"] * 50])
    certificates["street_id"] = some(0.3, ["s3", "s20", "s21", "lost"])
    certificates["district_id"] = some(0.5, ["d1"])
    certificates.loc[::6, "geometry"] = None
    certificates.loc[1::50, "geometry"] = shapely.Point(street.ORIGIN + 9000)
    pieces = buildings[30::40].set_geometry(buildings[30::40].translate(150, 0))
    redrawn = buildings[1::20].set_geometry(buildings[1::20].translate(0.5, 0))
    redrawn["building_id"] += "x"
    certificates.loc[2::40, "building_id"] = redrawn.building_id[:13].to_numpy()
    buildings = pd.concat([buildings, buildings[20::40], pieces, redrawn])
    frames = {"buildings": buildings, "certificates": certificates, "plots": land}
    return {k: f.sample(frac=1, random_state=seed, ignore_index=True) for k, f in frames.items()}


def test_several_files_of_each_input(town, client, tmp_path):
    inputs = {"zones": town[0]["zones"], "certificates": town[0]["certificates"]}
    for kind in ("buildings", "plots"):
        frame = gpd.read_file(town[0][kind])
        halves = {f"{kind}1": frame[:300], f"{kind}2": frame[300:].to_crs(4326)}
        inputs[kind] = list(write(tmp_path, **halves).values())
    compare(inputs, tmp_path, client)
    assert len(pd.read_parquet(tmp_path / "tiled.parquet")) == len(pd.read_parquet(town[1]))


def test_every_output_with_the_windowed_solver(town, client, tmp_path, monkeypatch):
    monkeypatch.setattr(system, "EXACT_LIMIT", 0)
    more = extras(tmp_path, gpd.read_file(town[0]["plots"]))
    reasons, told = compare(
        town[0], tmp_path, client, True, scale="fr-2021", resolution=15.0, **more
    )
    assert reasons >= {"no_text", "no_position", "no_plot_nearby", "beyond_territory"}
    assert "1 zones, such as row 14, have no polygon" in told
    assert pd.read_parquet(tmp_path / "tiled.zones.parquet").n_plots.max() > 200
    assert len(pd.read_parquet(tmp_path / "tiled.plot_addresses.parquet")) > 200


def as_table(frame):
    return frame.to_wkt(rounding_precision=-1).rename(columns={"geometry": "wkt"})


def save(frame, path):
    if path.suffix in (".csv", ".xlsx", ".json"):
        table = as_table(frame)
        if "living_area" in table:
            total = {table.columns[0]: "Total", "living_area": table.living_area.sum()}
            table = pd.concat([table, pd.DataFrame([total])])
        writers = {".csv": partial(table.to_csv, sep=";", decimal=","), ".xlsx": table.to_excel}
        writers.get(path.suffix, partial(table.to_json, orient="records"))(path, index=False)
    elif path.suffix == ".gz":
        path.write_bytes(gzip.compress(frame.to_crs(4326).to_json(drop_id=True).encode()))
    elif path.suffix == ".zip":
        frame.to_file(path, driver="ESRI Shapefile")
    else:
        frame.to_file(path)
    return str(path)


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
@pytest.mark.parametrize(
    ("of_plots", "of_buildings"),
    [(".geojson.gz", ".csv"), (".shp.zip", ".xlsx"), (".json", ".gml"), (None, ".csv")],
)
def test_any_format_with_the_checks_of_whole_columns(
    client, tmp_path, of_plots, of_buildings, monkeypatch
):
    monkeypatch.setattr(plan, "SMALLEST_TILE", 250)
    town = make_town(400, seed=4)
    buildings, land = town.buildings.copy(), town.plots.copy()
    buildings.loc[[3, 150, 290], "living_area"] = 99_999
    buildings.loc[200, "geometry"] = shapely.affinity.translate(buildings.geometry[200], 2e5)
    buildings["wall"] = np.where(
        np.arange(len(buildings)) == 77, "07", np.arange(len(buildings)) % 4
    )
    west, south, east, north = land.geometry[50].bounds
    land.loc[50, "geometry"] = shapely.Polygon(
        [(west, south), (east, north), (west, north), (east, south)]
    )
    x, y = town.buildings.geometry[10].centroid.coords[0]
    certificates = pd.DataFrame({"x": x, "y": y, "kwh_m2": 100.0 + np.arange(300)})
    spread = town.buildings.centroid[::2].get_coordinates()
    certificates = pd.concat([certificates, spread.assign(kwh_m2=90 + spread.x % 200)])
    certificates.to_csv(tmp_path / "certificates.csv", index=False)
    inputs = {
        "buildings": save(buildings, tmp_path / f"buildings{of_buildings}"),
        "certificates": str(tmp_path / "certificates.csv"),
        "plots": of_plots and save(land, tmp_path / f"plots{of_plots}"),
        "crs": land.crs,
        "covariates": ["wall"],
    }
    reasons, told = compare(inputs, tmp_path, client)
    assert "a code for no data" in told
    assert "share one point" in told
    assert ("left out as totals" in told) == (of_buildings != ".gml")
    assert "invalid_geometry" in reasons if of_plots else "from the other buildings" in told


def test_positions_from_columns_of_a_layer_that_has_shapes(client, tmp_path, monkeypatch):
    monkeypatch.setattr(plan, "SMALLEST_TILE", 250)
    town = make_town(300, seed=5)
    buildings = town.buildings.join(town.buildings.centroid.get_coordinates())
    inputs = write(
        tmp_path,
        buildings=buildings.set_geometry(buildings.translate(5e3)),
    )
    town.certificates.to_csv(tmp_path / "certificates.csv", index=False)
    inputs["certificates"] = str(tmp_path / "certificates.csv")
    inputs |= {"columns": {"buildings.x": "x", "buildings.y": "y"}, "crs": buildings.crs}
    far = write(tmp_path, zones=buildings[:3].set_geometry(buildings[:3].translate(5e3)))
    assert "No zone holds" in compare(inputs, tmp_path, client, zones=Input(far["zones"]))[1]


@pytest.mark.parametrize(("with_plots", "suffix"), [(True, ".gpkg"), (False, ".parquet")])
def test_ids_that_lead_far_away(client, tmp_path, with_plots, suffix, monkeypatch):
    monkeypatch.setattr("geokrig.jobs.report.MOST_OUTLINES", 100)
    frames = tangled_town(int(with_plots))
    more = extras(tmp_path, frames["plots"])
    if with_plots:
        frames["buildings"] = frames["buildings"].to_crs(4326)
    else:
        del frames["plots"]
    inputs = write(tmp_path, suffix, **frames) | {"covariates": ["use"]}
    reasons, _ = compare(inputs, tmp_path, client, with_plots, resolution=40.0, **more)
    assert reasons >= {"district_only", "unknown_id", "no_geometry", "far_from_territory"}
    assert reasons >= {"repeated_building", "far_from_its_id"}
    assert not with_plots or reasons >= {"street_only", "several_plots", "no_id"}


def test_street_points_in_degrees_with_each_building_a_plot(client, tmp_path):
    buildings, certificates, _ = messy_town(3, side=22)
    certificates = certificates[:400].assign(precision=["street", "house", "house", "house"] * 100)
    certificates.loc[::8, "geometry"] = certificates.geometry[0]
    (tmp_path / "register.toml").write_text(
        '[[register]]\nname = "test"\nsource = "certificates"\nrecognised_by = [["precision"]]\n'
        '[[register.rules]]\nreason = "street_level"\nwhen = { precision = ["street"] }\n'
    )
    inputs = write(tmp_path, buildings=buildings.to_crs(4326), certificates=certificates)
    inputs["register"] = str(tmp_path / "register.toml")
    assert "street_only" in compare(inputs, tmp_path, client)[0]


@contextmanager
def at_each_step(title, act):
    """Call `act` with the steps done so far, as a stage advances."""

    @contextmanager
    def reporter(name, total):
        done = []

        def advance(steps):
            done.append(steps)
            if name == title and steps:
                act(sum(done))

        yield advance

    with progress.reporting(reporter):
        yield


@pytest.mark.parametrize("step", ["Predicting", "Matching buildings and certificates to plots"])
def test_a_killed_worker_loses_nothing(town, client, tmp_path, step):
    client.wait_for_workers(2)
    before = set(client.run(os.getpid).values())

    def kill(done):
        if done == 1:
            os.kill(min(before), signal.SIGKILL if os.name == "posix" else signal.SIGTERM)

    with at_each_step(step, kill):
        predict(town[0], tmp_path / "out.parquet", client)
    assert_same(town[1], tmp_path / "out.parquet")
    assert min(before) not in client.run(os.getpid).values()


def interrupt(inputs, output, client):
    def stop(done):
        if done >= 3:
            raise KeyboardInterrupt

    with at_each_step("Predicting", stop), pytest.raises(KeyboardInterrupt):
        predict(inputs, output, client)
    while any(client.run(lambda dask_worker: dask_worker.state.executing_count).values()):
        time.sleep(0.05)
    (folder,) = output.parent.iterdir()
    assert folder.name == f".{output.name}.tiles"
    return sorted(folder.glob("*/plots-*"))


def test_a_run_resumes_from_its_sound_tiles(town, client, tmp_path, monkeypatch):
    finished = interrupt(town[0], tmp_path / "out.parquet", client)
    # These workers outlive the run, and Windows cannot delete the files that they have mapped.
    assert terminal.WINDOWS or not list(tmp_path.glob(".*/*/passing*"))
    damaged = bytearray(finished[0].read_bytes())
    damaged[len(damaged) // 2] ^= 255
    finished[0].write_bytes(damaged)
    monkeypatch.delattr(gk.EPCModel, "fit")
    monkeypatch.delattr(plan.Plan, "tile")
    summary = predict(town[0], tmp_path / "out.parquet", client)
    assert f"had finished {len(finished) - 1} of 8 tiles" in summary
    assert_same(town[1], tmp_path / "out.parquet")


def test_checkpoints_of_other_inputs_are_discarded(town, client, tmp_path_factory, tmp_path):
    path = tmp_path_factory.mktemp("changed") / "certificates.csv"
    certificates, inputs = pd.read_csv(town[0]["certificates"]), town[0] | {"certificates": path}
    certificates.assign(kwh_m2=certificates.kwh_m2 + 50).to_csv(path, index=False)
    interrupt(inputs, tmp_path / "out.parquet", client)
    shutil.copyfile(town[0]["certificates"], path)
    assert "Resumed" not in predict(inputs, tmp_path / "out.parquet", client)
    assert_same(town[1], tmp_path / "out.parquet")


def test_checkpoints_depend_on_every_file_that_is_read(tmp_path):
    town = make_town(100)
    inputs = write(tmp_path, ".shp", buildings=town.buildings[["geometry"]], zones=town.districts)
    town.certificates.to_csv(tmp_path / "certificates.csv")
    given = inputs_of(inputs["buildings"], str(tmp_path / "certificates.csv"))
    options = Options(tmp_path / "out.gpkg", zones=Input(inputs["zones"]))
    seen = [identity(given, options)]
    assert identity(given, options) == seen[0]
    seen.append(identity(given, replace(options, zones=Input(inputs["zones"], crs=4326))))
    for name in ("zones.dbf", "buildings.cpg"):
        with (tmp_path / name).open("ab") as file:
            file.write(b" ")
        seen.append(identity(given, options))
    assert len(set(map(repr, seen))) == 4


def test_a_worker_loads_only_what_the_driver_wrote(tmp_path):
    pickled = SharedPickle.of(np.arange(20_000), Store(tmp_path))
    assert pickled.open().sum() == 19_999 * 10_000
    pickled.path.write_bytes(pickle.dumps("something else"))
    with pytest.raises(gk.InputError, match="damaged during the run"):
        pickled.open()


def test_what_cannot_be_tiled_is_refused_with_a_remedy(town, client, tmp_path, monkeypatch):
    def refused(message, inputs=town[0], **options):
        with pytest.raises(gk.InputError, match=message):
            predict(inputs, tmp_path / "out.gpkg", client, **options)
        assert not list(tmp_path.iterdir())

    refused("preset paper runs in one process", town[0] | {"zones": None}, preset="paper")
    refused("holds no polygon", zones=Input(town[0]["certificates"]))
    refused("Use --resolution", raster=tmp_path / "out.tif", resolution=0.001)
    refused("has no usable certificate", town[0] | {"kwh_range": (1, 2), "columns": {"label": ""}})
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
        refused("No Dask scheduler answers", scheduler=f"127.0.0.1:{silent.getsockname()[1]}")
    monkeypatch.setattr(cluster, "__version__", "0.0.0")
    refused("Install that version on every worker")
    monkeypatch.setitem(sys.modules, "distributed", None)
    refused("`dask` extra")


def test_a_local_cluster_stays_on_loopback_and_stops_at_ctrl_c(town, tmp_path):
    command = [sys.executable, "-m", "geokrig", "predict", "--scheduler", "local"]
    command += [f"--{kind}={path}" for kind, path in town[0].items() if kind != "zones"]
    command += ["--zones", town[0]["zones"].data]
    command += ["--scale", SCALE, "--progress", "json", "-o", str(tmp_path / "out.parquet")]
    with terminal.start(command, stderr=subprocess.PIPE, text=True) as run:
        next(line for line in run.stderr if "Matching" in line)
        family = [psutil.Process(run.pid), *psutil.Process(run.pid).children(recursive=True)]
        ports = [c for p in family for c in p.net_connections() if c.status == "LISTEN"]
        terminal.press_ctrl_c(run)
        events = [json.loads(line) for line in run.stderr]
    assert len(family) > 1
    assert {port.laddr.ip for port in ports} == {"127.0.0.1"}
    assert (run.returncode, events[-1]["event"]) == (130, "error")
    left = psutil.wait_procs(family[1:], timeout=5)[1]
    assert all(process.status() == psutil.STATUS_ZOMBIE for process in left)
    assert [path.name for path in tmp_path.iterdir()] == [".out.parquet.tiles"]
    assert not list(tmp_path.glob(".*/*/passing*"))
    subprocess.run(command, check=True, capture_output=True)
    assert_same(town[1], tmp_path / "out.parquet")
