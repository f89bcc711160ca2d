"""Build the private environment from the wheel that the plugin carries."""

from __future__ import annotations

import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Callable

from .locate import PYTHON_FLAGS, PYTHONS_IN_A_FOLDER, program_at
from .process import EngineError, run

OLDEST_PYTHON = (3, 11)
PYTHON_NAMES = ("python3", "python", "python3.14", "python3.13", "python3.12", "python3.11")
PROBE = (
    "import sys; from importlib.util import find_spec;"
    "print(*sys.version_info[:2], *(int(bool(find_spec(m))) for m in ('ensurepip', 'pip')))"
)


@dataclass(frozen=True)
class Python:
    path: Path
    version: tuple[int, int]
    has_ensurepip: bool
    has_pip: bool

    def problem(self) -> str:
        if self.version < OLDEST_PYTHON:
            return f"{self.path} is Python {self.version[0]}.{self.version[1]}, which is too old."
        if not (self.has_ensurepip or self.has_pip):
            return f"{self.path} has no pip (on Debian and Ubuntu, install python3-venv)."
        return ""


def candidate_pythons() -> Iterator[Path]:
    """QGIS's own Python first. `sys.executable` is QGIS itself on Windows and macOS."""
    for folder in (Path(sys.prefix), Path(sys.executable).parent):
        yield from (folder / name for name in PYTHONS_IN_A_FOLDER)
    # Desktop programs get a short PATH on macOS, and QGIS resets it on Windows.
    folders = [*os.get_exec_path(), "/opt/homebrew/bin", "/usr/local/bin"]
    for name in PYTHON_NAMES:
        found = shutil.which(name, path=os.pathsep.join(folders))
        if found:
            yield Path(found)
    for variable, pattern in (
        ("LOCALAPPDATA", "Programs/Python/Python3*/python.exe"),
        ("PROGRAMFILES", "Python3*/python.exe"),
    ):
        if variable in os.environ:
            yield from sorted(Path(os.environ[variable]).glob(pattern), reverse=True)


def choose_python(candidates: Iterable[Path], cancelled: Callable[[], bool]) -> Python:
    problems = []
    for path in dict.fromkeys(filter(Path.is_file, candidates)):
        try:
            answer = run([str(path), "-I", "-c", PROBE], cancelled=cancelled, timeout=60)
            major, minor, ensurepip, pip = map(int, answer.stdout.split())
        except (EngineError, ValueError):
            problems.append(f"{path} does not run as Python 3.")
            continue
        python = Python(path, (major, minor), bool(ensurepip), bool(pip))
        if not python.problem():
            return python
        problems.append(python.problem())
    needed = ".".join(map(str, OLDEST_PYTHON))
    remedy = "Install one, and choose it under “Python”."
    raise EngineError(" ".join([f"The engine needs Python {needed} or later.", *problems, remedy]))


def install(
    wheel: Path,
    folder: Path,
    pythons: Iterable[Path],
    log: Callable[[str], None],
    cancelled: Callable[[], bool],
) -> None:
    """Build an environment at `folder`. One that is there stays until the new one works."""
    if not wheel.is_file():
        raise EngineError(
            f"This copy of the plugin does not carry the engine ({wheel.name}). "
            "Install the plugin from its zip, or use an existing installation."
        )
    python = choose_python(pythons, cancelled)
    partial = folder.with_name(f"{folder.name}.partial")
    scratch = partial / "scratch"

    def step(purpose: str, program: Path, *arguments: str) -> None:
        log(f"{purpose}…")
        finished = run(
            [str(program), *PYTHON_FLAGS, *arguments],
            on_stdout=log,
            on_stderr=log,
            cancelled=cancelled,
            variables={"TMPDIR": str(scratch), "PIP_DISABLE_PIP_VERSION_CHECK": "1"},
        )
        if finished.code:
            raise EngineError(
                f"{purpose} failed: {finished.last_line()}\n"
                "Check the network connection and the free disk space, or choose another Python."
            )

    try:
        shutil.rmtree(partial, ignore_errors=True)
        scratch.mkdir(parents=True)
        venv = ["-m", "venv", *([] if python.has_ensurepip else ["--without-pip"]), str(partial)]
        step(f"Creating an environment with {python.path}", python.path, *venv)
        own = program_at(partial)
        if own is None:
            raise EngineError(f"{python.path} built no environment. Choose another Python.")
        # By path, never by name: geokrig is on no package index.
        request = ["install", "--no-input", "--progress-bar=off", "--only-binary=:all:", str(wheel)]
        purpose = "Installing the libraries"
        if python.has_ensurepip:
            step(purpose, own, "-m", "pip", *request)
        else:
            step(purpose, python.path, "-m", "pip", "--python", str(own), *request)
        step("Checking the engine", own, "-m", "geokrig", "--version")
        shutil.rmtree(scratch, ignore_errors=True)
        if folder.exists():
            shutil.rmtree(folder)
        partial.rename(folder)
    except OSError as error:
        raise EngineError(f"The engine cannot be written to {folder}: {error.strerror}.") from None
    finally:
        shutil.rmtree(partial, ignore_errors=True)
