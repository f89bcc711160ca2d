"""Zones and addresses laid over the plots by tiles, while the command fits the model."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
import pandas as pd

from geokrig.epc.zones.overlay import Overlay, overlay
from geokrig.jobs.territory import PLACING, Placing
from geokrig.jobs.tiles.cluster import Plans, Task, Workers
from geokrig.jobs.tiles.matching import Matched, StockWindow
from geokrig.jobs.tiles.plan import NOTHING, Plan, groups
from geokrig.jobs.tiles.store import Store, Tables
from geokrig.jobs.tiles.survey import SIDES, union
from geokrig.jobs.tiles.zones import ZoneShapes
from geokrig.stock.addresses.search import Nearest, nearest_built


def _place(
    window: StockWindow, rows: np.ndarray, zones: ZoneShapes | None, spots: pd.DataFrame | None
) -> Tables:
    """`rows` are those of the tile's own plots, and so is the `plot` of each table."""
    stock = window.stock()
    if zones is not None:
        own = np.isin(stock.plot_rows, rows)
        numbers, near = zones.around(stock, own & (stock.status == "ok"))
        held = overlay(near, stock) if len(numbers) else Overlay(NOTHING, NOTHING, np.zeros(0))
        table = {"zone": numbers[held.zone], "plot": stock.plot_rows[held.plot], "area": held.area}
        yield "held", pd.DataFrame(table)[own[held.plot]]
    if spots is not None:
        found = nearest_built(
            spots[["x", "y"]].to_numpy(), stock, window.reader.rules.snap_distance
        )
        table = {"spot": spots.index, "plot": stock.plot_rows[found.plot], "gap": found.gap}
        yield "near", pd.DataFrame(table)[found.plot >= 0]
        yield "box", pd.DataFrame([found.box], columns=SIDES)


def _plans(
    plan: Plan, matched: Matched, zones: ZoneShapes | None, spots: np.ndarray | None
) -> Plans:
    points = pd.DataFrame(np.zeros((0, 2)) if spots is None else spots, columns=["x", "y"])
    bounds, home = np.tile(points.to_numpy(), 2), plan.indexes[plan.home]
    by_tile = groups(plan.locate(bounds))

    def task(number: int) -> Task:
        some, own = by_tile.get(number, NOTHING), plan.owned(number)[plan.home]
        seeds = union(own, home.near(bounds[some], plan.snap))
        window = matched.stock_window(plan, plan.window({"buildings": NOTHING, plan.home: seeds}))
        theirs = None if spots is None else points.iloc[some]
        return partial(_place, window, home.rows[own], zones, theirs)

    return {f"placed-{n}": partial(task, n) for n in sorted({*by_tile, *plan.own[plan.home]})}


def _held(store: Store, names: list[str], rows: np.ndarray) -> Overlay:
    table = store.gather(names, "held").sort_values(["zone", "plot"])
    zone, plot, area = (table[name].to_numpy() for name in ("zone", "plot", "area"))
    return Overlay(zone, np.searchsorted(rows, plot), area)


def _nearest(store: Store, names: list[str], rows: np.ndarray, count: int) -> Nearest:
    table, boxes = store.gather(names, "near"), store.gather(names, "box")
    box = np.r_[boxes[SIDES[:2]].min(), boxes[SIDES[2:]].max()]
    near = Nearest(np.full(count, -1), np.full(count, np.nan), box)
    near.plot[table["spot"]] = np.searchsorted(rows, table["plot"])
    near.gap[table["spot"]] = table["gap"]
    return near


@contextmanager
def placing(
    plan: Plan,
    matched: Matched,
    zones: ZoneShapes | None,
    spots: np.ndarray | None,
    workers: Workers,
    store: Store,
) -> Iterator[Placing]:
    plans, rows = _plans(plan, matched, zones, spots), matched.plot_index.plot_rows
    names = list(plans)

    def gathered() -> tuple[Overlay | None, Nearest | None]:
        wait()
        held = _held(store, names, rows) if zones else None
        return held, None if spots is None else _nearest(store, names, rows, len(spots))

    with workers.in_background(PLACING, store, plans) as wait:
        del plan, plans  # so that the inputs are freed when the last tile is done
        yield gathered
