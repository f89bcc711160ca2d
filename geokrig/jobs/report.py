"""From a result to its report."""

from dataclasses import replace
from pathlib import Path

import geopandas as gpd

from geokrig.output.own_columns import our_plots
from geokrig.output.result import StoredResult
from geokrig.output.result.source import ResultSource, open_result
from geokrig.output.view import read_view
from geokrig.progress import stage
from geokrig.staging import Staging
from geokrig.translation import translated

SUFFIXES = (".html", ".htm")
MOST_OUTLINES = 500_000  # plots; on one page, more are specks in any case


def report_result(
    source: ResultSource,
    output: Path,
    *,
    public: bool = False,
    labels: str | None = None,
    title: str | None = None,
    credit: str | None = None,
    palette: str | None = None,
    language: str | None = None,
    overwrite: bool = False,
) -> str:
    """Write the report of a result, and return a summary."""
    with Staging([source], overwrite) as staging:
        staging.claim(output, *SUFFIXES)
        result = open_result(source, lean=not public, details=not public)
        shown = {"title": title, "credit": credit, "palette": palette, "language": language}
        with staging.writing(output) as path:
            if public:
                _make_public_report(path, result, labels=labels, **shown)
            else:
                result = replace(result, plots=to_draw(result.plots, len(result.plots)))
                make_report(path, result, labels=labels, **shown)
    lacking = (
        "This result is of an earlier geokrig. Run `geokrig predict` again for the dwellings of "
        "each label, type and period, the energy and the detail of the checks.\n"
    )
    summary = lacking * (result.parts is None) + f"Wrote {output}"
    return translated(summary, language or result.run.get("language"))


def to_draw(plots: gpd.GeoDataFrame, count: int) -> gpd.GeoDataFrame:
    """Keep what the report needs of some of the territory's `count` plots."""
    ours = our_plots(plots)
    texts = ours.select_dtypes(exclude=["number", "geometry"]).columns
    ours = ours.astype(dict.fromkeys(texts, "string"))
    return ours if count <= MOST_OUTLINES else ours.set_geometry(ours.representative_point())


def make_report(path: Path, result: StoredResult, **presentation: str | None) -> None:
    """Write the report of a result whose plots are those of `to_draw`."""
    from geokrig.output.report.page import write_report  # slow to import

    with stage("Writing the report"):
        write_report(path, read_view(result, **presentation), result.issues)


def _make_public_report(path: Path, result: StoredResult, **presentation: str | None) -> None:
    from geokrig.output.public.edition import Edition  # slow to import
    from geokrig.output.public.report import write_report

    with stage("Writing the report"):
        write_report(path, Edition.of(result, **presentation))
