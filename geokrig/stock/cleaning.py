"""An input cleaned row by row, in its own CRS: what all three share, then plots and buildings."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import shapely

from geokrig.errors import warn
from geokrig.files import values
from geokrig.files.dates import parse_years
from geokrig.geometry.shapes import repair
from geokrig.registers import uses
from geokrig.registers.columns import commonest
from geokrig.registers.guesses import column_option
from geokrig.registers.layers import Layer
from geokrig.stock.covariates import Choice, parse_covariates
from geokrig.stock.inputs import Rules
from geokrig.stock.ledger import Ledger

PLOT_ROLES, LOCALITY_ROLES = ("plot_id", "building_id", "rnb_id"), ("street_id", "district_id")
ID_ROLES = (*PLOT_ROLES, *LOCALITY_ROLES)
# The largest believable value of each, in m², storeys, m, kg CO2e and kWh/m²/year.
LARGEST = {
    **dict.fromkeys(("living_area", "ground_area", "dwelling_area", "block_area"), 1e6),
    **{"floors": 200, "height": 900, "dwellings": 10_000, "ghg_kg_m2": 1000, "final_kwh_m2": 1e4},
}
# A building's use. NOT_RECORDED is for a layer that gives the use of no building.
HOME, UNKNOWN, NOT_RECORDED = range(3)
NOT_A_RECORD = "not_a_record", "The row holds totals, units or the header."
OPTIONAL_RULES = (
    "non_residential",
    "replaced",
    "superseded",
    "repeated_number",
    "repeated_building",
    "within_another",
    "geocoding_failed",
    "street_level",
)


@dataclass(frozen=True)
class Cleaned:
    """An input after cleaning, with all its rows in order. The ledger says which are kept."""

    layer: Layer
    shapes: np.ndarray  # valid polygons, points or None, in the layer's CRS
    table: pd.DataFrame  # parsed values by role; has an id role only if the layer does
    ledger: Ledger
    covariates: pd.DataFrame | None = None  # of buildings
    electricity_factor: float | None = None  # of certificates
    choice: Choice = field(default_factory=Choice)  # of the covariates

    def take(self, positions: np.ndarray) -> "Cleaned":
        """Return the rows at `positions`, which must ascend."""
        return Cleaned(
            replace(self.layer, frame=self.layer.frame.iloc[positions]),
            self.shapes[positions],
            self.table.iloc[positions].reset_index(drop=True),
            self.ledger.take(positions),
            None
            if self.covariates is None
            else self.covariates.iloc[positions].reset_index(drop=True),
            self.electricity_factor,
            self.choice,
        )


def start(layer: Layer) -> Cleaned:
    """Do the cleaning that all inputs share: repair geometries, and parse ids."""
    ledger = Ledger.open(layer.kind, layer.frame.index.to_numpy(np.int64))
    ledger.set_aside(np.isin(ledger.rows, layer.strays), *NOT_A_RECORD)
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
            ids = (
                values.parse_ids(layer.cells(role)) if sought else checked_ids(layer, role, ledger)
            )
            table[role] = ids.array
    return Cleaned(layer, shapes, table, ledger)


def checked_ids(layer: Layer, role: str, ledger: Ledger) -> pd.Series:
    """Parse a role's ids, and blank those that a spreadsheet turned to scientific notation."""
    ids = values.parse_ids(layer.cells(role))
    rounded = values.matches(ids, r"\d([.,]\d+)?[eE]\+\d+")
    detail = f"A spreadsheet rounded the {role} to {{}}, so it is ignored. Import ids as text."
    ledger.note(rounded, "repaired", "damaged_id", detail, ids)
    return ids.mask(rounded, "")


def position_keys(shapes: np.ndarray) -> pd.Series:
    """Return the text "x y" of each shape's south-west corner, or NA if it has none."""
    corners = pd.DataFrame(shapely.bounds(shapes)[:, :2]).astype(values.TEXT)
    return corners[0] + " " + corners[1]


def register_rules(layer: Layer, rules: Rules) -> list[tuple[str, np.ndarray]]:
    """Return each of the register's rules as its reason and, by row, its evidence or ""."""
    found = [rule for each in (layer.register, *layer.supplements) if each for rule in each.rules]
    return [(r.reason, r.evidence(layer.frame)) for r in found if r.reason not in rules.keep]


def measures(layer: Layer, role: str, ledger: Ledger) -> np.ndarray:
    """The role's numbers, with NaN for those that are unreadable or impossible."""
    numbers = layer.numbers(role)
    possible = (numbers >= 0) & (numbers <= LARGEST[role])
    wrong = values.is_filled(layer.cells(role)) & ~possible
    detail = f"The {role} {{}} is no number from 0 to {LARGEST[role]:,.0f}, and is ignored."
    ledger.note(wrong, "repaired", f"impossible_{role}", detail, layer.cells(role))
    return np.where(possible, numbers, np.nan)


def clean_plots(layer: Layer) -> Cleaned:
    plots = start(layer)
    flat = shapely.get_dimensions(plots.shapes) != 2
    plots.shapes[flat] = None
    plots.ledger.set_aside(flat, "no_geometry", "The plot has no polygon.")
    plots.table["address"] = values.parse_text(layer.cells("address")).array
    if "plot_id" in plots.table:
        detail = "The plot has no id, and is named after its row."
        plots.ledger.note(plots.table["plot_id"].eq("").to_numpy(bool), "imputed", "no_id", detail)
    return plots


