"""What must hold on any town, tried on seeded messy ones."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from geokrig import EPCModel
from geokrig.simulated.town import make_town
from geokrig.stock.assemble import assemble, total_bounds
from geokrig.stock.dwellings.cover import with_evidence_groups
from geokrig.stock.housing import apply_dwelling_models
from geokrig.stock.read import Cleaner, read_stock
from tests.stock import street
from tests.stock.inputs import inputs_of

pytestmark = pytest.mark.filterwarnings("ignore::geokrig.errors.GeokrigWarning")
SEEDS = range(3)


def messy_town(seed, side=14):
    """Buildings and certificates thrown on a grid of plots, on whole metres so that they tie."""
    rng, count = np.random.default_rng(seed), side * side
    x, y = 60 * np.array(np.divmod(np.arange(count), side))
    plots = street.layer(shapely.box(x, y, x + 60, y + 45), plot_id=[f"p{k}" for k in range(count)])
    corner, size = rng.integers(-20, 60 * side, (2, count)), rng.integers(4, 70, (2, count))
    shapes = shapely.box(*corner, *(corner + size))
    shapes[::7] = shapely.points(10 * (corner.T[::7] // 10))
    year = np.where(rng.random(count) < 0.3, np.nan, rng.integers(1850, 2020, count))
    buildings = street.layer(
        shapes,
        building_id=[f"b{k}" for k in range(count)],
        year=year,
        living_area=rng.integers(30, 900, count),
    )
    xy = 15 * rng.integers(0, 4 * side, (2 * count, 2))
    kwh = np.exp(5.3 + 0.3 * np.sin(xy[:, 0] / 150) + rng.normal(0, 0.25, 2 * count))
    return buildings, street.points(xy, kwh_m2=kwh), plots


def by_plot(stock):
    """All that a model sees of each plot, whatever the order of rows."""
    points, parts = stock.living_area, stock.parts
    table = pd.DataFrame(stock.years[points.part] * points.area[:, None]).assign(
        area=points.area, size=parts["size"].to_numpy()[points.part] * points.area
    )
    kwh = stock.certificates.groupby(stock.plot_ids[stock.certificates["plot"]]).kwh_m2.sum()
    return table.groupby(stock.plot_ids[points.unit]).sum().assign(kwh=kwh)


def shuffled(frames, rng):
    return [frame.sample(frac=1, random_state=rng) for frame in frames]


def shifted(frames, rng):
    offset = rng.uniform(-5000, 5000, 2)
    return [frame.set_geometry(frame.translate(*offset)) for frame in frames]


def reprojected(frames, rng):
    return [frame.to_crs(crs) for frame, crs in zip(frames, (3857, 32631, 4326), strict=True)]


@pytest.mark.parametrize("seed", SEEDS)
def test_living_area_is_conserved_and_every_row_accounted_for(seed):
    buildings, certificates, plots = messy_town(seed)
    stock = read_stock(buildings, certificates, plots)
    lost = list(street.reasons(stock, "buildings", "set_aside"))
    expected = buildings.living_area.mask(buildings.index.isin(lost), 0)
    owner = stock.parts.building.to_numpy()[stock.living_area.part]
    np.testing.assert_allclose(np.bincount(owner, stock.living_area.area, len(buildings)), expected)
    assert (stock.living_area.area > 0).all()
    assert set(stock.living_area.unit) == set(np.flatnonzero(stock.status == "ok"))
    for account, frame in zip(stock.accounts, (buildings, certificates, plots), strict=True):
        aside = len(street.reasons(stock, account.source, "set_aside"))
        assert (account.rows_read, account.rows_set_aside) == (len(frame), aside)
        assert account.rows_used == len(frame) - aside == sum(account.matched.values())


@pytest.mark.parametrize("seed", SEEDS)
def test_certificates_go_to_the_nearest_built_plot(seed):
    _, certificates, plots = town = messy_town(seed)
    stock = read_stock(*town)
    built = plots.geometry.to_numpy()[stock.status == "ok"]
    least = shapely.distance(certificates.geometry.to_numpy()[:, None], built).min(1)
    used = stock.certificates
    assert used.row.tolist() == np.flatnonzero(least <= 30).tolist()
    taken = plots.geometry[used["plot"]].distance(certificates.geometry[used.row], align=False)
    np.testing.assert_allclose(taken, least[used.row])


@pytest.mark.parametrize("with_plots", [True, False])
@pytest.mark.parametrize("change", [shuffled, shifted])
@pytest.mark.parametrize("seed", SEEDS)
def test_row_order_and_shifts_change_nothing(seed, change, with_plots):
    town = messy_town(seed)[: 2 + with_plots]
    changed = read_stock(*change(town, np.random.default_rng(seed)))
    pd.testing.assert_frame_equal(by_plot(changed), by_plot(read_stock(*town)), rtol=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_predictions_keep_within_the_stated_tolerances(seed):
    town = make_town(size=400, seed=seed)
    table = town.certificates.dropna(subset="longitude")
    where = gpd.points_from_xy(table.longitude, table.latitude, crs=4326).to_crs(2154)
    frames = town.buildings, gpd.GeoDataFrame(table, geometry=where), town.plots

    def predict(frames):
        stock = read_stock(*frames)
        plots = EPCModel("fr-2021").fit(stock).predict(stock)
        return plots.set_index("plot_id").sort_index().epc_mean

    expected = predict(frames)
    for change, tolerance in ((shuffled, 1e-4), (shifted, 1e-4), (reprojected, 0.02)):
        found = predict(change(frames, np.random.default_rng(seed)))
        np.testing.assert_allclose(found, expected, rtol=tolerance, err_msg=change.__name__)


@pytest.mark.parametrize("suffix", ["gpkg", "parquet", "covered.parquet"])
def test_a_window_with_a_halo_gives_the_answer_of_the_whole(tmp_path, suffix):
    buildings, certificates, plots = messy_town(0, side=24)
    paths = {"buildings": tmp_path / f"b.{suffix}", "plots": tmp_path / f"p.{suffix}"}
    for frame, path in zip((buildings, plots), paths.values(), strict=True):
        if suffix == "gpkg":
            frame.to_file(path)
        else:
            frame.to_parquet(path, row_group_size=100, write_covering_bbox="covered" in suffix)
    whole = read_stock(certificates=certificates, **paths)
    inputs = Cleaner.of(inputs_of(certificates=certificates, **paths))

    def window(core):
        wide = core.buffer(500).envelope
        cleaned = [
            inputs.clean("buildings").take(np.flatnonzero(buildings.intersects(wide))),
            inputs.clean("certificates").take(np.flatnonzero(certificates.intersects(wide))),
            inputs.clean("plots").take(np.flatnonzero(plots.intersects(wide))),
        ]
        stock = assemble(*cleaned, whole.crs, inputs.rules, total_bounds(plots.bounds.to_numpy()))
        return apply_dwelling_models(
            stock, whole.dwelling_models, with_evidence_groups(stock.certificates)
        )

    core = shapely.box(*street.ORIGIN, *street.ORIGIN + 400)
    tile, inner = window(core), plots.plot_id[plots.intersects(core)]
    assert len(tile.plots) < len(whole.plots) / 2
    pd.testing.assert_frame_equal(
        *(by_plot(s).reindex(inner) for s in (tile, whole)), check_exact=True
    )
    for source, frame, first in (("buildings", buildings, 1), ("certificates", certificates, 0)):
        rows = set(frame.index[frame.intersects(core)] + first)
        inside = [
            s.issues[(s.issues.source == source) & s.issues.row.isin(rows)] for s in (tile, whole)
        ]
        assert len(inside[0]) > 0
        assert inside[0].to_numpy().tolist() == inside[1].to_numpy().tolist()
