"""Accuracy on hidden plots: the default model, the presets, the baselines and gradient boosting.

Prints the Markdown tables of docs/accuracy.md. A simulated town stands in for absent real data.
"""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from common import CommandLine, print_table
from fit import RICH, SCALES
from inputs import case_folder, cases
from lightgbm import LGBMRegressor
from sklearn.model_selection import GroupKFold, cross_val_predict

import geokrig as gk
from geokrig.epc import metrics
from geokrig.epc.labelling.calibration import Calibration, LabelSample
from geokrig.epc.metrics import Truth
from geokrig.epc.model.consumption import Consumption
from geokrig.epc.model.fitting import label_shares
from geokrig.epc.model.sites import equal_group_weights
from geokrig.epc.plot_layer import label_figures
from geokrig.epc.presets.catalogue import PRESETS
from geokrig.epc.validation.cross_validation import cross_forecasts, forecasters
from geokrig.epc.validation.folds import assign_folds
from geokrig.epc.validation.rivals import RIVALS
from geokrig.epc.validation.verdict import SCORES
from geokrig.geostat.normal_scores import NormalScores
from geokrig.kriging.system import Prediction
from geokrig.labels.catalogue import parse_scale
from geokrig.labels.scale import Scale
from geokrig.stock.stock import Stock

FOLDS, SEED, KWH_RANGE = 5, 0, (10, 1500)
NO_FEATURES = ("plot_id", "building_id", "longitude", "latitude", "geometry")
SIMULATED_TOWNS, SIMULATED_SIDE = 3, 24
HEADS = {
    "rmse": "RMSE",
    "mae": "MAE",
    "rps": "RPS",
    "accuracy": "Right label",
    "balanced_accuracy": "BA of `label`",
    "balanced_accuracy_bal": "BA of `label_bal`",
    "coverage_90": "Coverage",
    "fg_found": "F and G found",
}
TITLES = {
    "geokrig": "**geokrig**",
    "boosting": "Gradient boosting",
    "centroid_kriging": "Centroid Kriging",
    "block_kriging": "Block Kriging",
    "period_means": "Means by period",
    "constant": "Constant",
    **{name: f"`{name}`" for name in PRESETS},
}


def read_case(case: str, **options: Any) -> tuple[Stock, Path]:
    folder = case_folder(case)
    buildings = next(folder.glob("buildings.*"))
    return gk.read_stock(
        buildings, folder / "certificates.csv", kwh_range=KWH_RANGE, **options
    ), buildings


def plot_features(stock: Stock, path: Path, everything: bool = False) -> np.ndarray:
    """The mean x, y, year and size of each plot's buildings. Missing years stay missing."""
    table = gpd.read_file(path)
    if not isinstance(table, gpd.GeoDataFrame):
        places = gpd.GeoSeries.from_xy(table["longitude"], table["latitude"], crs=4326)
        table = gpd.GeoDataFrame(table.replace("", None), geometry=places)
    shapes = table.geometry.to_crs(table.estimate_utm_crs())
    features = shapes.centroid.get_coordinates()
    features["year"], features["size"] = table["year"], table.get("living_area", shapes.area)
    for name in table.columns.drop(list(NO_FEATURES), errors="ignore") if everything else ():
        numbers = pd.to_numeric(table[name], errors="coerce")
        features[name] = (
            numbers if numbers.notna().any() else pd.factorize(table[name], sort=True)[0]
        )
    owners = table["plot_id" if "plot_id" in table else "building_id"].astype(str)
    return features.astype(float).groupby(owners).mean().reindex(stock.plot_ids).to_numpy()


def boosting(features: np.ndarray, scale: Scale, stock: Stock, plots: np.ndarray) -> pd.DataFrame:
    """LightGBM on normal scores, with the spread of its own cross-validated errors."""
    plot, kwh = (stock.certificates[name].to_numpy() for name in ("plot", "kwh_m2"))
    labels_only, label = np.isnan(kwh).all(), stock.certificates["label"].to_numpy()
    kwh = np.r_[scale.edges, 2 * scale.edges[-1]][label] - 1 if labels_only else kwh
    consumption, weights = Consumption(NormalScores.fit(kwh)), equal_group_weights(plot)
    known, z = features[plot], consumption.transform.to_scores(kwh)
    trees = LGBMRegressor(num_leaves=8, learning_rate=0.02, n_estimators=300, random_state=0)
    if len(np.unique(plot)) > 5000:
        trees.set_params(num_leaves=20, n_estimators=500)
    trees.set_params(subsample=0.7, subsample_freq=1, n_jobs=1, verbose=-1)
    inner = cross_val_predict(
        trees, known, z, groups=plot, cv=GroupKFold(4), params={"sample_weight": weights}
    )
    variance = np.full(len(plots), np.average((z - inner) ** 2, weights=weights))
    forecast = Prediction(trees.fit(known, z, weights).predict(features[plots]), variance, variance)
    cumulative = consumption.cumulative(forecast, scale)
    if labels_only:  # whose ties leave the limits' scores to be learnt
        held_out = Prediction(inner, *np.full((2, len(inner)), variance[0]))
        below = consumption.cumulative(held_out, scale)
        observed, traits = label[:, None] <= np.arange(below.shape[1]), np.zeros((len(label), 2))
        sample = LabelSample(below, 1.0 * observed, traits, np.ones(len(label)), weights)
        calibration = Calibration.fit(sample, follows_scale=False)[0]
        cumulative = calibration(cumulative, np.zeros((len(plots), 2)), np.zeros(len(plots)))
    labels = label_figures(cumulative, label_shares(stock, scale))
    return pd.DataFrame(consumption.figures(forecast) | labels, plots)


