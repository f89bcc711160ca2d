"""A child process that is shielded from QGIS's libraries and can be cancelled at once."""

from __future__ import annotations

import os
import queue
import re
import subprocess  # nosec B404
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Callable

from ..words import tr
from . import system

POLL_SECONDS = 0.05
WINDOWS_FAULTS = 0x40000000  # exit codes from here up are the system's; elsewhere, negative ones

# QGIS sets these for its own Python, PROJ and GDAL; the engine's wheels bring other versions.
QGIS_VARIABLES = re.compile(r"PYTHON.*|__PYVENV_LAUNCHER__|PROJ_(LIB|DATA)|GDAL_(DATA|DRIVER_PATH)")
# What `locate.PYTHON_FLAGS` ask for. Unlike flags, variables reach the Pythons that one starts.
PYTHON_VARIABLES = dict.fromkeys(
    ("PYTHONUTF8", "PYTHONUNBUFFERED", "PYTHONNOUSERSITE", "PYTHONSAFEPATH"), "1"
)


class EngineError(Exception):
    """A failure whose message is meant for the user."""


class Cancelled(Exception):
    """The user cancelled, and the process is gone."""


@dataclass(frozen=True)
class Finished:
    code: int
    stdout: str
    stderr: str

    def cause(self) -> str:
        """Say why the process failed: its last words, unless the system ended it."""
        last = (self.stderr.strip() or self.stdout.strip()).rpartition("\n")[2]
        # After a kill or an abort, Windows's codes 1 and 3 come with no words but the last event.
        if 0 <= self.code < WINDOWS_FAULTS and last and not last.startswith('{"event"'):
            return last
        code = f"0x{self.code:X}" if self.code >= WINDOWS_FAULTS else self.code
        return tr("it crashed or was killed (code {code}), perhaps for lack of memory", code=code)


def temporary_in(folder: Path) -> dict[str, str]:
    """Variables that keep a process's temporary files where they are cleared after a kill."""
    return dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(folder))


def run(
    command: Sequence[str],
    *,
    on_stdout: Callable[[str], None] = lambda line: None,
    on_stderr: Callable[[str], None] = lambda line: None,
    cancelled: Callable[[], bool] = lambda: False,
    variables: Mapping[str, str] | None = None,
    timeout: float = float("inf"),
) -> Finished:
    """Run a command to its end. The callbacks are called in the caller's thread."""
    process = _start(command, variables or {})
    # Threads read the pipes, so that Cancel is noticed while the process is silent.
    arrived: queue.Queue[tuple[int, str | None]] = queue.Queue()
    for number, pipe in enumerate((process.stdout, process.stderr)):
        threading.Thread(target=_forward, args=(pipe, number, arrived), daemon=True).start()

    lines: tuple[list[str], list[str]] = ([], [])
    open_pipes = 2
    deadline = time.monotonic() + timeout
    try:
        while open_pipes or process.poll() is None:
            if cancelled():
                raise Cancelled
            if time.monotonic() > deadline:
                facts = {"program": command[0], "count": f"{timeout:g}"}
                raise EngineError(tr("{program} did not answer in {count} seconds.", **facts))
            try:
                number, line = arrived.get(timeout=POLL_SECONDS)
            except queue.Empty:
                continue
            if line is None:
                open_pipes -= 1
            else:
                lines[number].append(line)
                (on_stdout, on_stderr)[number](line)
    finally:
        _stop(process)
    return Finished(process.returncode, "\n".join(lines[0]), "\n".join(lines[1]))


def _start(command: Sequence[str], variables: Mapping[str, str]) -> subprocess.Popen[str]:
    inherited = {
        name: value for name, value in os.environ.items() if not QGIS_VARIABLES.fullmatch(name)
    }
    try:
        # A list of arguments, and no shell.
        return subprocess.Popen(  # nosec B603
            list(command),
            stdin=subprocess.PIPE,  # closes if QGIS dies, which stops the engine
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env={**inherited, **PYTHON_VARIABLES, **variables},
            encoding="utf-8",
            errors="replace",
            **system.process_options(),
        )
    except OSError as error:
        facts = {"program": command[0], "cause": str(error.strerror)}
        raise EngineError(tr("{program} cannot be started: {cause}.", **facts)) from None


def _forward(pipe: IO[str], number: int, arrived: queue.Queue[tuple[int, str | None]]) -> None:
    with pipe:
        for line in pipe:
            arrived.put((number, line.rstrip("\n")))
    arrived.put((number, None))


def _stop(process: subprocess.Popen[str]) -> None:
    """Kill the process: compiled loops do not hear a request, and callers own all partial files."""
    if process.poll() is None:
        system.kill_tree(process)
    process.wait()
    if process.stdin:
        process.stdin.close()
