"""The columns of the `plots` layer, and how they join the user's own."""

import geopandas as gpd
import numpy as np
import pandas as pd

from geokrig.epc.scales import LETTERS, Scale
from geokrig.errors import warn
from geokrig.stock.stock import Stock

PROBABILITIES = tuple(f"p_{letter.lower()}" for letter in LETTERS)


def letters(classes: np.ndarray) -> pd.api.extensions.ExtensionArray:
    """Text, missing where the class is -1."""
    return pd.array(list(LETTERS), "string").take(classes, allow_fill=True)


def label_figures(cumulative: np.ndarray, shares: tuple[float, ...]) -> dict[str, np.ndarray]:
    """From the probabilities of A or better to F or better, and each label's overall share."""
    chances = np.diff(cumulative.clip(0, 1), prepend=0, append=1).clip(0)
    # A label that no certificate has counts for nothing in balanced accuracy.
    merit = chances / np.where(shares, shares, np.inf)
    return {
        **dict(zip(PROBABILITIES, chances.T, strict=True)),
        "p_fg": chances[:, 5:].sum(axis=1),
        "label": letters((cumulative < 0.5).sum(axis=1)),
        "label_bal": letters(merit.argmax(axis=1)),
    }


def certificate_labels(certificates: pd.DataFrame, scale: Scale) -> np.ndarray:
    """By the scale where there is a value, else as given."""
    given, emissions = certificates["label"], certificates["ghg_kg_m2"]
    by_value = scale.classify(certificates["kwh_m2"], emissions)
    if scale.emission_limits:  # a worse label than the consumption's tells of missing emissions
        by_value = np.where(emissions.isna(), np.maximum(by_value, given), by_value)
    return np.where(certificates["kwh_m2"].isna(), given, by_value)


def warn_of_another_scale(certificates: pd.DataFrame, scale: Scale) -> None:
    both = certificates[certificates["kwh_m2"].notna() & (certificates["label"] >= 0)]
    differing = np.sum(certificate_labels(both, scale) != both["label"])
    if differing > max(2, len(both) / 10):
        warn(
            f"{differing:,} of {len(both):,} certificates bear another label than the scale "
            f"{scale.name} gives their values, and the scale was followed. Check --scale, and "
            "that the consumption is the one that the labels were made from."
        )


def observed_figures(stock: Stock, scale: Scale) -> pd.DataFrame:
    """A plot with labels only has no mean, and the worse of its middle labels."""
    plots = pd.RangeIndex(len(stock.plot_ids))
    by_plot = stock.certificates.groupby("plot")
    labelled = stock.certificates[stock.certificates["label"] >= 0].groupby("plot")["label"]
    seen = by_plot[["kwh_m2", "ghg_kg_m2"]].mean().join(np.ceil(labelled.median()))
    seen = seen.reindex(plots).fillna({"label": -1}).astype({"label": int})
    area = stock.living_area
    areas = np.bincount(area.unit, area.area, len(plots))
    return pd.DataFrame(
        {
            "n_certs": by_plot.size().reindex(plots, fill_value=0),
            "obs_mean": seen["kwh_m2"],
            "obs_label": letters(certificate_labels(seen, scale)),
            "area_m2": np.where(areas > 0, areas, np.nan),
        }
    )


def beside(theirs: gpd.GeoDataFrame, ours: pd.DataFrame) -> gpd.GeoDataFrame:
    """A user's column that has one of our names, in any case, is kept as NAME_input."""
    reserved = {name.lower() for name in ours}
    taken, renamed = reserved | {str(name).lower() for name in theirs}, {}
    for name in theirs:
        if str(name).lower() in reserved:
            renamed[name] = f"{name}_input"
            while renamed[name].lower() in taken:
                renamed[name] += "_"
            taken.add(renamed[name].lower())
    kept = theirs.rename(columns=renamed)
    joined = pd.concat([kept.drop(columns=kept.geometry.name), ours.set_axis(kept.index)], axis=1)
    return gpd.GeoDataFrame(joined, geometry=kept.geometry)


def plots_layer(stock: Stock, predicted: pd.DataFrame, scale: Scale) -> gpd.GeoDataFrame:
    """Every plot of the stock; `predicted` is indexed by the rows of those with living area."""
    theirs = stock.plots.reset_index(drop=True)
    ours = pd.DataFrame({"plot_id": stock.plot_ids, "status": stock.status}, dtype="string")
    ours = ours.join(predicted).join(observed_figures(stock, scale))
    if "plot_id" in theirs and theirs["plot_id"].astype("string").equals(ours["plot_id"]):
        ours["plot_id"] = theirs["plot_id"]
        theirs = theirs.drop(columns="plot_id")
    layer = beside(theirs, ours)
    layer = layer[["plot_id", *layer.columns.drop("plot_id")]].set_axis(stock.plots.index)
    layer.attrs["scale"] = scale.name  # for the legend of `plot_map`
    return layer
