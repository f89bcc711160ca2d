"""Each input cleaned on its own, in its own CRS. Only certificates' rules look at other rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely

from geokrig.errors import InputError
from geokrig.files import values
from geokrig.geometry.shapes import repair
from geokrig.registers.columns import listed, required_column
from geokrig.registers.layers import Layer
from geokrig.stock.inputs import Rules
from geokrig.stock.ledger import Ledger

ID_ROLES = ("plot_id", "building_id", "street_id", "district_id")
# The largest believable value of each, in m², storeys, m and kg CO2e/m²/year.
LARGEST = {"living_area": 1e6, "floors": 200, "height": 900, "ghg_kg_m2": 1000}
OPTIONAL_RULES = (
    "replaced",
    "repeated_number",
    "repeated_building",
    "geocoding_failed",
    "street_level",
)


@dataclass(frozen=True)
class Cleaned:
    """Every row of a layer, in its order. The ledger tells which are kept."""

    layer: Layer
    shapes: np.ndarray  # valid polygons, points or None, in the layer's CRS
    table: pd.DataFrame  # parsed values by role; has an id role only if the layer does
    ledger: Ledger
    covariates: pd.DataFrame | None = None

    def take(self, positions: np.ndarray) -> "Cleaned":
        """Some rows, given in ascending order."""
        return Cleaned(
            replace(self.layer, frame=self.layer.frame.iloc[positions]),
            self.shapes[positions],
            self.table.iloc[positions].reset_index(drop=True),
            self.ledger.take(positions),
            None
            if self.covariates is None
            else self.covariates.iloc[positions].reset_index(drop=True),
        )


def _start(layer: Layer) -> Cleaned:
    ledger = Ledger.open(layer.kind, layer.frame.index.to_numpy(np.int64))
    shapes, changed = repair(layer.shapes)
    bounds = shapely.bounds(shapes)
    nowhere = (np.abs(bounds) > 1e9).any(1)
    if layer.frame.crs is not None and layer.frame.crs.is_geographic:
        nowhere |= (np.abs(bounds) > [360, 90, 360, 90]).any(1) | ~bounds.any(1)
    if layer.columns.keys() & {"x", "longitude"} or layer.kind == "certificates":
        nowhere |= ~bounds.any(1)  # (0, 0) is how tables say that they do not know.
    shapes[nowhere] = None
    detail = "The geometry was invalid, or no polygon or point, and was mended."
    ledger.note(changed, "repaired", "invalid_geometry", detail)

    table = pd.DataFrame(index=range(len(shapes)))
    for role in ID_ROLES:
        if role in layer.columns:
            # A certificate's damaged id matches nothing, and is reported as unknown.
            sought = layer.kind == "certificates"
            ids = values.parse_ids(layer.cells(role)) if sought else _ids(layer, role, ledger)
            table[role] = ids.array
    return Cleaned(layer, shapes, table, ledger)


def _ids(layer: Layer, role: str, ledger: Ledger) -> pd.Series:
    ids = values.parse_ids(layer.cells(role))
    rounded = values.matches(ids, r"\d([.,]\d+)?[eE]\+\d+")
    detail = f"A spreadsheet rounded the {role} to {{}}, so it is ignored. Import ids as text."
    ledger.note(rounded, "repaired", "damaged_id", detail, ids)
    return ids.mask(rounded, "")


def _register_rules(layer: Layer, rules: Rules) -> list[tuple[str, np.ndarray]]:
    found = layer.register.rules if layer.register else ()
    return [(r.reason, r.evidence(layer.frame)) for r in found if r.reason not in rules.keep]


def _measures(layer: Layer, role: str, ledger: Ledger) -> np.ndarray:
    """The role's numbers, with NaN for those that are unreadable or impossible."""
    numbers = layer.numbers(role)
    possible = (numbers >= 0) & (numbers <= LARGEST[role])
    wrong = values.is_filled(layer.cells(role)) & ~possible
    detail = f"The {role} {{}} is no number from 0 to {LARGEST[role]:,.0f}, and is ignored."
    ledger.note(wrong, "repaired", f"impossible_{role}", detail, layer.cells(role))
    return np.where(possible, numbers, np.nan)


def clean_plots(layer: Layer) -> Cleaned:
    plots = _start(layer)
    flat = shapely.get_dimensions(plots.shapes) != 2
    plots.shapes[flat] = None
    plots.ledger.set_aside(flat, "no_geometry", "The plot has no polygon.")
    if "plot_id" in plots.table:
        detail = "The plot has no id, and is named after its row."
        plots.ledger.note(plots.table["plot_id"].eq("").to_numpy(bool), "imputed", "no_id", detail)
    return plots


