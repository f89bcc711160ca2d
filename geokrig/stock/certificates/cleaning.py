"""Certificates cleaned in their own CRS. Some of these rules look at other rows."""

import datetime

import numpy as np
import pandas as pd
import shapely

from geokrig.errors import InputError, warn
from geokrig.files import values
from geokrig.files.dates import parse_dates
from geokrig.registers import guesses, uses
from geokrig.registers.columns import commonest, listed
from geokrig.registers.descriptions import translated
from geokrig.registers.layers import Layer
from geokrig.stock.certificates.altitude import high_altitude
from geokrig.stock.certificates.electricity import with_electricity_factor
from geokrig.stock.certificates.numbers import set_aside_by_number
from geokrig.stock.cleaning import Cleaned, measures, register_rules, start, years_of
from geokrig.stock.inputs import Rules
from geokrig.stock.ledger import Ledger

# Reasons of a register's rules that mark a row, and do not set it aside.
FLAGS = ("geocoding_failed", "street_level", "from_block")
# The last two stand for a building, and certify one of its dwellings.
TYPES = ("house", "flat", "block", "mean", "sample")
MAX_IMPOSSIBLE_SHARE = 0.05  # of the consumptions, past which their column or unit is in doubt
MAX_YEARS_AHEAD = 5  # of a date: wide enough for a wrong clock, or a scenario
_TYPE_WORDS = {
    "block": ["immeuble*", "block of *", "apartment block", "apartment building"],
    "flat": ["appartement*", "apartment", "maisonette", "* flat"],
    "house": ["maison", "maison indiv*", "* house", "*detached", "bungalow"],
}


def _read_energy(certificates: Cleaned, rules: Rules) -> None:
    """Read the consumption and the label. Where one of them is doubtful, the other stands."""
    layer, ledger, table = certificates.layer, certificates.ledger, certificates.table
    cells, letters = layer.cells("kwh_m2"), layer.cells("label")
    kwh, label = layer.numbers("kwh_m2"), values.parse_labels(letters)
    low, high = rules.kwh_range
    unreadable = np.isnan(kwh) & values.is_filled(cells)
    zero = (kwh == 0) & (low >= 0)
    impossible = zero | (kwh < low) | (kwh > high)
    unlabelled, outside = label < 0, f"{{}} kWh/m²/year lies outside {low:g} to {high:g}"
    unknown = unlabelled & values.is_filled(letters)
    ledger.set_aside(unlabelled & unreadable, "unreadable_value", "{} is not a number.", cells)
    blank = unlabelled & (zero | (np.isnan(kwh) & ~unknown))
    ledger.set_aside(blank, "blank", "It has no label, and a consumption that is 0 or missing.")
    _warn_of_unknown_labels(layer, letters[unknown & ledger.kept])
    detail = "{} is no label from A to G"
    ledger.set_aside(unknown & np.isnan(kwh), "unknown_label", f"{detail}.", letters)
    ledger.set_aside(unlabelled & impossible, "impossible_value", f"{outside}.", kwh)
    detail += ", so only the consumption is used."
    ledger.note(unknown, "repaired", "unknown_label", detail, letters)
    only_label = "so only the label is used."
    detail = f"{{}} is not a number, {only_label}"
    ledger.note(unreadable, "repaired", "unreadable_value", detail, cells)
    ledger.note(impossible, "repaired", "impossible_value", f"{outside}, {only_label}", kwh)
    if (count := np.sum(impossible & ledger.kept)) > MAX_IMPOSSIBLE_SHARE * ledger.kept.sum():
        warn(
            f"{layer.title}: {count:,} certificates have a consumption outside {low:g} to {high:g} "
            "kWh/m²/year, so only their label is used. Check the column and its unit, or widen "
            "--kwh-range. If such a value marks a blank certificate, take those rows out."
        )
    table["kwh_m2"], table["label"] = np.where(impossible, np.nan, kwh), label
    table["had_impossible_value"] = impossible
    for role in ("ghg_kg_m2", "final_kwh_m2"):
        table[role] = measures(layer, role, ledger)


def _warn_of_unknown_labels(layer: Layer, cells: pd.Series) -> None:
    if len(cells):
        warn(
            f"{layer.title}: {len(cells):,} certificates have a label that is not known "
            f"({commonest(cells)}). They count by their consumption, or not at all if they have "
            "none. Write labels as A to G."
        )


