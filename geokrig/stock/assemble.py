"""A stock from cleaned inputs.

Every rule here is local and blind to the order of rows. A window of the inputs gives the whole
territory's answer for the plots that lie well inside it.
"""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pyproj
import shapely

from geokrig.files.crs import crs_name, is_far_outside, project
from geokrig.files.request import Bounds
from geokrig.files.values import TEXT
from geokrig.geometry.moments import Outlines
from geokrig.geometry.shapes import only
from geokrig.stock.buildings import Footprints, living_areas, year_quantiles
from geokrig.stock.cleaning import ID_ROLES, Cleaned
from geokrig.stock.inputs import Rules
from geokrig.stock.joins import Places
from geokrig.stock.ledger import Ledger, all_issues
from geokrig.stock.matching import IdIndex, Matcher, Targets
from geokrig.stock.parts import apportion, part_shapes, share_out
from geokrig.stock.plots import group_buildings, plot_names, plots_of_buildings, user_frame
from geokrig.stock.repeats.overlaps import set_aside_copies, set_aside_covered
from geokrig.stock.stock import LivingArea, Stock
from geokrig.stock.summary import Account
from geokrig.threads import in_background

_BUILDING_COLUMNS = ("ground_area", "floors", "height", "dwellings", "use", "nature", "address")
_CERTIFICATE_COLUMNS = [
    *("kwh_m2", "ghg_kg_m2", "final_kwh_m2", "label", "date", "address", "year", "high"),
    *("dwelling_type", "had_impossible_value"),
    *("dwelling_area", "block_area", "dwelling_id", "certificate_id", "block_id", "from_block"),
]


def in_metres(cleaned: Cleaned, crs: pyproj.CRS) -> tuple[np.ndarray, Ledger]:
    """Project an input's shapes to `crs`; return them, and a ledger without those too far away."""
    ledger, own_crs = cleaned.ledger.copy(), cleaned.layer.frame.crs
    detail = "The coordinates lie in another part of the world than the territory."
    if own_crs is not None and own_crs.is_geographic and crs.utm_zone:
        longitude, latitude = shapely.bounds(cleaned.shapes)[:, :2].T
        ledger.set_aside(is_far_outside(crs, longitude, latitude), "far_from_territory", detail)
    shapes = project(only(cleaned.shapes, ledger.kept), own_crs, crs)
    lost = shapely.is_missing(shapes) & ~shapely.is_missing(cleaned.shapes)
    ledger.set_aside(lost, "far_from_territory", detail)
    return shapes, ledger


def _project_plots(plots: Cleaned, crs: pyproj.CRS) -> tuple[Places, Outlines, Ledger]:
    """Return the plots in `crs`: as a spatial index, as rings of vertices, and their ledger."""
    shapes, ledger = in_metres(plots, crs)
    return Places(shapes, shapely.area(shapes), plot_names(plots)), Outlines.of(shapes), ledger


def _distinct_footprints(
    shapes: np.ndarray, table: pd.DataFrame, ledger: Ledger, rules: Rules
) -> tuple[Footprints, np.ndarray]:
    """Return the footprints without their repeats, and the position that counts for each row."""
    if "repeated_building" not in rules.keep:
        set_aside_copies(shapes, table, ledger)
    footprints, count = Footprints.of(only(shapes, ledger.kept)), ledger.kept.sum()
    if {"repeated_building", "within_another"} & set(rules.keep):
        return footprints, np.arange(len(shapes))
    hosts = set_aside_covered(footprints, table, ledger)
    if ledger.kept.sum() < count:
        footprints = Footprints.of(only(shapes, ledger.kept))
    return footprints, hosts


def account_of(cleaned: Cleaned, ledger: Ledger, how: np.ndarray) -> Account:
    """Summarise how an input was read. `how` says how each row in use found its plot."""
    layer = cleaned.layer
    return Account(
        source=layer.kind,
        path=layer.path,
        register=layer.register.name if layer.register else None,
        crs=crs_name(layer.frame.crs) if layer.frame.crs else None,
        crs_origin=layer.crs_origin,
        columns={role: str(name) for role, name in layer.columns.items()},
        rows_read=len(ledger.kept),
        rows_used=int(ledger.kept.sum()),
        rows_set_aside=int((~ledger.kept).sum()),
        matched=dict(sorted(Counter(how.tolist()).items())),
        files=layer.offsets,
    )


