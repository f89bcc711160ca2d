"""The report of a prediction, with the checks on hidden certificates that it calls for."""

from dataclasses import replace
from pathlib import Path

from geokrig.epc.metrics import Truth
from geokrig.epc.predictor import Predictor
from geokrig.epc.validation.cross_validation import check, left_out, located
from geokrig.epc.validation.verdict import Validation
from geokrig.errors import InputError
from geokrig.output import ranking
from geokrig.output.facts import record_verdict
from geokrig.output.report.page import write_report
from geokrig.output.result import Result
from geokrig.output.view import View
from geokrig.progress import stage
from geokrig.stock.stock import Stock


def check_and_report(
    path: Path, result: Result, predictor: Predictor, stock: Stock
) -> dict[str, str]:
    """Returns the lines that the checks add to `run`. `stock` has the account of every input."""
    try:
        validation, lines = _checked(predictor, result)
    except InputError:  # too few plots, which the report says
        validation, lines = None, {}
    with stage("Writing the report"):
        view = View.of(replace(result, run=result.run | lines))
        write_report(path, view, stock, validation, predictor.fit.influences)
    return lines


def _checked(predictor: Predictor, result: Result) -> tuple[Validation, dict[str, str]]:
    tested = located(predictor.stock)
    with stage("Checking the estimates"):
        if tested is not predictor.stock:
            predictor = Predictor.of(predictor.fit, tested)
        validation, sizes = check(predictor), ranking.sizes(View.of(result).plots).to_numpy()
        truth = Truth.of(tested.certificates, predictor.fit.scale)
        trial = ranking.Trial.of(sizes, left_out(predictor)["p_fg"], truth)
    return validation, record_verdict(validation) | (trial.record() if trial else {})
