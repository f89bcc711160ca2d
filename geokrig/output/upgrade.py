"""Results of an earlier format version, brought up to date once, as they are read."""

from collections.abc import Mapping

import geopandas as gpd

from geokrig.columns.clashes import INPUT_SUFFIX, OUR_SUFFIX
from geokrig.columns.table import Column
from geokrig.output.layers.arrow import free_name
from geokrig.output.places import ADDRESS_COLUMNS

# The last release of geokrig that wrote each earlier format version.
RELEASES = {1: "1.0", 2: "1.1"}


def later_columns(columns: Mapping[str, Column], version: int) -> list[str]:
    """Return the names of a layer's columns that came after a format version."""
    return [name for name, column in columns.items() if column.since > version]


def upgrade_layer(
    layer: gpd.GeoDataFrame, columns: Mapping[str, Column], version: int
) -> gpd.GeoDataFrame:
    """Return a layer of a format version in which no column of the user's can pass for ours.

    A column with a name that geokrig took only later is the user's, and gets INPUT_SUFFIX. The
    user's addresses keep their name, under which maps and lists look for them.
    """
    later = later_columns(columns, version)
    renamed = {
        name: free_name(name + INPUT_SUFFIX, layer.columns)
        for name in layer
        if name.removesuffix(OUR_SUFFIX) in later and name not in ADDRESS_COLUMNS
    }
    return layer.rename(columns=renamed) if renamed else layer