def _id_indexes(
    buildings: Cleaned, plots: Cleaned | None, parts: pd.DataFrame, hosts: np.ndarray
) -> dict[str, IdIndex]:
    """Return, for each kind of id that the plots or buildings have, its index to the plots."""
    plot, area = parts["plot"].to_numpy(), parts["living_area"].to_numpy()
    found = {}
    for role in ID_ROLES:
        if plots is not None and role in plots.table:
            found[role] = IdIndex(plots.table[role], plot, plot, area)
        elif role in buildings.table:
            found[role] = IdIndex.of_buildings(buildings.table[role], hosts, parts, role)
    # Where the buildings have no such id, their own may be what the certificates name.
    for role in ("rnb_id",) if plots is not None else ("rnb_id", "plot_id"):
        if role not in found and "building_id" in found:
            found[role] = replace(found["building_id"], is_substitute=role == "rnb_id")
    return found


def _are_one_table(buildings: Cleaned, certificates: Cleaned) -> bool:
    """Whether a register's file serves as both, with no id to say which row is which building."""
    one, other = buildings.layer, certificates.layer
    if not (one.register and other.register) or "building_id" in certificates.table:
        return False
    if one.register.name != other.register.name or one.path != other.path:
        return False
    # Two layers of one file, or two frames, may yet be different tables.
    rows = one.frame.index.intersection(other.frame.index)
    here, there = (shapely.bounds(layer.frame.geometry[rows].to_numpy()) for layer in (one, other))
    return np.array_equal(here, there, equal_nan=True)


def _on_plots(xy: np.ndarray, plots: np.ndarray) -> np.ndarray:
    """Return the points, each of which is moved onto its plot if it lies beside it."""
    xy, beside = xy.copy(), ~shapely.intersects_xy(plots, *xy.T) & ~shapely.is_empty(plots)
    xy[beside] = shapely.get_coordinates(shapely.point_on_surface(plots[beside]))
    return xy


def total_bounds(bounds: np.ndarray) -> Bounds:
    """Return the box around an (n, 4) array of boxes, ignoring NaN."""
    west, south = np.fmin.reduce(bounds[:, :2], initial=np.inf)
    east, north = np.fmax.reduce(bounds[:, 2:], initial=-np.inf)
    return west, south, east, north


