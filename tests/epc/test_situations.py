"""Ordinary situations in which certified buildings are unlike the others, or say more."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geokrig as gk
from geokrig.simulated.town import CENTRE, make_town
from tests.epc.test_estimator import SCALE, houses

pytestmark = pytest.mark.filterwarnings("ignore::geokrig.GeokrigWarning")


@pytest.fixture(scope="module")
def town():
    return make_town(500, seed=4, detailed=True)


def result(buildings, certificates, plots=None, scale="fr-2021"):
    stock = gk.read_stock(buildings, certificates, plots)
    return gk.EPCModel(scale).fit(stock).result(stock)


def with_blocks(town, certificates, plots):
    """Add a block of 1930 and one of 2020 beside the town, on one plot or on two."""
    x, y = town.plots.total_bounds[2] + 10, CENTRE[1]
    blocks = gpd.GeoDataFrame(
        {"building_id": ["old", "new"], "year": [1930, 2020], "dwellings": [40, 10], "floors": 4},
        geometry=[
            shapely.box(x + 5, y + 5, x + 45, y + 22),
            shapely.box(x + 5, y + 35, x + 20, y + 47),
        ],
        crs=town.plots.crs,
    ).assign(living_area=[2480.0, 620.0])
    edges = np.linspace(y, y + 60, plots + 1)
    ground = gpd.GeoDataFrame(
        geometry=shapely.box(x, edges[:-1], x + 50, edges[1:]), crs=blocks.crs
    )
    added = blocks, certificates, ground.assign(plot_id=["south", "north"][:plots])
    given = town.buildings, town.certificates, town.plots
    return result(*(pd.concat(pair, ignore_index=True) for pair in zip(given, added, strict=True)))


def flats(building, kwh, label, date="2025-03-03"):
    table = pd.DataFrame({"building_id": building, "kwh_m2": kwh, "label": label, "date": date})
    return table.assign(ghg_kg_m2=0.032 * table.kwh_m2, dwelling_type="flat", dwelling_area=62.0)


def test_certificates_that_name_a_new_building_leave_the_old_one_beside_it_alone(town):
    new = flats("new", 60.0 + np.arange(10) % 5, "A")
    alone, apart, together = (
        with_blocks(town, each, plots).buildings.set_index("building_id").fg_dwellings["old"]
        for each, plots in ((new[:0], 2), (new, 2), (new, 1))
    )
    assert alone > 6
    assert [apart, together] == pytest.approx([alone, alone], rel=0.3)


def test_a_certificate_that_names_only_its_plot_tells_of_all_its_buildings(town):
    new = flats("", 60.0 + np.arange(10) % 5, "A").assign(plot_id="south")
    alone, mixed = (with_blocks(town, each, 1).plots.iloc[-1] for each in (new[:0], new))
    assert mixed.epc_mean < 0.6 * alone.epc_mean


def test_a_renovated_block_has_its_new_label_in_every_column(town):
    whole = flats("old", [145.0], "C", "2026-10-01").assign(
        dwelling_type="block", dwelling_area=2480
    )
    both = pd.concat([flats("old", 450.0 + 9 * np.arange(10), "G", "2022-03-03"), whole])
    plot = with_blocks(town, both, 2).plots.iloc[-2]
    assert plot[["best_label", "label", "obs_label"]].tolist() == ["C"] * 3
    assert (plot.fg_dwellings, plot.c_dwellings) == (0, 40)
    assert plot.epc_mean == pytest.approx(145, rel=0.12)
    assert plot.primary_mwh == pytest.approx(145 * 2.48)


def test_a_town_certified_only_where_it_is_new_is_not_said_to_be_sound():
    town = make_town(1500, seed=4, detailed=True)
    is_new = town.certificates.address.isin(town.buildings.address[town.buildings.year >= 2000])
    stock = gk.read_stock(town.buildings, town.certificates[is_new], town.plots)
    model = gk.EPCModel("fr-2021").fit(stock)
    with pytest.warns(gk.GeokrigWarning, match=r"\d\d% are older than every certified building"):
        found = model.result(stock)
    row, older = found.count().iloc[0], town.buildings.dwellings[town.buildings.year < 1990].sum()
    assert row.fg_dwellings_q05 < (town.dwellings.label >= "F").sum() < row.fg_dwellings_q95
    assert older <= found.plots.n_outside.sum() < row.n_dwellings - row.n_certified
    assert found._stored.run["verdict"] == "uncovered"
    assert "cannot be trusted" in gk.validate(model, stock).verdict


@pytest.mark.parametrize("axis", ["size", "type", "place"])
def test_other_gaps_in_the_certificates_are_counted_and_an_even_sample_has_none(axis):
    buildings, random = houses(400)
    is_other = np.arange(400) >= 300
    buildings = buildings.assign(dwellings=1, living_area=random.uniform(80, 140, 400))
    if axis == "place":
        buildings.loc[is_other, "geometry"] = buildings[is_other].translate(6000)
    else:
        buildings.loc[is_other, "dwellings" if axis == "type" else "living_area"] *= 8
    certificates = pd.DataFrame(
        {"plot_id": buildings.plot_id, "kwh_m2": random.lognormal(5.3, 0.3, 400)}
    )
    even, uneven = (
        result(buildings, certificates[:end:3], scale=SCALE).plots for end in (400, 300)
    )
    assert even.n_outside.sum() <= 0.02 * even.n_dwellings.sum()
    assert uneven.attrs["totals"][f"n_outside_{axis}"] == buildings.dwellings[is_other].sum()
    assert uneven.z_var[is_other].mean() > 1.15 * uneven.z_var[~is_other].mean()


@pytest.mark.parametrize("copied_to_the_buildings", [False, True])
def test_years_that_only_certificates_give_do_not_bias_the_other_homes(copied_to_the_buildings):
    buildings, random = houses(600)
    is_new = random.random(600) < 0.2  # whose certificates give no year
    year = np.where(is_new, np.nan, buildings.pop("year"))
    kwh = np.where(is_new, 70, 280) * random.lognormal(0, 0.2, 600)
    certificates = pd.DataFrame({"plot_id": buildings.plot_id, "kwh_m2": kwh, "year": year})[::2]
    if copied_to_the_buildings:
        buildings["year"] = certificates.year
    hidden = result(buildings, certificates, scale=SCALE).plots[1::2]
    assert hidden.epc_mean.mean() == pytest.approx(certificates.kwh_m2.mean(), rel=0.04)
    assert hidden.filter(regex="^[efg]_dw").sum(axis=None) == pytest.approx(
        np.sum(kwh[::2] >= 231), rel=0.08
    )


@pytest.mark.parametrize("column", ["label", "kwh_m2"])
def test_blocks_whose_flats_all_agree_give_a_map_and_keep_their_label(column):
    buildings, random = houses(1400)
    buildings["geometry"] = buildings.geometry.to_numpy()[np.arange(1400) // 3]  # shared addresses
    rank = np.digitize(random.normal(size=1400 // 3 + 1), [-1, 0, 1.2])[np.arange(1400) // 3] + 2
    values = np.array(list("ABCDEFG"))[rank] if column == "label" else 80.0 * rank - 40
    certificates = pd.DataFrame(
        {"plot_id": buildings.plot_id, column: values, "dwelling_type": "flat"}
    )
    stock = gk.read_stock(
        buildings.assign(dwellings=20),
        certificates.iloc[np.arange(1400).repeat(6)],
        keep=["repeated_building"],
    )
    plots = gk.EPCModel(SCALE).fit(stock).predict(stock)
    assert plots.fg_dwellings.to_numpy() == pytest.approx(20 * (rank == 5), abs=0.5)


@pytest.mark.parametrize("change", ["crs", "areas"])
def test_with_trees_too_a_slight_change_of_measure_moves_no_plot(change):
    town = make_town(1200, seed=5, detailed=True)
    buildings, plots = town.buildings, town.plots
    before = result(buildings, town.certificates, plots)
    assert '"forest"' in before._stored.run["model"]
    if change == "crs":
        buildings, plots = buildings.to_crs(4326), plots.to_crs(4326)
    else:
        buildings = buildings.assign(living_area=1.001 * buildings.living_area)
    after = result(buildings, town.certificates, plots).plots.epc_mean.dropna()
    assert after.to_numpy() == pytest.approx(before.plots.epc_mean.dropna().to_numpy(), rel=0.02)


def test_the_count_if_uncertified_homes_used_more_is_that_of_such_a_town():
    buildings, random = houses(1200)
    kwh = random.lognormal(np.log(260), 0.35, 1200)
    certificates = pd.DataFrame({"plot_id": buildings.plot_id, "kwh_m2": kwh})[::2]
    totals = result(buildings, certificates, scale=SCALE).plots.attrs["totals"]
    more = np.sum(1.1 * certificates.kwh_m2 >= 331) - np.sum(certificates.kwh_m2 >= 331)
    assert totals["fg_dwellings_if_higher"] - totals["fg_dwellings"] == pytest.approx(
        more, rel=0.15
    )


def test_on_a_real_census_large_blocks_are_not_overcounted(real_data):
    buildings, certificates = (
        pd.read_csv(real_data / "valdoise-west" / f"{name}.csv")
        for name in ("buildings", "certificates")
    )
    fold = pd.Series(
        np.random.default_rng(0).permutation(len(buildings)) % 5, buildings.building_id
    )
    # Each fifth is shown in turn, so that the luck of the samples cancels.
    counts = [
        result(
            buildings, certificates[certificates.building_id.map(fold) == shown], scale="labels"
        ).count(["EFG"])
        for shown in range(5)
    ]
    mean = pd.concat(counts).mean()
    assert mean.fg_dwellings == pytest.approx((certificates.label >= "F").sum(), rel=0.15)
    assert mean.efg_dwellings == pytest.approx((certificates.label >= "E").sum(), rel=0.08)
    assert np.isnan(mean.primary_mwh)


@pytest.mark.parametrize("unknown", [[], ["dwellings"]])
def test_energy_does_not_depend_on_how_plots_cut_the_buildings(town, unknown):
    buildings = town.buildings.drop(columns=unknown)
    whole, cut = (
        result(buildings, town.certificates, plots).count().primary_mwh[0]
        for plots in (town.plots, cut_through_buildings(town))
    )
    assert cut == pytest.approx(whole, rel=0.025)


def cut_through_buildings(town):
    centres = town.buildings.centroid.to_frame().assign(x=town.buildings.centroid.x + 0.5)
    x = gpd.sjoin(town.plots, centres).groupby(level=0).x.first().reindex(town.plots.index)
    x, (west, south, east, north) = x.fillna(town.plots.centroid.x), town.plots.bounds.T.to_numpy()
    sides = shapely.box(west, south, x, north), shapely.box(x, south, east, north)
    halves = [shapely.intersection(town.plots.geometry.array, side.to_numpy()) for side in sides]
    return gpd.GeoDataFrame(geometry=np.concatenate(halves), crs=town.plots.crs)


def test_certificates_of_districts_calibrate_the_count_too(town):
    plots = town.plots.assign(district_id=town.plots.district)
    table = town.certificates.dropna(subset="longitude")
    points = gpd.GeoSeries.from_xy(table.longitude, table.latitude, crs=4326).to_crs(plots.crs)
    table = table[["kwh_m2", "label"]].join(points.to_frame("geometry").sjoin(plots).district_id)
    found = result(town.buildings, table.dropna(), plots, [70, 110, 180, 350, 450, 600]).count()
    assert found.fg_share[0] == pytest.approx(table.label.isin(["F", "G"]).mean(), rel=0.3)


def test_three_new_houses_do_not_vouch_for_a_town(town):
    best = town.certificates.query("dwelling_type == 'house'").sort_values("kwh_m2")
    found = result(town.buildings, best.drop_duplicates("address").head(3), town.plots)
    assert found.plots.n_outside.sum() > found.plots.n_dwellings.sum() / 2
    assert found.count().fg_dwellings_q95[0] > 20


def test_flats_listed_one_by_one_keep_their_known_number(town):
    rows = town.buildings.loc[town.buildings.index.repeat(town.buildings.dwellings)]
    rows = rows.assign(living_area=rows.living_area / rows.dwellings, dwellings=1)
    rows = rows.set_geometry(rows.centroid).drop(columns="building_id").reset_index(drop=True)
    found = result(rows, town.certificates.assign(final_kwh_m2=0.0), town.plots).count().iloc[0]
    assert [found.n_dwellings_q05, found.n_dwellings_q95] == pytest.approx([len(rows)] * 2, abs=0.1)
    assert np.isnan(found.final_mwh)
