"""Several files read at once, with the warnings and errors that reading them in turn would give."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

from geokrig.errors import deferred
from geokrig.files.abandoning import until
from geokrig.threads import thread_count

Result = TypeVar("Result")


@contextmanager
def side_by_side(*works: Callable[[], Result]) -> Iterator[list[Callable[[], Result]]]:
    """Start the works, and yield for each a function that gives its warnings and its result.

    After an error or Ctrl-C they stop at their next `while_wanted`, and are waited for: a reader
    that was left running would keep its scratch files, and could crash the program's exit.
    """
    abandoned = threading.Event()

    def run(work: Callable[[], Result]) -> Callable[[], Result]:
        with until(abandoned):
            return deferred(work)()

    def conclude(future: Future[Callable[[], Result]]) -> Result:
        return future.result()()

    pool = ThreadPoolExecutor(min(thread_count(), len(works)))
    try:
        yield [partial(conclude, pool.submit(run, work)) for work in works]
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)
