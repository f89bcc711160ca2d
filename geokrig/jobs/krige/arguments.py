"""Between Python's arguments and the command's flags, in which options and messages are written."""

import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import fields
from numbers import Real
from pathlib import Path
from typing import Any

import geopandas as gpd

from geokrig.errors import InputError
from geokrig.geostat.surface.settings import CHOICES
from geokrig.jobs.krige.inputs.layers import KINDS
from geokrig.jobs.krige.options import Options

_FLAG = re.compile(r"(?<![^\s(])(?:--([a-z]+(?:-[a-z]+)?)|-o)(?![\w-])(?: (\S*[^\s.,:;)]))?")
_WORDS = {**CHOICES, "mean": ("constant", "linear"), "anisotropy": ("auto",), "nodata": ("none",)}


def to_options(arguments: dict[str, Any]) -> Options:
    """Check and convert the arguments of `krige`, as Click does the command's flags."""
    given = dict(arguments)
    for kind in KINDS:
        if isinstance(given[kind], gpd.GeoSeries):
            given[kind] = gpd.GeoDataFrame(geometry=given[kind].rename("geometry"))
    if not isinstance(given["value"], str):
        raise _wrong_type("value", given["value"], "the name of a column")
    if not isinstance(given["variance"], str | None):
        raise _wrong_type("variance", given["variance"], "the name of a column")
    for name in ("output", "raster", "variogram"):
        if not isinstance(given[name], str | os.PathLike | None):
            raise _wrong_type(name, given[name], "the path of a file to write")
        given[name] = None if given[name] is None else Path(given[name])
    if not isinstance(given["columns"], Mapping | None):
        raise _wrong_type("columns", given["columns"], 'a dictionary such as {"x": "east"}')
    drifts = _listed(given["drift"])
    if not all(isinstance(each, str | os.PathLike) for each in drifts):
        raise _wrong_type("drift", given["drift"], "names of columns or paths of rasters")
    given |= {
        "drift": tuple(map(os.fspath, drifts)),
        "nodata": tuple(map(str, _listed(given["nodata"]))),
        "columns": dict(given["columns"] or {}),
        "transform": "none" if given["transform"] is None else given["transform"],
        "mean": _mean(given["mean"]),
        "anisotropy": _anisotropy(given["anisotropy"]),
    }
    return Options(**given, in_memory=True)


def with_argument_names(message: str, drifts: Iterable[str] = ()) -> str:
    """Respell the flags in a message as arguments. `drifts` are the names that may follow --drift.

    >>> with_argument_names("Give --sill, or try --transform log.")
    'Give `sill`, or try `transform="log"`.'
    """
    names, drifts = {field.name for field in fields(Options)}, set(drifts)

    def respelled(match: re.Match[str]) -> str:
        name, word = (match[1] or "output").replace("-", "_"), match[2] or ""
        name = "columns" if name == "column" else name
        if name not in names:
            return match[0]
        if name == "columns" and "=" in word:
            return '`columns={{"{}": "{}"}}`'.format(*word.split("=", 1))
        if name == "resolution" and word[:1].isdigit():
            return f"`{name}={word}`"
        if (
            word in _WORDS.get(name, ())
            or (name.endswith("crs") and word.startswith(("EPSG:", "local")))
            or (name == "drift" and (word in drifts or "=" in word or ":" in word))
        ):
            return f'`{name}="{word}"`'
        return f"`{name}{'=True' * (name == 'overwrite')}` {word}".rstrip()

    return _FLAG.sub(respelled, message).replace("}` `columns={", ", ")


def _listed(given: Any) -> list[Any]:
    if given is None:
        return []
    is_several = isinstance(given, Iterable) and not isinstance(given, str | dict)
    return list(given) if is_several else [given]


def _wrong_type(name: str, given: Any, wanted: str) -> InputError:
    return InputError(f"`{name}` takes {wanted}, not this {type(given).__name__}.")


def _is_finite(number: Any) -> bool:
    return isinstance(number, Real) and math.isfinite(number)


def _mean(given: Any) -> str | float:
    if _is_finite(given):
        return float(given)
    if isinstance(given, str) and given in _WORDS["mean"]:
        return given
    raise InputError(f"`mean` is {given!r}. Give 'constant', 'linear' or a number.")


def _anisotropy(given: Any) -> str | tuple[float, float] | None:
    if given is None or (isinstance(given, str) and given in ("auto", "none")):
        return "auto" if given == "auto" else None
    pair = _listed(given)
    if len(pair) == 2 and all(map(_is_finite, pair)) and 0 < pair[1] <= 1:
        return float(pair[0]), float(pair[1])
    raise InputError(
        f"`anisotropy` is {given!r}. Give 'auto', or (azimuth, ratio) such as (30, 0.5): the long "
        "axis in degrees clockwise from north, and the short length over the long one, at most 1."
    )
