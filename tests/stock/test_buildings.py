import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from shapely import Point, Polygon, box

from geokrig.errors import GeokrigWarning, InputError
from geokrig.stock.read import read_stock
from tests.stock import street

ONE = pd.DataFrame({"plot_id": ["001"], "kwh_m2": [200]})


def on_plots(shapes, **columns):
    buildings = street.layer(shapes, **{"year": 1950, "living_area": 100.0} | columns)
    return read_stock(buildings, ONE, street.plots())


@pytest.mark.parametrize(
    ("shape", "shares"),
    [
        (box(13, 5, 23, 15), {0: 70, 1: 30}),
        (box(11, 5, 21, 15), {0: 90, 1: 10}),
        (box(10.5, 5, 20.5, 15), {0: 100}),  # a sliver
        (box(1, 0, 21, 30), {0: 100}),  # a long sliver
        (box(0, 0, 43, 30), {0: 2000 / 43, 1: 2000 / 43, 2: 300 / 43}),
        (box(10, 5, 20, 15), {0: 100}),  # only touches
        (box(5, -4, 15, 6), {0: 100}),  # partly in the street
    ],
)
def test_living_area_is_shared_by_overlap(shape, shares):
    stock = on_plots([shape])
    assert dict(zip(stock.parts["plot"], stock.parts.living_area, strict=True)) == pytest.approx(
        shares
    )
    inside = street.plots().geometry.iloc[stock.living_area.unit]
    assert inside.contains(
        gpd.GeoSeries.from_xy(*stock.living_area.xy.T, crs=2154), align=False
    ).all()


def test_points_find_their_plot_by_id_then_position_then_snapping():
    shapes = [Point(30, 9), Point(30, 9), Point(50, -8), Point(50, -80), box(0, -20, 9, -5), None]
    stock = on_plots(shapes, plot_id=["1", None, None, None, None, None])
    assert stock.parts["plot"].tolist() == [0, 1, 2]
    assert stock.status.tolist() == ["ok", "ok", "ok", "no_building"]
    expected = {2: "snapped", 3: "outside_plots", 4: "outside_plots", 5: "no_geometry"}
    assert street.reasons(stock, "buildings") == expected


def test_a_missing_living_area_is_estimated_and_logged():
    nan = np.nan
    with pytest.warns(GeokrigWarning, match="no living area for 4 of 5"):
        stock = on_plots(
            [*(box(x, y, x + 10, y + 10) for x in (0, 10) for y in (0, 10)), Point(9, 9)],
            living_area=[55, 0, nan, nan, nan],
            floors=[2, 3, 0, nan, 2],
            height=[9, 20, 5.5, nan, nan],
        )
    np.testing.assert_allclose(stock.parts.living_area, [55, 300, 200, 100, 160])
    assert list(street.reasons(stock, "buildings", "imputed").values()) == [
        *("area_from_floors", "area_from_height", "area_from_footprint", "area_of_one_dwelling")
    ]


def test_a_footprint_with_no_area_still_holds_its_living_area():
    stock = on_plots([Polygon([(2, 2), (9, 2), (5, 2)]), box(25, 5, 25.001, 5.001)])
    assert stock.living_area.unit.tolist() == [0, 1]
    assert stock.living_area.area.tolist() == [100, 100]


def test_years_of_periods_and_of_neighbours():
    near = [Point(i, 1) for i in range(15)]
    shapes = [Point(7, 2), Point(7, 3), Point(900, 0), Point(200, 0), *near]
    years = [None, "7000", None, "1950-2000", *map(str, range(1900, 1915))]
    stock = read_stock(
        street.layer(shapes, year=years, living_area=80), street.points([(7, 2)], kwh_m2=[99])
    )
    assert stock.years[:2].tolist() == [[1901, 1904, 1907, 1910, 1913]] * 2
    assert np.isnan(stock.years[2]).all()
    assert stock.years[3].tolist() == [1955, 1965, 1975, 1985, 1995]
    assert stock.parts.year_known.tolist() == [False] * 3 + [True] * 16
    assert stock.issues.reason.tolist() == [
        *("year_from_neighbours", "impossible_year", "year_from_neighbours", "year_unknown")
    ]


