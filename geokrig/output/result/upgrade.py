"""Results of an earlier format version, brought up to date once, as they are read."""

from collections.abc import Mapping
from dataclasses import replace

import geopandas as gpd

from geokrig.columns.clashes import INPUT_SUFFIX, OUR_SUFFIX, free_name
from geokrig.columns.table import PLOTS, ZONES, Column
from geokrig.output.places import ADDRESS_COLUMNS
from geokrig.output.result.stored import StoredResult

# The last release of geokrig that wrote each earlier format version.
RELEASES = {1: "1.0", 2: "1.1"}


def upgraded(result: StoredResult) -> StoredResult:
    """Return the result as today's format would hold it. Its `run` stays as it was written."""
    version, zones = int(result.run["format_version"]), result.zones
    if version not in RELEASES:
        return result
    return replace(
        result,
        plots=upgrade_layer(result.plots, PLOTS, version),
        zones=None if zones is None else upgrade_layer(zones, ZONES, version),
        not_computed=dict.fromkeys(later_columns(PLOTS, version), RELEASES[version]),
        buildings=None,  # a layer of that name is the user's
    )


def why_no_parts(result: StoredResult) -> str:
    """Return the start of a sentence that says why a result has no parts."""
    if release := RELEASES.get(int(result.run["format_version"])):
        return f"This result is of geokrig {release}"
    return "This result has lost its table `parts`"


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
