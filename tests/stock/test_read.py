"""Inputs that are read side by side behave as if read in turn."""

import itertools
import threading
import time
import warnings

import pytest

from geokrig.errors import GeokrigWarning, InputError, warn
from geokrig.files.abandoning import while_wanted
from geokrig.stock.read import Cleaner, read_stock
from tests.stock import street


def read_with(monkeypatch, before):
    clean = Cleaner.clean
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    monkeypatch.setattr(Cleaner, "clean", lambda self, kind: before(kind) or clean(self, kind))
    return read_stock(street.buildings(), street.certificates(), street.plots())


def test_warnings_and_errors_come_in_the_order_of_the_inputs(monkeypatch):
    last_has_failed = threading.Event()

    def before(kind):
        if kind != "certificates":
            assert last_has_failed.wait(30)
        warn(kind)
        if kind != "plots":
            last_has_failed.set()
            raise InputError(kind)

    with pytest.warns(GeokrigWarning) as given, pytest.raises(InputError, match="buildings"):
        read_with(monkeypatch, before)
    assert [str(warning.message) for warning in given] == ["plots", "buildings"]


def test_an_error_does_not_wait_for_the_end_of_another_input(monkeypatch):
    def before(kind):
        if kind == "plots":
            raise InputError(kind)
        for _ in while_wanted(itertools.repeat(None, 3000)):
            time.sleep(0.01)
        ended.append(kind)

    ended = []
    with pytest.raises(InputError, match="plots"):
        read_with(monkeypatch, before)
    assert not ended


def test_a_filter_that_a_thread_leaves_behind_loses_no_warning(monkeypatch):
    def before(kind):
        warnings.simplefilter("ignore")
        warn(kind)

    with pytest.warns(GeokrigWarning) as given:
        street.assert_is_the_street(read_with(monkeypatch, before))
    assert len(given) == 3


@pytest.mark.parametrize("as_file", [True, False])
def test_a_row_of_totals_has_its_line_in_the_issues(tmp_path, as_file):
    table = street.certificates()
    table.loc[3] = "Total", table.kwh_m2.sum()
    table.to_csv(tmp_path / "c.csv", index=False)
    with pytest.warns(GeokrigWarning, match="left out as totals"):
        given = tmp_path / "c.csv" if as_file else table
        stock = read_stock(street.buildings(), given, street.plots())
    assert stock.issues[["source", "row", "action", "reason"]].to_numpy().tolist() == [
        ["certificates", 5 if as_file else 3, "set_aside", "not_a_record"]
    ]
    account = stock.accounts[1]
    assert (account.rows_read, account.rows_used, account.rows_set_aside) == (4, 3, 1)
