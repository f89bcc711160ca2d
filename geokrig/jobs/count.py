"""From a result to the figures of any labels, zones, groups and condition."""

from collections.abc import Sequence
from pathlib import Path

from geokrig.counting.zones import Zones, read_zones
from geokrig.errors import InputError
from geokrig.files.input import Input
from geokrig.labels.letters import parse_label_sets
from geokrig.output.counts.files import SUFFIXES, write_count
from geokrig.output.counts.table import answer, columns_named
from geokrig.output.counts.text import as_text
from geokrig.output.language import load_language
from geokrig.output.result.reading import read_columns
from geokrig.progress import stage
from geokrig.staging import Staging


def count_result(
    source: Path,
    output: Path | None = None,
    *,
    labels: str | Sequence[str] = (),
    zones: Input | None = None,
    by: Sequence[str] = (),
    where: str | None = None,
    language: str | None = None,
    overwrite: bool = False,
) -> str:
    """Count, and return the printed table or, with an `output`, a line that says what it holds."""
    sets = parse_label_sets(labels)
    with Staging([source, zones and zones.data], overwrite) as staging:
        if output:
            staging.claim(output, *SUFFIXES)
        with stage("Reading the result"):
            result = read_columns(source, columns_named(by, where))
            outlines = _read_zones(zones) if zones else None
        say = load_language(language or result.run.get("language", "en"))
        with stage("Counting"):
            found = answer(result, sets, outlines, by, where)
        if not output:
            return as_text(found, say)
        with staging.writing(output) as path:
            write_count(path, found, result, say)
    rows = len(found.figures)
    return f"Counted {rows:,} row{'s' * (rows != 1)}.\nWrote {output}"


def _read_zones(given: Input) -> Zones:
    try:
        return read_zones(given)
    except InputError as error:  # which may suggest an option that only `predict` has
        raise InputError(str(error).replace(" --crs ", " --zones-crs ")) from error
