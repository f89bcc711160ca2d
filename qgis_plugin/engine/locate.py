"""Turn an installation into a command, or explain why it cannot be used."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Callable

from ..words import tr
from .process import EngineError, Finished, run
from .system import PYTHONS_IN_A_FOLDER

PYTHON_FLAGS = ("-I", "-u", "-X", "utf8")
REMEDY = tr("Open Plugins > geokrig > Set up the engine.")


@dataclass(frozen=True)
class Installation:
    path: Path  # an environment's folder, its Python, or the geokrig program
    private: bool  # built by the plugin


@dataclass(frozen=True)
class Engine:
    command: tuple[str, ...]
    version: str


def program_at(path: Path) -> Path | None:
    # Links are not resolved: a venv's Python is a link to one that knows nothing of the venv.
    candidates = [path, *(path / name for name in PYTHONS_IN_A_FOLDER)]
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def is_present(installation: Installation) -> bool:
    return program_at(installation.path) is not None


def find_engine(
    installation: Installation, wanted: str, cancelled: Callable[[], bool] = lambda: False
) -> Engine:
    """Start the engine once, and check its version against `wanted`, the plugin's."""
    where = tr("The engine at {path}", path=installation.path)
    where = tr("The geokrig engine") if installation.private else where
    program = program_at(installation.path)
    if program is None:
        problem = tr("is not set up yet") if installation.private else tr("was not found")
        if (installation.path / "pyvenv.cfg").exists():
            problem = tr("has lost its Python, as happens when QGIS is upgraded")
        raise EngineError(f"{where} {problem}. {REMEDY}")

    command: tuple[str, ...] = (str(program),)
    if program.stem.lower() != "geokrig":
        command += (*PYTHON_FLAGS, "-m", "geokrig")
    try:
        answer = run([*command, "--version"], cancelled=cancelled, timeout=60)
    except EngineError as error:
        raise EngineError(f"{error} {REMEDY}") from None
    found = re.search(r"^geokrig (\d+\.\d+\S*)$", answer.stdout, re.MULTILINE)
    if answer.code or not found:
        problem = tr("is not a working geokrig ({cause})", cause=answer.cause())
        raise EngineError(f"{where} {problem}. {REMEDY}")

    version = found[1]
    problem = _version_problem(version, wanted, exact=installation.private)
    if problem:
        raise EngineError(f"{where} {problem}. {REMEDY}")
    return Engine(command, version)


def self_test(engine: Engine, log: Callable[[str], None], cancelled: Callable[[], bool]) -> None:
    """Run `geokrig doctor`, whose report goes to `log`."""
    command = [*engine.command, "doctor", "--progress=none", "--watch-stdin"]
    answer = run(command, on_stdout=log, on_stderr=log, cancelled=cancelled)
    refuse_if_earlier(answer)
    if answer.code:
        # Its verdict, or else what a crash left.
        verdict = answer.stdout.rpartition("\n")[2]
        if not verdict.startswith("geokrig does not work"):
            verdict = replace(answer, stdout="").cause()
        raise EngineError(tr("The engine fails its self-test: {cause}", cause=verdict))


def refuse_if_earlier(answer: Finished) -> None:
    """Raise an error if the engine's answer shows that it is too old for the job."""
    if answer.code == 2 and re.search(r"^Error: No such (option|command)", answer.stderr, re.M):
        problem = tr("The engine is from an earlier plugin, and cannot do all that this one asks.")
        raise EngineError(f"{problem} {REMEDY}")


def _version_problem(version: str, wanted: str, exact: bool) -> str:
    """Say why an engine's version does not suit the plugin, if it does not.

    A later engine of the same major version keeps every flag that the plugin uses.
    """
    have, want = _numbers(version), _numbers(wanted)
    both = {"version": version, "wanted": wanted}
    if have[:2] < want[:2]:
        return tr("is version {version}, too old for this plugin, which needs {wanted}", **both)
    if have[0] != want[0] or (exact and version != wanted):
        return tr(
            "is version {version}, which does not match this plugin, version {wanted}", **both
        )
    return ""


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]
