"""From a result to the figures of any labels, zones, groups and condition."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from geokrig.counting.zones import Zones, read_zones
from geokrig.files.input import Input
from geokrig.files.paths import local_path, scratch_folder
from geokrig.labels.letters import parse_label_sets
from geokrig.output.counts.files import SUFFIXES, write_count
from geokrig.output.counts.selection import columns_named
from geokrig.output.counts.table import Count, answer
from geokrig.output.facts import Facts
from geokrig.output.language import Language
from geokrig.output.public.counts import PublicCounts
from geokrig.output.result import StoredResult
from geokrig.output.result.files import is_geopackage
from geokrig.output.result.reading import read_columns
from geokrig.output.result.source import ResultSource, open_result
from geokrig.progress import stage
from geokrig.staging import PathLike, Staging

MOST_ZONE_BYTES = 100e6  # of a file whose shapes are all held in memory, at twice that size


def count_result(
    source: ResultSource,
    output: PathLike | None = None,
    *,
    labels: str | Sequence[str] = (),
    zones: Input | None = None,
    by: Sequence[str] = (),
    where: str | None = None,
    public: bool = False,
    language: str | None = None,
    overwrite: bool = False,
) -> tuple[Count, Language]:
    """Count, and write the `output` if there is one. Return the count and its language.

    Of a file, only what is needed is read, so the count's zones may have no shapes.
    """
    sets, is_in_memory = parse_label_sets(labels), isinstance(source, StoredResult)
    with Staging([source, zones and zones.data], overwrite) as staging, ExitStack() as stack:
        if output is not None:
            staging.claim(output, *SUFFIXES)
        if isinstance(source, StoredResult) or public:
            result = open_result(source, lean=False)
        else:
            with stage("Reading the result"):
                result = read_columns(source, columns_named(by, where))
        say = Facts.of(result.run, result.scale, language=language).say
        keeps_shapes = is_in_memory or (output is not None and is_geopackage(output))
        with stage("Counting"):
            needs_shapes = keeps_shapes or public or result.parts is None
            outlines = _read_zones(zones, needs_shapes, stack) if zones else None
            if public:
                counts = PublicCounts(result, say)
                found = counts.count(sets, outlines, by, where, outlines=keeps_shapes)
            else:
                found = answer(result, sets, outlines, by, where)
        if output is not None:
            with staging.writing(output) as path:
                write_count(path, found, say)
    return found, say


@dataclass(frozen=True)
class _ZonesOnDisk(Zones):
    """Zones whose frame has no shapes. Those wait in a temporary file."""

    chunks: Callable[[], Iterator[Zones]]

    def batches(self) -> Iterator[np.ndarray]:
        return (shapes for chunk in self.chunks() for shapes in chunk.batches())


def _read_zones(given: Input, needs_shapes: bool, stack: ExitStack) -> Zones:
    if needs_shapes or local_path(str(given.data)).stat().st_size <= MOST_ZONE_BYTES:
        return read_zones(given)
    from geokrig.jobs.tiles.store import Store  # slow to import
    from geokrig.jobs.tiles.zones import ZoneLayer

    layer = ZoneLayer.read(given, None, Store(stack.enter_context(scratch_folder())))
    return _ZonesOnDisk(layer.frame, layer.frame.geometry.to_numpy(), layer.chunks)
