"""From what the user typed to communes, with their outlines."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO

import shapely

from geokrig.downloads.client import Client
from geokrig.downloads.failures import LATER, Refused, ServiceError, one_line
from geokrig.downloads.features import parse_features
from geokrig.downloads.routes import with_query
from geokrig.downloads.services import gazetteer
from geokrig.errors import InputError, warn
from geokrig.files.crs import WGS84, parse_crs, project
from geokrig.files.values import fold

CODE = re.compile(r"[0-9][0-9AB][0-9]{3}")
TOUCHING = 100  # m: outlines are simplified, each source's in its own way
_MOST_BYTES = 100_000_000
_MOST_SUGGESTED = 8
_OUTLINED: dict[str, object] = {"format": "geojson", "geometry": "contour"}
_ARRONDISSEMENT: dict[str, object] = {"type": "arrondissement-municipal"}


@dataclass(frozen=True)
class Commune:
    """A commune, or an arrondissement of Paris, Lyon or Marseille."""

    code: str
    name: str
    outline: Any  # in `crs`
    former_codes: tuple[str, ...] = ()  # of communes that were merged into it

    @property
    def crs(self) -> str:
        return gazetteer().crs

    @property
    def codes(self) -> tuple[str, ...]:
        return (self.code, *self.former_codes)

    def __str__(self) -> str:
        return f"{self.name} ({self.code})"


@dataclass(frozen=True)
class Place:
    """What one argument stands for: a commune, or a city's arrondissements."""

    code: str
    name: str
    communes: tuple[Commune, ...] = ()


def department_of(code: str) -> str:
    return code[:3] if code.startswith(("97", "98")) else code[:2]


def refuse_overseas(code: str, name: str) -> None:
    causes = gazetteer().overseas
    if len(department := department_of(code)) == 3:
        raise InputError(
            f"There can be no map of {name}: {causes.get(department, causes['other'])}. If you "
            "hold certificates of your own, give them to `geokrig predict` with their --scale."
        )


def split_places(places: Iterable[object]) -> list[str]:
    """Split the arguments at commas and semicolons, which no commune's name holds."""
    typed = [part.strip() for place in places for part in re.split("[,;]", str(place))]
    if not any(map(fold, typed)):
        raise InputError("Give the name or the INSEE code of a commune, such as Mende or 48095.")
    return list(dict.fromkeys(filter(fold, typed)))


def _spelt_out(name: str) -> str:
    name = re.sub(r"(?i)\bst(e?)\b\.?", r"Saint\1", name.replace("’", "'"))
    return re.sub("[œŒ]", "oe", name)


def _plain(name: str) -> str:
    return fold(_spelt_out(name))


def _understood(typed: str) -> tuple[str, str]:
    """A name, which may be empty, and the whole code or how it starts."""
    if found := re.fullmatch(r"(.*?)\s*\(\s*(\d[\dABab]\d{0,3})\s*\)", typed):
        return found[1], found[2].upper()
    # A spreadsheet drops the leading zero.
    if CODE.fullmatch(code := typed.upper().zfill(5)) and len(typed) >= 4:
        return "", code
    for city in gazetteer().cities.values():
        pattern = fold(city["name"]) + r"(\d\d?)(er|e|eme)?(arr|arrondissement)?"
        found = re.fullmatch(pattern, fold(typed))
        if found and 0 < int(found[1]) <= city["last"] - city["first"] + 1:
            return "", str(city["first"] + int(found[1]) - 1)
    return typed, ""


def means(typed: str, place: Place) -> bool:
    name, start = _understood(typed)
    return place.code.startswith(start) and (len(start) == 5 or _plain(name) == _plain(place.name))


def find_place(client: Client, typed: str) -> Place:
    name, code = _understood(typed)
    if len(code) < 5:
        code = _code_of(client, typed, name)
    refuse_overseas(code, typed)
    if city := gazetteer().cities.get(code):
        codes = list(map(str, range(city["first"], city["last"] + 1)))
        return Place(code, city["name"], _arrondissements(client, city["name"], codes))
    if (commune := _by_code(client, code)) is None:
        raise InputError(_unknown_code(client, code))
    return Place(code, commune.name, (commune,))


def _parse_list(file: BinaryIO) -> list[tuple[Place, str]]:
    """Each place, with a line that tells it from the others."""
    found = []
    for entry in json.load(file):
        place, people = (
            Place(_checked(entry["code"]), one_line(entry["nom"])),
            entry.get("population"),
        )
        size = f", {people:,} inhabitants" if isinstance(people, int) else ""
        found.append((place, f"\n  {place.code}  {place.name} ({department_of(place.code)}){size}"))
    return found


