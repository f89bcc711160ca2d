"""The report of a prediction, with the checks on hidden certificates that it calls for."""

from dataclasses import dataclass, replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from geokrig.epc.metrics import Truth
from geokrig.epc.model.fitted import FittedModel
from geokrig.epc.predictor import Predictor
from geokrig.epc.validation.cross_validation import check, has_enough_plots
from geokrig.epc.validation.verdict import Validation
from geokrig.output import ranking
from geokrig.output.facts import Inventory, record_verdict
from geokrig.output.result import Result
from geokrig.output.view import View
from geokrig.progress import stage

MOST_OUTLINES = 500_000  # plots; on one page, more are specks in any case


@dataclass(frozen=True)
class HeldOutCheck:
    """How well each certified plot is predicted from the others."""

    validation: Validation
    truth: Truth
    hidden_p_fg: pd.Series
    positions: np.ndarray  # in the whole territory, of the plots that those two refer to

    @classmethod
    def of(cls, predictor: Predictor, plot_rows: np.ndarray) -> "HeldOutCheck | None":
        """Check a predictor, unless too few plots are certified. `plot_rows` are of all plots."""
        if not has_enough_plots(stock := predictor.stock):
            return None
        validation, hidden = check(predictor)
        truth = Truth.of(stock.certificates[stock.certificates["plot"] >= 0], predictor.model.scale)
        return cls(validation, truth, hidden["p_fg"], np.searchsorted(plot_rows, stock.plot_rows))

    def record(self, plots: pd.DataFrame) -> dict[str, str]:
        sizes = ranking.sizes(plots).to_numpy()[self.positions]
        trial = ranking.Trial.of(sizes, self.hidden_p_fg, self.truth)
        return record_verdict(self.validation) | (trial.record() if trial else {})


def to_draw(plots: gpd.GeoDataFrame, count: int) -> gpd.GeoDataFrame:
    """Keep what the report needs of some of the territory's `count` plots."""
    ours = View.of(Result(plots, None, {}, None)).plots
    texts = ours.select_dtypes(exclude=["number", "geometry"]).columns
    ours = ours.astype(dict.fromkeys(texts, "string"))
    return ours if count <= MOST_OUTLINES else ours.set_geometry(ours.representative_point())


def make_report(
    path: Path,
    result: Result,
    model: FittedModel,
    inventory: Inventory,
    checks: HeldOutCheck | None,
) -> dict[str, str]:
    """Write the report, and return the lines that the checks add to `run`."""
    from geokrig.output.report.page import write_report  # slow to import

    with stage("Writing the report"):
        view = View.of(result)
        lines = checks.record(view.plots) if checks else {}
        view = replace(view, facts=replace(view.facts, run=result.run | lines))
        write_report(path, view, inventory, checks.validation if checks else None, model.influences)
    return lines
