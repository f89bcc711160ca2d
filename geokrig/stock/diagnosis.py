"""Why inputs that were each readable do not fit together, and what a user should be told."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from geokrig.errors import InputError, warn
from geokrig.files.crs import WGS84, crs_name, project, sample_bounds
from geokrig.files.request import Bounds, meets
from geokrig.labels import france
from geokrig.registers import guesses
from geokrig.registers.columns import listed
from geokrig.registers.layers import Layer
from geokrig.stock.assemble import total_bounds
from geokrig.stock.cleaning import ID_ROLES, Cleaned
from geokrig.stock.positions import warn_of_stacks, warn_of_stray_buildings
from geokrig.stock.repeats import overlaps
from geokrig.stock.stock import Stock

_MARGIN = 0.02  # degrees
_UNPLACED = ("far_from_territory", "no_plot_nearby", "outside_plots")
# Reasons that cost no information: the row was no dwelling's, or another row says the same.
_EXPECTED = ("blank", "lapsed", "metered", "non_residential", "replaced", "repeated_number")
# The shares of an input that may be set aside with no warning: in all, and for other reasons.
_MOST_OVERLAPS = 0.01  # of the buildings
_MOST_SET_ASIDE = {"buildings": (0.5, 0.5), "certificates": (0.25, 0.1)}


@dataclass(frozen=True)
class Census:
    """What the checks need of a territory, which may be too large for one stock."""

    issues: pd.DataFrame
    rows: Mapping[str, int]  # read, by source
    has_years: bool
    plot_ids: pd.Series
    parts: pd.DataFrame  # as in a stock, before its dwellings are counted
    bounds: np.ndarray  # of the parts, in metres
    certificates: pd.DataFrame  # likewise


def _tally(issues: pd.DataFrame) -> str:
    counts = issues["reason"].value_counts()
    return ", ".join(f"{count:,} {reason}" for reason, count in counts.items())


def _set_aside(census: Census, source: str) -> pd.DataFrame:
    issues = census.issues
    return issues[(issues["source"] == source) & (issues["action"] == "set_aside")]


def _rows_used(census: Census, source: str) -> int:
    return census.rows[source] - len(_set_aside(census, source))


def _corners(cleaned: Cleaned) -> np.ndarray:
    bounds = sample_bounds(cleaned.shapes)
    return np.concatenate([bounds[:, :2], bounds[:, 2:]])


def _in_degrees(xy: np.ndarray, cleaned: Cleaned) -> np.ndarray:
    return shapely.bounds(project(shapely.points(xy), cleaned.layer.frame.crs, WGS84))


def _widened(degrees: np.ndarray) -> Bounds:
    west, south, east, north = total_bounds(degrees)
    return west - _MARGIN, south - _MARGIN, east + _MARGIN, north + _MARGIN


def _swapped(layer: Layer, other: Layer) -> str:
    x, y = ("x", "y") if "x" in layer.columns else ("longitude", "latitude")
    remedy = "Swap them in a GIS (in QGIS: Swap X and Y coordinates)"
    if x in layer.columns:
        options = (f"--column {layer.kind}.{a}={layer.columns[b]}" for a, b in ((x, y), (y, x)))
        remedy = f"Give {' '.join(options)}"
    return (
        f"The {x} and {y} of {layer.title} seem swapped: exchanged, they fall on {other.title}. "
        f"{remedy}, unless it is the latter that has them swapped."
    )


def _misplacement(stray: Cleaned, home: Cleaned) -> tuple[str, bool]:
    """What is amiss with the positions of a layer, and whether that is surely a mistake."""
    xy, home_xy = _corners(stray), _corners(home)
    if not len(xy):
        return "", False
    here, there = _in_degrees(xy, stray), _in_degrees(home_xy, home)
    west, south, east, north = territory = _widened(there)
    one, other = stray.layer, home.layer

    def share(bounds: np.ndarray) -> float:
        return float(meets(bounds, territory).mean())

    if share(_in_degrees(xy[:, ::-1], stray)) > 2 * share(here):
        return _swapped(one, other), True
    if share(here):
        return "", False
    if meets(here, _widened(_in_degrees(home_xy[:, ::-1], home))).any():
        return _swapped(other, one), True
    for crs in (other.frame.crs, WGS84):
        if share(shapely.bounds(project(shapely.points(xy), crs, WGS84))) > 0:
            return (
                f"{one.title} and {other.title} do not overlap, but would if the first were in "
                f"{crs_name(crs)}, not {crs_name(one.frame.crs)}. If so, give "
                f"--{one.kind}-crs {crs_name(crs)}."
            ), True
    x, y = pd.DataFrame(here[:, :2]).median()
    return (
        f"The layers do not overlap: {one.title} ({crs_name(one.frame.crs)}) lies around longitude "
        f"{x:.3f}, latitude {y:.3f}, and {other.title} ({crs_name(other.frame.crs)}) around "
        f"{(west + east) / 2:.3f}, {(south + north) / 2:.3f}. Give files of one territory, or "
        f"correct a CRS with --{one.kind}-crs or --{other.kind}-crs."
    ), False


def _remedy(issues: pd.DataFrame, stray: Cleaned, home: Cleaned) -> str:
    reasons = issues["reason"]
    if reasons.isin(_UNPLACED).any() and (problem := _misplacement(stray, home)[0]):
        return problem
    layer = stray.layer
    if (reasons == "no_position").any() and shapely.is_missing(layer.shapes).all():
        if role := next((r for r in ("plot_id", "building_id") if r in layer.columns), None):
            kind = home.layer.kind if role == "plot_id" else "buildings"
            among = f", among: {listed(home.layer.frame)}" if kind == home.layer.kind else ""
            return (
                f"They have a {role}, but the {kind} have none. Name that column with "
                f"--column {kind}.{role}=NAME{among}."
                + (guesses.suggestion(home.layer.frame, role) if among else "")
            )
        return (
            "A certificate needs longitude and latitude, x and y, or a plot_id or building_id that "
            "the plots or buildings have too. Name them with --column, among: "
            f"{listed(layer.frame)}.{guesses.position_suggestion(layer.frame)}"
        )
    return _example(issues, home)


def _example(issues: pd.DataFrame, home: Cleaned) -> str:
    """Quote a row that was set aside for the commonest reason, and say what to do about it."""
    reasons = issues["reason"]
    ids = [home.table[r].max() for r in ("plot_id", "building_id") if r in home.table]
    like = "".join(f" Those of {home.layer.title} are like {one[:40]!r}." for one in ids[:1] if one)
    commonest = issues[reasons == reasons.value_counts().index[0]].iloc[0]
    advice = {
        "far_from_territory": "Give certificates and buildings of one territory.",
        "non_residential": "If people live there, give --keep non_residential.",
        "unknown_id": f"Give the same ids on both sides, or coordinates.{like}",
        "unknown_label": "Write labels as A to G.",
        "no_position": "Geocode those rows, or give their plot_id or building_id.",
        "no_plot_nearby": "Check that the layers overlap, or raise --snap-distance.",
        "outside_plots": "Check that the layers overlap, or leave out --plots.",
        "impossible_value": "Check the column and its unit, or widen --kwh-range.",
        "geocoding_failed": "Geocode them again, or give --keep geocoding_failed.",
    }.get(commonest["reason"], "Check the file, and the columns that --column names.")
    return f"Row {commonest['row']}, for instance: {commonest['detail']} {advice}"


def _check_use(census: Census, stray: Cleaned, home: Cleaned) -> None:
    layer = stray.layer
    issues, rows = _set_aside(census, layer.kind), census.rows[layer.kind]
    if len(issues) == rows:
        raise InputError(
            f"{layer.title} has no usable {layer.kind.removesuffix('s')}: its {rows:,} rows were "
            f"set aside ({_tally(issues)}). {_remedy(issues, stray, home)}"
        )
    if layer.register and layer.register.constants.get("dwelling_type") in ("sample", "mean"):
        # Its rows are buildings, and most buildings have no certificate.
        rows -= np.sum(issues["reason"] == "blank")
        issues = issues[issues["reason"] != "blank"]
    lost = issues[~issues["reason"].isin(_EXPECTED)]
    most, most_lost = _MOST_SET_ASIDE[layer.kind]
    if len(issues) > most * rows or len(lost) > most_lost * rows:
        problem, certain = _misplacement(stray, home)
        if not certain:
            problem = _example(lost if len(lost) > most_lost * rows else issues, home)
        warn(
            f"{layer.title}: {len(issues):,} of {rows:,} rows were set aside ({_tally(issues)}). "
            + problem
        )


def _warn_of_guesses(census: Census, buildings: Cleaned, certificates: Cleaned) -> None:
    title = buildings.layer.title
    if not census.has_years and certificates.table["year"].notna().any():
        warn(f"{title} gives no construction year, so only certified buildings have one.")
    elif not census.has_years:
        lack, remedy = (
            ("no usable", "Write years with four digits, or widen --year-range.")
            if (census.issues["reason"] == "impossible_year").any()
            else ("no", "If it has one, name it with --column year=NAME.")
        )
        if lack == "no":
            remedy += guesses.suggestion(buildings.layer.frame, "year")
        warn(
            f"{title} gives {lack} construction year, which is the best clue to a building's "
            f"consumption. {remedy}"
        )
    elif (unknown := 1 - census.parts["year_known"].mean()) > 0.5:
        warn(f"{title} gives no usable construction year for {unknown:.0%} of its buildings.")
    issues = census.issues[census.issues["source"] == "buildings"]
    estimated = issues[issues["reason"].str.startswith("area_")]
    used = _rows_used(census, "buildings")
    if len(estimated) > used / 2:
        warn(
            f"{title} gives no living area for {len(estimated):,} of {used:,} buildings, so it was "
            f"estimated from their footprint and floors where known ({_tally(estimated)})."
        )


def _warn_of_overlaps(census: Census, title: str) -> None:
    reasons = census.issues["reason"]
    within, both = np.sum(reasons == overlaps.REPEAT), np.sum(reasons == overlaps.OVERLAP)
    if within + both > _MOST_OVERLAPS * census.rows["buildings"]:
        warn(
            f"{title}: {within + both:,} footprints overlap another by more than half. "
            + f"{within:,} lie within it, and are not counted again ({overlaps.REPEAT}). "
            * bool(within)
            + f"{both:,} count in full beside it ({overlaps.OVERLAP}). " * bool(both)
            + "`issues` gives their rows: keep one footprint for each building."
        )


def _warn_of_certificates(census: Census, certificates: Cleaned) -> None:
    layer, kept = certificates.layer, certificates.ledger.kept
    if (share := certificates.table["kwh_m2"][kept].isna().mean()) > 0.5:
        remedy = (
            f"Check that {layer.columns['kwh_m2']!r} holds plain kWh/m²/year, with no unit."
            if "kwh_m2" in layer.columns
            else "If a column has it, name it with --column kwh_m2=NAME, among: "
            f"{listed(layer.frame)}.{guesses.suggestion(layer.frame, 'kwh_m2')}"
        )
        warn(
            f"{layer.title}: {share:.0%} of the certificates have a label but no consumption. "
            "Figures in kWh are then inferred from the labels' limits: they are rough, and too "
            f"high where emissions decided the label. {remedy}"
        )
    if layer.register and layer.register.scale == france.BEFORE_2021.name:
        warn(
            f"{layer.title}: certificates from before July 2021 had all lapsed by the end of 2024, "
            "and their labels are not today's. For today's, use ADEME's register since July 2021."
        )
    lapsed = np.sum(certificates.table["date"][kept] < france.FIRST_DAY)
    if lapsed and layer.register and layer.register.scale == france.SINCE_2021.name:
        warn(
            f"{layer.title}: {lapsed:,} certificates date from before July 2021. They have "
            "lapsed, and were made by another method: take them out of the file."
        )
    used = _rows_used(census, "certificates")
    if (astray := (census.issues["reason"] == "far_from_its_id").sum()) > used / 10:
        warn(
            f"{layer.title}: {astray:,} of {used:,} certificates lie far from the plot that their "
            "id gives, and the id was followed. If the ids are wrong, leave them unused with "
            "--column certificates.plot_id= or --column certificates.building_id=."
        )


def check_stock(
    stock: Stock, buildings: Cleaned, certificates: Cleaned, plots: Cleaned | None
) -> None:
    """Refuse a stock with no building or no certificate, and warn of a doubtful one."""
    rows = {account.source: account.rows_read for account in stock.accounts}
    has_years, ids = not np.isnan(stock.years).all(), pd.Series(stock.plot_ids)
    matched = stock.parts, stock.part_shapes.bounds, stock.certificates
    check_census(
        Census(stock.issues, rows, has_years, ids, *matched), buildings, certificates, plots
    )


def check_census(
    census: Census, buildings: Cleaned, certificates: Cleaned, plots: Cleaned | None
) -> None:
    """A sample of the buildings and plots will do."""
    _check_use(census, buildings, plots or buildings)
    _check_use(census, certificates, plots or buildings)
    _warn_of_guesses(census, buildings, certificates)
    _warn_of_certificates(census, certificates)
    known = {*buildings.table, *(plots.table if plots else ["plot_id"])}
    known |= {"rnb_id"} if "building_id" in known else set()
    for role in ID_ROLES:
        if role in certificates.table and role not in known and certificates.layer.register is None:
            warn(f"The certificates' {role} is of no use, as no plot or building has that column.")
    _warn_of_overlaps(census, buildings.layer.title)
    # With no plots, a row that was joined to another is no plot of its own.
    names = census.plot_ids if plots else census.plot_ids.iloc[census.parts["plot"].unique()]
    repeated = names[names.duplicated()]
    if len(repeated):
        warn(
            f"{(plots or buildings).layer.title}: {len(repeated):,} rows repeat an id, such as "
            f"{repeated.iloc[0]!r}. Each stays a plot of its own."
        )
    warn_of_stacks(census.parts, census.certificates, census.plot_ids, certificates)
    middles = (census.bounds[:, :2] + census.bounds[:, 2:]) / 2
    warn_of_stray_buildings(census.parts, middles, buildings.layer.title)
