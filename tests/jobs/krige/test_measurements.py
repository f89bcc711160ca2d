import geopandas as gpd
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

from tests.jobs.krige.runs import (
    FILES,
    GIVEN,
    VALUES,
    XY,
    issues,
    predictions,
    run,
    squares,
    write,
    write_points,
)

CSV = f"--observations o.csv --crs EPSG:2154 {GIVEN}"


def with_cells(cells):
    """The first rows replaced, with the predictions and warnings that this gives."""
    write_points("o.csv", XY, v=[*cells, *VALUES[len(cells) :]])
    return lambda flags="": (
        run(f"{FILES} {CSV} {flags} --overwrite").stderr,
        gpd.read_file("out.gpkg", layer="predictions")["pred_mean"],
    )


@pytest.mark.parametrize(
    ("code", "flags"),
    [
        *(("-9999", ""), ("-999.0", ""), ("9999", ""), ("-3.4028235e+38", "")),
        *(("-1", "--nodata -1"), ("0", "--nodata 7 --nodata 0"), ("M", "--nodata m")),
    ],
)
def test_a_code_for_no_data_is_a_gap(code, flags):
    warnings, found = with_cells([code] * 3)(flags)
    assert list(issues()["reason"]) == ["no_data"] * 3
    assert ("--nodata" in warnings) == (not flags)
    assert_allclose(found, with_cells([""] * 3)()[1])


def test_a_number_that_is_kept_far_from_the_others_is_pointed_out():
    for cell, flags in (("-9999", "--nodata none"), ("-4321", "")):
        assert f"row 2: {cell} lies far" in with_cells([cell])(flags)[0]
        assert issues().empty


@pytest.mark.parametrize("polygons", [False, True])
def test_repeated_rows_count_once(polygons):
    shapes = squares(XY[:60], 30) if polygons else shapely.points(XY[:60])
    write("o.gpkg", shapes, v=VALUES[:60])
    once = predictions("")
    write("o.gpkg", [*shapes, *shapely.reverse(shapes[:8])], v=VALUES[np.r_[:60, :8]])
    assert "8 rows repeat" in run(f"{FILES} --overwrite").stderr
    assert issues()["detail"].iloc[-1].endswith("value of row 8.")
    assert_allclose(predictions("")[["pred_mean", "pred_var"]], once[["pred_mean", "pred_var"]])


@pytest.mark.parametrize(("side", "marks"), [(1, ["<", "< ", "≤"]), (-1, [">", ">=", "Above "])])
def test_limits_are_used_and_take_the_bias_out(side, marks):
    limit = round(np.quantile(VALUES, 0.5 - 0.15 * side), 1)
    hidden = side * VALUES < side * limit
    write("t.gpkg", shapely.points(XY + 7))
    cells = np.where(hidden, [f"{marks[i % 3]}{limit}" for i in range(150)], VALUES.astype(str))
    warnings, used = with_cells(cells)()
    assert f"{hidden.sum()} cells such as" in warnings
    assert set(issues()["reason"]) == {"censored"}
    whole, dropped = with_cells([])()[1], with_cells(np.where(hidden, "", cells))()[1]
    assert side * (dropped - whole).mean() > 0.5
    assert abs((used - whole).mean()) < 0.1


def test_limits_that_cannot_be_used_draw_a_warning_of_the_bias():
    warnings, _ = with_cells(["<LOD", "n.d.", "BDL", "lost"])()
    assert "3 cells such as '<LOD'" in warnings and "biases the map upwards" in warnings
    assert "biases the map upwards" in with_cells(["<48"])("--method tin")[0]
    write_points("o.csv", XY, v=["<9"] * 150)
    assert "only a limit" in run(f"{FILES} {CSV} --overwrite", 2).stderr
