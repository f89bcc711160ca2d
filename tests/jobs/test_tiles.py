"""On a real scheduler with two worker processes, tiles give what one process gives."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
import warnings
from contextlib import contextmanager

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
from geokrig.jobs.tiles import cluster, plan, plots, survey
from geokrig.jobs.tiles.shared_predictor import SharedPredictor
from geokrig.kriging import system
from geokrig.simulated.town import make_town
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
    monkeypatch.setattr(plots, "CHUNK", 250)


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
    predict(inputs, folder / "one.parquet")
    return inputs, folder / "one.parquet"


def predict(inputs, output, client=None, **options):
    address = client and client.scheduler.address
    return run_predict(
        inputs_of(**inputs), Options(output, **{"scale": SCALE, "scheduler": address} | options)
    )


def assert_same(one, other):
    for table, read in (("", gpd.read_parquet), (".issues", pd.read_parquet)):
        left, right = (read(path.with_suffix(f"{table}.parquet")) for path in (one, other))
        pd.testing.assert_frame_equal(left, right, rtol=1e-7)
        assert getattr(left, "crs", None) == getattr(right, "crs", None)
    assert not list(other.parent.glob(".*"))


def compare(inputs, folder, client, **options):
    said = []
    for name, where in (("one", None), ("tiled", client)):
        extra = {"raster": folder / f"{name}.tif"} if "resolution" in options else {}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", gk.GeokrigWarning)
            summary = predict(inputs, folder / f"{name}.parquet", where, **options, **extra)
        ours = [str(each.message) for each in caught if each.category is gk.GeokrigWarning]
        said.append((summary.rpartition("Wrote")[0], ours))
    assert said[0] == said[1]
    assert_same(folder / "one.parquet", folder / "tiled.parquet")
    if "resolution" in options:
        with rasterio.open(folder / "one.tif") as one, rasterio.open(folder / "tiled.tif") as tiled:
            assert one.profile == tiled.profile
            assert (one.read(1) > 0).sum() > 100
            np.testing.assert_allclose(tiled.read(), one.read(), rtol=1e-5)
    reasons = pd.read_parquet(folder / "tiled.issues.parquet").reason
    return set(reasons)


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
    buildings = pd.concat([buildings, buildings[20::40]])
    frames = {"buildings": buildings, "certificates": certificates, "plots": land}
    return {k: f.sample(frac=1, random_state=seed, ignore_index=True) for k, f in frames.items()}


def test_joint_labels_and_raster_with_the_windowed_solver(town, client, tmp_path, monkeypatch):
    monkeypatch.setattr(system, "EXACT_LIMIT", 0)
    compare(town[0], tmp_path, client, scale="fr-2021", resolution=15.0)


@pytest.mark.parametrize(("with_plots", "suffix"), [(True, ".gpkg"), (False, ".parquet")])
def test_ids_that_lead_far_away(client, tmp_path, with_plots, suffix):
    frames = tangled_town(int(with_plots))
    if with_plots:
        frames["buildings"] = frames["buildings"].to_crs(4326)
    else:
        del frames["plots"]
    inputs = write(tmp_path, suffix, **frames) | {"covariates": ["use"]}
    reasons = compare(inputs, tmp_path, client, resolution=40.0)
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
    assert "street_only" in compare(inputs, tmp_path, client)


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


def test_a_killed_worker_loses_nothing(town, client, tmp_path):
    client.wait_for_workers(2)
    before = set(client.run(os.getpid).values())

    def kill(done):
        if done == 1:
            os.kill(min(before), signal.SIGKILL if os.name == "posix" else signal.SIGTERM)

    with at_each_step("Predicting", kill):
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
    assert not list(tmp_path.glob(".*/*/predictor*"))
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
    certificates.to_csv(path, index=False)
    assert "Resumed" not in predict(inputs, tmp_path / "out.parquet", client)
    assert_same(town[1], tmp_path / "out.parquet")


def test_a_worker_loads_only_the_predictor_that_the_driver_wrote(tmp_path):
    (tmp_path / "predictor").write_bytes(b"something else")
    with pytest.raises(gk.InputError, match="changed during the run"):
        SharedPredictor(tmp_path / "predictor", "0" * 64, ((0, 14),)).predictor(None)


def test_what_cannot_be_tiled_is_refused_with_a_remedy(town, client, tmp_path, monkeypatch):
    def refused(message, inputs=town[0], **options):
        with pytest.raises(gk.InputError, match=message):
            predict(inputs, tmp_path / "out.gpkg", client, **options)
        assert not list(tmp_path.iterdir())

    refused("Leave out --report or --scheduler", report=tmp_path / "out.html")
    refused("Leave out --zones or --scheduler", zones=Input(town[0]["plots"]))
    refused("preset paper runs in one process", preset="paper")
    refused("Convert it", town[0] | {"buildings": town[0]["certificates"]})
    refused("Use --resolution", raster=tmp_path / "out.tif", resolution=0.001)
    refused("has no usable certificate", town[0] | {"kwh_range": (1, 2)})
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
        refused("No Dask scheduler answers", scheduler=f"127.0.0.1:{silent.getsockname()[1]}")
    monkeypatch.setattr(cluster, "__version__", "0.0.0")
    refused("Install that version on every worker")
    monkeypatch.setitem(sys.modules, "distributed", None)
    refused("`dask` extra")


@pytest.mark.skipif(os.name != "posix", reason="sends Ctrl-C to a process group")
def test_a_local_cluster_stays_on_loopback_and_stops_at_ctrl_c(town, tmp_path):
    command = [sys.executable, "-m", "geokrig", "predict", "--scheduler", "local"]
    command += [f"--{kind}={path}" for kind, path in town[0].items()]
    command += ["--scale", SCALE, "--progress", "json", "-o", str(tmp_path / "out.parquet")]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as run:
        next(line for line in run.stderr if "Matching" in line)
        family = [psutil.Process(run.pid), *psutil.Process(run.pid).children(recursive=True)]
        ports = [c for p in family for c in p.net_connections() if c.status == "LISTEN"]
        os.killpg(run.pid, signal.SIGINT)
        events = [json.loads(line) for line in run.stderr]
    assert len(family) > 1
    assert {port.laddr.ip for port in ports} == {"127.0.0.1"}
    assert (run.returncode, events[-1]["event"]) == (130, "error")
    left = psutil.wait_procs(family[1:], timeout=5)[1]
    assert all(process.status() == psutil.STATUS_ZOMBIE for process in left)
    assert [path.name for path in tmp_path.iterdir()] == [".out.parquet.tiles"]
    subprocess.run(command, check=True, capture_output=True)
    assert_same(town[1], tmp_path / "out.parquet")