def _read_dates(certificates: Cleaned) -> None:
    """Read the dates, and mark the certificates that are past their register's validity."""
    layer, ledger = certificates.layer, certificates.ledger
    dates, today = (
        parse_dates(layer.cells("date"), layer.title),
        pd.Timestamp(datetime.date.today()),
    )
    # A mistyped year would supersede every true one.
    future = dates > np.datetime64(str(today.year + MAX_YEARS_AHEAD))
    detail = "The date {} lies in the future, and is ignored."
    ledger.note(future, "repaired", "impossible_date", detail, layer.cells("date"))
    if (count := np.sum(future & ledger.kept)) > 0:
        warn(
            f"{layer.title}: {count:,} certificates are dated in the future, from row "
            f"{ledger.rows[future & ledger.kept][0]}, and count as undated. Correct their year."
        )
    dates = certificates.table["date"] = np.where(future, np.datetime64("NaT", "s"), dates)
    if years := layer.register and layer.register.valid_years:
        first_valid = today - pd.DateOffset(years=years)
        detail = f"It dates from {{}}, and was valid for {years} years. It is used all the same."
        lapsed, days = dates < first_valid.to_datetime64(), pd.Series(dates)
        ledger.note(lapsed, "imputed", "lapsed", detail, days.dt.floor("D"))


def _read_dwelling(certificates: Cleaned, rules: Rules, from_block: np.ndarray) -> None:
    layer, ledger, table = certificates.layer, certificates.ledger, certificates.table
    table["address"] = values.parse_text(layer.cells("address")).array
    table["year"] = _middle_year(layer, rules)
    for role in ("dwelling_id", "block_id", "certificate_id"):
        table[role] = values.parse_ids(layer.cells(role)).array
    kind = values.parse_text(layer.cells("dwelling_type")).str.lower()
    if "non_residential" not in rules.keep:
        # Among types of dwelling, the bare word means another type.
        is_other = ((uses.classify(kind) == "other") & ~kind.isin(uses.OTHER)).to_numpy(bool)
        ledger.set_aside(is_other, "non_residential", "Its dwelling_type is {}.", kind)
    kind = translated(kind, _TYPE_WORDS)
    known = kind.isin([*TYPES, ""]).to_numpy(bool)
    detail = "The dwelling_type {} is not house, flat or block, and is ignored."
    ledger.note(~known, "repaired", "unknown_dwelling_type", detail, layer.cells("dwelling_type"))
    table["dwelling_type"] = kind.where(known, "").array
    is_block = (kind == "block").to_numpy(bool)
    own, whole = (measures(layer, role, ledger) for role in ("dwelling_area", "block_area"))
    own, whole = np.where(own > 0, own, np.nan), np.where(whole > 0, whole, np.nan)
    table["dwelling_area"] = np.where(is_block & (whole > 0), whole, own)
    # A flat's row often repeats its own area as that of its block.
    table["block_area"] = np.where(
        is_block, table["dwelling_area"], np.where(whole > 1.5 * own, whole, np.nan)
    )
    table["from_block"] = ~is_block & (from_block | (table["block_id"] != "").to_numpy(bool))


def _middle_year(layer: Layer, rules: Rules) -> np.ndarray:
    """Return the middle of each period of construction. Impossible ones become NaN, unreported."""
    years = years_of(layer, rules, Ledger.open(layer.kind, layer.frame.index.to_numpy()))
    return years.mean(axis=1)


def clean_certificates(layer: Layer, rules: Rules) -> Cleaned:
    """Parse and check the certificates, and reduce their shapes to points.

    The columns `geocoding_failed` and `street_level` flag points that are wrong or imprecise.
    """
    if not layer.columns.keys() & {"kwh_m2", "label"}:
        raise InputError(
            f"{layer.title} has no kwh_m2 or label column. Name the consumption with "
            f"--column kwh_m2=NAME, among: {listed(layer.frame)}."
            + guesses.suggestion(layer.frame, "kwh_m2", "label")
        )
    certificates = start(layer)
    ledger, table, points = certificates.ledger, certificates.table, certificates.shapes
    wide = shapely.get_dimensions(points) == 2
    points[wide] = shapely.point_on_surface(points[wide])
    flags = {name: np.zeros(len(table), bool) for name in FLAGS}
    for reason, evidence in register_rules(layer, rules):
        if reason in flags:
            flags[reason] |= evidence != ""
        else:
            ledger.set_aside(evidence != "", reason, "{}.", evidence)
    if "geocoding_failed" not in rules.keep:
        flags["geocoding_failed"] |= layer.numbers("geocoding_score") < rules.min_geocoding_score
    table["geocoding_failed"] = flags["geocoding_failed"] & ~shapely.is_missing(points)
    table["street_level"] = flags["street_level"]
    points[flags["geocoding_failed"]] = None
    _read_energy(certificates, rules)
    _read_dates(certificates)
    _read_dwelling(certificates, rules, flags["from_block"])
    set_aside_by_number(certificates, rules)
    table["high"] = high_altitude(layer, table, ledger.kept)
    return with_electricity_factor(certificates, rules)
