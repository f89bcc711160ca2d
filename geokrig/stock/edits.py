"""A stock's tables can be edited in place. This finds out, and brings the rest in line."""

import hashlib

import numpy as np
import pandas as pd

from geokrig.stock.housing import apply_dwelling_models
from geokrig.stock.stock import Stock


def digest(stock: Stock) -> bytes:
    """Return a hash of all that a model reads in a stock."""
    state = hashlib.blake2b(stock.years.tobytes())
    for table in (stock.certificates, stock.parts, stock.covariates):
        state.update(repr(list(table)).encode())
        state.update(pd.util.hash_pandas_object(table).to_numpy().tobytes())
    return state.digest()


def recounted(stock: Stock) -> Stock:
    """Return the stock, with its dwellings counted again if certificates were added or removed."""
    placed = stock.certificates[stock.certificates["part"] >= 0]
    certified = np.bincount(placed["part"], placed["covers"], len(stock.parts))
    is_indexed = stock.certificates.index.equals(pd.RangeIndex(len(stock.certificates)))
    if is_indexed and np.allclose(certified, stock.parts["certified"]):
        return stock
    return apply_dwelling_models(stock, stock.dwelling_models, stock.certificates)
