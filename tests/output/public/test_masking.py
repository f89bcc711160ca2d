"""No linear combination of public figures gives those of a few dwellings."""

import itertools
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import null_space
from scipy.optimize import LinearConstraint, milp

import geokrig as gk
from geokrig.counting.disclosure import Disclosure, capped_dwellings

pytestmark = pytest.mark.filterwarnings("ignore::geokrig.GeokrigWarning")
RELEASES = Path(__file__).parents[2] / "release"
KINDS = [[], ["type"], ["period"], ["type", "period"]]


def smallest_recoverable(rows, dwellings):
    """The dwellings of the least set of columns whose sum the rows give, by integer programming."""
    cells, cell = np.unique(np.array(rows, float), axis=1, return_inverse=True)
    sizes = np.bincount(cell.ravel(), dwellings)
    constraints = [LinearConstraint(sizes[None] > 0, lb=1)]
    if (free := null_space(cells)).size:
        constraints.append(LinearConstraint(free.T.round(12), -1e-7, 1e-7))
    few = np.r_[sizes < 11]
    found = milp(sizes, constraints=constraints, integrality=1, bounds=(0, few))
    return found.fun if found.success else np.inf


def allowed(dwellings, *tables):
    disclosure = Disclosure(np.array(dwellings, float))
    for table in tables:
        disclosure.offer(sparse.csr_array(np.array(table, float)))
    return disclosure.allows(sparse.csr_array(np.vstack(tables).astype(float)))


@pytest.mark.parametrize("seed", range(25))
def test_no_combination_of_any_sets_is_confined_to_a_few_dwellings(seed):
    random = np.random.default_rng(seed)
    dwellings = random.choice([0.4, 1, 3, 4.7, 7, 10, 11, 60], 10)
    tables = [np.ones((1, 10)), *(random.random((3, 5, 10)) < 0.4)]
    shown = np.vstack(tables)[allowed(dwellings, *tables)]
    rank = np.linalg.matrix_rank(shown)
    assert rank >= 3
    for few in map(np.array, itertools.product([False, True], repeat=10)):
        if dwellings[few].sum() < 11:
            assert np.linalg.matrix_rank(shown * ~few) == rank


@pytest.mark.parametrize(
    ("dwellings", "sets", "expected"),
    [
        ([50, 20, 11], np.eye(3), [1, 1, 1]),
        ([50, 20, 10.9], np.eye(3), [1, 0, 0]),
        ([50, 20, 6, 5], np.eye(4), [1, 1, 0, 0]),  # the small ones hide one another
        ([50, 20, 4, 3], np.eye(4), [1, 0, 0, 0]),  # too few, even together
        ([50, 20, 1], np.eye(3)[:2], [1, 0]),  # a house lies outside
        ([50, 20, 0], np.eye(3)[:2], [1, 1]),
        ([50, 2, 90], [[1, 1, 0], [1, 0, 0], [1, 1, 0]], [1, 0, 1]),
        # Half of the first and the third, less half of the second, is the first cell.
        ([7, 40, 40, 40], [[1, 1, 0, 0], [0, 1, 1, 0], [1, 0, 1, 0]], [1, 1, 0]),
    ],
)
def test_only_what_must_be_is_withheld(dwellings, sets, expected):
    assert allowed(dwellings, [[1] * len(dwellings)], sets).tolist() == [1, *expected]


def test_a_plot_or_a_building_counts_for_five_dwellings_at_most():
    plots, buildings = np.array([0, 0, 1, 2, 3]), np.array([0, 1, 2, 2, 3])
    capped = capped_dwellings(np.array([30.0, 20, 8, 2, 3]), plots, buildings)
    assert_allclose(capped, [3, 2, 4, 1, 3])


class Reader:
    """Gathers the rows of public tables, each as the buildings that it is the sum of."""

    def __init__(self, result):
        self.result, self.buildings = result, result.buildings
        self.dwellings = self.buildings.n_dwellings.to_numpy()
        self.shown, self.large = [], []

    def read(self, zones=None, by=(), where=None, query=None):
        table = self.result.count(zones=zones, by=by, where=where, public=True)
        kept = self.buildings.eval(query) if query else pd.Series(True, self.buildings.index)
        outlines = {} if zones is None else dict(zip(zones.name, zones.geometry, strict=True))
        for row in table.to_dict("records"):
            held = kept & (self.buildings[list(by)] == [row[name] or "" for name in by]).all(axis=1)
            if zones is not None:
                held &= self.buildings.centroid.within(outlines.get(row["name"], shapely.Point()))
            if self.dwellings[held].sum() >= 11:
                self.large.append(held.to_numpy())
            if not row["masked"]:
                assert row["n_dwellings"] == pytest.approx(self.dwellings[held].sum())
                assert row["fg_dwellings"] == pytest.approx(self.buildings.fg_dwellings[held].sum())
                assert self.buildings.plot_id[held].nunique() >= 3
                self.shown.append(held.to_numpy())
        figures = table.loc[table.masked, "n_dwellings":"co2_t_q95"]
        assert figures.isna().all(axis=None)
        return table


def test_all_the_tables_of_zones_types_and_periods_together_give_no_small_figure(town):
    reader = Reader(town.result)
    for zones, by in itertools.product([None, town.zones], KINDS):
        reader.read(zones, by)
    assert smallest_recoverable(reader.shown, reader.dwellings) >= 11
    assert smallest_recoverable(reader.large, reader.dwellings) < 11  # masking those is not enough
    assert len(reader.shown) > 0.35 * len(reader.large)


