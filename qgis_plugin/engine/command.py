"""Run one command of the engine, and turn its events and its failure into words."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Callable

from ..words import tr
from .locate import Engine, refuse_if_earlier
from .process import EngineError, run, temporary_in


class EngineCrash(EngineError):
    """The engine stopped with no message of its own. `trace` is the end of what it printed."""

    def __init__(self, cause: str, trace: str) -> None:
        super().__init__(tr("The geokrig engine stopped unexpectedly: {cause}", cause=cause))
        self.trace = trace


def run_command(
    engine: Engine,
    command: str,
    options: Sequence[str],
    operands: Sequence[object],
    *,
    scratch: Path,
    reword: Callable[[str], str],
    cancelled: Callable[[], bool],
    on_warning: Callable[[str], None],
    on_progress: Callable[[Mapping[str, Any]], None] = lambda event: None,
    variables: Mapping[str, str] | None = None,
) -> str:
    """Return what the command printed. Its temporary files go to `scratch`."""
    errors: list[str] = []

    def show(line: str) -> None:
        try:
            event = json.loads(line)
            kind = event["event"]
        except (ValueError, TypeError, KeyError):
            return  # a library's chatter, or a traceback, which is reported below
        if kind == "progress":
            on_progress(event)
        elif kind == "warning":
            on_warning(reword(event["message"]))
        elif kind == "error":
            errors.append(reword(event["message"]))

    options = [*options, "--progress=json", "--watch-stdin"]
    finished = run(
        [*engine.command, command, *options, "--", *map(str, operands)],
        on_stderr=show,
        cancelled=cancelled,
        variables={**temporary_in(scratch), **(variables or {})},
    )
    if finished.code == 0:
        return finished.stdout
    if errors:
        raise EngineError(errors[-1])
    refuse_if_earlier(finished)
    if finished.code == 2:  # an option's value, refused before the command started
        raise EngineError(reword(finished.cause().removeprefix("Error: ")))
    raise EngineCrash(finished.cause(), finished.stderr[-4000:])
