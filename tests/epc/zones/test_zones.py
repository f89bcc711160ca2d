from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from geokrig.epc.zones import errors, figures
from geokrig.epc.zones.figures import FIGURES, plots_and_zones
from geokrig.epc.zones.intervals import count_interval
from geokrig.epc.zones.overlay import overlay, read_zones
from scipy.special import ndtr, ndtri

import geokrig as gk
from geokrig.api.estimator import choice_of, predictor_of
from geokrig.epc.pipeline import apply_model
from geokrig.files.input import Input
from geokrig.kriging import system
from geokrig.kriging.covariance import mirrored
from geokrig.kriging.system import System
from geokrig.labels.catalogue import parse_scale
from geokrig.simulated.town import make_town
from tests.stock import street


def grid(bounds, side):
    x, y = (np.linspace(bounds[i], bounds[i + 2], side + 1) for i in (0, 1))
    return shapely.box(x[:-1, None], y[:-1], x[1:, None], y[1:]).ravel()


def zones_of(shapes):
    return read_zones(Input(gpd.GeoDataFrame(geometry=list(shapes), crs=2154)))


def areas(stock, shapes):
    held = overlay(read_zones(Input(street.layer(shapes))), stock)
    return np.bincount(held.zone, held.area, len(shapes))


@pytest.mark.parametrize("crs", [2154, 4326])
def test_zones_of_whole_plots_have_their_plots_means(simulated, crs):
    town, stock, model, plots = simulated
    districts = town.plots.dissolve("district", as_index=False).to_crs(crs)[::-1]
    same, zones = plots_and_zones(predictor_of(model, stock), read_zones(Input(districts)))
    pd.testing.assert_frame_equal(same, plots)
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
        zones = plots_and_zones(predictor_of(model, stock), read_zones(Input(theirs)))[1]
    assert zones.EPC_mean_input.tolist() == list(range(9))
    assert zones.loc[1:3, list(FIGURES)].isna().all(axis=None)
    assert not zones.loc[1:3, ["n_plots", "area_m2"]].any(axis=None)
    assert zones.loc[0, list(FIGURES)].tolist() == pytest.approx(
        zones.loc[4, list(FIGURES)].tolist()
    )
    assert zones.area_m2[5:].sum() == pytest.approx(plots.area_m2.sum())
    assert np.average(zones.epc_mean[5:], weights=zones.area_m2[5:]) == pytest.approx(
        zones.epc_mean[0]
    )


def test_zones_elsewhere_warn_and_points_are_refused(simulated):
    _, stock, model, _ = simulated
    with pytest.warns(gk.GeokrigWarning, match="No zone holds any living area"):
        zones = plots_and_zones(
            predictor_of(model, stock), zones_of([shapely.box(0, 6e6, 9, 7e6)])
        )[1]
    assert zones.n_plots.tolist() == [0]
    with pytest.raises(gk.InputError, match="holds no polygon"):
        read_zones(Input(street.points([[0, 0]])))
    with pytest.raises(gk.InputError, match="Use the default model"):
        figures.refuse_preset("paper")


@pytest.mark.parametrize("with_plots", [True, False])
def test_a_cut_plot_is_shared_by_its_living_area(with_plots):
    buildings = street.buildings().assign(plot_id=["001", "002", "003"])
    stock = gk.read_stock(buildings, street.certificates(), street.plots() if with_plots else None)
    # The second building stands from x = 25 to 35, with a garden north of it.
    shapes = [shapely.box(*b) for b in ((0, 0, 28, 30), (28, 0, 80, 30), (0, 16, 80, 30))]
    assert areas(stock, shapes) == pytest.approx([120.5 + 375, 875 + 90, 0])


def test_point_buildings_count_once():
    halves = [shapely.box(-9, -9, 30, 40), shapely.box(30, -9, 90, 40)]
    buildings = street.points([[5, 5], [30, 5], [45, 5]], living_area=[1, 10, 100], year=1950)
    buildings["plot_id"] = ["001", "002", "003"]
    assert areas(gk.read_stock(buildings, street.certificates()), halves).tolist() == [1, 110]
    # Off its plot, a building is shared as the plot's ground is.
    buildings.loc[1, "geometry"] = shapely.Point(street.ORIGIN + np.array([22, -20]))
    stock = gk.read_stock(buildings, street.certificates(), street.plots())
    assert areas(stock, halves) == pytest.approx([6, 105])


