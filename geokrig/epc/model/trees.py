"""When the buildings' columns are handed to trees, and which keep an axis of their own."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geokrig.epc.model.axes import DIRECT, FORECAST, Axes, Trait, Trees, plot_folds
from geokrig.epc.model.buildings import BEYOND_SIZE, MOST_INDICATORS, Features, building_table
from geokrig.epc.model.forest import FOLDS, Forest
from geokrig.epc.model.normal_scores import NormalScores
from geokrig.progress import stage
from geokrig.stock.stock import Stock

FEWEST_PLOTS = 300  # with fewer, smooth functions of single columns do better
ENOUGH_PLOTS = 1500  # with this many, they add nothing to the trees
AS_IT_IS = NormalScores((0.0, 1e9), (0.0, 1e9))


def with_trees(axes: Axes, stock: Stock, scores: np.ndarray, kwh_m2: np.ndarray) -> Axes:
    """`scores` and `kwh_m2` are the certificates', less their own effects."""
    certificates, parts = stock.certificates, stock.parts
    weight = certificates["weight"].where(certificates["plot"] >= 0, 0)
    sums = (
        pd.DataFrame({"score": weight * scores, "kwh": weight * kwh_m2, "count": weight})
        .groupby(certificates["plot"])
        .sum()
    )
    sums = sums[sums["count"] > 0]
    seen = parts["plot"].isin(sums.index).to_numpy()
    table, parts = building_table(stock)[seen], parts[seen]
    features = Features.of(table)
    more = features.columns or any(table[name].nunique() > 1 for name in BEYOND_SIZE)
    if len(sums) < FEWEST_PLOTS or not more:
        return axes

    score, kwh, count = sums.loc[parts["plot"]].to_numpy().T
    share = parts["living_area"] / parts.groupby("plot")["living_area"].transform("sum")
    target, weights = score / count, share.to_numpy() / (0.6 + 0.4 / count)
    numbers = features(table)
    folds = plot_folds(numbers, parts)
    if np.ptp(target) == 0 or np.bincount(folds, minlength=FOLDS).max() > len(folds) / 2:
        return axes  # nothing to learn, or too few kinds of building to learn it from
    with stage("Learning from the buildings' columns"):
        forest, direct = Forest.fit(numbers, target, weights, folds), None
        if certificates["kwh_m2"].notna().mean() > 0.5:
            level = np.mean(kwh / count).round(6)  # the trees start from a forecast of 1
            direct = Forest.fit(numbers, kwh / count / level, weights, folds, log=True)
            direct.leaves[:, 0] += np.log(level).round(5)
    forecast = forest.predict(numbers, folds)
    mean, sd = forecast.mean(), max(forecast.std(), 1e-3)
    linear = NormalScores((mean - 8 * sd, mean + 8 * sd), (-8.0, 8.0))
    kept = [trait for trait in axes.traits if len(sums) < ENOUGH_PLOTS or _outdoes_trees(trait)]
    traits = (*kept, Trait(DIRECT, False, AS_IT_IS), Trait(FORECAST, False, linear))
    return replace(axes, traits=traits, trees=Trees(features, forest, direct))


def _outdoes_trees(trait: Trait) -> bool:
    """The trees see only a column's commonest categories."""
    return not trait.from_user or len(trait.categories) > MOST_INDICATORS
