"""All that differs between Linux, macOS and Windows, and between QGIS's packagings."""

from __future__ import annotations

import contextlib
import errno
import hashlib
import os
import re
import shutil
import signal
import subprocess  # nosec B404
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..words import tr

SYSTEM: str = sys.platform
PYTHONS_IN_A_FOLDER = ("bin/python", "bin/python3", "Scripts/python.exe", "python.exe")
PYTHON_NAMES = ("python3", "python", "python3.13", "python3.12", "python3.11", "python3.14")
SHARING_VIOLATIONS = (32, 33)  # Windows's codes for a file that is open, or locked


@dataclass(frozen=True)
class Interpreter:
    """A Python, and what it needs to run outside the program that ships it."""

    path: Path
    home: Path | None = None  # its PYTHONHOME, if it cannot find its library by itself
    dll_folder: Path | None = None  # where it keeps sqlite3.dll and OpenSSL, if not beside it


def interpreter_at(path: Path) -> Interpreter:
    """Recognise OSGeo4W and the macOS bundle by the folders around a Python."""
    root = path.parent.parent
    if path.parent.name == "MacOS":
        # `python` is a script that sets the home, and breaks on a space in the bundle's name.
        for library in _newest_first(root, "Frameworks/lib/python3.*/os.py"):
            program = path.with_name(library.parent.name)
            return Interpreter(program if program.is_file() else path, home=root / "Frameworks")
    if path.parent.name == "bin" and path.suffix == ".exe":
        # OSGeo4W's copy in `bin` runs only in its shell.
        for program in _newest_first(root, "apps/Python3*/python.exe"):
            return Interpreter(program, dll_folder=path.parent)
    if root.name == "apps" and (root.parent / "bin").is_dir():
        return Interpreter(path, dll_folder=root.parent / "bin")
    return Interpreter(path)


def candidate_pythons() -> Iterator[Path]:
    """List the Pythons, QGIS's first. `sys.executable` is QGIS itself on Windows and macOS."""
    for folder in (Path(sys.prefix), Path(sys.executable).parent):
        yield from (folder / name for name in (*PYTHONS_IN_A_FOLDER, "python"))
    # Desktop programs get a short PATH on macOS, and QGIS resets it on Windows.
    folders = [*os.get_exec_path(), "/opt/homebrew/bin", "/usr/local/bin"]
    if SYSTEM == "darwin":  # Apple's is too old, and may ask to install the developer tools
        folders = [folder for folder in folders if folder != "/usr/bin"]
    for name in PYTHON_NAMES:
        found = shutil.which(name, path=os.pathsep.join(folders))
        if found:
            yield Path(found)
    yield from _newest_first(
        Path("/Library/Frameworks"), "Python.framework/Versions/3*/bin/python3"
    )
    for variable, pattern in (
        ("LOCALAPPDATA", "Programs/Python/Python3*/python.exe"),
        ("LOCALAPPDATA", "Python/pythoncore-3*/python.exe"),
        ("PROGRAMFILES", "Python3*/python.exe"),
    ):
        if variable in os.environ:
            yield from _newest_first(Path(os.environ[variable]), pattern)


def _newest_first(folder: Path, pattern: str) -> list[Path]:
    def numbers(path: Path) -> list[int]:
        return [int(number) for number in re.findall(r"\d+", str(path))]

    return sorted(folder.glob(pattern), key=numbers, reverse=True)


def lacks_libraries(version: tuple[int, int], machine: str) -> bool:
    """Whether Numba is known not to be built for a Python of this version and processor."""
    return machine == "32-bit" or (SYSTEM == "darwin" and machine == "x86_64" and version > (3, 13))


def python_to_install() -> str:
    if SYSTEM == "win32":
        return tr("Install Python 3.13 with the “Windows installer (64-bit)” of python.org.")
    if SYSTEM == "darwin":
        return tr(
            "Install Python 3.13 with the “macOS installer” of python.org. The libraries also need "
            "macOS 13 or later on Intel, and 14 or later on Apple silicon."
        )
    return tr("Install Python 3.11 or later with its venv package, such as python3-venv.")


def engine_folders(profile: Path) -> list[Path]:
    """Where to build a profile's engine, then where else one may be from an earlier version.

    Never the plugin's own folder, which an upgrade deletes.
    """
    inside = profile / "geokrig" / "engine"
    local = os.environ.get("LOCALAPPDATA") if SYSTEM == "win32" else None
    if not local:
        return [inside]
    # A profile roams: it is copied over the network at each login. Profiles share no engine,
    # for their plugins may differ. The name is short because paths end at 260 characters.
    name = hashlib.sha256(os.fsencode(os.path.normcase(profile))).hexdigest()[:8]
    return [Path(local) / "geokrig" / name / "engine", inside]


def process_options() -> dict[str, Any]:
    """Return the `Popen` options for no console window, or for a group that is killed together."""
    if SYSTEM == "win32":
        return {"creationflags": 0x08000000}  # CREATE_NO_WINDOW
    return {"start_new_session": True}


def kill_tree(process: subprocess.Popen[str]) -> None:
    with contextlib.suppress(OSError):
        if SYSTEM == "win32":  # an environment's python.exe only starts the real one
            taskkill = Path(os.environ.get("SYSTEMROOT", "C:/Windows"), "System32", "taskkill.exe")
            command = [str(taskkill), "/T", "/F", "/PID", str(process.pid)]
            options = process_options()
            subprocess.run(command, capture_output=True, **options)  # nosec B603
        else:
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()


def is_held_open(path: Path) -> bool:
    """Whether a program holds an existing file, so that replacing it would fail or harm."""
    notes = (f".~lock.{path.name}#", f"~${path.name}")  # LibreOffice's and Excel's
    if any(os.path.lexists(path.with_name(note)) for note in notes):
        return True
    try:
        if SYSTEM == "win32":
            path.rename(path)  # needs what a replacement needs, and changes nothing
        else:
            import fcntl

            with path.open("rb+") as file:
                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        locked = error.errno in (errno.EAGAIN, errno.EACCES) and error.filename is None
        return locked or getattr(error, "winerror", None) in SHARING_VIOLATIONS
    # Only Linux tells of a database's idle readers, which hold no lock.
    others = (each / "fd" for each in Path("/proc").glob("[0-9]*") if each.name != str(os.getpid()))
    return path.suffix.lower() == ".gpkg" and any(_lists(fd, path.resolve()) for fd in others)


def _lists(descriptors: Path, path: Path) -> bool:
    try:
        return any(link.readlink() == path for link in descriptors.iterdir())
    except OSError:  # its process has ended, or is another user's
        return False
