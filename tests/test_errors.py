import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from geokrig.errors import InputError, deferred, warn


def test_a_threads_warnings_and_error_wait_until_they_are_asked_for():
    def work():
        warn("second")
        raise InputError("third")

    with warnings.catch_warnings(record=True) as caught, ThreadPoolExecutor() as pool:
        warnings.simplefilter("always")
        conclude = pool.submit(deferred(work)).result()
        warn("first")
        with pytest.raises(InputError, match="third"):
            conclude()
    assert [str(each.message) for each in caught] == ["first", "second"]
    assert deferred(lambda: 4)()() == 4
