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
from geokrig.output.language import Language
from geokrig.output.result.source import ResultSource, open_result
from geokrig.output.run import with_presentation
from geokrig.progress import stage
from geokrig.staging import PathLike, Staging


def compare_results(
    before: ResultSource,
    after: ResultSource,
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
    sets = parse_label_sets(labels)
    with Staging([before, after, zones and zones.data], overwrite) as staging:
        if output is not None:
            staging.claim(output, *files.SUFFIXES)
        if chart is not None:
            staging.claim(chart, *charts.SUFFIXES)
        sides = _side(before, "`before`"), _side(after, "`after`")
        later = sides[1].result
        run = with_presentation(later.run, title=title, language=language)
        with stage("Comparing"):
            found = compare(*sides, sets, read_zones(zones) if zones else None)
        facts = Facts.of(run, later.scale, labels=found.sets[-1].letters)
        for target, write in ((output, files.write_comparison), (chart, charts.write_chart)):
            if target is not None:
                with staging.writing(target) as path:
                    write(path, found, facts)
    return found, facts.say


def _side(source: ResultSource, unnamed: str) -> Side:
    title = str(source) if isinstance(source, str | Path) else unnamed
    return Side.of(open_result(source, details=True), title)
