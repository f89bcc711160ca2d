"""Cross-validation by whole plots, beside baselines on the same folds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral

import numpy as np
import pandas as pd

from geokrig.epc.estimator import EPCModel, choice_of
from geokrig.epc.metrics import Truth
from geokrig.epc.model.observations import FEWEST_SITES, site_area
from geokrig.epc.official import warn_of_other_labels, with_estimated_limits
from geokrig.epc.pipeline import ModelChoice, apply_model, fit_predictor
from geokrig.epc.predictor import Predictor
from geokrig.epc.validation import baselines
from geokrig.epc.validation.boosting import boosting
from geokrig.epc.validation.folds import assign_folds
from geokrig.epc.validation.rivals import RIVALS
from geokrig.epc.validation.verdict import METHODS, Validation, assess
from geokrig.errors import InputError
from geokrig.labels.scale import Scale
from geokrig.progress import stage
from geokrig.stock.housing import apply_dwelling_models
from geokrig.stock.stock import Stock

FEWEST_PLOTS = 2 * FEWEST_SITES  # so that either half can be fitted on
# From a stock's certificates, the figures of some plots that have none.
Forecaster = Callable[[Stock, np.ndarray], pd.DataFrame]


def validate(
    model: EPCModel, stock: Stock, method: str = "loo", folds: int = 5, seed: int = 0
) -> Validation:
    """Predict hidden certificates, by the model and by five baselines, and score them.

    Parameters
    ----------
    model : EPCModel
        Fitted or not. It is left as it is.
    stock : Stock
        What `read_stock` returns. At least six plots must have a certificate.
    method : {"loo", "kfold", "blocks"}
        "loo" hides one plot at a time, in closed form, with the parameters fitted on all plots.
        "kfold" hides random sets of plots in turn, and "blocks" whole areas. Both fit everything
        anew each time.
    folds : int
        How many sets or areas.
    seed : int
        Of their random choice.

    Returns
    -------
    Validation
        It prints as a table, and has `verdict`, `hardly_better`, `confusion`, `notes`, `to_json()`
        and `plot()`. Its frame `scores` has the rows geokrig, constant, period_means,
        centroid_kriging, block_kriging and boosting, and the columns rmse, mae, label_rmse,
        label_mae, accuracy, balanced_accuracy, balanced_accuracy_bal, within_one,
        prediction_variance, rps (ranked probability score), coverage_90 and fg_found.

    Examples
    --------
    >>> import geokrig as gk
    >>> from geokrig.simulated.town import make_town
    >>> town = make_town(200)
    >>> stock = gk.read_stock(town.buildings, town.certificates, town.plots)
    >>> rmse = gk.validate(gk.EPCModel("fr-2021"), stock).scores["rmse"]
    >>> bool(rmse["geokrig"] < rmse["constant"])
    True
    """
    if not isinstance(model, EPCModel):
        raise InputError(f"Expected an EPCModel, not {type(model).__name__}, and then the stock.")
    return cross_validate(choice_of(model), stock, method, folds, seed)


def cross_validate(
    choice: ModelChoice, stock: Stock, method: str, folds: int, seed: int
) -> Validation:
    _check_options(method, folds, seed)
    scale, stock = choice.scale_for(stock), choice.without_unused_covariates(stock)
    tested, scale = located(stock), with_estimated_limits(scale, stock.certificates)
    if method == "loo":
        predictor = choice.predictor(tested)
        forecasts = _left_out_with_rules(predictor)
        with stage("Fitting the rivals", len(RIVALS) + 1) as advance:
            for name, axes_type in RIVALS.items():
                forecasts[name] = left_out(fit_predictor(tested, scale, None, axes_type))
                advance(1)
            plots = forecasts["geokrig"].index.to_numpy()
            forecasts["boosting"] = boosting(tested, predictor.model.scale, plots)
            advance(1)
        return _assess(stock, scale, forecasts, method, caveats=_caveats(predictor))
    if folds > (count := tested.certificates["plot"].nunique()):
        raise InputError(f"{count} plots have a certificate, too few for {folds} folds. Use fewer.")
    warn_of_other_labels(tested.certificates, scale)
    assigned = assign_folds(tested, method, folds, seed)
    forecasts = cross_forecasts(tested, assigned, forecasters(scale, choice.preset))
    return _assess(stock, scale, forecasts, method, assigned)


def has_enough_plots(stock: Stock) -> bool:
    return stock.certificates.query("plot >= 0")["plot"].nunique() >= FEWEST_PLOTS


def check(predictor: Predictor) -> tuple[Validation, pd.DataFrame]:
    """Leave each plot out in turn, beside the two baselines that need no fit.

    Returns the validation, and the figures of each certified plot when it was left out.
    """
    stock, tested = predictor.stock, located(predictor.stock)
    with stage("Checking the estimates"):
        if tested is not stock:
            predictor = apply_model(predictor.model, tested)
        forecasts, caveats = _left_out_with_rules(predictor), _caveats(predictor)
        validation = _assess(stock, predictor.model.scale, forecasts, "loo", caveats=caveats)
    return validation, forecasts["geokrig"]


def _check_options(method: str, folds: int, seed: int) -> None:
    if method not in METHODS:
        raise InputError(f"The method {method!r} is unknown. Give {', '.join(METHODS)}.")
    for name, value, least in (("folds", folds, 2), ("seed", seed, 0)):
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"{name} is {value!r}. Give a whole number, {least} or more.")


def located(stock: Stock) -> Stock:
    """Drop the certificates of streets and districts: any of them may be on a hidden plot."""
    plot = stock.certificates["plot"]
    if not has_enough_plots(stock):
        raise InputError(
            f"Only {plot[plot >= 0].nunique()} plot(s) have a usable certificate, and validation "
            f"needs {FEWEST_PLOTS}. Add certificates, or run `geokrig inspect` to see why rows "
            "were set aside."
        )
    return stock if (plot >= 0).all() else _keeping(stock, plot >= 0)


def _keeping(stock: Stock, kept: pd.Series) -> Stock:
    return apply_dwelling_models(
        replace(stock, superseded=None), stock.dwelling_models, stock.certificates[kept]
    )


def _assess(
    stock: Stock,
    scale: Scale,
    forecasts: Mapping[str, pd.DataFrame],
    method: str,
    folds: pd.Series | None = None,
    caveats: Sequence[str] = (),
) -> Validation:
    placed = stock.certificates["plot"] >= 0
    truth = Truth.of(stock.certificates[placed], scale)
    return assess(truth, forecasts, method, folds, int((~placed).sum()), caveats)


def _caveats(predictor: Predictor) -> list[str]:
    """List what the closed form does not learn anew without each plot."""
    caveats = []
    if predictor.model.axes.trees:
        caveats.append(
            "The trees were not refitted. A hidden plot's forecast is by trees that never saw it, "
            "but its neighbours' is by trees that did."
        )
    if predictor.stock.parts["certified_year"].notna().any():
        caveats.append("A hidden plot kept the construction year that its certificates gave it.")
    return caveats


def left_out(predictor: Predictor) -> pd.DataFrame:
    """Return the figures of each certified plot without its own certificates, in closed form."""
    plots, stock = np.sort(predictor.fields.consumption.sites), predictor.stock
    # Its own certificates may not tell the sizes of a plot's dwellings either.
    blind = replace(
        predictor, stock=apply_dwelling_models(stock, stock.dwelling_models, stock.certificates[:0])
    )
    sizes = blind.sizes(site_area(blind.stock, plots))
    return predictor.figures(predictor.held_out(plots, exact=True), sizes).set_axis(plots)


def _left_out_with_rules(predictor: Predictor) -> dict[str, pd.DataFrame]:
    with stage("Hiding each plot in turn"):
        ours, stock, scale = left_out(predictor), predictor.stock, predictor.model.scale
    return {"geokrig": ours} | {
        name: baselines.group_means(stock, scale, rule(stock, scale), ours.index.to_numpy())
        for name, rule in baselines.RULES.items()
    }


def forecasters(scale: Scale, preset: str | None = None) -> dict[str, Forecaster]:
    """Return the model and its baselines by name, each to be fitted from nothing."""

    def ours(stock: Stock, plots: np.ndarray) -> pd.DataFrame:
        return fit_predictor(stock, scale, preset).predict(site_area(stock, plots))

    def by_rule(name: str, stock: Stock, plots: np.ndarray) -> pd.DataFrame:
        return baselines.group_means(stock, scale, baselines.RULES[name](stock, scale), plots)

    def by_rival(name: str, stock: Stock, plots: np.ndarray) -> pd.DataFrame:
        predictor = fit_predictor(stock, scale, None, RIVALS[name])
        return predictor.predict(site_area(stock, plots))

    return {
        "geokrig": ours,
        **{name: partial(by_rule, name) for name in baselines.RULES},
        **{name: partial(by_rival, name) for name in RIVALS},
        "boosting": lambda stock, plots: boosting(stock, scale, plots),
    }


def cross_forecasts(
    stock: Stock, folds: pd.Series, contenders: Mapping[str, Forecaster]
) -> dict[str, pd.DataFrame]:
    """Have each contender forecast every plot in `folds`, from the other folds' certificates."""
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in contenders}
    with stage("Fitting without each fold", folds.nunique() * len(contenders)) as advance:
        for _, fold in folds.groupby(folds):
            hidden = fold.index.to_numpy()
            training = _keeping(stock, ~stock.certificates["plot"].isin(hidden))
            for name, forecaster in contenders.items():
                parts[name].append(forecaster(training, hidden))
                advance(1)
    return {name: pd.concat(frames).sort_index() for name, frames in parts.items()}
