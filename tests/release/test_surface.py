"""What programs may rely on. Lines may be added to surface.txt, never changed or removed."""

import dataclasses
import inspect
import json
import re
from pathlib import Path

import click
import pandas as pd
import pyogrio
import pytest
import rasterio
from click.testing import CliRunner

import geokrig as gk
import geokrig.sklearn
from geokrig.cli import main
from geokrig.stock.town import make_town

HERE = Path(__file__).parent


def parameters(name, function):
    """One line each, so that a new argument adds a line and changes none."""
    yield f"python {name}"
    listed = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, p in enumerate(listed):
        if not p.name.startswith("_"):
            place = "keyword" if p.kind is p.KEYWORD_ONLY else f"position {position}"
            default = "" if p.default is p.empty else f" = {p.default!r}"
            yield f"python {name}: {p.name}{default} ({place})"


def describe(name, thing):
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from describe(f"{name}.{member}", getattr(thing, member))
    elif not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        yield f"python {name}"
    else:
        yield from parameters(name, thing)
        for member in dir(thing) if inspect.isclass(thing) else ():
            value = getattr(thing, member)
            ours = str(getattr(value, "__module__", "geokrig")).startswith("geokrig")
            if ours and not member.startswith(("_", "set_")):
                yield from describe(f"{name}.{member}", value)


def commands():
    context = click.Context(main)
    return {name: main.get_command(context, name) for name in main.list_commands(context)}


def flags():
    for name, command in commands().items():
        for option in command.params:
            yield from (f"flag {name} {word}" for word in option.opts)
            for choice in getattr(option.type, "choices", ()):
                yield f"flag {name} {option.opts[-1]} {choice}"


def keys(name, document):
    for key, value in document.items():
        yield f"{name} {key}"
        if isinstance(value, dict) and key not in ("columns", "matched"):
            yield from keys(f"{name} {key}", value)


def outputs():
    def run(*words):
        done = CliRunner().invoke(main, words, catch_exceptions=False)
        assert done.exit_code == 0, done.stderr
        return done.stdout

    town = make_town(200)
    for name in ("plots", "buildings", "districts"):
        layer = getattr(town, name)
        kept = ["geometry", *({"year", "living_area"} & set(layer))]
        layer[kept].to_file(f"{name}.gpkg")
    town.certificates.to_csv("certificates.csv")
    inputs = ("--plots=plots.gpkg", "--buildings=buildings.gpkg", "--certificates=certificates.csv")
    inputs += ("--scale=fr-2021",)
    doors = town.certificates[["longitude", "latitude"]].dropna().head(20)
    doors.assign(address=[f"{n} rue Haute" for n in range(len(doors))]).to_csv("addresses.csv")
    more = ("--zones=districts.gpkg", "--addresses=addresses.csv", "--report=predict.html")
    run("predict", *inputs, *more, "-opredict.gpkg", "--raster=predict.tif")
    run("worklist", "predict.gpkg", "-oworklist.csv")
    run("survey", "predict.gpkg", "--visits=3", "-osurvey.csv")
    run("amend", "predict.gpkg", "--changes=survey.csv", "--label=C", "-oamend.gpkg")
    run("count", "amend.gpkg", "-ocount.csv")
    run("compare", "predict.gpkg", "amend.gpkg", "-ocompare.csv")
    for command in ("worklist", "survey", "count", "compare"):
        yield from (f"column {command} {column}" for column in pd.read_csv(f"{command}.csv"))
    for column in pyogrio.read_info("amend.gpkg", layer="plot_changes")["fields"]:
        yield f"column amend plot_changes {column}"
    observed = ("--observations=certificates.csv", "--value=kwh_m2", "--targets=districts.gpkg")
    run("krige", *observed, "-okrige.gpkg", "--raster=krige.tif", "--resolution=50")
    for command in ("predict", "krige"):
        for layer in set(pyogrio.list_layers(f"{command}.gpkg")[:, 0]) - {"layer_styles"}:
            for column in pyogrio.read_info(f"{command}.gpkg", layer=layer)["fields"]:
                yield f"column {command} {layer} {column}"
        for name in pyogrio.read_dataframe(f"{command}.gpkg", layer="run").name:
            yield f"run {command} {name}"
        with rasterio.open(f"{command}.tif") as raster:
            yield from (f"band {command} {i} {b}" for i, b in enumerate(raster.descriptions, 1))
    for command in ("inspect", "validate"):
        yield from keys(f"json {command}", json.loads(run(command, *inputs, "--json")))


def results():
    line = gk.Grains.from_coordinates([0, 1, 2])
    kriging = gk.MixtureKriging(gk.kernels.Exponential()).fit(line, [1, 2, 4])
    yield from (f"attribute kriging.{name}" for name in vars(kriging) if name[0] != "_")
    for name, result in {
        "prediction": kriging.predict(line),
        "variogram": gk.geostat.empirical_variogram(line.points, [1, 2, 4], cutoff=2),
        "interpolation": gk.geostat.interpolate(line.points, [1, 2, 4], [[0.5]], method="linear"),
    }.items():
        fields = dataclasses.fields(result)
        yield from (f"attribute {name}.{f.name}" for f in fields if f.name[0] != "_")


def surface():
    regressor = describe("sklearn.KrigingRegressor", geokrig.sklearn.KrigingRegressor)
    return {*describe("gk", gk), *regressor, *flags(), *outputs(), *results()}


def test_the_public_surface_is_the_pinned_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pinned, found = set((HERE / "surface.txt").read_text("utf-8").splitlines()), surface()
    assert sorted(pinned - found) == [], "released, and must keep working"
    assert sorted(found - pinned) == [], "new: pin it in surface.txt, or make it private"


@pytest.mark.parametrize("name", commands())
def test_every_flag_is_in_the_manual(name):
    pages = (HERE.parent.parent / "docs" / page for page in ("reference.md", "kriging.md"))
    mentioned = set(re.findall(r"--[\w-]+", " ".join(page.read_text("utf-8") for page in pages)))
    options = {word for option in commands()[name].params for word in option.opts}
    assert {word for word in options if word.startswith("--")} - mentioned == set()