def cells(scores: dict[str, float], names: Iterable[str]) -> list[str]:
    return [format(scores[name], SCORES[name][1]) for name in names]


def excess(truth: Truth, theirs: pd.DataFrame, ours: pd.DataFrame) -> list[str]:
    """By how much their RMSE and RPS exceed ours, with a standard error paired by plot."""
    texts = []
    for errors, power in ((metrics.squared_errors, 0.5), (metrics.ranked_probability_scores, 1)):
        a, b = errors(truth, theirs), errors(truth, ours)
        ratio = (a.mean() / b.mean()) ** power
        error = power * ratio * (a / a.mean() - b / b.mean()).std() / len(a) ** 0.5
        texts.append(f"{ratio - 1:+.1%} ± {error:.1%}")
    return texts


def one_case(case: str, limits: str) -> list[list[str]]:
    """Print the case's table, and return its rows of the table of differences."""
    (stock, buildings), scale = read_case(case, columns={"label": ""}), parse_scale(limits)
    # These scales ignore emissions, so fitting them would only take time.
    stock = replace(stock, certificates=stock.certificates.assign(ghg_kg_m2=np.nan))
    contenders = forecasters(scale) | {
        name: forecasters(scale, name)["geokrig"] for name in PRESETS
    }
    contenders["boosting"] = partial(boosting, plot_features(stock, buildings), scale)
    truth, folds = Truth.of(stock.certificates, scale), assign_folds(stock, "kfold", FOLDS, SEED)
    forecasts = cross_forecasts(stock, folds, contenders)
    print_table(
        f"{case.title()}: {len(truth.plot):,} certificates on {len(truth.plots):,} plots",
        ["", *HEADS.values()],
        (
            [title, *cells(metrics.score(truth, forecasts[name], folds), HEADS)]
            for name, title in TITLES.items()
        ),
    )
    return [
        [f"{case.title()}, {TITLES[name]}", *excess(truth, forecasts[name], forecasts["geokrig"])]
        for name in ("boosting", *RIVALS)
    ]


def all_columns() -> None:
    """The registers with many columns: with no option, with all of them, and boosting with all."""
    names, rows = ("rmse", "rps", "coverage_90", "fg_found"), []
    for case, limits in cases(RICH).items():
        (plain, path), scale = read_case(case), parse_scale(limits)
        stock, ours = read_case(case, all_covariates=True)[0], forecasters(scale)
        truth, folds = (
            Truth.of(stock.certificates, scale),
            assign_folds(stock, "kfold", FOLDS, SEED),
        )
        contenders = {
            "**geokrig, `--all-covariates`**": (stock, ours["geokrig"]),
            "Boosting, every column": (
                stock,
                partial(boosting, plot_features(stock, path, True), scale),
            ),
            "geokrig, no option": (plain, ours["geokrig"]),
            "Boosting, position and year": (
                plain,
                partial(boosting, plot_features(stock, path), scale),
            ),
            "Constant": (plain, ours["constant"]),
        }
        for title, (known, forecaster) in contenders.items():
            forecast = cross_forecasts(known, folds, {title: forecaster})[title]
            texts = cells(metrics.score(truth, forecast, folds), names)
            rows.append([f"`{case}`: {title}", *("" if "nan" in text else text for text in texts)])
    print_table("Every column", ["", *map(HEADS.get, names)], rows)


def joint_labels() -> None:
    (case,) = cases({"montereau": "fr-2021"})
    # The labels as issued are on the older scale.
    stock, scale = read_case(case, columns={"label": ""})[0], parse_scale("fr-2021")
    truth, folds = Truth.of(stock.certificates, scale), assign_folds(stock, "kfold", FOLDS, SEED)
    alone = replace(stock, certificates=stock.certificates.assign(ghg_kg_m2=np.nan))
    names, rows = ("rps", "accuracy", "balanced_accuracy_bal", "fg_found"), []
    for title, known in (("Consumption and emissions", stock), ("Consumption alone", alone)):
        forecast = cross_forecasts(known, folds, {title: forecasters(scale)["geokrig"]})[title]
        rows.append([title, *cells(metrics.score(truth, forecast, folds), names)])
    print_table(
        f"{case.title()} under the fr-2021 limits", ["Fitted on", *map(HEADS.get, names)], rows
    )


