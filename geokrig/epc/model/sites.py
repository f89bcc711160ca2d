"""Where each certificate is known to be: on a building, on a plot, or in a locality.

A *place* is a plot, numbered by its position in the stock, or else a street or district, numbered
after all the plots. A *site* is the same, except for a certificate that names one of a plot's
several buildings. Its site is that building, numbered −1 less the position of its first part.
"""

import numpy as np
import pandas as pd

from geokrig.errors import InputError
from geokrig.kriging.grains import ranges
from geokrig.stock.joins import join
from geokrig.stock.stock import LivingArea, Stock

FEWEST_PLACES = 3


def places_of(stock: Stock) -> np.ndarray:
    """Return each certificate's place."""
    plot, locality = (stock.certificates[name].to_numpy() for name in ("plot", "locality"))
    return np.where(plot >= 0, plot, len(stock.plot_ids) + locality)


def building_sites(stock: Stock, codes: np.ndarray) -> np.ndarray:
    """Return the site of each part's building. `codes` say which parts are of one building."""
    plot = stock.parts["plot"].to_numpy()
    first = pd.Series(np.arange(len(plot))).groupby([plot, codes]).transform("min").to_numpy()
    is_alone = np.bincount(plot, first == np.arange(len(plot)))[plot] == 1
    return np.where(is_alone, plot, -1 - first)


def is_on_named_building(stock: Stock) -> np.ndarray:
    part, named = (stock.certificates[name].to_numpy() for name in ("part", "building_row"))
    return np.append(stock.parts["row"], -2)[part] == named


def sites_of(stock: Stock, codes: np.ndarray) -> np.ndarray:
    """Return each certificate's site."""
    of_building = building_sites(stock, codes)[stock.certificates["part"]]
    return np.where(is_on_named_building(stock), of_building, places_of(stock))


def place_of_sites(stock: Stock, sites: np.ndarray) -> np.ndarray:
    return np.where(sites < 0, stock.parts["plot"].to_numpy()[(-1 - sites).clip(0)], sites)


def require_places(stock: Stock) -> np.ndarray:
    """Return the distinct places, or refuse a stock that has too few to learn from."""
    places = np.unique(places_of(stock))
    if len(places) < FEWEST_PLACES:
        raise InputError(
            f"Only {len(places)} plot(s) have a usable certificate, and at least {FEWEST_PLACES} "
            "must. Add certificates, or run `geokrig inspect` to see why rows were set aside."
        )
    return places


def equal_group_weights(groups: np.ndarray) -> np.ndarray:
    """Return weights that add up to 1 in each group."""
    _, index, counts = np.unique(groups, return_inverse=True, return_counts=True)
    return 1 / counts[index]


def equal_plot_weights(stock: Stock) -> np.ndarray:
    """Weigh the certificates so that each plot counts once, and a block is not the whole town.

    Those of a locality are taken to be on different plots.
    """
    return np.where(stock.certificates["plot"] >= 0, equal_group_weights(places_of(stock)), 1)


def site_parts(
    stock: Stock, sites: np.ndarray, codes: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return pairs of a site and one of its parts, sorted by site. Buildings need `codes`."""
    n_plots, places = len(stock.plot_ids), place_of_sites(stock, sites)
    members = stock.localities[(stock.localities["locality"] + n_plots).isin(sites)]
    site = np.r_[sites[places < n_plots], n_plots + members["locality"].to_numpy(int)]
    plot = np.r_[places[places < n_plots], members["plot"].to_numpy(int)]
    pair, part = join(plot, stock.parts["plot"].to_numpy())
    site, rows = site[pair], stock.plot_rows[plot[pair]]
    order = np.lexsort((part, rows, site))
    site, part = site[order], part[order]
    if codes is None:
        return site, part
    kept = (site >= 0) | (codes[part] == codes[(-1 - site).clip(0)])
    return site[kept], part[kept]


def site_area(stock: Stock, sites: np.ndarray, codes: np.ndarray | None = None) -> LivingArea:
    """Return the living area of some sites, in their ascending order."""
    return area_of_parts(stock, *site_parts(stock, sites, codes))


def area_of_parts(stock: Stock, unit: np.ndarray, part: np.ndarray) -> LivingArea:
    """Return the living area of some parts, each under its `unit`. Units must be sorted."""
    area = stock.living_area
    starts, ends = np.searchsorted(area.part, [part, part + 1])
    rows = ranges(starts, ends - starts)
    return LivingArea(unit.repeat(ends - starts), area.part[rows], area.xy[rows], area.area[rows])
