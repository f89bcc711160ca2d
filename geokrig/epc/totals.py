"""The figures of a whole territory, and what they say of how far to trust them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtr

from geokrig.columns.table import COUNTED_SETS, DWELLINGS, IF_HIGHER, dwellings_name
from geokrig.counting.buildings import part_totals
from geokrig.counting.parts import Parts
from geokrig.epc.estimates import Estimates
from geokrig.epc.labelling.calibration import probit
from geokrig.epc.labelling.coverage import AXES
from geokrig.epc.plot_layer import label_probabilities
from geokrig.errors import warn
from geokrig.stock.cleaning import HOME
from geokrig.stock.stock import Stock

HIGHER = 1.1  # the factor on the uncertified dwellings' consumption, in the test of sensitivity
NOTABLE_OUTSIDE_SHARE = 0.1  # of the dwellings, from which there is a warning


def tile_sums(estimates: Estimates) -> pd.DataFrame:
    """Return, as one row, the sums for `totals` that the parts of a result do not hold."""
    predictor, parts = estimates.predictor, estimates.predictor.stock.parts
    left, extrapolation = parts["uncertified"].to_numpy(), predictor.extrapolation
    may_not_be_homes = (parts["use"] != HOME) & (parts["p_residential"] < 1)
    sums = {
        "guessed_dwellings": left @ parts["registered"].isna(),
        "guessed_area": parts["living_area"] @ may_not_be_homes,
        "n_older": left @ extrapolation.is_older,
        **{f"n_outside_{a}": n for a, n in zip(AXES, left @ (extrapolation.sd > 0), strict=True)},
    }
    labels = predictor.labels
    if labels.model.scale.has_limits or labels.energy.has_primary:
        rows = np.flatnonzero(left)
        probits = probit(estimates.cumulative[rows]) + labels.probit_shifts(
            estimates.scores[rows], HIGHER
        )
        counts = left[rows] @ label_probabilities(np.maximum.accumulate(ndtr(probits), axis=1))
        counts += estimates.certified.sum(axis=0)
        sums |= {name + IF_HIGHER: count for name, count in zip(DWELLINGS, counts, strict=True)}
    return pd.DataFrame([sums], dtype=float)


def territory_totals(parts: Parts, sums: pd.DataFrame) -> dict[str, float]:
    """Return the territory's figures, rounded as the record of a run keeps them.

    `sums` has the `tile_sums` of every tile.
    """
    figures = part_totals(parts).to_dict() | sums.sum().to_dict()
    for labels in COUNTED_SETS:
        names = [DWELLINGS[rank] + IF_HIGHER for rank in labels.ranks]
        if names[0] in sums:
            figures[dwellings_name(labels) + IF_HIGHER] = sums[names].sum(axis=None)
    share = figures.pop("guessed_area") / max(parts.table["area_m2"].sum(), 1e-9)
    rounded = {name: round(float(value), 1) for name, value in figures.items()}
    return rounded | {"guessed_area_share": round(float(share), 4)}


def outside_share(totals: Mapping[str, float | str]) -> float:
    """Return the share of all dwellings that lie outside what the certificates cover."""
    return float(totals["n_outside"]) / max(float(totals["n_dwellings"]), 1e-9)


def describe_outside(totals: Mapping[str, float | str]) -> str:
    """Say how many dwellings lie outside what the certificates cover, and in what respect."""
    count = max(float(totals["n_dwellings"]), 1e-9)
    shares = {axis: float(totals[f"n_outside_{axis}"]) / count for axis in AXES}
    listed = ", ".join(f"{share:.0%} in {axis}" for axis, share in shares.items() if share >= 0.005)
    number, older = float(totals["n_outside"]), float(totals["n_older"]) / count
    sentences = [
        f"{number:,.0f} dwellings ({number / count:.0%}) lie outside what the certificates "
        f"cover{f': {listed}' if listed else ''}.",
        *[f"{older:.0%} are older than every certified building."] * (older >= 0.05),
        "Their estimates are guesses, which no check has tested.",
    ]
    return " ".join(sentences)


def warn_of_outside(totals: Mapping[str, float | str]) -> None:
    if outside_share(totals) >= NOTABLE_OUTSIDE_SHARE:
        warn(f"{describe_outside(totals)} Add certificates of such buildings if you can.")


def facts_of(stock: Stock) -> dict[str, float | str]:
    """Return the electricity factor and the last date of the certificates, where known."""
    facts, dates = dict[str, float | str](), stock.certificates["date"]
    if stock.electricity_factor:
        facts["electricity_factor"] = stock.electricity_factor
    if dates.notna().any():
        facts["certificates_until"] = f"{dates.max():%Y-%m-%d}"
    return facts
