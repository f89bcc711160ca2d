"""From a result to the list of plots to visit."""

from collections.abc import Sequence
from pathlib import Path

from geokrig.output.result.source import ResultSource, open_result
from geokrig.output.view import View, read_view
from geokrig.output.worklist.rows import plot_rows, reader_rows, user_columns, write_csv, zone_rows
from geokrig.output.worklist.workbook import write_workbook
from geokrig.progress import stage
from geokrig.staging import Staging


def write_worklist(
    source: ResultSource,
    output: Path,
    *,
    top: int | None = None,
    labels: str | None = None,
    where: str | None = None,
    columns: Sequence[str] = (),
    language: str | None = None,
    overwrite: bool = False,
) -> str:
    """Write the worklist of a result as a workbook or a CSV file, and return a summary."""
    with Staging([source], overwrite) as staging:
        staging.claim(output, ".xlsx", ".csv")
        result = open_result(source, lean=not (where or columns))
        view = read_view(result, labels=labels, where=where, language=language)
        is_csv = output.suffix.lower() == ".csv"
        plots = (plot_rows if is_csv else reader_rows)(view, top)
        carried = user_columns(view, result, columns, plots)
        with stage("Writing the list"), staging.writing(output) as path:
            if is_csv:
                write_csv(path, plots, view.labels, carried)
            else:
                write_workbook(path, view, plots, zone_rows(view, top), carried)
    return "\n".join([*_summary(view, top), view.say("summary.wrote", paths=output)])


def _summary(view: View, top: int | None) -> list[str]:
    say, rows = view.say, view.order[:top]
    figures = {
        "count": say.number(len(rows)),
        "total": say.number(len(view.order)),
        "share": say.percent(view.expected.iloc[rows].sum() / (view.expected.sum() or 1)),
        "meeting": say("summary.meeting") * bool(view.where),
    }
    lines = [say(f"summary.listed_{view.unit}", **figures)]
    if not view.counts_dwellings:
        lines.append(say("summary.uncounted"))
    if unnamed := (view.plots["address"].iloc[rows] == "").sum():
        lines.append(say("summary.unnamed", count=say.number(unnamed)))
    if (verdict := view.facts.verdict()[0]) != say("verdict.useful"):
        lines.append(verdict)
    return lines
