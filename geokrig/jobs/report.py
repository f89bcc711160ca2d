"""From a result to its report."""

from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import pandas as pd
from scipy import sparse

from geokrig.counting.parts import Parts
from geokrig.counting.zones import Zones, zone_members
from geokrig.labels.scale import Scale
from geokrig.memory import release_memory
from geokrig.output import places
from geokrig.output.own_columns import our_plots
from geokrig.output.result import StoredResult
from geokrig.output.result.source import ResultSource, open_result
from geokrig.output.view import View, read_view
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
                _write(path, read_view(result, labels=labels, **shown), result.issues)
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


class ReportLayers:
    """What the report needs of a result whose `count` plots, and then its zones, come in chunks.

    A region's zones may have the vertices of all its plots. So only their outlines are kept, with
    the parts that they hold.
    """

    def __init__(self, count: int, parts: Parts) -> None:
        self._count, self._parts = count, parts
        self._plots: list[gpd.GeoDataFrame] = []
        self._zones: list[gpd.GeoDataFrame] = []
        self._members: list[sparse.csr_array] = []

    def append_plots(self, plots: gpd.GeoDataFrame) -> None:
        self._plots.append(to_draw(plots, self._count))

    def append_zones(self, zones: gpd.GeoDataFrame) -> None:
        if self._count > MOST_OUTLINES:
            self._members.append(zone_members(Zones.of(zones), self._parts))
            outlines = places.outlines(zones.geometry, self._parts.crs)
            zones = zones.assign(**{zones.geometry.name: outlines.array})
        self._zones.append(zones)

    def write(self, path: Path, run: dict[str, str], scale: Scale, issues: pd.DataFrame) -> None:
        """Write the report, once: the layers are let go."""
        plots, zones = (
            pd.concat(c, ignore_index=True) if c else None for c in (self._plots, self._zones)
        )
        self._plots, self._zones = [], []
        release_memory()
        members = sparse.csr_array(sparse.vstack(self._members)) if self._members else None
        result = StoredResult(plots, zones, run, scale, parts=self._parts, issues=issues)
        _write(path, View.of(result, members), issues)


def _write(path: Path, view: View, issues: pd.DataFrame | None) -> None:
    from geokrig.output.report.page import write_report  # slow to import

    with stage("Writing the report"):
        write_report(path, view, issues)


def _make_public_report(path: Path, result: StoredResult, **presentation: str | None) -> None:
    from geokrig.output.public.edition import Edition  # slow to import
    from geokrig.output.public.report import write_report

    with stage("Writing the report"):
        write_report(path, Edition.of(result, **presentation))
