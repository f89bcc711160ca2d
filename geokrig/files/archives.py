"""Compressed files and zip archives, unpacked within the limits."""

import bz2
import gzip
import lzma
import re
import shutil
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from geokrig.files import limits, paths
from geokrig.files.abandoning import while_wanted

GEODATABASE_PART = re.compile(r"a[0-9a-f]{8}\.\w+|gdb|timestamps")
_CHUNK = 1 << 22
_OPENERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_PACKED = (".gz", ".bz2", ".xz", ".zip")


def is_compressed(head: bytes) -> bool:
    return any(re.match(start, head) for start in _OPENERS)


def stem(name: str) -> str:
    """A file's name without its folder and format: `a` for `csv/a.csv.gz`."""
    path = PurePosixPath(name)
    return PurePosixPath(path.stem).stem if path.suffix.lower() in _PACKED else path.stem


def _suffixes(name: str) -> str:
    """All that an unpacked file keeps of its name, so that none lands outside its folder."""
    ending = PurePosixPath(name).name.removeprefix(stem(name)).lower()
    return ending if re.fullmatch(r"[.a-z0-9-]{1,30}", ending) else ""


def decompress(path: Path, name: str, head: bytes, folder: Path, title: str) -> Path:
    opener = next(opener for start, opener in _OPENERS.items() if re.match(start, head))
    inner = PurePosixPath(name).stem if name.lower().endswith(_PACKED) else name
    target = folder / f"unpacked{_suffixes(inner)}"
    with path.open("rb") as packed, opener(packed) as source, target.open("wb") as file:
        for chunk in while_wanted(iter(lambda: source.read(_CHUNK), b"")):
            # Against the bytes read so far, so that a refusal need not wait for the end.
            limits.check_expansion(file.tell() + len(chunk), packed.tell(), title)
            file.write(chunk)
    return target


def check_size(archive: zipfile.ZipFile, names: Sequence[str], title: str) -> None:
    """`zipfile` never gives more of a member than the size that it declares."""
    members = [archive.getinfo(name) for name in names]
    packed = Path(archive.filename or "").stat().st_size
    limits.check_expansion(sum(member.file_size for member in members), packed, title)


def _portable(name: str) -> str:
    return name.replace("\\", "/")


def datasets_in(archive: zipfile.ZipFile, suffixes: Sequence[str]) -> dict[str, str]:
    """The members that hold data, by the name under which the layer options choose them."""
    found: dict[str, None] = {}
    for name in map(_portable, archive.namelist()):
        if re.search(r"(^|/)(__MACOSX/|\._|~\$)", name):
            continue
        if name.endswith(".gdbtable"):
            found[name[: name.rfind("/") + 1]] = None
        elif name.lower().endswith((*suffixes, *_PACKED)):
            found[name] = None
    for lesser in (_PACKED, (".txt",)):
        found = {name: None for name in found if not name.lower().endswith(lesser)} or found
    stems = [stem(name) for name in found]
    return dict(zip(stems if len(set(stems)) == len(stems) else found, found, strict=True))


def is_geodatabase(member: str) -> bool:
    return not member or member.endswith("/")


def extract(archive: zipfile.ZipFile, member: str, folder: Path, title: str) -> Path:
    """One of `datasets_in`, with the files that belong to it."""
    targets = {}
    main = folder / f"unpacked{'.gdb' if is_geodatabase(member) else _suffixes(member)}"
    if is_geodatabase(member):
        main.mkdir()
    base = member.removesuffix(PurePosixPath(member).suffix)
    for name in archive.namelist():
        path = _portable(name)
        if is_geodatabase(member):
            rest = path.removeprefix(member)
            if path.startswith(member) and GEODATABASE_PART.fullmatch(rest):
                targets[name] = main / rest
        elif path in (member, f"{member}-wal", f"{member}-journal"):
            targets[name] = main.with_name(main.name + path.removeprefix(member))
        elif path.startswith(base) and path[len(base) :].lower() in paths.COMPANIONS:
            targets[name] = main.with_suffix(path[len(base) :].lower())
    check_size(archive, list(targets), title)
    for name, target in targets.items():
        with archive.open(name) as packed, target.open("wb") as file:
            shutil.copyfileobj(packed, file, _CHUNK)
    return main
