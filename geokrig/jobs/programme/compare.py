"""From two results to what changed between them."""

from collections.abc import Sequence
from pathlib import Path

from geokrig.comparing import chart as charts
from geokrig.comparing import files
from geokrig.comparing.pairing import Side
from geokrig.comparing.table import Comparison, compare
from geokrig.counting.zones import read_zones
from geokrig.files.input import Input
from geokrig.labels.letters import parse_label_sets
from geokrig.output.facts import Facts
from geokrig.output.language import Language, load_language
from geokrig.output.run import with_presentation
from geokrig.output.view import Source, source_files, stored
from geokrig.progress import stage
from geokrig.staging import PathLike, Staging


def compare_results(
    before: Source,
    after: Source,
    output: PathLike | None = None,
    *,
    chart: PathLike | None = None,
    labels: str | Sequence[str] = (),
    zones: Input | None = None,
    title: str | None = None,
    language: str | None = None,
    overwrite: bool = False,
) -> tuple[Comparison, Language]:
    """Compare, and write the files that are asked for. Return the comparison and its language.

    The title, the language and the colours are the later result's, unless others are given.
    """
    sets, inputs = parse_label_sets(labels), [*source_files(before), *source_files(after)]
    with Staging([*inputs, zones and zones.data], overwrite) as staging:
        if output is not None:
            staging.claim(output, *files.SUFFIXES)
        if chart is not None:
            staging.claim(chart, *charts.SUFFIXES)
        sides = _side(before, "`before`"), _side(after, "`after`")
        later = sides[1].result
        run = with_presentation(later.run, title=title, language=language)
        with stage("Comparing"):
            found = compare(*sides, sets, read_zones(zones) if zones else None)
        facts = Facts(run, later.scale, load_language(run.get("language", "en"), found.sets[-1]))
        for target, write in ((output, files.write_comparison), (chart, charts.write_chart)):
            if target is not None:
                with staging.writing(target) as path:
                    write(path, found, facts)
    return found, facts.say


def _side(source: Source, unnamed: str) -> Side:
    title = str(source) if isinstance(source, str | Path) else unnamed
    return Side.of(stored(source, details=True), title)