def years_of(layer: Layer, rules: Rules, ledger: Ledger) -> np.ndarray:
    """Return each row's earliest and latest year of construction, from its year or period."""
    years = np.full((len(layer.frame), 2), np.nan)
    low, high = rules.year_range
    for role in ("year", "period"):
        cells, needed = layer.cells(role), np.isnan(years[:, 0])
        found = parse_years(cells)
        possible = (found[:, 1] >= low) & (found[:, 0] <= high)
        detail = f"The {role} {{}} is no date from {low:g} to {high:g}, and is ignored."
        wrong = needed & ~possible & values.is_filled(cells)
        ledger.note(wrong, "repaired", "impossible_year", detail, cells)
        years[needed & possible] = found[needed & possible].clip(low, high)
    return years


def _use(buildings: Cleaned, rules: Rules) -> np.ndarray:
    """Return each building's use: HOME, UNKNOWN or NOT_RECORDED.

    Dwellings make a home, and so does a living area, unless the column of uses says otherwise.
    """
    layer, table = buildings.layer, buildings.table
    is_described = bool(layer.register and "use" in layer.register.values)
    words = values.parse_text(layer.cells("use")).str.lower()
    is_denied = (words == "other").to_numpy(bool)
    if "use" in layer.columns and not is_described:
        words, is_denied = _read_own_uses(buildings, rules)
    elif not layer.register and "non_residential" not in rules.keep:
        _warn_of_unnamed_uses(buildings)
    has_area = (table["living_area"] > 0).to_numpy() & ~is_denied
    home = (words == "home").to_numpy(bool) | (table["dwellings"] > 0).to_numpy() | has_area
    is_recorded = is_described or layer.has("dwellings") or is_denied.any()
    return np.where(home, HOME, UNKNOWN if is_recorded else NOT_RECORDED).astype(np.int8)


def _warn_of_unnamed_uses(buildings: Cleaned) -> None:
    """Warn if a column with no role says that some of the buildings that count are no homes."""
    layer = buildings.layer
    uncounted = buildings.ledger.kept & buildings.table["dwellings"].isna().to_numpy()
    free = layer.frame.columns.difference(list(layer.columns.values()), sort=False)
    if uncounted.any() and (found := uses.unnamed_uses(layer.frame[free])):
        name, others = found[0], found[1] & uncounted
        if others.any():
            warn(
                f"{layer.title}, column {name!r}: {others.sum():,} buildings seem to be no homes "
                f"({commonest(layer.frame[name][others])}), and may count as homes. To set them "
                f"aside, give {column_option('use', str(name))}."
            )


def _read_own_uses(buildings: Cleaned, rules: Rules) -> tuple[pd.Series, np.ndarray]:
    """Read uses that no register describes, and set aside the buildings that are no homes.

    Return the uses as `uses.classify` gives them, and where they speak against a home.
    """
    layer, ledger = buildings.layer, buildings.ledger
    cells, column = layer.cells("use"), f"{layer.title}, column {layer.columns['use']!r}"
    words = uses.classify(cells)
    other, unknown = (
        (words == "other").to_numpy(bool),
        ~words.isin(["home", "other", ""]).to_numpy(),
    )
    if "non_residential" in rules.keep:
        return words, np.zeros(len(words), bool)
    counted = (buildings.table["dwellings"] > 0).to_numpy() & ("dwellings" in layer.columns)
    ledger.set_aside(other & ~counted, "non_residential", "Its use is {}.", cells)
    if (lived_in := other & ledger.kept).sum() > other.sum() / 2:
        warn(
            f"{column}: {lived_in.sum():,} buildings are no homes by their use "
            f"({commonest(cells[lived_in])}), but hold dwellings, which are counted. If they hold "
            "none, write 0 dwellings."
        )
    # Beside uses that are known to be homes, any other word may well be something else.
    doubted = unknown & bool((words == "home").any())
    if (unread := unknown & ~counted & ledger.kept).any():
        outcome = "count by their chance of being homes" if doubted.any() else "may count as homes"
        warn(
            f"{column}: {unread.sum():,} buildings have a use that is not known "
            f"({commonest(cells[unread])}), and {outcome}. Write home or other, or leave the "
            "column unused with --column use=."
        )
    return words, other | doubted


def clean_buildings(layer: Layer, rules: Rules, choice: Choice) -> Cleaned:
    buildings = start(layer)
    ledger, table = buildings.ledger, buildings.table
    for reason, evidence in register_rules(layer, rules):
        ledger.set_aside(evidence != "", reason, "{}.", evidence)
    detail = "The building has no usable geometry or coordinates."
    ledger.set_aside(shapely.is_missing(buildings.shapes), "no_geometry", detail)
    if layer.register and layer.register.plot_by_point and "plot_id" not in table:
        table["plot_id"] = position_keys(buildings.shapes).fillna("")
    table[["first_year", "last_year"]] = years_of(layer, rules, ledger)
    for role in ("living_area", "floors", "height", "ground_area", "dwellings"):
        table[role] = measures(layer, role, ledger)
    empty = (table["dwellings"] == 0).to_numpy()
    if "non_residential" not in rules.keep:
        ledger.set_aside(empty, "non_residential", "The building holds 0 dwellings.")
    table["dwellings"] = table["dwellings"].mask(empty)
    table["use"] = np.where(empty, HOME, _use(buildings, rules))
    for role in ("nature", "address"):
        table[role] = values.parse_text(layer.cells(role)).array
    return replace(buildings, covariates=parse_covariates(layer, choice, ledger), choice=choice)
