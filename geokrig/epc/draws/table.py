"""The parts of an estimated stock, with their figures and draws, as a result stores them."""

import numpy as np
import pandas as pd

from geokrig.columns.table import CERTIFIED, DWELLINGS, ENERGY
from geokrig.counting.parts import CHUNK, N_DRAWS, encode
from geokrig.epc.draws.parts import PartDraws
from geokrig.epc.draws.sources import PartKeys, Source
from geokrig.epc.estimates import Estimates
from geokrig.epc.model.buildings import building_codes
from geokrig.epc.plot_layer import label_probabilities
from geokrig.labels.letters import FG
from geokrig.threads import in_threads, slices


def part_chunks(estimates: Estimates, positions: np.ndarray, seed: int) -> list[bytes]:
    """Return the chunks of `counting.parts.Parts`. `positions` are the plots' in the territory."""
    table, crs = _figures(estimates, positions), estimates.predictor.stock.crs
    random = np.random.default_rng([seed, Source.RESAMPLE])
    resampled = estimates.predictor.labels.influences.resampled(random, N_DRAWS)
    keys = PartKeys.of(estimates.predictor.stock, seed)

    def chunk(rows: slice) -> bytes:
        if not estimates.errors:
            return encode(table.iloc[rows], crs)
        draws = PartDraws(estimates, rows, keys, resampled)
        return encode(table.iloc[rows], crs, (draws.labels(), draws.energy()))

    return list(in_threads(chunk, slices(len(table), CHUNK)))


def _figures(estimates: Estimates, positions: np.ndarray) -> pd.DataFrame:
    stock, scale = estimates.predictor.stock, estimates.predictor.model.scale
    parts, plot = stock.parts, stock.parts["plot"].to_numpy()
    # Points at one place are the flats of one building.
    is_alone = parts["plot"].groupby([plot, building_codes(stock)]).transform("size") == 1
    year = parts["year"].where(parts["year_known"]).round()
    of_plots, areas = estimates.figures.loc[plot], estimates.areas
    certified_area = areas.total(np.ones(len(areas.part)))
    scaled = parts["dwellings_area"].to_numpy() / (certified_area + areas.uncertified).clip(1e-9)
    columns = {
        "plot_row": positions[plot] + 1,
        "plot_id": pd.array(stock.plot_ids[plot], "string"),
        "building_row": parts["row"],
        "is_main": parts["is_main"],
        "x": parts["spot_x"],
        "y": parts["spot_y"],
        "type": pd.array(
            np.where(parts["is_single_dwelling"] & is_alone, "house", "flat"), "string"
        ),
        "year": year,
        "period": pd.array(scale.period_names(year.to_numpy()), "string"),
        "area_m2": parts["living_area"],
        **dict(zip(DWELLINGS, (estimates.certified + estimates.uncertified).T, strict=True)),
        **dict(zip(CERTIFIED, estimates.certified.T, strict=True)),
        **dict(zip(ENERGY, estimates.energy.totals.T, strict=True)),
        "n_outside": estimates.outside,
        "epc_mean": of_plots["epc_mean"].to_numpy(),
        "p_fg": of_plots["p_fg"].to_numpy(),
        "fg_certified_m2": scaled * areas.total(FG.contains(estimates.placed["label"])),
        "uncertified_m2": scaled * areas.uncertified,
        "fg_size_ratio": _fg_size_ratios(estimates),
    }
    return pd.DataFrame(columns)


def _fg_size_ratios(estimates: Estimates) -> np.ndarray:
    """Return the share of F and G in each part's uncertified area, over that in its dwellings."""
    predictor, ratios = estimates.predictor, np.ones(len(estimates.cumulative))
    if predictor.labels.uses_sizes:
        rows = np.flatnonzero(predictor.stock.parts["uncertified"] > 0)
        sizes = predictor.part_sizes("uncertified", by_area=True)[rows]
        by_area = predictor.labels.cumulative(estimates.scores[rows], sizes)
        both = by_area, estimates.forecast[rows]
        of_area, of_dwellings = (FG.total(label_probabilities(each)) + 1e-9 for each in both)
        ratios[rows] = of_area / of_dwellings
    return ratios.round(2)  # which takes less room
