"""A territory's plots, living area and certificates, matched to each other."""

from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj

from geokrig.stock.covariates import Choice
from geokrig.stock.dwellings.models import DwellingModels
from geokrig.stock.parts import PartShapes
from geokrig.stock.summary import Account, Summary, as_html, as_text, draw


@dataclass(frozen=True)
class LivingArea:
    """Living area as weighted points, sorted by the unit (plot or pixel) that holds them."""

    unit: np.ndarray  # (n,) int64: row of `Stock.plots`, or pixel number
    part: np.ndarray  # (n,) int64: row of `Stock.parts`
    xy: np.ndarray  # (n, 2) metres, in `Stock.crs`
    area: np.ndarray  # (n,) m² of living area, positive


@dataclass(frozen=True, repr=False, eq=False)
class Stock:
    """A territory's plots, buildings and certificates, cleaned and matched to each other.

    `read_stock` makes one. Printing it shows how each input was read. Its tables refer to one
    another by position, from 0. Attributes that are not listed here are internal.

    Attributes
    ----------
    plots : GeoDataFrame
        Every input plot, in the input's order and CRS, with its columns and index.
    issues : DataFrame
        The input rows that were set aside, repaired or imputed: `source` (which input), `row`,
        `action`, `reason` (a short code) and `detail` (a sentence).
    crs : pyproj.CRS
        The metric CRS in which distances and areas are measured.
    scale : str or None
        The scale of labels, such as "fr-2021", where the register gives it.

    Examples
    --------
    >>> import geokrig as gk
    >>> from geokrig.simulated.town import make_town
    >>> town = make_town(100)
    >>> stock = gk.read_stock(town.buildings, town.certificates, town.plots)
    >>> stock.issues.columns.tolist()
    ['source', 'row', 'action', 'reason', 'detail']
    """

    # Every input plot, in the input's order and CRS, with the user's columns and index.
    plots: gpd.GeoDataFrame
    plot_ids: np.ndarray  # text, one for each plot
    status: np.ndarray  # "ok", or why the plot has no living area, such as "no_building"
    crs: pyproj.CRS  # the metric CRS of every computation

    # One row for each building's share of a plot, sorted by plot. Columns: `plot`, `building`, its
    # `row` as in `issues`, the part's `share` of it, `is_main` for the largest part, `registered`
    # (the register's dwellings in the part), `living_area`, and `year_known` (False where years
    # come from neighbours). Its centre is `x`, `y`, and `spot_x`, `spot_y` is the same moved onto
    # its plot. Of the whole building, NaN where unknown: `year`, `size` (living area as
    # given, or gross by its `basis`), `footprint`, `perimeter`, `ground_area`, `floors`, `height`,
    # `dwellings`, `use`, `nature`, `address`. `housing.apply_dwelling_models` lists those that it
    # adds.
    parts: pd.DataFrame
    # (parts, YEAR_QUANTILES) equally likely construction years, ascending: all the same for a
    # known year, spread for a period or a missing year, NaN where nothing is known nearby.
    years: np.ndarray
    covariates: pd.DataFrame  # one row for each part: float or text columns, gaps allowed
    living_area: LivingArea  # by plot

    # The certificates in use. Columns: `row` (as in `issues`), `plot` (-1 if only its street or
    # district is known), `locality` (-1 if its plot is known), `kwh_m2` and `ghg_kg_m2` (NaN if
    # absent), `label` (0 for A to 6 for G, -1 if absent). Each has `kwh_m2` or `label`.
    # Also `date`, `address`, `year`, `high` (1 under the limits for altitude), `dwelling_type`,
    # `dwelling_area`, `building_row` (-1 unless an id names it), and what
    # `housing.apply_dwelling_models` adds.
    certificates: pd.DataFrame
    localities: pd.DataFrame  # columns `locality`, `plot`: the plots of each street or district

    scale: str | None  # "fr-2021" or "fr-pre2021", where the register tells
    issues: pd.DataFrame  # columns `source`, `row`, `action`, `reason`, `detail`

    accounts: tuple[Account, ...]  # buildings, certificates, then plots if they were given
    plot_rows: np.ndarray  # each plot's row number, or that of its first building
    part_shapes: PartShapes
    electricity_factor: float | None = None
    choice: Choice = field(default_factory=Choice)  # of the covariates
    superseded: pd.DataFrame | None = None  # certificates that are no longer in use
    dwelling_models: DwellingModels | None = None  # None until the dwellings are counted
    building_layer: gpd.GeoDataFrame | None = None  # the user's, indexed by the parts' `row`

    @property
    def summary(self) -> Summary:
        """The counts and issues that printing the stock shows."""
        plot = self.certificates["plot"].to_numpy()
        return Summary(
            built=self.status == "ok",
            certified=np.bincount(plot[plot >= 0], minlength=len(self.plots)) > 0,
            living_area=float(self.parts["living_area"].sum()),
            crs=self.crs,
            scale=self.scale,
            accounts=self.accounts,
            issues=self.issues,
        )

    def __repr__(self) -> str:
        return as_text(self.summary)

    def _repr_html_(self) -> str:
        return as_html(self.summary)

    def plot(self, ax: Any = None) -> Any:
        """Map which plots have living area, and which have certificates.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes of the map.

        Examples
        --------
        >>> import geokrig as gk
        >>> from matplotlib.figure import Figure
        >>> from geokrig.simulated.town import make_town
        >>> town = make_town(100)
        >>> stock = gk.read_stock(town.buildings, town.certificates, town.plots)
        >>> stock.plot(Figure().subplots()).get_title()
        'Plots and their certificates'
        """
        return draw(self.summary, self.plots.geometry, ax)
