"""The raster by rectangles of pixels, since one pixel may hold plots of several tiles."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from rasterio import windows
from rasterio.windows import Window

from geokrig.jobs.tiles.cluster import Task, Workers
from geokrig.jobs.tiles.matching import Matched, StockWindow
from geokrig.jobs.tiles.plan import Plan
from geokrig.jobs.tiles.shared_predictor import SharedPredictor
from geokrig.jobs.tiles.stock_tables import extents
from geokrig.jobs.tiles.store import Store, Tables
from geokrig.jobs.tiles.survey import SIDES
from geokrig.output.layers.cog import Grid
from geokrig.output.raster import BANDS, check_raster, to_bands
from geokrig.stock import pixels
from geokrig.stock.stock import Stock


def raster_grid(observed: Stock, tiles: list[str], store: Store, resolution: float) -> Grid:
    parts = pd.concat([store.frame(name, "own parts")[[*SIDES, "ground"]] for name in tiles])
    return check_raster(replace(observed, part_shapes=extents(parts)), resolution)


def _rectangles(whole: Window, places: np.ndarray, size: int) -> Iterator[Window]:
    """Halve until each holds `size` of the (column, row) places, or they share one pixel."""
    if len(places) <= size or not np.ptp(places, axis=0).any():
        yield whole
        return
    axis = np.ptp(places, axis=0).argmax()
    cut = max(int(np.median(places[:, axis])), int(places[:, axis].min()) + 1)
    start, sides = [whole.col_off, whole.row_off], [whole.width, whole.height]
    end = start[axis] + sides[axis]
    for low, high in ((start[axis], cut), (cut, end)):
        start[axis], sides[axis] = low, high - low
        inside = (places[:, axis] >= low) & (places[:, axis] < high)
        yield from _rectangles(Window(*start, *sides), places[inside], size)


def _predict(window: StockWindow, shared: SharedPredictor, grid: Grid, rectangle: Window) -> Tables:
    stock = window.stock()
    predictor = shared.predictor(stock)
    living = pixels.PixelGrid(stock, grid.west, grid.north, grid.resolution)
    for block in grid.windows():
        if windows.intersect(block, rectangle):
            column, row, width, height = map(int, block.intersection(rectangle).flatten())
            area = living.living_area(pixels.Window(row, column, height, width))
            if len(area.unit):
                bands = to_bands(predictor.predict(area), Window(column, row, width, height))
                table = pd.DataFrame(bands.reshape(len(BANDS), -1).T, columns=list(BANDS))
                yield f"{column} {row} {width} {height}", table


def predict_raster(
    plan: Plan,
    matched: Matched,
    grid: Grid,
    shared: SharedPredictor,
    workers: Workers,
    store: Store,
) -> list[str]:
    """The names of the rectangles' checkpoints."""
    buildings, side = plan.indexes["buildings"], grid.resolution
    places = np.floor((buildings.bounds[:, :2] - [grid.west, grid.north]) * [1, -1] / side)
    places = places[((places >= 0) & (places < [grid.width, grid.height])).all(axis=1)]

    def task(rectangle: Window) -> Task:
        west, north = grid.west + side * rectangle.col_off, grid.north - side * rectangle.row_off
        bounds = [west, north - side * rectangle.height, west + side * rectangle.width, north]
        window = plan.window({"buildings": buildings.near(np.array([bounds]), 0)})
        return partial(_predict, matched.stock_window(plan, window), shared, grid, rectangle)

    rectangles = _rectangles(Window(0, 0, grid.width, grid.height), places, plan.size)
    plans = {f"raster-{side!r}-{i}": partial(task, each) for i, each in enumerate(rectangles)}
    workers.run("Predicting the raster", store, plans)
    return list(plans)


def raster_blocks(store: Store, names: list[str]) -> Iterator[tuple[Window, np.ndarray]]:
    for name in names:
        for member in store.members(name):
            window = Window(*map(int, member.split()))
            bands = store.frame(name, member).to_numpy().T
            yield window, bands.reshape(len(BANDS), window.height, window.width)
