import geopandas as gpd
import numpy as np
import pytest
import shapely

import geokrig as gk
from geokrig.simulated.town import make_town
from tests.stock import street

FIGURES = ["epc_mean", "epc_q05", "epc_q95", "share_fg", "share_fg_q05", "share_fg_q95"]
pytestmark = pytest.mark.filterwarnings("ignore:Only 3 plots")


def grid(bounds, side):
    x, y = (np.linspace(bounds[i], bounds[i + 2], side + 1) for i in (0, 1))
    return shapely.box(x[:-1, None], y[:-1], x[1:, None], y[1:]).ravel()


def areas(stock, shapes):
    zones = gk.EPCModel("fr-pre2021").fit(stock).predict_zones(stock, street.layer(shapes))
    return zones.area_m2.tolist()


@pytest.mark.parametrize("crs", [2154, 4326])
def test_zones_of_whole_plots_have_their_plots_means(simulated, crs):
    town, stock, model, plots = simulated
    districts = town.plots.dissolve("district", as_index=False).to_crs(crs)[::-1]
    zones = model.predict_zones(stock, districts)
    assert zones.crs == crs
    assert zones.district.tolist() == districts.district.tolist()
    assert zones.geometry.geom_equals_exact(districts.geometry, 0, align=False).all()
    for zone in zones.itertuples():
        inside = plots[(plots.district == zone.district) & (plots.status == "ok")]
        assert (zone.n_plots, zone.area_m2) == (len(inside), pytest.approx(inside.area_m2.sum()))
        means = np.average(inside[["epc_mean", "p_fg"]], axis=0, weights=inside.area_m2)
        assert [zone.epc_mean, zone.share_fg] == pytest.approx(means)
        assert zone.epc_q05 < zone.epc_mean < zone.epc_q95
        assert 0 <= zone.share_fg_q05 <= zone.share_fg <= zone.share_fg_q95 < 1


def test_odd_zones_keep_their_rows_and_columns(simulated):
    town, stock, model, plots = simulated
    whole, cells = shapely.box(*town.plots.total_bounds), grid(town.plots.total_bounds, 2)
    shapes = [whole, None, shapely.box(0, 6e6, 9, 6e6 + 9), whole.centroid, whole, *cells]
    theirs = gpd.GeoDataFrame({"EPC_mean": range(9)}, geometry=shapes, crs=2154)
    with pytest.warns(gk.GeokrigWarning, match="2 zones, such as row 1, have no polygon"):
        zones = model.predict_zones(stock, theirs)
    assert zones.EPC_mean_input.tolist() == list(range(9))
    assert zones.loc[1:3, FIGURES].isna().all(axis=None)
    assert not zones.loc[1:3, ["n_plots", "area_m2"]].any(axis=None)
    assert zones.loc[0, FIGURES].tolist() == pytest.approx(zones.loc[4, FIGURES].tolist())
    assert zones.area_m2[5:].sum() == pytest.approx(plots.area_m2.sum())
    assert np.average(zones.epc_mean[5:], weights=zones.area_m2[5:]) == pytest.approx(
        zones.epc_mean[0]
    )


def test_zones_elsewhere_warn_and_points_are_refused(simulated):
    _, stock, model, _ = simulated
    far = gpd.GeoDataFrame(geometry=[shapely.box(0, 6e6, 9, 7e6)], crs=2154)
    with pytest.warns(gk.GeokrigWarning, match="No zone holds any living area"):
        assert model.predict_zones(stock, far).n_plots.tolist() == [0]
    with pytest.raises(gk.InputError, match="holds no polygon"):
        model.predict_zones(stock, street.points([[0, 0]]))
    with pytest.raises(gk.InputError, match="Use the default model"):
        gk.EPCModel("fr-2021", preset="paper").predict_zones(stock, far)


@pytest.mark.parametrize("with_plots", [True, False])
def test_a_building_on_a_border_counts_where_its_centre_is(with_plots):
    buildings = street.buildings().assign(plot_id=["001", "002", "003"])
    stock = gk.read_stock(buildings, street.certificates(), street.plots() if with_plots else None)
    # The second building stands from x = 25 to 35, with a garden north of it.
    shapes = [shapely.box(*b) for b in ((0, 0, 28, 30), (28, 0, 80, 30), (0, 16, 80, 30))]
    assert areas(stock, shapes) == pytest.approx([120.5, 1250 + 90, 0])


def test_point_buildings_count_once_and_on_their_plots():
    halves = [shapely.box(-9, -9, 30, 40), shapely.box(30, -9, 90, 40)]
    buildings = street.points([[5, 5], [30, 5], [45, 5]], living_area=[1, 10, 100], year=1950)
    buildings["plot_id"] = ["001", "002", "003"]
    assert areas(gk.read_stock(buildings, street.certificates()), halves) == [1, 110]
    buildings.loc[1, "geometry"] = shapely.Point(street.ORIGIN + np.array([22, -20]))
    stock = gk.read_stock(buildings, street.certificates(), street.plots())
    assert areas(stock, halves) == pytest.approx([1, 110])


@pytest.mark.filterwarnings("ignore::geokrig.GeokrigWarning")
def test_counts_and_energy_add_up_and_are_covered():
    names, hits = ["fg_dwellings", "d_dwellings", "primary_mwh", "final_mwh", "co2_t"], []
    for seed in range(4):
        town = make_town(700, seed, detailed=True)
        stock = gk.read_stock(town.buildings, town.certificates, town.plots)
        corners = town.plots.centroid.get_coordinates() // 110
        owners = town.plots.assign(zone=corners.groupby(["x", "y"]).ngroup())
        cells = owners.dissolve("zone")[["geometry"]]
        result = gk.EPCModel("fr-2021").fit(stock).result(stock, cells)
        zones, sums = result.count(zones=cells), result.plots.groupby(owners.zone)[names].sum()
        assert zones[names].to_numpy() == pytest.approx(sums.to_numpy())
        assert result.zones[names].to_numpy() == pytest.approx(sums.to_numpy())
        assert result.buildings[names].sum().tolist() == pytest.approx(sums.sum().tolist())
        assert zones.n_dwellings.sum() == pytest.approx(len(town.dwellings))

        homes = town.dwellings.merge(owners[["plot_id", "zone"]])
        values = homes[["kwh_m2", "final_kwh_m2", "ghg_kg_m2"]].mul(
            homes.dwelling_area / 1000, axis=0
        )
        values.insert(0, "d", homes.label == "D")
        values.insert(0, "fg", homes.label >= "F")
        truth = values.groupby(homes.zone).sum().reindex(zones.index, fill_value=0).to_numpy()
        low, high = (
            zones[[f"{name}_{end}" for name in names]].to_numpy() for end in ("q05", "q95")
        )
        hits.append((low.round() <= truth.round()) & (truth.round() <= high.round()))
    assert np.concatenate(hits).mean(axis=0) == pytest.approx(0.91, abs=0.07)
