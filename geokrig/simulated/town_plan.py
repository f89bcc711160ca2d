"""The streets, plots and buildings of the simulated town, in metres around its centre."""

from dataclasses import dataclass

import numpy as np
import shapely


@dataclass(frozen=True)
class _Fabric:
    """How a neighbourhood of one period is built. Lengths are in metres."""

    years: tuple[int, int]
    frontage: float
    depth: float
    setback: float
    building_width: float  # as a share of the frontage
    building_depth: float
    floors: tuple[int, int]
    buildings: int = 1  # on each plot


_CORE = _Fabric((1750, 1900), 10, 18, 0, 1.0, 11, (2, 3))
_FAUBOURG = _Fabric((1880, 1945), 13, 24, 2, 0.8, 9, (1, 2))
_POSTWAR = _Fabric((1948, 1974), 17, 26, 5, 0.55, 9, (1, 2))
_SUBURB = _Fabric((1975, 2000), 20, 28, 6, 0.6, 10, (1, 1))
_RECENT = _Fabric((2003, 2022), 16, 24, 4, 0.6, 9, (1, 2))
_ESTATE = _Fabric((1958, 1980), 56, 36, 10, 0.7, 11, (4, 6))
_MIXED = _Fabric((1850, 2020), 60, 38, 9, 0.6, 12, (1, 3), buildings=3)
_INNER = (_FAUBOURG, _POSTWAR, _FAUBOURG, _MIXED, _FAUBOURG, _ESTATE)
_OUTER = (_RECENT, _POSTWAR, _SUBURB, _ESTATE, _RECENT, _SUBURB, _POSTWAR)
_STREET = 7.0


@dataclass(frozen=True)
class Plan:
    plots: np.ndarray
    # One entry for each building.
    footprints: np.ndarray
    plot: np.ndarray  # the plot that holds most of it
    years: np.ndarray
    floors: np.ndarray
    doors: np.ndarray  # (n, 2) address points


