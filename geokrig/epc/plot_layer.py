"""The `plots` layer: predicted columns, observed ones, and the user's own."""

import geopandas as gpd
import numpy as np
import pandas as pd

from geokrig.columns import table
from geokrig.columns.clashes import join_user_columns
from geokrig.epc.official import certificate_labels
from geokrig.labels.letters import EACH_LABEL, NO_LABEL, to_letters
from geokrig.labels.scale import Scale
from geokrig.stock.stock import Stock


def label_probabilities(cumulative: np.ndarray) -> np.ndarray:
    """Return the probability of each label, from P(label ≤ L) for L from A to F."""
    return np.diff(cumulative.clip(0, 1), prepend=0, append=1).clip(0)


def label_figures(cumulative: np.ndarray, shares: tuple[float, ...]) -> dict[str, np.ndarray]:
    """Return the columns of label probabilities, `label` and `label_bal`.

    `cumulative` is P(label ≤ L) for L from A to F. `label` is the median, and `label_bal` has the
    highest probability over its overall share, which maximises balanced accuracy.
    """
    probabilities = label_probabilities(cumulative)
    return {
        **{
            table.probability_name(labels): labels.total(probabilities)
            for labels in (*EACH_LABEL, *table.COUNTED_SETS)
        },
        "label": to_letters((cumulative < 0.5).sum(axis=1)),
        # A label that no certificate has counts for nothing in balanced accuracy.
        "label_bal": to_letters((probabilities / np.where(shares, shares, np.inf)).argmax(axis=1)),
    }


def _observed_figures(stock: Stock, scale: Scale) -> pd.DataFrame:
    """Return the columns that describe each plot's own certificates, and its living area."""
    plots, certificates = pd.RangeIndex(len(stock.plot_ids)), stock.certificates
    by_plot = certificates.groupby("plot")
    means = by_plot[["kwh_m2", "ghg_kg_m2"]].mean()
    labels = pd.Series(certificate_labels(certificates, scale), certificates.index)
    by_label = labels.groupby(certificates["plot"])
    # The mean has a label only where the ordinary limits give each certificate its own.
    is_ordinary = certificates["kwh_m2"].notna() & scale.has_limits
    is_ordinary &= labels == scale.classify(certificates["kwh_m2"], certificates["ghg_kg_m2"])
    of_mean = scale.classify(means["kwh_m2"], means["ghg_kg_m2"])
    label = by_label.quantile(0.5, interpolation="higher").mask(
        is_ordinary.groupby(certificates["plot"]).all(),
        of_mean.clip(by_label.min(), by_label.max()),
    )
    areas = np.bincount(stock.living_area.unit, stock.living_area.area, len(plots))
    return pd.DataFrame(
        {
            "n_certs": by_plot.size().reindex(plots, fill_value=0),
            "obs_mean": means["kwh_m2"].reindex(plots),
            "obs_label": to_letters(label.reindex(plots, fill_value=NO_LABEL).to_numpy(int)),
            "area_m2": np.where(areas > 0, areas, np.nan),
        }
    )


def _addresses(stock: Stock) -> pd.Series:
    """Return each plot's commonest address on certificates, else its largest building's."""
    found = pd.Series(pd.NA, range(len(stock.plot_ids)), "string")
    certificates = stock.certificates[stock.certificates["plot"] >= 0].assign(living_area=1.0)
    for rows in (certificates, stock.parts):
        known = rows[rows["address"] != ""].groupby(["plot", "address"])["living_area"].sum()
        ranked = known.round(3).sort_values(ascending=False, kind="stable").reset_index()
        found = found.fillna(ranked.drop_duplicates("plot").set_index("plot")["address"])
    return found


def plots_layer(stock: Stock, predicted: pd.DataFrame, scale: Scale) -> gpd.GeoDataFrame:
    """Return every plot of the stock. `predicted` is indexed by those that have living area."""
    theirs = stock.plots.reset_index(drop=True)
    ours = pd.DataFrame({"plot_id": stock.plot_ids, "status": stock.status})
    ours = ours.join([predicted, _observed_figures(stock, scale)]).assign(address=_addresses(stock))
    ours = table.conform(ours, table.PLOTS)
    if "plot_id" in theirs and theirs["plot_id"].astype("string").equals(ours["plot_id"]):
        ours["plot_id"] = theirs["plot_id"]
        theirs = theirs.drop(columns="plot_id")
    layer = join_user_columns(theirs, ours)
    layer = layer[["plot_id", *layer.columns.drop("plot_id")]].set_axis(stock.plots.index)
    layer.attrs["scale"] = scale.name  # for the legend of `plot_map`
    return layer
