"""The `run` table: what is needed to trace a result, and to compute it again."""

import datetime
import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path

from geokrig._version import __version__
from geokrig.errors import InputError
from geokrig.labels.letters import FG, LabelSet, parse_label_set
from geokrig.labels.scale import Scale
from geokrig.output.language import load_language
from geokrig.output.themes import PALETTES
from geokrig.system import expand_home

FORMAT_VERSION = "3"
READABLE_VERSIONS = ("1", "2", FORMAT_VERSION)
_PLAIN_VERSION = "1"  # of runs with no label scale, whose tables have not changed
# The line that says which of the user's columns of the buildings play the roles that name one.
BUILDING_COLUMNS, NAMING_ROLES = "building_columns", ("building_id", "rnb_id", "address")
# Options that whatever is drawn from the result takes up.
_PRESENTATION = ("language", "title", "credit", "palette", "labels")


def describe_run(
    options: Mapping[str, object],
    inputs: Mapping[str, object],
    model: str,
    scale: Scale | None = None,
) -> dict[str, str]:
    """Return the names and values of the `run` table. Only files have a checksum."""
    run = {"geokrig_version": __version__, "format_version": _PLAIN_VERSION}
    if scale is not None:
        run |= {"format_version": FORMAT_VERSION, "scale": scale.name}
        run |= {name: str(options[name]) for name in _PRESENTATION if options.get(name)}
        run["computed_on"] = datetime.date.today().isoformat()
    run["options"] = json.dumps(dict(options), default=_option, ensure_ascii=False, sort_keys=True)
    for name, source in inputs.items():
        if isinstance(source, str | os.PathLike) and (path := expand_home(source)).is_file():
            run[f"{name}_file"] = path.name
            run[f"{name}_sha256"] = checksum(path)
            if path.suffix.lower() == ".shp":  # which holds only the shapes
                for ending in ("dbf", "prj"):
                    part = path.with_suffix(
                        f".{ending.upper() if path.suffix.isupper() else ending}"
                    )
                    if part.is_file():
                        run[f"{name}_{ending}_sha256"] = checksum(part)
    run["model"] = model
    # A file name need not be valid Unicode.
    return {name: value.encode(errors="replace").decode() for name, value in run.items()}


def with_presentation(run: Mapping[str, str], **given: str | None) -> dict[str, str]:
    """Return a result's `run` with any labels, language, title, credit or palette given."""
    run = {**run, **{name: str(value) for name, value in given.items() if value}}
    if run.get("palette", "standard") not in PALETTES:
        raise InputError(f"There is no palette {run['palette']!r}. Choose {' or '.join(PALETTES)}.")
    load_language(run.get("language", "en"), target_labels(run))  # which refuses bad ones
    return run


def target_labels(run: Mapping[str, str]) -> LabelSet:
    """Return the labels that a result's maps, lists and pages count, unless others are asked."""
    return parse_label_set(run.get("labels") or FG.letters)


def _option(value: object) -> str:
    return type(value).__name__ if hasattr(value, "columns") else str(value)


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
