"""The columns of the `plots` layer, and how they join the user's own."""

import geopandas as gpd
import numpy as np
import pandas as pd

from geokrig.columns.clashes import join_user_columns
from geokrig.columns.table import PLOTS, PROBABILITIES
from geokrig.epc.official import certificate_labels
from geokrig.labels.letters import to_letters
from geokrig.labels.scale import Scale
from geokrig.stock.stock import Stock

YIELDING = {n for n, c in PLOTS.items() if c.since > 1}


def label_figures(cumulative: np.ndarray, shares: tuple[float, ...]) -> dict[str, np.ndarray]:
    """From the probabilities of A or better to F or better, and each label's overall share."""
    chances = np.diff(cumulative.clip(0, 1), prepend=0, append=1).clip(0)
    # A label that no certificate has counts for nothing in balanced accuracy.
    merit = chances / np.where(shares, shares, np.inf)
    return {
        **dict(zip(PROBABILITIES, chances.T, strict=True)),
        "p_fg": chances[:, 5:].sum(axis=1),
        "label": to_letters((cumulative < 0.5).sum(axis=1)),
        "label_bal": to_letters(merit.argmax(axis=1)),
    }


def observed_figures(stock: Stock, scale: Scale) -> pd.DataFrame:
    plots, certificates = pd.RangeIndex(len(stock.plot_ids)), stock.certificates
    by_plot = certificates.groupby("plot")
    means = by_plot[["kwh_m2", "ghg_kg_m2"]].mean()
    labels = pd.Series(certificate_labels(certificates, scale), certificates.index)
    # The mean has a label only where the ordinary limits give each certificate its own.
    plain = certificates["kwh_m2"].notna() & scale.has_limits
    plain &= labels == scale.classify(certificates["kwh_m2"], certificates["ghg_kg_m2"])
    middle = labels.groupby(certificates["plot"]).quantile(0.5, interpolation="higher")
    of_mean = scale.classify(means["kwh_m2"], means["ghg_kg_m2"])
    by_label = labels.groupby(certificates["plot"])
    of_mean = of_mean.clip(by_label.min(), by_label.max())
    label = middle.mask(plain.groupby(certificates["plot"]).all(), of_mean)
    area = stock.living_area
    areas = np.bincount(area.unit, area.area, len(plots))
    return pd.DataFrame(
        {
            "n_certs": by_plot.size().reindex(plots, fill_value=0),
            "obs_mean": means["kwh_m2"].reindex(plots),
            "obs_label": to_letters(label.reindex(plots, fill_value=-1).to_numpy(int)),
            "area_m2": np.where(areas > 0, areas, np.nan),
        }
    )


def addresses(stock: Stock) -> pd.Series:
    """Each plot's: the commonest among its certificates, else that of its largest building."""
    found = pd.Series(pd.NA, range(len(stock.plot_ids)), "string")
    certificates = stock.certificates[stock.certificates["plot"] >= 0].assign(living_area=1.0)
    for table in (certificates, stock.parts):
        known = table[table["address"] != ""].groupby(["plot", "address"])["living_area"].sum()
        ranked = known.round(3).sort_values(ascending=False, kind="stable").reset_index()
        found = found.fillna(ranked.drop_duplicates("plot").set_index("plot")["address"])
    return found


def plots_layer(stock: Stock, predicted: pd.DataFrame, scale: Scale) -> gpd.GeoDataFrame:
    """Every plot of the stock; `predicted` is indexed by the rows of those with living area."""
    theirs = stock.plots.reset_index(drop=True)
    ours = pd.DataFrame({"plot_id": stock.plot_ids, "status": stock.status}, dtype="string")
    later = [name for name in predicted if name in YIELDING]
    ours = ours.join(predicted.drop(columns=later)).join(observed_figures(stock, scale))
    ours = ours.join(predicted[later]).assign(address=addresses(stock))
    if "plot_id" in theirs and theirs["plot_id"].astype("string").equals(ours["plot_id"]):
        ours["plot_id"] = theirs["plot_id"]
        theirs = theirs.drop(columns="plot_id")
    layer = join_user_columns(theirs, ours)
    layer = layer[["plot_id", *layer.columns.drop("plot_id")]].set_axis(stock.plots.index)
    layer.attrs["scale"] = scale.name  # for the legend of `plot_map`
    return layer