@pytest.mark.parametrize(("windowed", "leaf", "tolerance"), [
    (False, 700, 1e-5), (False, 60, 0.1), (True, 700, 0.1), (True, 60, 0.15)
])  # fmt: skip
def test_summed_variances_match_the_whole_error_covariance(
    simulated, monkeypatch, windowed, leaf, tolerance
):
    _, stock, model, _ = simulated
    predictor = predictor_of(model, stock)
    exact, field = predictor.fields.consumption.system, predictor.model.consumption_field
    grains = predictor.parts.grains(stock.living_area)[1]
    matrix = exact.error_covariance(grains, np.ones((len(grains), 1)))
    matrix -= np.diag(exact.support_of(grains).position_variances)
    x, y = (grains.centres[:, :2] - grains.centres[:, :2].mean(axis=0)).T
    members = np.array([x == x, x > 0, (x > 0) & (y > 0), np.hypot(x, y) < 60, x == x[0]])
    loads = np.random.default_rng(0).lognormal(0, 0.7, (len(grains), 2))
    zone, target = np.nonzero(members)
    solver = System(field.kernel, exact.observations, exact.tolerance, field.windows(40))
    monkeypatch.setattr(errors, "LEAF", leaf)
    found = errors.summed_variances(
        solver if windowed else exact, field.global_components, grains, zone, target, loads[target]
    )
    vectors = members[:, :, None] * loads
    assert found == pytest.approx(np.einsum("zik,ij,zjk->zk", vectors, matrix, vectors), tolerance)
    assert found[0, 0] > 2 * loads[:, 0] ** 2 @ matrix.diagonal()  # what independence would give


@pytest.mark.parametrize(
    ("count", "chance", "tie"), [(400, 0.2, 0.02), (30, 0.3, 0.1), (12, 0.02, 0.1)]
)
def test_the_interval_of_a_count_holds_nine_draws_in_ten(count, chance, tie):
    random = np.random.default_rng(0)
    shares = ndtr((ndtri(chance) + tie**0.5 * random.normal(size=200_000)) / (1 - tie) ** 0.5)
    drawn = 5 + random.binomial(count, shares)
    moments = np.array([[5], [drawn.mean() - 5], [count], [drawn.var()]])
    mean, low, high = count_interval(*moments)[0]
    assert 5 <= low <= mean <= high
    assert np.mean((low <= drawn) & (drawn <= high)) == pytest.approx(0.92, abs=0.055)


def test_dwellings_in_f_or_g_add_up_and_are_covered():
    hits = []
    for seed in range(3):
        town = make_town(700, seed, detailed=True)
        stock = gk.read_stock(town.buildings, town.certificates, town.plots)
        corners = town.plots.centroid.get_coordinates() // 110
        owners = town.plots.assign(zone=corners.groupby(["x", "y"]).ngroup())
        cells = owners.dissolve("zone")[["geometry"]]
        predictor = predictor_of(gk.EPCModel("fr-2021").fit(stock), stock)
        plots, zones = plots_and_zones(predictor, read_zones(Input(cells)))
        sums = plots.groupby(owners.zone)[["n_dwellings", "fg_dwellings"]].sum()
        assert zones[list(sums)].to_numpy() == pytest.approx(sums.to_numpy())
        assert plots.n_dwellings.sum() == pytest.approx(len(town.dwellings))
        total = plots.attrs["totals"]["fg_dwellings"]
        assert total == pytest.approx(plots.fg_dwellings.sum(), abs=0.1)
        homes = town.dwellings.merge(owners[["plot_id", "zone"]]).assign(
            poor=lambda d: d.label >= "F"
        )
        count = homes.groupby("zone").poor.sum()
        area = homes.groupby("zone").dwelling_area.sum()
        share = (homes.dwelling_area * homes.poor).groupby(homes.zone).sum() / area
        zones = zones.loc[count.index]
        hits += zip(
            count.between(zones.fg_dwellings_q05, zones.fg_dwellings_q95),
            share.between(zones.share_fg_q05, zones.share_fg_q95),
            strict=True,
        )
    assert np.mean(hits, axis=0) == pytest.approx(0.9, abs=0.075)


