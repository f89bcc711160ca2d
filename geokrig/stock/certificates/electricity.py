"""The factor by which French certificates turn final electricity into primary energy.

Other fuels count once, so with P primary and F final energy, P = F + (f − 1) × electricity. A
dwelling on electricity alone has P / F = f, and none has more. A register may rewrite its old
certificates when the factor changes, so an old certificate's date does not tell its factor.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from geokrig.errors import InputError, warn
from geokrig.labels import france
from geokrig.labels.letters import N_LIMITS
from geokrig.stock.cleaning import Cleaned
from geokrig.stock.inputs import Rules

FACTORS = sorted(france.ELECTRICITY_FACTORS, reverse=True)
LEAST_SHARE = 0.005  # of the certificates, at a factor that is to count as present
BAND = 0.03  # how far below its factor a dwelling on electricity alone may lie, beyond rounding


def with_electricity_factor(certificates: Cleaned, rules: Rules) -> Cleaned:
    """Return the certificates with their file's factor, or converted to the one that is asked."""
    wanted, in_force = rules.electricity_factor, france.electricity_factor_in_force()
    layer, table, kept = certificates.layer, certificates.table, certificates.ledger.kept
    scale = layer.register.scale if layer.register else None
    may_be_french = scale in (None, france.SINCE_2021.name)
    if wanted is not None and layer.register and not may_be_french:
        raise InputError(
            f"--electricity-factor is for French certificates since July 2021, and {layer.title} "
            f"is of {layer.register.name}. Leave out the option."
        )
    final = table["final_kwh_m2"].to_numpy()
    primary = table["kwh_m2"].to_numpy()
    usable = kept & (final > 0) & (primary > 0)
    ratio = np.where(usable, primary, np.nan) / np.where(usable, final, 1)
    # Both values may be rounded to whole numbers.
    slack = 0.005 + np.where((primary % 1 == 0) | (final % 1 == 0), 2.0, 0.2) / final.clip(1)
    found = _factors_at(ratio, slack)
    if wanted is None and rules.factor_in_force and may_be_french:
        if usable.any():
            wanted = in_force
        else:
            warn(
                f"{layer.title} has no final energy, so its electricity factor is not known. Its "
                f"labels are taken as they stand, and may not be at the {in_force:g} in force."
            )
    if len(found) > 1:
        _warn_of_mix(layer.title, found, wanted)
    if wanted is None:
        factor = max(found, key=lambda f: found[f].sum(), default=None)
        if may_be_french and max(found, default=0) > in_force:
            warn(
                f"{layer.title} has the French electricity factor {max(found):g}, which is no "
                f"longer in force: it has been {in_force:g} since "
                f"{france.ELECTRICITY_FACTORS[in_force]}. Dwellings heated by electricity have "
                f"better labels today. To convert them, give --electricity-factor {in_force:g}."
            )
        return replace(certificates, electricity_factor=factor)
    if not usable.any():
        raise InputError(
            f"--electricity-factor needs each certificate's primary and final energy, and "
            f"{layer.title} lacks one of them. Download the column of final energy (in ADEME's "
            "register, conso_5_usages_par_m2_ef), or name it with --column final_kwh_m2=NAME."
        )
    own = _own_factors(found, ratio - slack, table["date"])
    if (own[usable] != wanted).any():
        if not found and np.nanmax(ratio - slack) > 1:
            warn(
                f"{layer.title} has too few dwellings on electricity alone to show its electricity "
                f"factor. Its values and dates suggest {own.max():g}, which is taken."
            )
        _convert(certificates, usable, final, own, wanted)
    return replace(certificates, electricity_factor=wanted)


def _factors_at(ratio: np.ndarray, slack: np.ndarray) -> dict[float, np.ndarray]:
    """The factors at which ratios pile up, each with the certificates that lie there."""
    found: dict[float, np.ndarray] = {}
    least = max(3, LEAST_SHARE * np.isfinite(ratio).sum())

    def around(level: float) -> np.ndarray:
        return (ratio > level - BAND - slack) & (ratio < level + slack)

    for factor in FACTORS:
        # Dwellings with two fuels lie at any ratio below their factor, but in no heap.
        at, beside = around(factor), max(around(factor + step).sum() for step in (-0.09, 0.09))
        if at.sum() >= least and at.sum() > 2 * beside + 3 * beside**0.5:
            found[factor] = at
    return found


