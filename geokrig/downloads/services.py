"""The services as `services.toml` describes them, and the columns to ask of each."""

import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from geokrig.files.values import fold
from geokrig.registers import descriptions
from geokrig.registers.roles import ROLES

ATTEMPTS = 5  # at one request, unless a source says otherwise


@dataclass(frozen=True)
class Source:
    kind: str  # what its rows are, such as "plots"
    file: str
    title: str
    publisher: str
    licence: str
    protocol: str
    urls: Sequence[str]
    key: str  # the column that tells rows apart
    most_megabytes: float
    commune: str = ""  # the column that starts with an INSEE code; else rows are told by position
    commune_name: str = ""
    register: str = ""
    columns: Sequence[str] = ()
    optional: bool = False
    layer: str = ""
    geometry: str = ""
    page: int = 0
    most_rows: int = 0
    attempts: int = ATTEMPTS
    optional_urls: Mapping[str, str] = field(default_factory=dict)  # by what they add
    redirects_to: Sequence[str] = ()  # hosts
    fallback: Mapping[str, Any] = field(default_factory=dict)  # the fields of `fallback_source`

    @property
    def fallback_source(self) -> "Source | None":
        """Another service for the same rows."""
        return replace(self, fallback={}, **self.fallback) if self.fallback else None

    @property
    def most_bytes(self) -> int:
        return int(self.most_megabytes * 1e6)

    @property
    def description(self) -> descriptions.Register | None:
        known = {(r.name, r.source): r for r in descriptions.known_registers()}
        return known[self.register, self.kind] if self.register else None

    def spellings(self) -> list[str]:
        """Every name under which a column would be put to use."""
        names = [self.key, self.commune, self.commune_name, *self.columns]
        if register := self.description:
            names += register.names()
            names += [name for r in ROLES[self.kind] for name in descriptions.spellings(r, None)]
        return list(dict.fromkeys(filter(None, names)))

    def in_use(self, offered: Iterable[str]) -> list[str]:
        wanted = set(map(fold, self.spellings()))
        return [name for name in offered if fold(name) in wanted]


@dataclass(frozen=True)
class Gazetteer:
    """The service that knows communes."""

    url: str
    fields: Sequence[str]
    crs: str
    cities: Mapping[str, Mapping[str, Any]]
    overseas: Mapping[str, str]


@cache
def _described() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("services.toml").read_text("utf-8"))


def gazetteer() -> Gazetteer:
    return Gazetteer(**_described()["communes"])


def sources() -> dict[str, Source]:
    return {kind: Source(kind, **entry) for kind, entry in _described()["sources"].items()}


def hosts() -> list[str]:
    """Every host that a download may ask, for a firewall to allow."""
    urls, others = [gazetteer().url], list[str]()
    for source in sources().values():
        urls += [*source.urls, *source.optional_urls.values(), *source.fallback.get("urls", ())]
        others += source.redirects_to
    return sorted({*(urlsplit(url).netloc for url in urls), *others})
