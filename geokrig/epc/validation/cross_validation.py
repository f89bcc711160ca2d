"""Cross-validation by whole plots, beside baselines on the same folds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral

import numpy as np
import pandas as pd

from geokrig.epc.estimator import EPCModel, state_of
from geokrig.epc.metrics import Truth
from geokrig.epc.model.fit import FEWEST_SITES, Fit, Weighed, fit_default
from geokrig.epc.model.observations import site_area
from geokrig.epc.model_state import ModelState, learn
from geokrig.epc.official import warn_of_other_labels
from geokrig.epc.predictor import Predictor
from geokrig.epc.validation import baselines
from geokrig.epc.validation.boosting import boosting
from geokrig.epc.validation.folds import assign_folds
from geokrig.epc.validation.rivals import RIVALS
from geokrig.epc.validation.verdict import METHODS, Validation, assess
from geokrig.errors import InputError
from geokrig.labels.scale import Scale
from geokrig.progress import stage
from geokrig.stock.housing import housed
from geokrig.stock.stock import Stock

FEWEST_PLOTS = 2 * FEWEST_SITES  # so that either half can be fitted on
# From a stock's certificates, the figures of some plots that have none.
Forecaster = Callable[[Stock, np.ndarray], pd.DataFrame]


def validate(
    model: EPCModel, stock: Stock, method: str = "loo", folds: int = 5, seed: int = 0
) -> Validation:
    """Predict hidden certificates, by the model and by five baselines, and score them.

    "loo" hides one plot at a time, in closed form with the parameters fitted on all plots.
    "kfold" hides `folds` random sets of plots in turn, and "blocks" as many areas; both fit
    everything anew each time. The model itself is left as it is.
    """
    if not isinstance(model, EPCModel):
        raise InputError(f"Expected an EPCModel, not {type(model).__name__}, and then the stock.")
    return cross_validate(state_of(model), stock, method, folds, seed)


def cross_validate(
    model: ModelState, stock: Stock, method: str, folds: int, seed: int
) -> Validation:
    _check_options(method, folds, seed)
    scale, stock = model.scale_for(stock), model.as_fitted(stock)
    tested, certificates = located(stock), stock.certificates
    scale = scale.with_estimated_limits(
        certificates["kwh_m2"].to_numpy(), certificates["label"].to_numpy()
    )
    if method == "loo":
        predictor = (model if model.fit else model.fitted_on(tested)).predictor(tested)
        forecasts = _left_out_with_rules(predictor)
        with stage("Fitting the rivals", len(RIVALS) + 1) as advance:
            for name, space in RIVALS.items():
                forecasts[name] = left_out(_predictor(tested, *fit_default(tested, scale, space)))
                advance(1)
            plots = forecasts["geokrig"].index.to_numpy()
            forecasts["boosting"] = boosting(tested, predictor.fit.scale, plots)
            advance(1)
        return _assess(stock, scale, forecasts, method, caveats=_caveats(predictor))
    if folds > (count := tested.certificates["plot"].nunique()):
        raise InputError(f"{count} plots have a certificate, too few for {folds} folds. Use fewer.")
    warn_of_other_labels(tested.certificates, scale)
    assigned = assign_folds(tested, method, folds, seed)
    forecasts = cross_forecasts(tested, assigned, forecasters(scale, model.preset))
    return _assess(stock, scale, forecasts, method, assigned)


def check(predictor: Predictor) -> tuple[Validation, pd.DataFrame]:
    """Leave-one-plot-out beside the constant and the period means alone, which needs no fit;
    and the figures of each certified plot when it was left out."""
    stock, tested = predictor.stock, located(predictor.stock)
    with stage("Checking the estimates"):
        if tested is not stock:
            predictor = Predictor.of(predictor.fit, tested)
        forecasts, caveats = _left_out_with_rules(predictor), _caveats(predictor)
        validation = _assess(stock, predictor.fit.scale, forecasts, "loo", caveats=caveats)
    return validation, forecasts["geokrig"]


def _check_options(method: str, folds: int, seed: int) -> None:
    if method not in METHODS:
        raise InputError(f"The method {method!r} is unknown. Give {', '.join(METHODS)}.")
    for name, value, least in (("folds", folds, 2), ("seed", seed, 0)):
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"{name} is {value!r}. Give a whole number, {least} or more.")


def located(stock: Stock) -> Stock:
    """Without the certificates of streets and districts: any of them may be on a hidden plot."""
    plot = stock.certificates["plot"]
    if (count := plot[plot >= 0].nunique()) < FEWEST_PLOTS:
        raise InputError(
            f"Only {count} plot(s) have a usable certificate, and validation needs {FEWEST_PLOTS}. "
            "Add certificates, or run `geokrig inspect` to see why rows were set aside."
        )
    return stock if (plot >= 0).all() else _keeping(stock, plot >= 0)


def _keeping(stock: Stock, kept: pd.Series) -> Stock:
    return housed(replace(stock, superseded=None), stock.rates, stock.certificates[kept])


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
    """What else the closed form does not learn anew without each plot."""
    caveats = []
    if predictor.fit.axes.trees:
        caveats.append(
            "The trees were not refitted. A hidden plot's forecast is by trees that never saw it, "
            "but its neighbours' is by trees that did."
        )
    if predictor.stock.parts["certified_year"].notna().any():
        caveats.append("A hidden plot kept the construction year that its certificates gave it.")
    return caveats


def left_out(predictor: Predictor) -> pd.DataFrame:
    """The figures of each certified plot without its own certificates, in closed form."""
    plots, stock = np.sort(predictor.energy.sites), predictor.stock
    # Its own certificates may not tell the sizes of a plot's dwellings either.
    blind = replace(predictor, stock=housed(stock, stock.rates, stock.certificates[:0]))
    mix = blind.mix(site_area(blind.stock, plots))
    return predictor.figures(predictor.held_out(plots, exact=True), mix).set_axis(plots)


def _left_out_with_rules(predictor: Predictor) -> dict[str, pd.DataFrame]:
    with stage("Hiding each plot in turn"):
        ours, stock, scale = left_out(predictor), predictor.stock, predictor.fit.scale
    return {"geokrig": ours} | {
        name: baselines.group_means(stock, scale, rule(stock), ours.index.to_numpy())
        for name, rule in baselines.RULES.items()
    }


def _predictor(stock: Stock, fit: Fit, weighed: Weighed) -> Predictor:
    return Predictor.of(fit, stock, weighed)


def forecasters(scale: Scale, preset: str | None = None) -> dict[str, Forecaster]:
    """The model and its baselines, each to be fitted from nothing."""

    def ours(stock: Stock, plots: np.ndarray) -> pd.DataFrame:
        return _predictor(stock, *learn(stock, scale, preset)).predict(site_area(stock, plots))

    def by_rule(name: str, stock: Stock, plots: np.ndarray) -> pd.DataFrame:
        return baselines.group_means(stock, scale, baselines.RULES[name](stock), plots)

    def by_rival(name: str, stock: Stock, plots: np.ndarray) -> pd.DataFrame:
        predictor = _predictor(stock, *fit_default(stock, scale, RIVALS[name]))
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
    """Each contender's figures for every plot in `folds`, from the other folds' certificates."""
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in contenders}
    with stage("Fitting without each fold", folds.nunique() * len(contenders)) as advance:
        for _, fold in folds.groupby(folds):
            hidden = fold.index.to_numpy()
            training = _keeping(stock, ~stock.certificates["plot"].isin(hidden))
            for name, forecaster in contenders.items():
                parts[name].append(forecaster(training, hidden))
                advance(1)
    return {name: pd.concat(frames).sort_index() for name, frames in parts.items()}