def _checked(code: object) -> str:
    """Return a valid INSEE code or raise, since codes go into URLs and commands."""
    if not CODE.fullmatch(str(code)):
        raise ValueError(f"{code!r} is not an INSEE code")
    return str(code)


def _search(client: Client, query: dict[str, object]) -> list[tuple[Place, str]]:
    url = with_query(gazetteer().url, query | {"fields": ",".join(gazetteer().fields)})
    return client.get(url, _parse_list, _MOST_BYTES)


def _code_of(client: Client, typed: str, name: str) -> str:
    # The search is loose, and a limit could hide a namesake: the choice is made here.
    for spelling in dict.fromkeys([_spelt_out(name), name]):
        found = _search(client, {"nom": spelling, "boost": "population"})
        if exact := {place.code: line for place, line in found if means(typed, place)}:
            break
    if len(exact) == 1:
        return next(iter(exact))
    if exact:
        raise InputError(
            f"{len(exact)} communes are named {name}. Give the code of the one that you mean:"
            + "".join(exact.values())
        )
    advice = "Check the spelling, put quotes around a name with spaces, or give its INSEE code."
    near = "".join(line for _, line in found[:_MOST_SUGGESTED])
    raise InputError(f"No commune is named {typed!r}. {advice}" + (near and f" The nearest:{near}"))


def _unknown_code(client: Client, code: str) -> str:
    start = f"No commune has the INSEE code {code}."
    try:
        with client.briefly():
            served = "".join(line for _, line in _search(client, {"codePostal": code}))
    except ServiceError:
        served = ""
    if served:
        return f"{start} It is a postcode: give the name or the code of one of these:{served}"
    if code.startswith("20"):
        return f"{start} Those of Corsica start with 2A or 2B. Give that, or the commune's name."
    return f"{start} It may be a postcode, or that of a commune since merged. Give the name."


def _parse_communes(file: BinaryIO) -> list[Commune]:
    features, communes = parse_features(file), []
    for index, row in enumerate(features.rows):
        code, shape = _checked(row["code"]), features.shapes[index : index + 1]
        if shapely.get_dimensions(shape[0]) != 2:
            raise KeyError(f"outline of {code}")
        outline = shapely.make_valid(project(shape, WGS84, parse_crs(gazetteer().crs))[0])
        former = sorted({_checked(other) for other in row.get("anciensCodes") or ()} - {code})
        communes.append(Commune(code, one_line(row["nom"]), outline, tuple(former)))
    return communes


def _outlines(client: Client, path: str, query: dict[str, object]) -> list[Commune]:
    query = _OUTLINED | query | {"fields": ",".join(gazetteer().fields)}
    try:
        return client.get(with_query(gazetteer().url + path, query), _parse_communes, _MOST_BYTES)
    except Refused as refusal:
        if refusal.status not in (400, 404):
            raise
        return []


def _by_code(client: Client, code: str) -> Commune | None:
    cities = gazetteer().cities.values()
    is_arrondissement = any(str(c["first"]) <= code <= str(c["last"]) for c in cities)
    found = _outlines(client, f"/{code}", _ARRONDISSEMENT if is_arrondissement else {})
    return next((commune for commune in found if commune.code == code), None)


def _in_department(client: Client, department: str, query: dict[str, object]) -> list[Commune]:
    """Return a department's communes, or none if the service fails: callers can do without."""
    try:
        with client.briefly():
            return _outlines(client, "", query | {"codeDepartement": department})
    except ServiceError:
        return []


def _arrondissements(client: Client, city: str, codes: list[str]) -> tuple[Commune, ...]:
    found = {code: commune for code in codes if (commune := _by_code(client, code))}
    if len(found) < len(codes):
        listed = _in_department(client, department_of(codes[0]), _ARRONDISSEMENT)
        found |= {commune.code: commune for commune in listed if commune.code in codes}
    if not found:
        raise ServiceError(f"The service of communes knows no arrondissement of {city}. {LATER}")
    if lacking := [code for code in codes if code not in found]:
        warn(f"The map of {city} lacks {', '.join(lacking)}, unknown to the service of communes.")
    return tuple(found[code] for code in sorted(found))


def neighbours_of(client: Client, communes: Sequence[Commune]) -> dict[str, str]:
    """The names, by code, of the communes that touch these and are in their departments."""
    codes = [commune.code for commune in communes]
    ours = shapely.union_all([commune.outline for commune in communes])
    return {
        other.code: other.name
        for department in dict.fromkeys(map(department_of, codes))
        for other in _in_department(client, department, {})
        if other.code not in codes and shapely.dwithin(ours, other.outline, TOUCHING)
    }
