from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.special import ndtr, ndtri

import geokrig as gk
from geokrig.epc.estimator import state_of
from geokrig.epc.predictor import Predictor
from geokrig.epc.zones import errors, figures
from geokrig.epc.zones.figures import FIGURES, plots_and_zones, probit_interval
from geokrig.epc.zones.overlay import overlay, read_zones
from geokrig.files.input import Input
from geokrig.kriging import system
from geokrig.kriging.covariance import Support, mirrored
from geokrig.kriging.system import System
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
    same, zones = plots_and_zones(state_of(model).predictor(stock), read_zones(Input(districts)))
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
        assert 0 < zone.share_fg_q05 < zone.share_fg < zone.share_fg_q95 < 1


def test_odd_zones_keep_their_rows_and_columns(simulated):
    town, stock, model, plots = simulated
    whole, cells = shapely.box(*town.plots.total_bounds), grid(town.plots.total_bounds, 2)
    shapes = [whole, None, shapely.box(0, 6e6, 9, 6e6 + 9), whole.centroid, whole, *cells]
    theirs = gpd.GeoDataFrame({"EPC_mean": range(9)}, geometry=shapes, crs=2154)
    with pytest.warns(gk.GeokrigWarning, match="2 zones, such as row 1, have no polygon"):
        zones = plots_and_zones(state_of(model).predictor(stock), read_zones(Input(theirs)))[1]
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
            state_of(model).predictor(stock), zones_of([shapely.box(0, 6e6, 9, 7e6)])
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
    (False, 700, 1e-8), (False, 60, 0.1), (True, 700, 0.1), (True, 60, 0.15)
])  # fmt: skip
def test_summed_variances_match_the_whole_error_covariance(
    simulated, monkeypatch, windowed, leaf, tolerance
):
    _, stock, model, _ = simulated
    predictor = state_of(model).predictor(stock)
    exact, field = predictor.energy.system, predictor.fit.energy
    grains = predictor.parts.grains(stock.living_area)[1]
    matrix = exact.error_covariance(grains, np.ones((len(grains), 1)))
    matrix -= np.diag(exact.support_of(grains).position_variances)
    x, y = (grains.centres[:, :2] - grains.centres[:, :2].mean(axis=0)).T
    members = np.array([x == x, x > 0, (x > 0) & (y > 0), np.hypot(x, y) < 60, x == x[0]])
    loads = np.random.default_rng(0).lognormal(0, 0.7, (len(grains), 2))
    zone, target = np.nonzero(members)
    solver = System(field.kernel, exact.observations, exact.tolerance, field.locality(40))
    monkeypatch.setattr(errors, "LEAF", leaf)
    found = errors.summed_variances(
        solver if windowed else exact, field.far, grains, zone, target, loads[target]
    )
    vectors = members[:, :, None] * loads
    assert found == pytest.approx(np.einsum("zik,ij,zjk->zk", vectors, matrix, vectors), tolerance)
    assert found[0, 0] > 2 * loads[:, 0] ** 2 @ matrix.diagonal()  # what independence would give


def test_the_interval_of_a_share_is_exact_for_one_plot():
    shares = ndtr(-0.8 + 0.9 * ndtri((np.arange(100_000) + 0.5) / 100_000))
    found = probit_interval(np.array([shares.mean()]), np.array([shares.var()]))
    assert found[0, 1:] == pytest.approx(np.quantile(shares, [0.05, 0.95]), rel=1e-3)


class Even:
    """No place has larger errors than another, as is true of the simulated fields."""

    def factors(self, grains):
        return np.ones(len(grains))


def test_spread_factors_widen_the_intervals(simulated, monkeypatch):
    town, stock, model, _ = simulated
    predictor, widths = state_of(model).predictor(stock), []
    for factor in (1, 1.5):
        monkeypatch.setattr(
            predictor.energy.spread, "factors", lambda g, f=factor: np.full(len(g), f)
        )
        zones = plots_and_zones(predictor, read_zones(Input(town.districts)))[1]
        widths.append((zones.epc_q95 - zones.epc_q05).to_numpy())
    assert widths[1] / widths[0] == pytest.approx(1.5, rel=0.1)


