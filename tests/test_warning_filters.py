"""Python's warning filters belong to the whole process, so code in a thread must leave them be."""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import geokrig as gk
from geokrig.files.geometries import parse_shapes
from geokrig.kriging import model
from geokrig.kriging.starts import starting_point
from geokrig.simulated.town import make_town


@pytest.fixture
def in_a_thread(monkeypatch):
    """Runs a function off the main thread, where it may neither warn nor call `catch_warnings`."""
    callers, enter = [], warnings.catch_warnings.__enter__

    def spy(self):
        callers.append(sys._getframe(1).f_globals["__name__"])
        return enter(self)

    def run(work, *arguments):
        with (
            warnings.catch_warnings(record=True, action="always") as caught,
            ThreadPoolExecutor(1) as pool,
        ):
            monkeypatch.setattr(warnings.catch_warnings, "__enter__", spy)
            result = pool.submit(work, *arguments).result()
        assert [name for name in callers if name.startswith("geokrig")] == []
        assert [w for w in caught if issubclass(w.category, RuntimeWarning | UserWarning)] == []
        return result

    return run


def test_curved_and_malformed_shapes(in_a_thread):
    cells = [
        "CURVEPOLYGON (CIRCULARSTRING (0 0, 2 0, 0 0))",
        "CURVEPOLYGON (",
        "MULTISURFACE (((0 0, 1 nan, 1 1, 0 0)))",
    ]
    shapes, _ = in_a_thread(parse_shapes, pd.Series(cells), "shapes")
    assert shapes[0].area == pytest.approx(np.pi, rel=0.01)
    assert shapes[1] is None


def test_the_trial_fits_that_start_tuning(in_a_thread, monkeypatch):
    monkeypatch.setattr(model, "is_ill_conditioned", lambda system: True)
    x = np.linspace(0, 6, 20)
    grains = gk.Grains.from_coordinates(x)
    kernel, noise = in_a_thread(starting_point, gk.kernels.Gaussian, grains, np.sin(x))
    assert kernel.variance + noise == pytest.approx(np.sin(x).var())


def test_reading_a_stock(in_a_thread):
    town = make_town(100)
    stock = in_a_thread(gk.read_stock, town.buildings, town.certificates, town.plots)
    assert len(stock.plots) == 100