class Even:
    """No place has larger errors than another, as is true of the simulated fields."""

    def multipliers(self, grains):
        return np.ones(len(grains))


def test_spread_factors_widen_the_intervals(simulated, monkeypatch):
    town, stock, model, _ = simulated
    predictor, widths = predictor_of(model, stock), []
    for factor in (1, 1.5):
        monkeypatch.setattr(
            predictor.fields.consumption.residual_scale.__class__,
            "multipliers",
            lambda _, g, f=factor: np.full(len(g), f),
        )
        zones = plots_and_zones(predictor, read_zones(Input(town.districts)))[1]
        widths.append((zones.epc_q95 - zones.epc_q05).to_numpy())
    assert widths[1] / widths[0] == pytest.approx(1.5, rel=0.1)


class Simulation:
    """Draws of one field from its own kernel: the plots' mean scores, and the observations."""

    def __init__(self, posterior, grains, random, count):
        self.posterior, self.system = posterior, posterior.system
        observed = self.system.observations
        targets, seen = self.system.support_of(grains), self.system.support
        rows, columns = np.arange(len(grains)), np.arange(len(observed.values))
        among = mirrored(targets.lower(rows)) - np.diag(targets.position_variances)
        cross = targets.cross(rows, seen, columns)
        matrix = np.block(
            [[among, cross], [cross.T, mirrored(seen.lower(columns)) + np.diag(observed.noise)]]
        )
        draws = random.multivariate_normal(np.zeros(len(matrix)), matrix, count, method="eigh")
        self.means, self.values = np.split(draws, [len(rows)], axis=1)
        self.within = np.sqrt(targets.position_variances)
        posterior.residual_scale = Even()

    def observe(self, draw):
        self.system.observations = replace(self.system.observations, values=self.values[draw])
        nothing = gk.kernels.Nugget(0, axes=0)
        self.posterior.system = self.system.revised(self.system.observations.noise, nothing, 40)


def coverage(stock, fit, shapes, count, seed=0):
    """Whether each zone's interval holds its true mean consumption, in each draw of the model."""
    predictor, zones = apply_model(fit, stock), zones_of(shapes)
    units, grains = predictor.parts.grains(stock.living_area)
    field = Simulation(predictor.fields.consumption, grains, np.random.default_rng(seed), count)
    held, hits, steps = overlay(zones, stock), [], np.linspace(-6, 6, 241)
    density = np.exp(-(steps**2) / 2)
    for draw in range(count):
        field.observe(draw)
        found = plots_and_zones(predictor, zones)[1].dropna()
        z = field.means[draw] + field.within * steps[:, None]
        plots = density @ fit.consumption.scores.from_scores(z) / density.sum()
        truth = np.bincount(held.zone, plots[np.searchsorted(units, held.plot)] * held.area)
        hits += list((truth[found.index] / found.area_m2).between(found.epc_q05, found.epc_q95))
    return np.mean(hits)


@pytest.mark.parametrize("windowed", [False, True])
def test_intervals_cover_simulated_truths(simulated, monkeypatch, windowed):
    town, stock, model, _ = simulated
    if windowed:
        monkeypatch.setattr(system, "EXACT_LIMIT", 0)
    # The simulation knows the normal scores, and has no slips.
    monkeypatch.setattr(figures, "transform_variance", lambda fit: np.zeros(2))
    fit = choice_of(model).fitted
    fit = replace(fit, consumption=replace(fit.consumption, tail_share=1))
    fit = replace(fit, carbon=None, emissions=None, scale=parse_scale("fr-pre2021"))
    assert coverage(stock, fit, grid(town.plots.total_bounds, 4), 30) == pytest.approx(
        0.9, abs=0.05
    )
