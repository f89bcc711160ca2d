"""Build the private environment from the wheel that the plugin carries."""

from __future__ import annotations

import re
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Callable

from ..words import tr
from . import pythons, system
from .locate import PYTHON_FLAGS, Engine, program_at, self_test
from .process import EngineError
from .pythons import Python
from .steps import MachineError, Steps

MOST_ATTEMPTS = 3  # each may download all the libraries


def install(
    wheel: Path,
    folder: Path,
    candidates: Iterable[Path],
    log: Callable[[str], None],
    cancelled: Callable[[], bool],
    *,
    may_fetch_python: bool = False,
    proxy: Mapping[str, str] | None = None,
) -> None:
    """Build an environment at `folder`, with the first Python whose engine passes its self-test.

    One that is there stays until the new one works.
    """
    if not wheel.is_file():
        raise EngineError(
            tr(
                "This copy of the plugin does not carry the engine ({name}). "
                "Install the plugin from its zip, or use an existing installation.",
                name=wheel.name,
            )
        )
    partial, scratch = (folder.with_suffix(ending) for ending in (".new", ".tmp"))
    steps = Steps(scratch, log, cancelled, proxy or {})
    store = folder.with_name("python") if may_fetch_python else None
    problems: list[str] = []
    try:
        scratch.mkdir(parents=True, exist_ok=True)
        for python in _suitable(candidates, store, steps, problems):
            try:
                shutil.rmtree(partial, ignore_errors=True)
                _build(python, wheel, partial, steps)
            except MachineError:
                raise
            except EngineError as error:
                problems.append(f"{python.path}: {error}")
                log(problems[-1])
            else:
                _replace(folder, partial, scratch)
                return
    except OSError as error:
        facts = {"folder": folder, "cause": error.strerror}
        raise EngineError(
            tr("The engine cannot be written to {folder}: {cause}.", **facts)
        ) from None
    finally:
        for leftover in (partial, scratch):
            shutil.rmtree(leftover, ignore_errors=True)
    remedy = f"{system.python_to_install()} {tr('Then try again.')}"
    if not may_fetch_python:
        remedy += " " + tr("Or allow the plugin to download a Python.")
    need = tr("No Python here could carry the engine, which needs 3.11 or later.")
    raise EngineError("\n".join([need, *problems, remedy]))


def _suitable(
    candidates: Iterable[Path], store: Path | None, steps: Steps, problems: list[str]
) -> Iterator[Python]:
    """Yield the machine's usable Pythons, then one downloaded into `store`, if that is allowed."""
    met, attempts = [], 0
    for python in pythons.examine(candidates, steps, problems):
        met.append(python)
        if python.problem():
            problems.append(python.problem())
        elif attempts < MOST_ATTEMPTS:
            attempts += 1
            yield python
    if store is not None:
        try:
            fetched = pythons.fetched_in(store) or pythons.fetch(store, met, steps)
        except EngineError as error:
            problems.append(str(error))
        else:
            yield from pythons.examine(fetched[:1], steps, problems)


def _build(python: Python, wheel: Path, folder: Path, steps: Steps) -> None:
    base, variables = pythons.invocation(python.interpreter)
    purpose = tr("Creating an environment with {path}", path=python.path)
    # pip comes only once the environment can start, and can load OpenSSL.
    steps.do(purpose, [*base, "-m", "venv", "--without-pip", str(folder)], variables)
    program = program_at(folder)
    if program is None:
        raise EngineError(tr("It built no environment."))
    _complete(folder, python.interpreter)

    own = (str(program), *PYTHON_FLAGS)
    # By path, never by name: geokrig is on no package index.
    request = ["install", "--no-input", "--progress-bar=off", "--only-binary=:all:", str(wheel)]
    purpose = tr("Installing the libraries")
    if python.has_ensurepip:
        # Without -I, which ensurepip would hand to a child that then wrote in Windows's code page.
        steps.do(tr("Installing pip"), [str(program), "-m", "ensurepip"])
        steps.do(purpose, [*own, "-m", "pip", *request])
    else:
        steps.do(purpose, [*base, "-m", "pip", "--python", str(program), *request], variables)
    steps.log(tr("Testing the engine, and compiling its code…"))
    self_test(Engine((*own, "-m", "geokrig"), ""), steps.log, steps.cancelled)


def _complete(folder: Path, interpreter: system.Interpreter) -> None:
    """Give an environment what QGIS's launcher gives its Python, so that it needs no variable."""
    if interpreter.home is not None:
        # Python looks for its library from this line's folder upwards.
        settings, line = folder / "pyvenv.cfg", f"home = {interpreter.home}"
        text = re.sub(r"(?m)^home *=.*", lambda _: line, settings.read_text(encoding="utf-8"))
        settings.write_text(text, encoding="utf-8")
    if interpreter.dll_folder is not None:
        # Python runs the imports of a .pth at start-up, and may read it in any encoding.
        line = (
            f"import os; dlls = {str(interpreter.dll_folder)!a}; "
            "hasattr(os, 'add_dll_directory') and os.path.isdir(dlls) "
            "and os.add_dll_directory(dlls)\n"
        )
        for packages in (*folder.glob("Lib/site-packages"), *folder.glob("lib/*/site-packages")):
            (packages / "_geokrig_dlls.pth").write_text(line, encoding="ascii")


def _replace(folder: Path, new: Path, scratch: Path) -> None:
    """Replace the old engine by renaming, which fails whole if the old one is in use."""
    old = scratch / "old"
    shutil.rmtree(old, ignore_errors=True)
    if folder.exists():
        _rename(folder, old)
    try:
        _rename(new, folder)
    except OSError:
        if old.exists():
            old.rename(folder)
        raise


def _rename(source: Path, target: Path) -> None:
    for wait in (0.2, 0.5, 1, 2, 4):
        try:
            source.rename(target)
            return
        except PermissionError:  # an antivirus holds new files for a moment
            time.sleep(wait)
    source.rename(target)
