"""Paths that mean one local file, whatever their characters and whichever library opens them.

pyogrio reads `a!b` as a member of an archive, and drops what follows `;`. GDAL and SQLite give
meanings to prefixes such as `/vsi`, `PG:` and `file:`. Every path goes to them through here.
"""

import os
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from urllib.parse import quote

from geokrig.errors import InputError
from geokrig.system import expand_home

PathLike = str | os.PathLike[str]

# What a Shapefile, a MapInfo table or a GML file keeps beside itself.
COMPANIONS = (".shx", ".dbf", ".prj", ".cpg", ".dat", ".map", ".id", ".ind", ".mid", ".xsd")
SQLITE = b"SQLite format 3"
_SPECIAL = re.compile(r"[!;?\\\x00-\x1f\ud800-\udfff]|^/vsi|^//|\.zip$")
_SPECIAL_ON_A_DRIVE = re.compile(r"[\ud800-\udfff]|\.zip(!|$)")


def local_path(name: PathLike) -> Path:
    """The absolute path of a file, or of a file geodatabase, that exists."""
    text = os.fspath(name)
    if not text:
        raise InputError("A path is empty. Give that of a file.")
    path = expand_home(text).absolute()
    # Unlike the methods of Path, these functions never raise.
    if os.path.isdir(path):  # noqa: PTH112
        if path.suffix.lower() != ".gdb":
            raise InputError(f"{text} is a folder. Give the path of one file in it.")
    elif not os.path.isfile(path):  # noqa: PTH113
        if re.match(r"[A-Za-z][\w+.-]+:/|[/\\]vsi", text):
            raise InputError(f"{text} is not a local file. Download it, and give its path.")
        raise InputError(f"{text} does not exist, or is not a regular file. Check the path.")
    return path


def _is_plain(path: Path) -> bool:
    if re.fullmatch("[A-Za-z]:", path.drive):
        return not _SPECIAL_ON_A_DRIVE.search(str(path))
    text = path.as_posix()
    return not _SPECIAL.search(text.lstrip("/") if path.drive else text)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder whose path GDAL takes literally."""
    places = (Path(place).absolute() for place in (tempfile.gettempdir(), "/tmp"))  # nosec B108
    parent = next((place for place in places if _is_plain(place / "a") and place.is_dir()), None)
    with tempfile.TemporaryDirectory(dir=parent, ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def _plain_suffix(path: Path) -> str:
    return path.suffix.lower() if re.fullmatch(r"(?i)\.(?!zip)[a-z0-9]+", path.suffix) else ""


def companion(path: Path, suffix: str) -> Path | None:
    """The file of the same name with another suffix, in either case."""
    names = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next((name for name in names if name.is_file()), None)


def connect(path: PathLike, mode: str = "ro", timeout: float = 5) -> sqlite3.Connection:
    """A connection to a database that exists. It sees what other programs have committed."""
    address = quote(os.fsencode(Path(path).absolute().as_posix()))
    root = "" if address.startswith("/") else "/"
    return sqlite3.connect(f"file://{root}{address}?mode={mode}", timeout, uri=True)


def _mirror(path: Path, alias: Path) -> None:
    try:
        # SQLite follows a link before it looks for the log that holds the latest edits.
        alias.symlink_to(path, path.is_dir())
        return
    except OSError:  # Windows lets few users make links.
        if path.is_dir():
            shutil.copytree(path, alias)
            return
    with path.open("rb") as file:
        is_database = file.read(len(SQLITE)) == SQLITE
    if is_database:
        with closing(connect(path)) as database, closing(sqlite3.connect(alias)) as copy:
            database.execute("PRAGMA schema_version")  # A backup would wait on a lock for ever.
            database.backup(copy)
    else:
        shutil.copyfile(path, alias)


@contextmanager
def readable(name: PathLike) -> Iterator[Path]:
    """A path under which any library reads this very file and its companions."""
    path = Path(name).absolute()
    if _is_plain(path):
        yield path
        return
    with scratch_folder() as folder:
        alias = folder / f"data{_plain_suffix(path)}"
        _mirror(path, alias)
        for suffix in set(COMPANIONS) - {alias.suffix}:
            if other := companion(path, suffix):
                _mirror(other, alias.with_suffix(suffix))
        yield alias


@contextmanager
def writable(name: PathLike) -> Iterator[Path]:
    """A path under which any library creates or changes this very file.

    It may be moved meanwhile, so it must be a staged file that nothing else has open.
    """
    path = Path(name).absolute()
    if _is_plain(path):
        yield path
        return
    with ExitStack() as stack:
        folder = stack.enter_context(scratch_folder())
        beside = stack.enter_context(tempfile.TemporaryDirectory(dir=path.parent))
        try:
            (folder / "link").symlink_to(beside, True)  # keeps the work on the target's own disk
            folder /= "link"
        except OSError:
            pass
        alias = folder / f"data{_plain_suffix(path)}"
        if path.exists():
            shutil.move(path, alias)
        yield alias
        shutil.move(alias, path)
