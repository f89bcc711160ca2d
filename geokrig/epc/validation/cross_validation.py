"""Cross-validation by whole plots, beside baselines on the same folds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral

import numpy as np
import pandas as pd

from geokrig.epc.label_calibration import without_certificates
from geokrig.epc.labelling.coverage import Coverage
from geokrig.epc.labelling.label_model import PredictedScores
from geokrig.epc.metrics import Truth
from geokrig.epc.model.sites import FEWEST_PLACES, place_of_sites, site_area
from geokrig.epc.official import warn_of_other_labels, with_estimated_limits
from geokrig.epc.pipeline import ModelChoice, fit_predictor
from geokrig.epc.predictor import Predictor
from geokrig.epc.validation import baselines
from geokrig.epc.validation.boosting import boosting
from geokrig.epc.validation.folds import assign_folds
from geokrig.epc.validation.rivals import RIVALS
from geokrig.epc.validation.verdict import METHODS, Validation, assess, given_outside
from geokrig.errors import InputError
from geokrig.kriging.system import Prediction
from geokrig.labels.scale import Scale
from geokrig.progress import stage
from geokrig.stock.housing import apply_dwelling_models
from geokrig.stock.stock import Stock

FEWEST_PLOTS = 2 * FEWEST_PLACES  # so that either half can be fitted on
# From a stock's certificates, the figures of some plots that have none.
Forecaster = Callable[[Stock, np.ndarray], pd.DataFrame]


def cross_validate(
    choice: ModelChoice, stock: Stock, method: str, folds: int, seed: int
) -> Validation:
    _check_options(method, folds, seed)
    scale, stock = choice.scale_for(stock), choice.without_unused_covariates(stock)
    tested, scale = located(stock), with_estimated_limits(scale, stock.certificates)
    if method == "loo":
        predictor = choice.predictor(tested)
        forecasts = _left_out_with_rules(predictor, "leave_out")
        with stage("Fitting the rivals", len(RIVALS) + 1) as advance:
            for name, axes_type in RIVALS.items():
                forecasts[name] = left_out(fit_predictor(tested, scale, None, axes_type))
                advance(1)
            plots = forecasts["geokrig"].index.to_numpy()
            forecasts["boosting"] = boosting(tested, predictor.model.scale, plots)
            advance(1)
        validation = _assess(stock, scale, forecasts, method, caveats=_caveats(predictor))
        return given_outside(validation, _outside_share(stock))
    if folds > (count := tested.certificates["plot"].nunique()):
        raise InputError(f"{count} plots have a certificate, too few for {folds} folds. Use fewer.")
    warn_of_other_labels(tested.certificates, scale)
    assigned = assign_folds(tested, method, folds, seed)
    forecasts = cross_forecasts(tested, assigned, forecasters(scale, choice.preset))
    return given_outside(_assess(stock, scale, forecasts, method, assigned), _outside_share(stock))


def _outside_share(stock: Stock) -> float:
    parts, part = stock.parts, stock.certificates["part"]
    is_outside = Coverage.of(stock, np.unique(part[part >= 0])).extrapolation(stock).is_outside
    return float(
        parts["uncertified"] @ is_outside / (parts["certified"] + parts["uncertified"]).sum()
    )


def has_enough_plots(stock: Stock) -> bool:
    return stock.certificates.query("plot >= 0")["plot"].nunique() >= FEWEST_PLOTS


def check(predictor: Predictor) -> tuple[Validation, pd.DataFrame, Truth]:
    """Score the forecasts that calibrated the predictor, beside two baselines that need no fit.

    Returns the validation, the figures of each certified plot when it was left out, and the
    certificates that they were scored against.
    """
    with stage("Checking the estimates"):
        forecasts, caveats = _left_out_with_rules(predictor, "first_pass"), _caveats(predictor)
        certificates, hidden = predictor.stock.certificates, forecasts["geokrig"]
        if (certificates["plot"] < 0).any():
            caveats.append("Certificates known only by street or district were never hidden.")
        truth = Truth.of(certificates, predictor.model.scale).on(hidden.index)
        return assess(truth, forecasts, "loo", caveats=caveats), hidden, truth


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
    truth = Truth.of(stock.certificates, scale).on(forecasts["geokrig"].index)
    unplaced = int((stock.certificates["plot"] < 0).sum())
    return assess(truth, forecasts, method, folds, unplaced, caveats)


def _caveats(predictor: Predictor) -> list[str]:
    """List what the closed form does not learn anew without each plot."""
    caveats = []
    if predictor.model.axes.trees:
        caveats.append(
            "The trees were not refitted. A hidden plot's forecast is by trees that never saw it, "
            "but its neighbours' is by trees that did."
        )
    return caveats


def left_out(predictor: Predictor, how: str = "leave_out") -> pd.DataFrame:
    """Return the figures of each certified plot without its own certificates, in closed form.

    `how` is as in `Predictor.held_out`. A plot with several sites is an even mixture of them.
    """
    posterior = predictor.fields.consumption
    sites = np.sort(posterior.sites[posterior.plot_rows >= 0])
    scores = predictor.held_out(sites, how)
    plots, first, plot = np.unique(
        place_of_sites(predictor.stock, sites), return_index=True, return_inverse=True
    )

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(plot, values) / np.bincount(plot)

    def mixed(z: Prediction) -> Prediction:
        between = mean((z.mean - mean(z.mean)[plot]) ** 2)
        return Prediction(mean(z.mean), mean(z.variance) + between, mean(z.average_variance))

    fields = mixed(scores.consumption), scores.intensity and mixed(scores.intensity)
    others = mean(scores.tree_means), np.column_stack([*map(mean, scores.traits.T)]), 0.0 * plots
    # Its own certificates may not tell the sizes of a plot's dwellings either.
    blind = without_certificates(predictor)
    sizes = blind.sizes(site_area(blind.stock, plots))
    return predictor.figures(PredictedScores(*fields, scores.high[first], *others), sizes).set_axis(
        plots
    )


def _left_out_with_rules(predictor: Predictor, how: str) -> dict[str, pd.DataFrame]:
    with stage("Hiding each plot in turn"):
        ours, stock, scale = left_out(predictor, how), predictor.stock, predictor.model.scale
    stock = replace(stock, certificates=stock.certificates[stock.certificates["plot"] >= 0])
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
