"""A caller may take a layer's shapes as they are read."""

import numpy as np
import pytest
import shapely

from geokrig.files.input import Input
from geokrig.registers.layers import read_layer
from tests.stock import street


@pytest.mark.parametrize("suffix", [".gpkg", ".parquet", ".shp", ".geojson"])
@pytest.mark.parametrize("columns", [[], ["name"]])
def test_each_row_is_handed_over_with_its_number(tmp_path, suffix, columns):
    path, count, seen = tmp_path / f"a{suffix}", 2500, []
    given = street.points([(n, 0) for n in range(count)], name=[f"n{n}" for n in range(count)])
    given = given[[*columns, "geometry"]]
    given.to_parquet(path) if suffix == ".parquet" else given.to_file(path)

    def take(wkb, rows):
        x = shapely.get_x(shapely.from_wkb(wkb.to_numpy(zero_copy_only=False)))
        assert (x - street.ORIGIN[0] + 1 == rows).all()
        seen.append(len(rows))
        return shapely.points(x, np.full(len(rows), 6.5e6))

    frame = read_layer(Input(path), "zones", shapes=take)
    assert sum(seen) == count > max(seen)
    assert frame.index.tolist() == list(range(1, count + 1))
    assert (frame.geometry.y == 6.5e6).all()
    assert frame.geometry.x.tolist() == given.geometry.x.tolist()
    assert frame[columns].to_numpy().tolist() == given[columns].to_numpy().tolist()
