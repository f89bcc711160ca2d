"""Certificates cleaned in their own CRS. Some of these rules look at other rows."""

import numpy as np
import shapely

from geokrig.errors import InputError
from geokrig.files import values
from geokrig.files.dates import parse_dates
from geokrig.registers import guesses
from geokrig.registers.columns import listed
from geokrig.registers.layers import Layer
from geokrig.stock.certificates.altitude import high_altitude
from geokrig.stock.certificates.electricity import with_electricity_factor
from geokrig.stock.cleaning import Cleaned, checked_ids, measures, register_rules, start, years_of
from geokrig.stock.inputs import Rules
from geokrig.stock.ledger import Ledger

# Reasons of a register's rules that mark a row, and do not set it aside.
FLAGS = ("geocoding_failed", "street_level", "from_block")
# The last two stand for a building, and certify one of its dwellings.
TYPES = ("house", "flat", "block", "mean", "sample")
_OTHER_WORDS = {"maison": "house", "appartement": "flat", "apartment": "flat", "immeuble": "block"}


def _drop_replaced(certificates: Cleaned, rules: Rules) -> None:
    layer, ledger = certificates.layer, certificates.ledger
    if "certificate_id" not in layer.columns:
        return
    numbers = checked_ids(layer, "certificate_id", ledger).reset_index(drop=True)
    numbered = (numbers != "").to_numpy(bool)
    if "replaced" not in rules.keep:
        older = values.parse_ids(layer.cells("replaces_id")).reset_index(drop=True)
        replaced = numbered & (values.positions_in(numbers, older[older != numbers]) >= 0)
        ledger.set_aside(replaced, "replaced", "A later certificate replaces {}.", numbers)
    if "repeated_number" not in rules.keep:
        shared = numbered & ledger.kept & numbers.duplicated(keep=False).to_numpy()
        # The latest stays. Values settle ties, so that the order of rows does not.
        candidates = certificates.table[shared].assign(number=numbers[shared])
        candidates[["x", "y"]] = shapely.bounds(certificates.shapes[shared])[:, :2]
        candidates.insert(0, "date", candidates.pop("date"))
        candidates = candidates.sort_values(
            list(candidates.columns), ascending=False, kind="stable"
        )
        repeated = np.zeros(len(numbers), bool)
        repeated[candidates.index[candidates["number"].duplicated()]] = True
        ledger.set_aside(repeated, "repeated_number", "Another row has the number {}.", numbers)


def _read_energy(certificates: Cleaned, rules: Rules) -> None:
    layer, ledger, table = certificates.layer, certificates.ledger, certificates.table
    cells, letters = layer.cells("kwh_m2"), layer.cells("label")
    kwh, label = layer.numbers("kwh_m2"), values.parse_labels(letters)
    low, high = rules.kwh_range
    unreadable = np.isnan(kwh) & values.is_filled(cells)
    ledger.set_aside(unreadable & (label < 0), "unreadable_value", "{} is not a number.", cells)
    blank = ((kwh == 0) & (low >= 0)) | (np.isnan(kwh) & (label < 0))
    ledger.set_aside(blank, "blank", "The consumption is 0, or missing as is a label from A to G.")
    detail = f"{{}} kWh/m²/year lies outside {low:g} to {high:g}."
    ledger.set_aside((kwh < low) | (kwh > high), "impossible_value", detail, kwh)
    detail = "{} is not a number, so only the label is used."
    ledger.note(unreadable, "repaired", "unreadable_value", detail, cells)
    detail = "{} is no label from A to G, so only the consumption is used."
    ledger.note(
        (label < 0) & values.is_filled(letters), "repaired", "unknown_label", detail, letters
    )
    table["kwh_m2"], table["label"] = kwh, label
    table["ghg_kg_m2"] = measures(layer, "ghg_kg_m2", ledger)


def _read_dwelling(certificates: Cleaned, rules: Rules, from_block: np.ndarray) -> None:
    layer, ledger, table = certificates.layer, certificates.ledger, certificates.table
    table["date"] = parse_dates(layer.cells("date"), layer.title)
    table["address"] = values.parse_text(layer.cells("address")).array
    table["year"] = _middle_year(layer, rules)
    for role in ("dwelling_id", "block_id", "certificate_id"):
        table[role] = values.parse_ids(layer.cells(role)).array
    kind = values.parse_text(layer.cells("dwelling_type")).str.lower().replace(_OTHER_WORDS)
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
    _read_dwelling(certificates, rules, flags["from_block"])
    _drop_replaced(certificates, rules)
    table["high"] = high_altitude(layer, table, ledger.kept)
    return with_electricity_factor(certificates, rules.electricity_factor)
