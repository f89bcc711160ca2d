"""The report of a prediction."""

from pathlib import Path

import geopandas as gpd

from geokrig.epc.model.fitted import FittedModel
from geokrig.jobs.checks import HeldOutCheck
from geokrig.output.facts import Inventory
from geokrig.output.result import StoredResult
from geokrig.output.view import View
from geokrig.progress import stage

MOST_OUTLINES = 500_000  # plots; on one page, more are specks in any case


def to_draw(plots: gpd.GeoDataFrame, count: int) -> gpd.GeoDataFrame:
    """Keep what the report needs of some of the territory's `count` plots."""
    ours = View.of(StoredResult(plots, None, {}, None)).plots
    texts = ours.select_dtypes(exclude=["number", "geometry"]).columns
    ours = ours.astype(dict.fromkeys(texts, "string"))
    return ours if count <= MOST_OUTLINES else ours.set_geometry(ours.representative_point())


def make_report(
    path: Path,
    result: StoredResult,
    model: FittedModel,
    inventory: Inventory,
    checks: HeldOutCheck | None,
) -> None:
    from geokrig.output.report.page import write_report  # slow to import

    with stage("Writing the report"):
        validation = checks.validation if checks else None
        write_report(path, View.of(result), inventory, validation, model.influences)