def _years(layer: Layer, rules: Rules, ledger: Ledger) -> np.ndarray:
    years = np.full((len(layer.frame), 2), np.nan)
    low, high = rules.year_range
    for role in ("year", "period"):
        cells, needed = layer.cells(role), np.isnan(years[:, 0])
        found = values.parse_years(cells)
        possible = (found[:, 1] >= low) & (found[:, 0] <= high)
        detail = f"The {role} {{}} is no date from {low:g} to {high:g}, and is ignored."
        wrong = needed & ~possible & values.is_filled(cells)
        ledger.note(wrong, "repaired", "impossible_year", detail, cells)
        years[needed & possible] = found[needed & possible].clip(low, high)
    return years


def _covariate(layer: Layer, name: str) -> np.ndarray:
    cells = layer.frame[required_column(layer.frame, name, layer.title)]
    numbers = values.parse_numbers(cells, layer.title, layer.decimal)
    if pd.api.types.is_numeric_dtype(cells):
        return numbers
    text = values.parse_text(cells)
    is_code = values.matches(text, r"0\d+").any()
    if not is_code and np.array_equal(np.isfinite(numbers), values.is_filled(cells)):
        return numbers
    return text.mask(text == "").to_numpy(object, na_value=None)


def clean_buildings(layer: Layer, rules: Rules, covariates: Sequence[str] = ()) -> Cleaned:
    buildings = _start(layer)
    ledger, table = buildings.ledger, buildings.table
    for reason, evidence in _register_rules(layer, rules):
        ledger.set_aside(evidence != "", reason, "{}.", evidence)
    detail = "The building has no usable geometry or coordinates."
    ledger.set_aside(shapely.is_missing(buildings.shapes), "no_geometry", detail)
    if layer.register and layer.register.plot_by_point and "plot_id" not in table:
        x, y = pd.DataFrame(shapely.bounds(buildings.shapes)[:, :2]).astype(values.TEXT).T.values
        table["plot_id"] = (pd.Series(x, dtype=values.TEXT) + " " + y).fillna("")
    table[["first_year", "last_year"]] = _years(layer, rules, ledger)
    for role in ("living_area", "floors", "height"):
        table[role] = _measures(layer, role, ledger)
    extra = pd.DataFrame({name: _covariate(layer, name) for name in covariates}, table.index)
    return replace(buildings, covariates=extra)


def _dates(cells: pd.Series) -> np.ndarray:
    """Text that sorts by date, from year-first or day-first dates."""
    day_first = r"^(\d\d)[/.-](\d\d)[/.-](\d{4})"
    return values.parse_text(cells).str.replace(day_first, r"\3-\2-\1", regex=True).to_numpy(object)


def _drop_superseded(certificates: Cleaned, rules: Rules) -> None:
    layer, ledger = certificates.layer, certificates.ledger
    if "certificate_id" not in layer.columns:
        return
    numbers = _ids(layer, "certificate_id", ledger).reset_index(drop=True)
    numbered = (numbers != "").to_numpy(bool)
    if "replaced" not in rules.keep:
        older = values.parse_ids(layer.cells("replaces_id")).reset_index(drop=True)
        replaced = numbered & (values.positions_in(numbers, older[older != numbers]) >= 0)
        ledger.set_aside(replaced, "replaced", "A later certificate replaces {}.", numbers)
    if "repeated_number" not in rules.keep:
        shared = numbered & ledger.kept & numbers.duplicated(keep=False).to_numpy()
        # The latest stays. Values settle ties, so that the order of rows does not.
        rivals = certificates.table[shared].assign(number=numbers[shared])
        rivals[["x", "y"]] = shapely.bounds(certificates.shapes[shared])[:, :2]
        rivals.insert(0, "date", _dates(layer.cells("date")[shared]))
        rivals = rivals.sort_values(list(rivals.columns), ascending=False, kind="stable")
        repeated = np.zeros(len(numbers), bool)
        repeated[rivals.index[rivals["number"].duplicated()]] = True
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
    table["ghg_kg_m2"] = _measures(layer, "ghg_kg_m2", ledger)


def clean_certificates(layer: Layer, rules: Rules) -> Cleaned:
    """Shapes become points. Columns `geocoding_failed` and `street_level` tell their worth."""
    if not layer.columns.keys() & {"kwh_m2", "label"}:
        raise InputError(
            f"{layer.title} has no kwh_m2 or label column. Name the consumption with "
            f"--column kwh_m2=NAME, among: {listed(layer.frame)}."
        )
    certificates = _start(layer)
    ledger, table, points = certificates.ledger, certificates.table, certificates.shapes
    wide = shapely.get_dimensions(points) == 2
    points[wide] = shapely.point_on_surface(points[wide])
    flags = {
        "geocoding_failed": np.zeros(len(table), bool),
        "street_level": np.zeros(len(table), bool),
    }
    for reason, evidence in _register_rules(layer, rules):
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
    _drop_superseded(certificates, rules)
    return certificates
