"""The fallback for a Numba whose internals have changed. Each case needs a process of its own."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from geokrig.kriging.coarse import CoarseSupport
from geokrig.kriging.compiled import lanes
from geokrig.kriging.compiled.sums import add_double_sums
from geokrig.kriging.covariance import Support
from geokrig.kriging.kernels import Exponential, Nugget
from tests.kriging.brute_force import PROFILES, random_grains

WITHOUT_AN_INTERNAL = """
import sys, numba.extending, numpy
kept = numba.extending.register_model
del numba.extending.register_model
from geokrig.kriging.compiled.lanes import LANES
numba.extending.register_model = kept
assert LANES == 1
from tests.kriging.test_lanes import results
numpy.savez(sys.argv[1], **results())
"""
FAILING_TO_COMPILE = """
import llvmlite.ir
del llvmlite.ir.IRBuilder.shuffle_vector
from geokrig.kriging.compiled.lanes import LANES
assert LANES == 1
"""


def run(script, *arguments, **variables):
    command, root = [sys.executable, "-c", script, *arguments], Path(__file__).parents[2]
    subprocess.run(command, cwd=root, env=os.environ | variables, check=True)


def results():
    """Covariances and their gradients, from every loop that uses lanes."""
    grains, rows = random_grains(0, 21, most=12), np.arange(21)
    kernel = sum((kind(0.1, 2.0) for kind in PROFILES), Exponential(1, 9) + Nugget(0.2))
    by_entries = np.random.default_rng(0).normal(size=(21, 21))
    found = {}
    for name, sums in (("double", Support), ("single", CoarseSupport)):
        support = sums.of(kernel, grains, 0.01)
        gradients = support.backpropagate(by_entries + by_entries.T, rows)
        found[name] = support.lower(rows)
        found[f"{name}_gradient"] = np.concatenate([a.ravel() for g in gradients for a in g])
    return found


def test_the_installed_numba_has_vectors():
    assert lanes.LANES == 16


def test_a_missing_internal_gives_the_same_numbers_from_another_cache(tmp_path):
    expected = results()  # first, so that the vector code is there to be loaded by mistake
    run(WITHOUT_AN_INTERNAL, tmp_path / "found.npz")
    with np.load(tmp_path / "found.npz") as found:
        for name, values in expected.items():
            rounding = 1e-12 if name.startswith("double") else 1e-5
            np.testing.assert_allclose(found[name], values, 0, rounding * abs(values).max())
    cached = {path.name.split("-")[0] for path in Path(add_double_sums.stats.cache_path).iterdir()}
    assert {"sums.add_double_sums", "sums.add_double_sums_scalar"} <= cached


def test_vectors_that_fail_to_compile_are_not_used(tmp_path):
    run(FAILING_TO_COMPILE, NUMBA_CACHE_DIR=str(tmp_path))
    assert not list(tmp_path.rglob("*.nbc"))