@pytest.mark.parametrize(
    ("by", "where", "query"),
    [
        ([], "building_id <> 'B0100'", "building_id != 'B0100'"),
        (["type"], "building_id <> 'B0100'", "building_id != 'B0100'"),
        (["type"], "year < 1960", "year < 1960"),
        (["owner"], None, None),
        (["owner", "type"], "floors < 9", "floors < 9"),
    ],
)
def test_a_question_of_ones_own_does_not_undo_the_usual_tables(town, by, where, query):
    reader = Reader(town.result)
    for kinds in KINDS:
        reader.read(by=kinds)
    reader.read(town.zones)
    reader.read(town.zones, [name for name in by if name == "type"])
    assert not reader.read(town.zones, by, where, query).masked.all()
    assert smallest_recoverable(reader.shown, reader.dwellings) >= 11


def test_new_zones_do_not_undo_those_of_the_result(town):
    reader, homes = Reader(town.result), town.result.buildings.centroid
    own = reader.read(town.zones).set_index("name")
    middle = town.zones.geometry[1]
    house = homes[homes.within(middle) & (town.result.buildings.n_dwellings == 1)].iloc[0]
    shapes = {"Redrawn": middle - house.buffer(2), "Disc": middle.centroid.buffer(150)}
    new = gpd.GeoDataFrame({"name": list(shapes)}, geometry=list(shapes.values()), crs=homes.crs)
    assert not own.masked["Middle"]
    assert reader.read(new).masked.tolist() == [True, False]
    assert smallest_recoverable(reader.shown, reader.dwellings) >= 11


def test_zones_that_cover_a_town_and_are_all_large_lose_only_their_certified(town):
    result = gk.Result(replace(town.result._stored, zones=None))
    west, south, east, north = result.plots.total_bounds + np.array([-9, -9, 9, 9])
    edges = np.linspace(west, east, 4)
    zones = gpd.GeoDataFrame(geometry=shapely.box(edges[:-1], south, edges[1:], north), crs=2154)
    public, private = (result.count("EFG", zones, public=choice) for choice in (True, False))
    figures = private.columns.drop(["geometry", "n_certified"])
    assert_allclose(public[figures], private[figures])
    assert public.n_certified.isna().all()
    assert result.count(public=True).n_certified[0] == result.count().n_certified[0]


def test_a_zone_that_may_be_a_plot_keeps_no_name_or_outline(town):
    table = town.result.count(zones=town.zones.set_index("name", drop=False), public=True)
    assert town.result.count(zones=town.zones).n_dwellings[6] > 11
    assert table.name.tolist()[4:] == ["Hamlet", "Nearly West", "Zone 7", "Zone 8"]
    assert table.masked[4:].all()
    assert table.geometry.isna().tolist() == [False] * 6 + [True] * 2
    assert table.geometry[4].geom_type == "Polygon"  # and not a disc on each house
    assert table.index.tolist() == list(range(8))


def test_zones_dissolved_from_plots_are_not_named_after_one_of_them(town):
    zones = town.result.plots[["plot_id", "district", "geometry"]].dissolve("district")
    with pytest.warns(gk.GeokrigWarning, match="'plot_id' names plots"):
        table = town.result.count(zones=zones.reset_index(drop=True), public=True)
    assert table.name[0] == "Zone 1"
    pieces = table.geometry.explode()
    assert min(town.result.plots.representative_point().within(p).sum() for p in pieces) >= 3


def test_a_small_zone_does_not_tell_which_groups_it_has(town):
    hamlet = town.result.count(zones=town.zones, by="best_label", public=True).query(
        "name == 'Hamlet'"
    )
    assert hamlet.best_label.isna().tolist() == [True]


def test_a_rare_value_is_not_written_out(town):
    with pytest.warns(gk.GeokrigWarning, match="too rare to be named"):
        table = town.result.count(by="owner", public=True)
    assert table.owner.tolist() == ["private", "social"]


@pytest.mark.parametrize("column", ["plot_id", "building_id", "address", "plot_row"])
def test_groups_that_are_single_homes_are_refused(town, column):
    with pytest.raises(gk.InputError, match=f"--by {column} tells single plots"):
        town.result.count(by=column, public=True)


def test_plots_as_zones_and_a_result_of_a_few_homes_are_refused(town, edit):
    with pytest.raises(gk.InputError, match="No zone covers 3 plots"):
        town.result.count(zones=town.result.plots, public=True)
    few = gk.read_result(
        edit(town.path, f"DELETE FROM plots WHERE plot_id <> '{town.block.plot_id}'")
    )
    with pytest.raises(gk.InputError, match="could show nothing"):
        few.count(public=True)


def test_a_result_of_1_1_is_summed_by_whole_plots_and_one_of_1_0_is_refused():
    result = gk.read_result(RELEASES / "v2/result.gpkg")
    table, points = (
        result.count(zones=result.zones, public=True),
        result.plots.representative_point(),
    )
    sums = [result.plots.fg_dwellings[points.within(zone)].sum() for zone in result.zones.geometry]
    assert not table.masked.all()
    assert_allclose(table.fg_dwellings, np.where(table.masked, np.nan, sums))
    with pytest.raises(gk.InputError, match=r"geokrig 1\.0, and counts no dwellings"):
        gk.read_result(RELEASES / "v1/result.gpkg").count(public=True)
