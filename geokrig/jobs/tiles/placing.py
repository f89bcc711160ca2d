"""Addresses laid over the plots by tiles, while the command fits the model."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
import pandas as pd

from geokrig.jobs.territory import PLACING, Placing
from geokrig.jobs.tiles.cluster import Plans, Task, Workers
from geokrig.jobs.tiles.matching import Matched, StockWindow
from geokrig.jobs.tiles.plan import NOTHING, Plan, groups
from geokrig.jobs.tiles.store import Store, Tables
from geokrig.jobs.tiles.survey import SIDES, union
from geokrig.stock.addresses.search import Nearest, nearest_built


def _place(window: StockWindow, spots: pd.DataFrame) -> Tables:
    """Yield the plot that is nearest to each spot, by its row."""
    stock = window.stock()
    found = nearest_built(spots.to_numpy(), stock, window.reader.rules.snap_distance)
    table = {"spot": spots.index, "plot": stock.plot_rows[found.plot], "gap": found.gap}
    yield "near", pd.DataFrame(table)[found.plot >= 0]
    yield "box", pd.DataFrame([found.box], columns=SIDES)


def _plans(plan: Plan, matched: Matched, spots: np.ndarray) -> Plans:
    points = pd.DataFrame(spots, columns=["x", "y"])
    bounds, home = np.tile(points.to_numpy(), 2), plan.indexes[plan.home]
    by_tile = groups(plan.locate(bounds))

    def task(number: int) -> Task:
        some, own = by_tile.get(number, NOTHING), plan.owned(number)[plan.home]
        seeds = union(own, home.near(bounds[some], plan.snap))
        window = matched.stock_window(plan, plan.window({"buildings": NOTHING, plan.home: seeds}))
        return partial(_place, window, points.iloc[some])

    return {f"placed-{n}": partial(task, n) for n in sorted({*by_tile, *plan.own[plan.home]})}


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
    spots: np.ndarray,
    workers: Workers,
    store: Store,
) -> Iterator[Placing]:
    plans, rows = _plans(plan, matched, spots), matched.plot_index.plot_rows
    names = list(plans)

    def gathered() -> Nearest:
        wait()
        return _nearest(store, names, rows, len(spots))

    with workers.in_background(PLACING, store, plans) as wait:
        del plan, plans  # so that the inputs are freed when the last tile is done
        yield gathered
