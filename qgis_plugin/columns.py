"""The label letters, and the names of the engine's columns that the plugin uses.

The plugin cannot import geokrig, so a test holds this module to `geokrig.columns.table`.
"""

from __future__ import annotations

LETTERS = "ABCDEFG"
OUR_SUFFIX = "_geokrig"  # of a column of the engine's whose name one of the user's has taken
AMENDED = "amended"  # the basis of a plot that a table of changes has changed
OF_PLOTS = "plots."  # in a count, before a column of the plots that the buildings have too

PLOT_ID, ADDRESS, LABEL, BASIS = "plot_id", "address", "label", "basis"
N_CERTS, N_DWELLINGS, AREA = "n_certs", "n_dwellings", "area_m2"
N_CERTIFIED, BUILDING_ROW, PLOT_ROW = "n_certified", "building_row", "plot_row"
N_AMENDED, N_EXCLUDED = "n_amended", "n_excluded"
PRIMARY_ENERGY, FINAL_ENERGY, CO2 = "primary_mwh", "final_mwh", "co2_t"


def interval_names(name: str) -> tuple[str, str]:
    """Return the names of the 5% and 95% quantiles of a figure."""
    return f"{name}_q05", f"{name}_q95"
