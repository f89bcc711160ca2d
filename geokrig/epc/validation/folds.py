"""Which plots are hidden together."""

import numpy as np
import pandas as pd

from geokrig.epc.model.sites import site_area
from geokrig.stock.stock import Stock


def plot_centres(stock: Stock, plots: np.ndarray) -> np.ndarray:
    """Return the centroids of the living area of some plots, which must be sorted."""
    area = site_area(stock, plots)
    index = np.searchsorted(plots, area.unit)
    sums = [np.bincount(index, area.area * axis) for axis in area.xy.T]
    return np.column_stack(sums) / np.bincount(index, area.area)[:, None]


def assign_folds(stock: Stock, method: str, count: int, seed: int) -> pd.Series:
    """Return each certified plot's fold. Folds are of one size, whatever the order of rows."""
    plots, random = np.unique(stock.certificates["plot"]), np.random.default_rng(seed)
    centres = plot_centres(stock, plots).round(2)
    order = np.lexsort((stock.plot_ids[plots].astype(str), *centres.T))
    if method == "blocks":
        angle = random.uniform(0, np.pi)
        turned = centres @ [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
        members = _blocks(turned, order, count)
    else:
        members = np.array_split(random.permutation(order), count)
    folds = np.empty(len(plots), int)
    for fold, rows in enumerate(members):
        folds[rows] = fold
    return pd.Series(folds, plots)


def _blocks(centres: np.ndarray, rows: np.ndarray, count: int) -> list[np.ndarray]:
    """Split rows into `count` areas of as many plots, by cutting each across its longer side."""
    if count == 1:
        return [rows]
    rows = rows[np.argsort(centres[rows, centres[rows].std(axis=0).argmax()], kind="stable")]
    half = count // 2
    cut = len(rows) * half // count
    return _blocks(centres, rows[:cut], half) + _blocks(centres, rows[cut:], count - half)
