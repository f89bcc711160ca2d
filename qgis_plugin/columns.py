"""The label letters, and the names of the engine's columns and styles that the plugin uses.

The plugin cannot import geokrig, so a test holds this module to `geokrig.columns.table`.
"""

from __future__ import annotations

LETTERS = "ABCDEFG"
TARGET = "fg"  # the labels that are counted together, as they are written in column names
OUR_SUFFIX = "_geokrig"  # of a column of the engine's whose name one of the user's has taken

PLOT_ID, ADDRESS, LABEL, BASIS = "plot_id", "address", "label", "basis"
N_CERTS, N_DWELLINGS, AREA = "n_certs", "n_dwellings", "area_m2"
TARGET_PROBABILITY = f"p_{TARGET}"
TARGET_DWELLINGS = f"{TARGET}_dwellings"
TARGET_AREA_SHARE = f"share_{TARGET}"

ZONE_DWELLINGS_THEME = f"zone_{TARGET_DWELLINGS}"
# Each style's name in the file, and the layer that it draws, in the order of the layers panel.
THEMES = {
    **dict.fromkeys(("best_label", TARGET_DWELLINGS, "information"), "plots"),
    **dict.fromkeys(("label", "consumption", "uncertainty", TARGET_PROBABILITY), "plots"),
    "best_label_colour_blind": "plots",
    **dict.fromkeys((ZONE_DWELLINGS_THEME, TARGET_AREA_SHARE), "zones"),
}


def interval_names(name: str) -> tuple[str, str]:
    """Return the names of the 5% and 95% quantiles of a figure."""
    return f"{name}_q05", f"{name}_q95"
