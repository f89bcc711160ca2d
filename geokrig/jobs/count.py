"""From a result to the figures of any labels, zones, groups and condition."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from geokrig.counting.zones import Zones, read_zones
from geokrig.errors import InputError
from geokrig.files.input import Input
from geokrig.files.paths import local_path, scratch_folder
from geokrig.labels.letters import parse_label_sets
from geokrig.output.counts.files import SUFFIXES, write_count
from geokrig.output.counts.selection import columns_named
from geokrig.output.counts.table import answer
from geokrig.output.counts.text import as_text
from geokrig.output.counts.words import caution
from geokrig.output.language import load_language
from geokrig.output.public.counts import PublicCounts
from geokrig.output.result.reading import read_columns, read_result
from geokrig.progress import stage
from geokrig.staging import Staging

MOST_ZONE_BYTES = 100e6  # of a file whose shapes are all held in memory, at twice that size


def count_result(
    source: Path,
    output: Path | None = None,
    *,
    labels: str | Sequence[str] = (),
    zones: Input | None = None,
    by: Sequence[str] = (),
    where: str | None = None,
    public: bool = False,
    language: str | None = None,
    overwrite: bool = False,
) -> str:
    """Count, and return the printed table or, with an `output`, a line that says what it holds."""
    sets = parse_label_sets(labels)
    with Staging([source, zones and zones.data], overwrite) as staging, ExitStack() as stack:
        if output:
            staging.claim(output, *SUFFIXES)
        with stage("Reading the result"):
            result = (
                read_result(source) if public else read_columns(source, columns_named(by, where))
            )
            has_layer = output is not None and output.suffix.lower() == ".gpkg"
            needs_shapes = has_layer or public or result.parts is None
            outlines = _read_zones(zones, needs_shapes, stack) if zones else None
        say = load_language(language or result.run.get("language", "en"))
        with stage("Counting"):
            if public:
                found = PublicCounts(result, say).count(
                    sets, outlines, by, where, outlines=has_layer
                )
            else:
                found = answer(result, sets, outlines, by, where)
        if not output:
            return as_text(found, say)
        with staging.writing(output) as path:
            write_count(path, found, say)
    rows = len(found.figures)
    masked = "" if found.masked is None else f", of which {found.masked.sum():,} masked"
    counted = f"Counted {rows:,} row{'s' * (rows != 1)}{masked}."
    return "\n".join([counted, *caution(found, say), f"Wrote {output}"])


@dataclass(frozen=True)
class _ZonesOnDisk(Zones):
    """Zones whose frame has no shapes. Those wait in a temporary file."""

    chunks: Callable[[], Iterator[Zones]]

    def batches(self) -> Iterator[np.ndarray]:
        return (shapes for chunk in self.chunks() for shapes in chunk.batches())


def _read_zones(given: Input, needs_shapes: bool, stack: ExitStack) -> Zones:
    try:
        if needs_shapes or local_path(str(given.data)).stat().st_size <= MOST_ZONE_BYTES:
            return read_zones(given)
        from geokrig.jobs.tiles.store import Store  # slow to import
        from geokrig.jobs.tiles.zones import ZoneLayer

        layer = ZoneLayer.read(given, None, Store(stack.enter_context(scratch_folder())))
        return _ZonesOnDisk(layer.frame, layer.frame.geometry.to_numpy(), layer.chunks)
    except InputError as error:  # which may suggest an option that only `predict` has
        raise InputError(str(error).replace(" --crs ", " --zones-crs ")) from error
