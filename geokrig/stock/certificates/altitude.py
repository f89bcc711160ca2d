"""Which certificates fall under the French limits for high altitude."""

import numpy as np
import pandas as pd

from geokrig.errors import warn
from geokrig.files import values
from geokrig.labels import france
from geokrig.registers.layers import Layer

FEWEST_VOTES = 5


def high_altitude(layer: Layer, table: pd.DataFrame, kept: np.ndarray) -> np.ndarray:
    """Return 1 for each certificate under the high-altitude limits, 0 if not, NaN if unknown.

    Where the altitude and climate zone do not tell, a label that fits only one set of limits does.
    """
    words = values.parse_text(layer.cells("altitude")).str.lower()
    metres = layer.numbers("altitude")
    above = (words == "high").to_numpy(bool) | (metres > france.HIGH_ALTITUDE)
    below = (words == "low").to_numpy(bool) | (metres <= france.HIGH_ALTITUDE)
    zones = values.parse_text(layer.cells("climate_zone")).str.upper().str.replace(" ", "")
    cold = zones.isin(france.HIGH_ZONES).to_numpy(bool)
    mild = ~cold & values.matches(zones, "H[12][A-D]|H3")
    high = np.select([above & cold, below | mild], [1.0, 0.0], np.nan)

    kwh, ghg, area, label = (
        table[name].to_numpy() for name in ("kwh_m2", "ghg_kg_m2", "dwelling_area", "label")
    )
    judged = kept & np.isnan(high) & np.isfinite(kwh) & (label >= 0)
    as_low, as_high = (
        france.SINCE_2021.classify(kwh, ghg, area, flag) == label for flag in (False, True)
    )
    for_high, for_low = judged & as_high & ~as_low, judged & as_low & ~as_high
    # Small dwellings of unknown area have better labels too, but at every limit.
    unexplained = np.sum(judged & ~as_high & ~as_low)
    if for_high.sum() < max(FEWEST_VOTES, 4 * unexplained):
        return np.where(np.isnan(high) & above & ~for_low, 1.0, high)
    if not above[for_high].all():
        warn(
            f"{layer.title}: {for_high.sum():,} labels follow the French limits for above "
            f"{france.HIGH_ALTITUDE:g} m of altitude, which no column tells. Those limits are "
            "used around them. If a column has the altitude, name it with --column altitude=NAME."
        )
    rest = 1.0 if for_low.sum() <= for_high.sum() / 10 else high
    return np.select([~np.isnan(high), for_high, for_low], [high, 1.0, 0.0], rest)
