"""Which Pythons can carry the engine, and how to get one where none can."""

from __future__ import annotations

import shutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ..words import tr
from . import system
from .locate import PYTHON_FLAGS, program_at
from .process import EngineError, run
from .steps import Steps

OLDEST = (3, 11)
FETCHED = "3.13"  # the latest that has every library on both kinds of Mac
PROBE = (
    "import os, platform, sys; from importlib.util import find_spec;"
    "print(*sys.version_info[:2], *(int(bool(find_spec(m))) for m in ('ensurepip', 'pip')),"
    "platform.machine() or 'unknown' if sys.maxsize > 2**32 else '32-bit',"
    "os.path.realpath(sys.base_prefix))"
)


@dataclass(frozen=True)
class Python:
    interpreter: system.Interpreter
    version: tuple[int, int]
    has_ensurepip: bool
    has_pip: bool
    machine: str

    @property
    def path(self) -> Path:
        return self.interpreter.path

    def problem(self) -> str:
        facts = {"path": self.path, "version": "{}.{}".format(*self.version)}
        if self.version < OLDEST:
            return tr("{path} is Python {version}, which is too old.", **facts)
        if system.lacks_libraries(self.version, self.machine):
            facts["machine"] = self.machine
            return tr("{path} is Python {version} for {machine}, which lacks libraries.", **facts)
        if not (self.has_ensurepip or self.has_pip):
            return tr("{path} has no pip.", path=self.path)
        return ""


def invocation(interpreter: system.Interpreter) -> tuple[list[str], dict[str, str]]:
    """The command and the variables that start a Python, shielded from the user's packages."""
    if interpreter.home is None:
        return [str(interpreter.path), *PYTHON_FLAGS], {}
    return [str(interpreter.path)], {"PYTHONHOME": str(interpreter.home)}  # which -I would ignore


def examine(candidates: Iterable[Path], steps: Steps, problems: list[str]) -> Iterator[Python]:
    """Yield each candidate Python that starts, once whatever its names. Others go to `problems`."""
    seen = set()
    for interpreter in dict.fromkeys(map(system.interpreter_at, filter(Path.is_file, candidates))):
        command, variables = invocation(interpreter)
        try:
            answer = run(
                [*command, "-c", PROBE], cancelled=steps.cancelled, variables=variables, timeout=60
            ).stdout.rpartition("\n")[2]
            *numbers, machine, _ = answer.split(" ", 5)
            major, minor, ensurepip, pip = map(int, numbers)
        except (EngineError, ValueError):
            problems.append(tr("{path} does not run as Python 3.", path=interpreter.path))
            continue
        if answer not in seen:
            seen.add(answer)
            yield Python(interpreter, (major, minor), bool(ensurepip), bool(pip), machine)


def fetched_in(folder: Path) -> list[Path]:
    """The Pythons that `fetch` has put in a folder."""
    programs = map(program_at, sorted(folder.glob(f"cpython-{FETCHED}.*"), reverse=True))
    return [program for program in programs if program]


def fetch(folder: Path, helpers: Iterable[Python], steps: Steps) -> list[Path]:
    """Have uv download a Python into `folder`. Any of the `helpers`, however old, can get uv."""
    uv = shutil.which("uv") or _fetch_uv(helpers, steps)
    variables = {
        "UV_PYTHON_INSTALL_DIR": str(folder),
        # Nothing is added to the user's PATH, registry or caches.
        "UV_PYTHON_INSTALL_BIN": "0",
        "UV_PYTHON_INSTALL_REGISTRY": "0",
        "UV_NO_CACHE": "1",
        "UV_NO_PROGRESS": "1",
        # The system's certificates, which a company's proxy needs, by both names of the setting.
        "UV_NATIVE_TLS": "1",
        "UV_SYSTEM_CERTS": "1",
    }
    purpose = tr("Downloading Python {version}", version=FETCHED)
    steps.do(purpose, [uv, "python", "install", FETCHED], variables)
    return fetched_in(folder)


def _fetch_uv(helpers: Iterable[Python], steps: Steps) -> str:
    helper = next((python for python in helpers if python.has_pip), None)
    if helper is None:
        raise EngineError(tr("No Python here has pip, so none can be downloaded."))
    command, variables = invocation(helper.interpreter)
    target = steps.scratch / "uv"
    request = ["install", "--no-input", "--only-binary=:all:", f"--target={target}", "uv>=0.8"]
    steps.do(tr("Downloading uv"), [*command, "-m", "pip", *request], variables)
    for program in (*target.glob("*/uv.exe"), *target.glob("*/uv")):
        if program.is_file():
            return str(program)
    raise EngineError(tr("pip did not install the program uv."))