class Simulation:
    """Draws of one field from its own kernel: the plots' mean scores, and the observations."""

    def __init__(self, posterior, grains, random, count):
        self.posterior, self.system = posterior, posterior.system
        observed = self.system.observations
        targets, seen = Support.of(self.system.kernel, grains, 0.01), self.system.support
        rows, columns = np.arange(len(grains)), np.arange(len(observed.values))
        among = mirrored(targets.lower(rows)) - np.diag(targets.position_variances)
        cross = targets.cross(rows, seen, columns)
        matrix = np.block(
            [[among, cross], [cross.T, mirrored(seen.lower(columns)) + np.diag(observed.noise)]]
        )
        draws = random.multivariate_normal(np.zeros(len(matrix)), matrix, count, method="eigh")
        self.means, self.values = np.split(draws, [len(rows)], axis=1)
        self.within = np.sqrt(targets.position_variances)
        posterior.spread = Even()

    def observe(self, draw):
        self.system.observations = replace(self.system.observations, values=self.values[draw])
        nothing = gk.kernels.Nugget(0, axes=0)
        self.posterior.system = self.system.revised(self.system.observations.noise, nothing, 40)


def true_figures(fit, energy, carbon):
    """Each plot's mean consumption and share in F or G, from its scores' means and deviations."""
    steps = np.linspace(-6, 6, 241)[:, None]
    z, density = energy[0] + energy[1] * steps, np.exp(-(steps[:, 0] ** 2) / 2)
    kwh = fit.consumption.scores.from_scores(z)
    most = fit.carbon.scores.to_scores(70 / kwh) - fit.carbon.coupling * z
    bad = np.where(kwh >= 330, 1, ndtr((carbon[0] - most) / carbon[1]))
    return np.c_[density @ kwh, density @ bad] / density.sum()


def coverage(stock, fit, shapes, count, seed=0):
    """Whether each zone's two intervals hold its true figures, in each draw of the model."""
    predictor, zones = Predictor.of(fit, stock), zones_of(shapes)
    random = np.random.default_rng(seed)
    units, grains = predictor.parts.grains(stock.living_area)
    fields = [Simulation(p, grains, random, count) for p in (predictor.energy, predictor.emissions)]
    held, hits = overlay(zones, stock), []
    for draw in range(count):
        for field in fields:
            field.observe(draw)
        found = plots_and_zones(predictor, zones)[1]
        plots = true_figures(fit, *((f.means[draw], f.within) for f in fields))
        sums = pd.DataFrame(plots[np.searchsorted(units, held.plot)] * held.area[:, None])
        truth = sums.groupby(held.zone).sum().reindex(found.index).to_numpy()
        truth = truth / found[["area_m2"]].to_numpy()
        low, high = (found[[f"epc_{q}", f"share_fg_{q}"]].to_numpy() for q in ("q05", "q95"))
        hits.append(np.where(np.isnan(truth), np.nan, (low <= truth) & (truth <= high)))
    return np.array(hits)


@pytest.mark.parametrize("windowed", [False, True])
def test_intervals_cover_simulated_truths(simulated, monkeypatch, windowed):
    town, stock, model, _ = simulated
    if windowed:
        monkeypatch.setattr(system, "EXACT_LIMIT", 0)
    # The simulation knows the normal scores, and has no slips.
    monkeypatch.setattr(figures, "shape_doubt", lambda fit: np.zeros(2))
    fit = state_of(model).fitted
    fit = replace(fit, consumption=replace(fit.consumption, tail_share=1))
    hits = coverage(stock, fit, grid(town.plots.total_bounds, 4), 30)
    assert np.nanmean(hits, axis=(0, 1)) == pytest.approx(0.9, abs=0.05)
