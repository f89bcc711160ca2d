"""The folder's record: which communes it holds, where each file came from, and its checksum."""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from geokrig._version import __version__
from geokrig.downloads.places import CODE, Place
from geokrig.errors import InputError
from geokrig.files.paths import SQLITE
from geokrig.staging import Staging

NAME = "manifest.json"
FORMAT = 1
_SQLITE_HEADER = 100  # bytes, which QGIS rewrites when it merely opens a GeoPackage


@dataclass
class Manifest:
    places: dict[str, str] = field(default_factory=dict)  # names by code, as they were asked for
    communes: dict[str, str] = field(default_factory=dict)  # with cities as arrondissements
    neighbours: dict[str, str] = field(default_factory=dict)
    files: dict[str, dict[str, Any]] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)  # why an optional file is not there
    results: dict[str, dict[str, Any]] = field(default_factory=dict)  # checksums

    @classmethod
    def read(cls, folder: Path, overwrite: bool = False) -> "Manifest":
        """An empty one for a new folder."""
        try:
            content = json.loads((folder / NAME).read_bytes())
            if content["format"] != FORMAT:
                raise ValueError
            manifest = cls(**{name: dict(content[name]) for name in asdict(cls())})
            manifest._check()
        except (FileNotFoundError, NotADirectoryError):
            return cls()
        except (OSError, ValueError, KeyError, TypeError) as error:
            if overwrite:
                return cls()
            raise InputError(
                f"{folder / NAME} is damaged, or not written by this version of geokrig. Choose "
                "another folder with -o, or add --overwrite to download everything again."
            ) from error
        return manifest

    def _check(self) -> None:
        names = [*self.places.items(), *self.communes.items(), *self.neighbours.items()]
        texts = [entry["sha256"] for entry in (*self.files.values(), *self.results.values())]
        for entry in self.files.values():
            texts += [entry["publisher"], *entry.get("lacking", ())]
        if not (
            all(CODE.fullmatch(code) and isinstance(name, str) for code, name in names)
            and all(isinstance(entry["count"], int) for entry in self.files.values())
            and all(date.fromisoformat(entry["date"]) for entry in self.files.values())
            and all(isinstance(text, str) for text in texts)
        ):
            raise ValueError

    @property
    def title(self) -> str:
        names = list(self.places.values())
        return ", ".join(names) if len(names) <= 3 else f"{names[0]} (+{len(names) - 1})"

    @property
    def known_places(self) -> list[Place]:
        return [Place(code, name) for code, name in self.places.items()]

    def write(self, staging: Staging, folder: Path) -> None:
        content = {"format": FORMAT, "geokrig_version": __version__, "title": self.title}
        text = json.dumps(content | asdict(self), indent=1, ensure_ascii=False)
        staging.claim(folder / NAME)
        with staging.writing(folder / NAME) as path:
            path.write_text(text + "\n", encoding="utf-8")

    def save(self, folder: Path) -> None:
        with Staging(overwrite=True) as staging:
            self.write(staging, folder)


def checksums(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        is_database = file.read(len(SQLITE)) == SQLITE
        file.seek(0)
        sums = {"sha256": hashlib.file_digest(file, "sha256").hexdigest()}
        if is_database:
            file.seek(_SQLITE_HEADER)
            sums["sha256_after_header"] = hashlib.file_digest(file, "sha256").hexdigest()
    return sums


def is_unchanged(path: Path, entry: dict[str, Any]) -> bool:
    journal = path.with_name(f"{path.name}-wal")  # where QGIS keeps fresh edits
    try:
        if journal.is_file() and journal.stat().st_size:
            return False
        return any(entry.get(name) == value for name, value in checksums(path).items())
    except OSError:
        return False