def lay_out(size: int, rng: np.random.Generator) -> Plan:
    """Draw a town somewhat too large, and keep the `size` plots nearest its centre."""
    if size < 10:
        raise ValueError(f"A town needs at least 10 plots, not {size}.")
    radius = 16.0 * np.sqrt(size)
    while len((plan := _town(radius, max(7, size // 50), rng)).plots) < size:
        radius *= 1.1
    x, y = shapely.get_coordinates(shapely.centroid(plan.plots)).T
    bearing = np.arctan2(y, x)
    reach = 1 + 0.13 * np.cos(2 * bearing) + 0.07 * np.sin(5 * bearing)
    kept = np.sort(np.argsort(np.hypot(x, y) / reach)[:size])
    on = np.isin(plan.plot, kept)
    plot = np.searchsorted(kept, plan.plot[on])
    return Plan(
        plan.plots[kept], plan.footprints[on], plot, plan.years[on], plan.floors[on], plan.doors[on]
    )


def _town(radius: float, count: int, rng: np.random.Generator) -> Plan:
    """Lay out neighbourhoods on a sunflower spiral, parted by avenues and a river."""
    rank = np.arange(count)
    bearing = 2.39996 * rank + rng.normal(0, 0.12, count)
    distance = radius * (rank / count) ** 0.58
    seeds = distance[:, None] * np.column_stack([np.cos(bearing), np.sin(bearing)])
    disc = shapely.Point(0, 0).buffer(radius * 1.1)
    cells = shapely.voronoi_polygons(shapely.multipoints(seeds), extend_to=disc, ordered=True)
    along = np.linspace(-1.2, 1.2, 60)
    course = radius * np.column_stack([along, 0.14 * np.sin(3.5 * along) + 0.2 * along - 0.3])
    land = disc.difference(shapely.linestrings(course).buffer(radius / 36))

    pieces = []
    for index, cell in enumerate(shapely.get_parts(cells)):
        choices = (_CORE,) if index < count / 12 else _INNER if index < count / 3 else _OUTER
        ground = cell.buffer(-4.5).intersection(land)
        if not ground.is_empty:
            pieces.append(_neighbourhood(ground, choices[index % len(choices)], rng))
    firsts = np.cumsum([0] + [len(piece.plots) for piece in pieces])
    return Plan(
        np.concatenate([piece.plots for piece in pieces]),
        np.concatenate([piece.footprints for piece in pieces]),
        np.concatenate([piece.plot + firsts[index] for index, piece in enumerate(pieces)]),
        np.concatenate([piece.years for piece in pieces]),
        np.concatenate([piece.floors for piece in pieces]),
        np.concatenate([piece.doors for piece in pieces]),
    )


def _neighbourhood(ground: shapely.Geometry, fabric: _Fabric, rng: np.random.Generator) -> Plan:
    """Lay out rows of plots back to back, along streets parallel to the ground's longest side."""
    corners = shapely.get_coordinates(shapely.convex_hull(ground))
    sides = np.diff(corners, axis=0)
    lengths = np.hypot(*sides.T)
    cos, sin = sides[lengths.argmax()] / lengths.max()
    turn = np.array([[cos, sin], [-sin, cos]])
    ground = shapely.transform(ground, lambda xy: xy @ turn.T)
    left, right, front, inward = _lots(ground.bounds, fabric, rng)
    lots = shapely.box(left, front, right, front + inward * fabric.depth)
    plots = shapely.intersection(lots, ground)
    whole = (shapely.get_type_id(plots) == 3) & (shapely.area(plots) > 0.2 * shapely.area(lots))
    plots, left, right, front, inward = (a[whole] for a in (plots, left, right, front, inward))

    plot = np.repeat(np.flatnonzero(rng.random(len(plots)) > 0.04), fabric.buildings)
    count = len(plot)
    slot = (right - left)[plot] / fabric.buildings
    width = slot * np.minimum(1, fabric.building_width * rng.uniform(0.85, 1.2, count))
    west = left[plot] + slot * (np.arange(count) % fabric.buildings)
    west += (slot - width) * rng.uniform(0.2, 0.8, count)
    near = front[plot] + inward[plot] * fabric.setback * rng.uniform(0.7, 1.3, count)
    far = near + inward[plot] * fabric.building_depth * rng.uniform(0.85, 1.2, count)
    own = shapely.intersection(shapely.box(west, near, west + width, far), plots[plot])
    # A few buildings run over the back boundary, into the garden of the plot behind.
    straddles = rng.random(count) < 0.04
    back = front[plot] + inward[plot] * fabric.depth
    behind = shapely.box(west, back - inward[plot] * 8, west + width, back + inward[plot] * 4)
    straddles &= shapely.covers(shapely.union_all(plots), behind)
    own = np.where(straddles, shapely.intersection(behind, plots[plot]), own)
    footprints = np.where(straddles, behind, own)
    built = (shapely.get_type_id(own) == 3) & (shapely.area(own) > 35)

    years = rng.integers(*fabric.years, count, endpoint=True)
    infill = rng.random(count) < 0.06
    years = np.where(infill, rng.integers(years, 2022, endpoint=True), years)
    floors = rng.integers(*fabric.floors, count, endpoint=True)
    doors = shapely.get_coordinates(shapely.point_on_surface(own[built]))
    return Plan(
        shapely.transform(plots, lambda xy: xy @ turn),
        shapely.transform(footprints[built], lambda xy: xy @ turn),
        plot[built],
        years[built],
        floors[built],
        doors @ turn,
    )


def _lots(
    bounds: tuple[float, ...], fabric: _Fabric, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    """Return each lot's left and right side, its street front, and the inward direction, ±1."""
    west, south, east, north = bounds
    pitch = 2 * fabric.depth + _STREET
    per_block = max(2, round(85 / fabric.frontage))
    length = per_block * fabric.frontage
    x, y, inward = (
        axis.reshape(-1, 1)
        for axis in np.meshgrid(
            np.arange(west, east, length + _STREET), np.arange(south, north, pitch), (1, -1)
        )
    )
    widths = rng.uniform(0.75, 1.3, (len(x), per_block))
    cuts = np.pad(widths.cumsum(axis=1), ((0, 0), (1, 0))) / widths.sum(axis=1, keepdims=True)
    edges = x + length * cuts
    front = y + np.where(inward > 0, 0, 2 * fabric.depth)
    sides = np.broadcast_arrays(edges[:, :-1], edges[:, 1:], front, inward)
    return tuple(side.ravel() for side in sides)