def mixed_age_town(seed: int) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    """Plots of 120 m with four buildings each, of one year on half of them and of four on the
    rest. Consumption falls with the year, drifts in space, and differs between dwellings."""
    random, count = np.random.default_rng(seed), SIMULATED_SIDE**2
    plot = np.arange(count).repeat(4)
    corners = 120 * np.column_stack(np.divmod(plot, SIMULATED_SIDE))
    xy = corners + np.tile([[0, 0], [0, 60], [60, 0], [60, 60]], (count, 1))
    xy = xy + random.uniform(0, 35, xy.shape)
    years = random.integers(1900, 2021, (count, 4))
    mixed = random.random(count) < 0.5
    years = np.where(mixed[:, None], years, years[:, :1]).ravel()
    area = random.uniform(300, 1500, len(plot)).round()
    waves = np.cos(xy @ random.normal(0, 1 / 150, (2, 50)) + random.uniform(0, 2 * np.pi, 50))
    typical = np.interp(years, (1950, 1975, 2020), (340, 280, 70)) * np.exp(
        0.03 * waves.sum(axis=1)
    )
    on = random.integers(count, size=2 * count)
    chances = (area.reshape(-1, 4) / area.reshape(-1, 4).sum(axis=1, keepdims=True))[on]
    certified = 4 * on + random.multinomial(1, chances).argmax(axis=1)
    kwh = typical[certified] * random.lognormal(0, 0.15, len(on))
    ids = np.char.mod(f"{seed}-%d", plot)
    xy += (650_000 + 10_000 * seed, 6_860_000)
    columns = {"plot_id": ids, "year": years, "living_area": area, "mixed": mixed[plot]}
    buildings = gpd.GeoDataFrame(columns, geometry=shapely.box(*xy.T, *(xy + 20).T), crs=2154)
    return buildings, pd.DataFrame({"plot_id": ids[certified], "kwh_m2": kwh})


def simulated_case() -> list[list[str]]:
    scale, names = parse_scale("fr-pre2021"), ("geokrig", *RIVALS)
    contenders = {name: forecasters(scale)[name] for name in names}
    certificates, parts = [], []
    for seed in range(SIMULATED_TOWNS):
        buildings, table = mixed_age_town(seed)
        stock, first = gk.read_stock(buildings, table), seed * SIMULATED_SIDE**2
        forecasts = cross_forecasts(stock, assign_folds(stock, "kfold", FOLDS, SEED), contenders)
        parts.append(pd.concat(forecasts).rename(partial(np.add, first), level=1))
        mixed = buildings.groupby("plot_id")["mixed"].first()[stock.plot_ids].to_numpy()
        plot = stock.certificates["plot"]
        certificates.append(stock.certificates.assign(plot=plot + first, mixed=mixed[plot]))
    table, pooled = pd.concat(certificates), pd.concat(parts)
    truth, rows = Truth.of(table, scale), []
    for name in names:
        forecast = pooled.loc[name]
        scores = metrics.score(truth, forecast, pd.Series(0, truth.plots))
        rows.append([TITLES[name], *cells(scores, ("rmse", "rps"))])
        for _, kind in table.groupby("mixed"):
            rows[-1] += cells(
                metrics.value_scores(Truth.of(kind, scale), forecast), ["coverage_90"]
            )
    print_table(
        f"Simulated: {len(truth.plot):,} certificates on {len(truth.plots):,} plots",
        ["", "RMSE", "RPS", "Coverage, one age", "Coverage, mixed ages"],
        rows,
    )
    return [
        [f"Simulated, {TITLES[name]}", *excess(truth, pooled.loc[name], pooled.loc["geokrig"])]
        for name in RIVALS
    ]


def main() -> None:
    warnings.simplefilter("ignore", gk.GeokrigWarning)
    others = {"columns": all_columns, "simulated": simulated_case, "joint": joint_labels}
    named = CommandLine(__doc__, [*SCALES, *others]).read().parts
    scales = {case: SCALES[case] for case in named if case in SCALES}
    parts = [partial(one_case, *case) for case in cases(scales).items()] if scales else []
    parts += [others[name] for name in named if name in others]
    differences = [row for part in parts for row in part() or ()]
    print_table("Error above geokrig's", ["", "RMSE", "RPS"], differences)


if __name__ == "__main__":
    main()