def _warn_of_mix(title: str, found: dict[float, np.ndarray], wanted: float | None) -> None:
    counts = " and ".join(f"{at.sum():,} at {factor:g}" for factor, at in found.items())
    latest = min(*found, france.electricity_factor_in_force())
    outcome = (
        f"They are pooled as they stand; --electricity-factor {latest:g} would convert them."
        if wanted is None
        else f"All are converted to {wanted:g}; one with two fuels, from the factor of those "
        "nearest in date."
    )
    warn(
        f"{title} mixes electricity factors: of the dwellings on electricity alone, {counts}. "
        f"That is usual until the register has rewritten its older certificates. {outcome}"
    )


def _own_factors(found: dict[float, np.ndarray], least: np.ndarray, dates: pd.Series) -> np.ndarray:
    """Return the factor that each certificate was made with.

    `found` is the result of `_factors_at`, and `least` the lowest factor that each one's primary
    and final energy allow.
    """
    if not found:
        begun = france.ELECTRICITY_FACTORS.items()
        by_date = min(
            (f for f, day in begun if dates.max() >= pd.Timestamp(day)), default=FACTORS[0]
        )
        factor = min(
            (f for f in FACTORS if f >= max(by_date, np.nanmax(least))), default=FACTORS[0]
        )
        # One dwelling at the latest factor may as well have two fuels under an earlier one.
        factor = next((f for f in FACTORS[:-1] if f - 2 * BAND < np.nanmax(least) <= f), factor)
        return np.full(len(least), factor)
    shown = pd.Series(np.select(list(found.values()), list(found), np.nan))
    guess = pd.Series(shown.mode().iloc[0], shown.index)
    # Where the file joins downloads of different periods, dates tell better than a ratio can.
    order = dates.dropna().sort_values(kind="stable").index
    near = shown[order].dropna().rolling(9, center=True, min_periods=1).quantile(0.5, "lower")
    if len(near) and (near == shown[near.index]).mean() > 0.9:
        by_day = near.groupby(dates).first()
        guess[order] = by_day.to_numpy()[by_day.index.get_indexer(dates[order], method="nearest")]
    else:
        guess = shown.fillna(guess)
    # One made under a new factor is at that factor, even while such certificates are too few to
    # show. But a file in which some of them exceed it did not follow the law's calendar.
    for factor, day in france.ELECTRICITY_FACTORS.items():
        since = (dates >= pd.Timestamp(day)).to_numpy()
        if not (least[since] > factor).any():
            guess[since] = guess[since].clip(upper=factor)
    return np.where(least > guess, max(found), guess)


def _convert(
    certificates: Cleaned, usable: np.ndarray, final: np.ndarray, own: np.ndarray, wanted: float
) -> None:
    """Convert the certificates in place from their `own` factor f to the `wanted` one, f′.

    P′ = F + (P − F)(f′ − 1)/(f − 1). A label moves as the law's label for these values does.
    """
    table, ledger = certificates.table, certificates.ledger
    before, label = table["kwh_m2"].to_numpy(), table["label"].to_numpy()
    electric = (before - final).clip(0)
    after = np.where(usable, before - electric * (own - wanted) / (own - 1), before)
    rest = table["ghg_kg_m2"], table["dwelling_area"], table["high"] == 1
    old, new = (france.SINCE_2021.classify(kwh.round(6), *rest) for kwh in (before, after))
    # A label that is worse than its consumption's was decided by emissions, which do not change.
    by_emissions = table["ghg_kg_m2"].isna().to_numpy() & (label > old)
    moved = np.where(by_emissions, np.maximum(label, new), (label + new - old).clip(0, N_LIMITS))
    table["kwh_m2"], table["label"] = after.round(6), np.where(label >= 0, moved, label)
    detail = "It has no primary or no final energy, so it keeps the file's electricity factor."
    ledger.note(~usable, "repaired", "not_converted", detail)
    if lacking := np.sum(ledger.kept & ~usable):
        warn(
            f"{certificates.layer.title}: {lacking:,} certificates lack primary or final energy, "
            f"and could not be converted to the electricity factor {wanted:g}."
        )
