"""Turn an installation into a command, or explain why it cannot be used."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Callable

from .process import EngineError, run

PYTHON_FLAGS = ("-I", "-u", "-X", "utf8")
PYTHONS_IN_A_FOLDER = ("bin/python", "bin/python3", "Scripts/python.exe", "python.exe")
REMEDY = "Open Plugins > geokrig > Set up the engine."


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
    where = "The geokrig engine" if installation.private else f"The engine at {installation.path}"
    program = program_at(installation.path)
    if program is None:
        problem = "is not set up yet" if installation.private else "was not found"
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
        raise EngineError(f"{where} is not a working geokrig ({answer.last_line()}). {REMEDY}")

    version = found[1]
    problem = _version_problem(version, wanted, exact=installation.private)
    if problem:
        raise EngineError(f"{where} is version {version}, {problem}. {REMEDY}")
    return Engine(command, version)


def _version_problem(version: str, wanted: str, exact: bool) -> str:
    """A later engine of the same major version keeps every flag that the plugin uses."""
    have, want = _numbers(version), _numbers(wanted)
    if have[:2] < want[:2]:
        return f"too old for this plugin, which needs {wanted}"
    if have[0] != want[0] or (exact and version != wanted):
        return f"which does not match this plugin, version {wanted}"
    return ""


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]
