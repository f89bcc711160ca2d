"""A label, energy and emissions for each changed part, where its row gives only some of them."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd

from geokrig.columns.changes import INTENSITIES
from geokrig.columns.table import DWELLINGS, ENERGY
from geokrig.labels.letters import NO_LABEL
from geokrig.labels.scale import Scale
from geokrig.output.result import StoredResult


def scale_of(result: StoredResult) -> Scale:
    """Return a result's scale. One of labels alone gets the limits that the model estimated."""
    assert result.scale is not None
    if result.scale.has_limits:
        return result.scale
    limits = json.loads(result.run.get("model", "{}")).get("limits", result.scale.limits)
    return replace(result.scale, limits=tuple(limits))


def stated_consumptions(scale: Scale) -> np.ndarray:
    """Return the kWh/m²/year that A to G stand for when a change gives none.

    It is the middle of the label's range. A and G, which are open, are taken to be as wide as
    their neighbours.

    >>> from geokrig.labels.france import SINCE_2021
    >>> stated_consumptions(SINCE_2021).tolist()
    [50.0, 90.0, 145.0, 215.0, 290.0, 375.0, 465.0]
    """
    limits = np.array(scale.limits, float)
    edges = np.r_[max(2 * limits[0] - limits[1], 0), limits, 2 * limits[-1] - limits[-2]]
    return ((edges[:-1] + edges[1:]) / 2).round()


def completed(given: pd.DataFrame, estimated: pd.DataFrame, scale: Scale) -> pd.DataFrame:
    """Fill the gaps in `Changes.values`, which has here a row for each of the `estimated` parts.

    A building keeps its fuels: final energy and emissions change in proportion to consumption, but
    emissions never exceed what a given label allows. The column `least_label` is the rank that the
    given figures have on the scale.
    """
    label, kwh = given["label"].to_numpy(), given["kwh_m2"].to_numpy()
    dwellings = estimated[list(DWELLINGS)].to_numpy().sum(axis=1)
    area = estimated["area_m2"].to_numpy() / np.where(dwellings > 0, dwellings, np.nan)
    least = scale.classify(kwh, given["ghg_kg_m2"], area) * scale.has_limits
    kwh = np.where(np.isnan(kwh) & (label != NO_LABEL), stated_consumptions(scale)[label], kwh)

    primary, final, co2 = estimated[list(ENERGY)].to_numpy().T
    final, ghg = kwh * np.array([final, co2]) / primary.clip(1e-12)
    limits = np.c_[scale.edges_for(area, False)[1], np.full(len(area), np.inf)]
    ghg = np.minimum(ghg, limits[np.arange(len(area)), label])  # NO_LABEL is last, as G is
    filled = {
        name: given[name].mask(given[name].isna(), values)
        for name, values in zip(INTENSITIES, (kwh, final, ghg), strict=True)
    }
    return given.assign(
        **filled,
        label=np.where((label == NO_LABEL) & ~given["exclude"], least, label),
        least_label=least,
    )
