"""The stages that a notebook is shown."""

import sys
from contextlib import contextmanager

import pytest

from geokrig import progress
from geokrig.threads import in_background, in_threads


@pytest.fixture
def drawn(monkeypatch):
    names = []

    @contextmanager
    def bars(name, total):
        names.append(name)
        yield lambda steps: None

    for module in ("ipykernel", "ipywidgets"):
        monkeypatch.setitem(sys.modules, module, sys)
    monkeypatch.setattr(progress, "bars", bars)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    return names


def announce(name="inner"):
    with progress.stage(name):
        return name


def test_a_notebook_gets_one_bar_at_a_time_whatever_runs_beside_it(drawn):
    with progress.stage("outer"), in_background(announce) as waited:
        assert [announce(), waited(), *in_threads(announce, "ab")] == ["inner", "inner", "a", "b"]
    announce("next")
    assert drawn == ["outer", "next"]
