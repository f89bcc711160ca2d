"""The labels that certificates bear, beside those that a scale gives their values."""

import numpy as np
import pandas as pd

from geokrig.errors import warn
from geokrig.labels import france
from geokrig.labels.catalogue import LABELS_ONLY, NAMED
from geokrig.labels.scale import Scale

TOLERATED_SHARE = 0.03  # of the labels: rounding puts that many on the other side of a limit


def _by_value(certificates: pd.DataFrame, scale: Scale, **other: float) -> np.ndarray:
    dwelling = {"area": certificates["dwelling_area"], "high": certificates["high"] == 1} | other
    return scale.classify(certificates["kwh_m2"], certificates["ghg_kg_m2"], **dwelling)


def certificate_labels(certificates: pd.DataFrame, scale: Scale) -> np.ndarray:
    """Return the rank of each official label, or where there is none, of the scale's."""
    given = certificates["label"].to_numpy()
    return np.where(given >= 0, given, _by_value(certificates, scale))


def _comparable(certificates: pd.DataFrame) -> pd.DataFrame:
    return certificates[certificates["kwh_m2"].notna() & (certificates["label"] >= 0)]


def follow_scale(certificates: pd.DataFrame, scale: Scale) -> bool:
    """Tell whether the scale gives nearly every certificate its official label."""
    both = _comparable(certificates)
    differing = np.sum(_by_value(both, scale) != both["label"])
    return scale.has_limits and differing <= max(2, TOLERATED_SHARE * len(both))


def nearest_scale(certificates: pd.DataFrame, scale: Scale) -> Scale:
    """Return the scale, or if it misses most official labels, the limits that they suggest."""
    both = _comparable(certificates)
    if np.sum(_by_value(both, scale) != both["label"]) <= max(10, len(both) / 2):
        return scale
    return with_estimated_limits(LABELS_ONLY, both)


def with_estimated_limits(scale: Scale, certificates: pd.DataFrame) -> Scale:
    """Return the scale, with limits that are estimated from the certificates if it has none."""
    values, ranks = (certificates[name].to_numpy() for name in ("kwh_m2", "label"))
    return scale.with_estimated_limits(values, ranks)


def warn_of_other_labels(certificates: pd.DataFrame, scale: Scale) -> None:
    if scale.has_limits and not follow_scale(certificates, scale):
        both = _comparable(certificates)
        gap = both["label"].to_numpy() - _by_value(both, scale)
        warn(
            f"{np.sum(gap != 0):,} of {len(both):,} certificates bear another label than the scale "
            f"{scale.name} gives their values. {_cause(both, gap, scale)} The official labels "
            "stand, and the probabilities were made to agree with them."
        )


def _cause(both: pd.DataFrame, gap: np.ndarray, scale: Scale) -> str:
    """Name the likeliest cause of `gap`, which is each official rank less the scale's."""
    for other in NAMED.values():
        if other.name != scale.name and follow_scale(both, other):
            return f"They follow {other.name}: give --scale {other.name}."
    label, area = both["label"].to_numpy(), both["dwelling_area"].to_numpy()
    causes = {
        "Most are worse, as when emissions decide a label, and they have none: name that column "
        "with --column ghg_kg_m2=NAME.": (gap > 0) & both["ghg_kg_m2"].isna().to_numpy(),
        "Most are small dwellings that still bear their label from before July 2024, when their "
        "limits rose: a new download may have the new ones.": (area < france.SMALL_AREA)
        & (label == _by_value(both, scale, area=np.nan)),
        "Most are better, by the limits for above 800 m of altitude: name the altitude and the "
        "climate zone with --column altitude=NAME and --column climate_zone=NAME.": (
            label == _by_value(both, scale, high=True)
        ),
        "Most are better, as dwellings under 40 m² have higher limits, and they have no area: name "
        "that column with --column dwelling_area=NAME.": np.isnan(area)
        & (gap < 0)
        & (label >= _by_value(both, scale, area=8)),
    }
    # A wrong column or unit puts most labels out, which none of these does.
    if scale == france.SINCE_2021 and (np.mean(gap != 0) < 0.5 or both["ghg_kg_m2"].isna().all()):
        shares = {cause: explains[gap != 0].mean() for cause, explains in causes.items()}
        if (best := max(shares.values())) > 0.6:
            return next(cause for cause, share in shares.items() if share > 0.9 * best)
    return (
        "No known limits explain them. Check --scale, and that the consumption is the one that the "
        "labels were made from; --column label= would follow the scale instead."
    )