def test_no_year_at_all_runs_with_a_warning():
    with pytest.warns(GeokrigWarning, match="no construction year"):
        stock = read_stock(street.buildings().drop(columns="year"), ONE, street.plots())
    assert np.isnan(stock.years).all()


def test_buildings_that_share_a_plot_id_form_a_plot():
    shapes = [box(0, 0, 9, 9), box(30, 0, 39, 9), box(9, 0, 18, 9), Point(50, 0), None]
    buildings = street.layer(
        shapes,
        plot_id=["001", "", "001", None, "009"],
        building_id=["a", "b", "c", None, "e"],
        year=1950,
        living_area=[10, 20, 30, 40, 50],
    )
    stock = read_stock(buildings, ONE)
    assert stock.plot_ids.tolist() == ["001", "b", "row-3", "009"]
    assert stock.status.tolist() == ["ok", "ok", "ok", "no_geometry"]
    assert stock.plots.geometry.iloc[0].equals(street.layer([box(0, 0, 18, 9)]).geometry[0])
    assert stock.plots.living_area.tolist() == [pd.NA, 20, 40, 50]
    assert np.bincount(stock.living_area.unit, stock.living_area.area).tolist() == [40, 20, 40]


def test_plots_with_repeated_or_no_ids_or_no_shape_are_all_kept():
    plots = street.plots().assign(plot_id=["001", "001", None, "004"])
    plots.loc[3, "geometry"] = None
    certificates = street.points([(9, 9), (np.nan, np.nan)], plot_id="001", kwh_m2=[100, 200])
    with pytest.warns(GeokrigWarning, match="repeat an id, such as '001'"):
        stock = read_stock(street.buildings(), certificates, plots)
    assert stock.plot_ids.tolist() == ["001", "001", "row-2", "004"]
    assert stock.status.tolist() == ["ok", "ok", "ok", "no_geometry"]
    assert stock.certificates["plot"].tolist() == [0, 1]  # the nearest, else the largest
    assert street.reasons(stock, "certificates") == {0: "several_plots", 1: "several_plots"}
    pd.testing.assert_frame_equal(stock.plots[plots.columns], plots)


def test_covariates_are_numbers_where_they_can_be():
    buildings = street.buildings().assign(Walls=["brick", "NA", "wood"], glass=["1,5", "", "2"])
    stock = read_stock(buildings, ONE, street.plots(), covariates=["walls", "glass"])
    assert stock.covariates.walls.fillna("?").tolist() == ["brick", "?", "wood"]
    np.testing.assert_array_equal(stock.covariates.glass, [1.5, np.nan, 2])
    with pytest.raises(InputError, match="no column 'roof'"):
        read_stock(buildings, ONE, covariates=["roof"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"age": "year"}}, "the role must be one of"),
        ({"columns": {"roads.year": "year"}}, "the input must be one of"),
        ({"columns": {"year": "built"}}, "year=built: no input has that column"),
        ({"columns": {"plot_id": "ref"}}, "no input has that column"),
        ({"snap_distance": -1}, "--snap-distance"),
        ({"kwh_range": (500, 5)}, "--kwh-range"),
        ({"keep": ["everything"]}, "--keep takes .*non_residential"),
        ({"plots": street.points([(1, 1)])}, "holds no polygon"),
        ({"plots": 3}, "must be a path"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        read_stock(street.buildings(), ONE, **options)


def test_a_building_given_twice_counts_once():
    again = street.buildings()[:2]
    again = again.set_geometry(again.reverse()).assign(living_area=[120.5, 50])
    merged = pd.concat([street.buildings(), again])
    with pytest.warns(GeokrigWarning):  # of the row that differs
        stock = read_stock(merged, ONE, street.plots())
    assert street.reasons(stock, "buildings", "set_aside") == {3: "repeated_building"}
    assert stock.parts.living_area.sum() == 120.5 + 1250 + 90 + 50
    assert read_stock(merged, ONE, street.plots(), keep="repeated_building").issues.empty


def test_equal_flats_at_one_point_all_count():
    assert on_plots([Point(5, 5)] * 3).parts.living_area.sum() == 300


def test_years_of_two_digits_get_their_own_remedy():
    with pytest.warns(GeokrigWarning, match="four digits"):
        on_plots([box(5, 5, 15, 15)], year=75)
