"""From a result file to the list of plots to visit."""

from pathlib import Path

from geokrig.output.view import read_view
from geokrig.output.worklist.rows import plot_rows, write_csv, zone_rows
from geokrig.output.worklist.workbook import write_workbook
from geokrig.progress import stage
from geokrig.staging import Staging


def write_worklist(
    source: Path,
    output: Path,
    *,
    top: int | None = None,
    language: str | None = None,
    overwrite: bool = False,
) -> str:
    """Write the worklist of a result as a workbook or a CSV file, and return a summary."""
    with Staging([source], overwrite) as staging:
        staging.claim(output, ".xlsx", ".csv")
        view = read_view(source, language=language)
        plots = plot_rows(view, top)
        with stage("Writing the list"), staging.writing(output) as path:
            if path.suffix.lower() == ".csv":
                write_csv(path, plots, view.labels)
            else:
                write_workbook(path, view, plots, zone_rows(view, top))
    unit = "dwellings" if view.counts_dwellings else "living area"
    reached = plots["reached"].fillna(0).max() if len(plots) else 0
    lines = [
        f"Listed {len(plots):,} of {len(view.order):,} plots, which should hold {reached:.0%} of "
        f"the {unit} in {view.labels.in_words('or')}."
    ]
    if not view.counts_dwellings:
        lines.append("This result does not count dwellings. Run `geokrig predict` again for that.")
    if unnamed := (plots["address"] == "").sum():
        lines.append(
            f"{unnamed:,} of them have no address: `geokrig predict --addresses` gives more."
        )
    if not view.facts.trusted:
        checked = "verdict" in view.facts.run
        lines.append(
            "Hidden certificates showed these estimates to be hardly better than an average."
            if checked
            else "The estimates have not been checked: `geokrig predict --report` does that."
        )
    return "\n".join([*lines, f"Wrote {output}"])
