from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from geopandas.testing import assert_geodataframe_equal

from geokrig.simulated.town import FILES, make_town

DATA = Path(__file__).parents[2] / "data"


@pytest.fixture(scope="module")
def town():
    return make_town(detailed=True)


def test_the_files_in_data_match_the_generator(town, tmp_path):
    town.write(tmp_path)
    for name in FILES:
        if name.endswith(".csv"):
            pd.testing.assert_frame_equal(pd.read_csv(DATA / name), pd.read_csv(tmp_path / name))
        else:
            assert_geodataframe_equal(gpd.read_file(DATA / name), gpd.read_file(tmp_path / name))


@pytest.mark.parametrize("size", [10, 75, 400])
@pytest.mark.parametrize("seed", range(3))
def test_any_size_gives_that_many_valid_plots_that_do_not_overlap(size, seed):
    town = make_town(size, seed)
    assert len(town.plots) == town.plots.plot_id.nunique() == size
    assert town.plots.is_valid.all()
    assert town.buildings.is_valid.all()
    assert town.plots.union_all().area == pytest.approx(town.plots.area.sum(), rel=1e-3)


def test_the_town_has_the_awkward_cases_of_a_real_one(town):
    parts = town.buildings.overlay(town.plots, keep_geom_type=True)
    parts = parts[parts.area > 5]
    assert parts.building_id.duplicated().any(), "no building straddles two plots"
    assert parts.plot_id.nunique() < len(town.plots), "no plot is empty"
    years = parts.groupby("plot_id").year
    assert (years.max() - years.min()).max() > 100
    assert 0 < town.buildings.year.isna().mean() < 0.1
    assert town.certificates.kwh_m2.isna().any()
    points = gpd.points_from_xy(town.certificates.longitude, town.certificates.latitude, crs=4326)
    found = gpd.GeoDataFrame(geometry=points).to_crs(town.plots.crs).sjoin(town.plots)
    assert 0.95 * len(points) < len(found) < len(points)
    assert found.plot_id.value_counts().max() >= 5


def test_the_held_out_certificates_scatter_around_the_true_means():
    town = make_town()
    ratio = town.truth.kwh_m2.to_numpy(float) / town.truth.mean_kwh_m2
    assert np.mean(ratio) == pytest.approx(1, abs=0.02)
    assert 0.1 < np.std(ratio) < 0.3
