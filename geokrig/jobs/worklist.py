"""From a result to the list of plots to visit."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from geokrig.output.language import load_language
from geokrig.output.view import Source, read_view, source_files, stored
from geokrig.output.worklist.rows import plot_rows, user_columns, write_csv, zone_rows
from geokrig.output.worklist.workbook import write_workbook
from geokrig.progress import stage
from geokrig.staging import Staging


def write_worklist(
    source: Source,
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
    with Staging(source_files(source), overwrite) as staging:
        staging.claim(output, ".xlsx", ".csv")
        result = stored(source, lean=not (where or columns))
        view = read_view(result, labels=labels, where=where, language=language)
        plots = plot_rows(view, top)
        carried = user_columns(view, result, columns, plots)
        with stage("Writing the list"), staging.writing(output) as path:
            if path.suffix.lower() == ".csv":
                write_csv(path, plots, view.labels, carried)
            else:
                write_workbook(path, view, plots, zone_rows(view, top), carried)
    unit = "dwellings" if view.counts_dwellings else "living area"
    reached = plots["reached"].fillna(0).max() if len(plots) else 0
    meeting = " that meet the condition" * bool(view.where)
    lines = [
        f"Listed {len(plots):,} of {len(view.order):,} plots, which should hold {reached:.0%} of "
        f"the {unit} in {view.labels.in_words('or')}{meeting}."
    ]
    if not view.counts_dwellings:
        lines.append(
            f"This result does not count the dwellings in {view.labels.in_words('or')}. Run "
            "`geokrig predict` again for that."
        )
    if unnamed := (plots["address"] == "").sum():
        lines.append(
            f"{unnamed:,} of them have no address: `geokrig predict --addresses` gives more."
        )
    facts = replace(view.facts, say=load_language("en"))
    if (verdict := facts.verdict()[0]) != facts.say("verdict.useful"):
        lines.append(verdict)
    return "\n".join([*lines, f"Wrote {output}"])
