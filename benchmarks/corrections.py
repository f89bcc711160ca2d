"""What each correction of the default model buys: real cases, with that correction switched off.

Prints the table of docs/method.md. It needs the real data.
"""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import pandas as pd
from common import CommandLine, print_table
from fit import RICH, SCALES
from inputs import case_folder

import geokrig as gk
from geokrig.epc import metrics, pipeline
from geokrig.epc.model import (
    components,
    consumption,
    fitting,
    observations,
    posterior,
    residual_scale,
)
from geokrig.epc.model.certificate_effects import CertificateEffects
from geokrig.epc.model.sites import site_area
from geokrig.epc.validation.cross_validation import _keeping, located
from geokrig.epc.validation.folds import assign_folds
from geokrig.labels.catalogue import parse_scale

CASES = ("paris", "montereau", "brooklyn", "ljubljana", "lyon")
Patch = tuple[Any, str, Any]
# Those that act on a fitted model, and those that need a fit of their own.
AFTER_THE_FIT: dict[str, Patch] = {
    "Tail of the mean": (consumption.Consumption, "_tail_surplus", lambda _, score, sd: 0 * score),
    "Trees' mean": (consumption.Consumption, "tree_factor", lambda *_: 1.0),
    "Outliers": (posterior, "STUDENT_DEGREES", 1e9),
    "Residual scale": (residual_scale, "LIMITS", (1, 1)),
}
IN_THE_FIT: dict[str, Patch] = {
    "Variance by building": (components.internals, "modulated", lambda component, _: component),
    "Cap on a site's certificates": (observations, "MOST_PER_PLOT", 10**6),
    "A certificate's own effects": (CertificateEffects, "fit", lambda *_: CertificateEffects()),
    "Trees": (fitting, "fit_trees", lambda *_: None),
}


@contextmanager
def switched_off(name: str) -> Iterator[None]:
    with ExitStack() as stack:
        if found := (AFTER_THE_FIT | IN_THE_FIT).get(name):
            stack.enter_context(patch.object(*found))
        yield


def losses(case: str) -> pd.DataFrame:
    """Return the relative change in RMSE and in ranked probability score, on five folds."""
    folder, scale = case_folder(case), parse_scale((SCALES | RICH)[case])
    table = pd.read_csv(folder / "certificates.csv").drop(columns="ghg_kg_m2", errors="ignore")
    table = table[table["kwh_m2"].between(10, 1500)] if "kwh_m2" in table else table
    stock = located(gk.read_stock(next(folder.glob("buildings.*")), table, all_covariates=True))
    folds = assign_folds(stock, "kfold", 5, 0)
    forecasts: dict[str, list[pd.DataFrame]] = {n: [] for n in ("", *AFTER_THE_FIT, *IN_THE_FIT)}
    for _, fold in folds.groupby(folds):
        seen = _keeping(stock, ~stock.certificates["plot"].isin(fold.index))
        hidden, whole = site_area(seen, fold.index.to_numpy()), pipeline.fit_predictor(seen, scale)
        for name, found in forecasts.items():
            with switched_off(name):
                predictor = replace(whole)
                if name in IN_THE_FIT:
                    predictor = pipeline.fit_predictor(seen, scale)
                elif name in ("Outliers", "Residual scale"):
                    predictor = pipeline.apply_model(whole.model, seen)
                found.append(predictor.predict(hidden))
    truth = metrics.Truth.of(stock.certificates, scale)
    scores = {n: metrics.score(truth, pd.concat(each), folds) for n, each in forecasts.items()}
    table = pd.DataFrame(scores).T[["rmse", "rps"]]
    return (table / table.loc[""] - 1).drop("")


if __name__ == "__main__":
    CommandLine(__doc__).read()
    warnings.simplefilter("ignore", gk.GeokrigWarning)
    cells = {
        case: losses(case).apply(lambda row: " / ".join(f"{x:+.1%}" for x in row.dropna()), axis=1)
        for case in CASES
    }
    rows = [[name, *row] for name, row in pd.DataFrame(cells).iterrows()]
    print_table("RMSE / RPS without each correction", ["Without", *CASES], rows)
