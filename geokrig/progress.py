"""Stages of long work, announced to whoever listens: a terminal, a notebook or QGIS."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Advance = Callable[[int], None]
Reporter = Callable[[str, int | None], AbstractContextManager[Advance]]

_reporter: ContextVar[Reporter | None] = ContextVar("reporter", default=None)


@contextmanager
def silent(name: str, total: int | None) -> Iterator[Advance]:
    yield lambda steps: None


@contextmanager
def bars(name: str, total: int | None) -> Iterator[Advance]:
    """Show a stage as a bar on stderr, or in the notebook, that vanishes when the stage ends."""
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    columns = (*Progress.get_default_columns()[:3], TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as display:
        task = display.add_task(name, total=total)
        yield lambda steps: display.advance(task, steps)


@contextmanager
def reporting(reporter: Reporter) -> Iterator[None]:
    """Send the stages that are announced within this context to `reporter`."""
    token = _reporter.set(reporter)
    try:
        yield
    finally:
        _reporter.reset(token)


def _current() -> Reporter:
    in_notebook = "ipykernel" in sys.modules and "ipywidgets" in sys.modules
    # A notebook cannot draw two bars at once, and a new thread inherits no reporter.
    in_front = threading.current_thread() is threading.main_thread()
    return _reporter.get() or (bars if in_notebook and in_front else silent)


@contextmanager
def stage(name: str, total: int | None = None) -> Iterator[Advance]:
    """Announce a stage, and yield a function that counts finished steps.

    Stages inside it stay silent, so that ten folds show one bar and not thirty.
    """
    with _current()(name, total) as advance, reporting(silent):
        yield advance