def assemble(
    buildings: Cleaned,
    certificates: Cleaned,
    plots: Cleaned | None,
    crs: pyproj.CRS,
    rules: Rules,
    territory: Bounds | None = None,
) -> Stock:
    """Match the inputs, which are left as they are. Raises and warns of nothing.

    `territory` is the bounds in `crs` of all plots, where these are only a window of them.
    The stock is as the registers have it: `housing` completes it.
    """
    with in_background(lambda: _project_plots(plots, crs) if plots else None) as measured_plots:
        shapes, ledger = in_metres(buildings, crs)
        footprints, hosts = _distinct_footprints(shapes, buildings.table, ledger, rules)
        shapes = footprints.shapes
        ground_area = np.where(footprints.area > 0, footprints.area, buildings.table["ground_area"])
        table = buildings.table.assign(ground_area=ground_area)
        size, basis = living_areas(table, ledger)
        years = year_quantiles(buildings.table, footprints.centre, ledger)
        measured = measured_plots()
    ledgers, outlines = [ledger], None

    if plots is None or measured is None:
        plot, kept = group_buildings(buildings), np.flatnonzero(ledger.kept)
        first = np.unique(plot, return_index=True)[1]
        frame, names = plots_of_buildings(buildings, plot), plot_names(buildings)[first]
        rows = ledger.rows[first]
        status = pd.Series(ledger.reasons).astype(TEXT).groupby(plot).max().to_numpy(object)
        how = "plot_id" if "plot_id" in buildings.table else "own_plot"
        whole = {"plot": plot[kept], "area": footprints.area[kept], "clip": -1, "how": how}
        shares = pd.DataFrame({"building": kept, **whole})
    else:
        places, outlines, plot_ledger = measured
        frame, names, rows = user_frame(plots), places.names, plot_ledger.rows
        status = np.where(plot_ledger.kept, "no_building", plot_ledger.reasons)
        ids = None
        if "plot_id" in buildings.table and "plot_id" in plots.table:
            ids = buildings.table["plot_id"], plots.table["plot_id"]
        shares = share_out(footprints, places, outlines, ids, rules.snap_distance, ledger)

    shares = shares.iloc[np.lexsort((shares["building"], shares["plot"]))]
    plot, building = shares["plot"].to_numpy(), shares["building"].to_numpy()
    ground = np.nan_to_num(shares["area"].to_numpy(), nan=1.0)
    share = ground / np.bincount(building, ground)[building]
    area = size[building] * share
    # Equal shares go by the plots' names, so that the order of rows does not decide.
    order = np.arange(len(plot))
    split = np.flatnonzero(np.bincount(building)[building] > 1)
    order[split] = split[np.argsort(names[plot[split]].astype(str), kind="stable")]
    is_main, dwellings = np.empty((2, len(plot)))
    is_main[order], dwellings[order] = (
        apportion(building[order], share[order], counts)
        for counts in (np.ones(len(table)), table["dwellings"].to_numpy())
    )
    parts = pd.DataFrame(
        {
            "plot": plot,
            "building": building,
            "living_area": area,
            "year_known": buildings.table["first_year"].notna().to_numpy()[building],
            "year": np.median(years, axis=1)[building],
            "size": size[building],
            "footprint": footprints.area[building],
            "perimeter": footprints.perimeter[building],
            "row": ledger.rows[building],
            "share": share,
            "is_main": is_main > 0,
            "basis": basis[building],
            "registered": dwellings,
            **{name: table[name].array[building] for name in _BUILDING_COLUMNS},
        }
    )
    if plots is not None:
        plot_address = plots.table["address"].array[plot]
        parts["address"] = parts["address"].where(plot_address == "", plot_address)
    status[plot] = "ok"
    where = part_shapes(shares, footprints, outlines)

    plot_area = np.bincount(plot, area, len(frame))
    if plots is None:
        owner, candidates = plot, shapes[building]
    else:
        owner = np.flatnonzero(plot_area)
        candidates = places.shapes[owner]
    targets = Targets(
        Places(candidates, plot_area[owner], names[owner]),
        owner,
        _id_indexes(buildings, plots, parts, hosts),
        territory or total_bounds((outlines or footprints.outlines).bounds),
    )
    with in_background(where.points) as weighted_points:
        positions, certificate_ledger = in_metres(certificates, crs)
        matcher = Matcher(certificates.table, positions, targets, certificate_ledger)
        if _are_one_table(buildings, certificates):
            matcher.take_own_rows(parts)
        matcher.run(rules.snap_distance)
        points = weighted_points()
    xy = np.column_stack(
        [np.bincount(points.owner, points.share * v, len(plot)) for v in points.xy.T]
    )
    parts[["x", "y"]] = xy
    parts[["spot_x", "spot_y"]] = xy if plots is None else _on_plots(xy, places.shapes[plot])
    used = certificate_ledger.kept
    matched = certificates.table[_CERTIFICATE_COLUMNS].assign(
        row=certificate_ledger.rows,
        plot=matcher.plot,
        locality=matcher.locality,
        how=pd.array(matcher.how, TEXT),
        building_row=np.append(ledger.rows, -1)[matcher.building],
    )

    ledgers.append(certificate_ledger)
    accounts = [
        account_of(buildings, ledger, shares.drop_duplicates("building")["how"].to_numpy()),
        account_of(certificates, certificate_ledger, matcher.how[used]),
    ]
    if plots is not None:
        ledgers.append(plot_ledger)
        accounts.append(account_of(plots, plot_ledger, status[plot_ledger.kept]))
    covariates = pd.DataFrame(buildings.covariates, index=buildings.table.index)
    register = certificates.layer.register
    return Stock(
        plots=frame,
        plot_ids=names,
        status=status,
        crs=crs,
        parts=parts,
        years=years[building],
        covariates=covariates.iloc[building].reset_index(drop=True),
        living_area=LivingArea(
            plot[points.owner], points.owner, points.xy, area[points.owner] * points.share
        ),
        certificates=matched[used].reset_index(drop=True),
        localities=pd.DataFrame(np.concatenate(matcher.members), columns=["locality", "plot"]),
        scale=register.scale if register else None,
        issues=all_issues(ledgers),
        accounts=tuple(accounts),
        plot_rows=rows,
        part_shapes=where,
        electricity_factor=certificates.electricity_factor,
        building_layer=user_frame(buildings).set_axis(ledger.rows),
    )
