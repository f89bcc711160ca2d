"""`Result`: the estimates of a territory, which answer further questions without the model."""

import os
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path

import geopandas as gpd
import pandas as pd

from geokrig.errors import InputError
from geokrig.files.input import Input
from geokrig.jobs.count import count_result
from geokrig.output import details
from geokrig.output import result as stored_results
from geokrig.output.counts.display import as_html, headline
from geokrig.output.result import StoredResult
from geokrig.output.result.edits import reconciled
from geokrig.output.run import with_presentation
from geokrig.registers.layers import with_index_of
from geokrig.staging import PathLike, Staging


class Result:
    """The estimates of a territory, with the draws from which any sum gets its interval.

    `EPCModel.result` and `read_result` make one. Each command that reads a result is a method:
    `count`, `report`, `worklist`, `explore`, `map`, `amend`, `compare` and `survey`. In a notebook
    it shows its main figures.

    Examples
    --------
    >>> import geokrig as gk
    >>> from geokrig.simulated.town import make_town
    >>> town = make_town(200)
    >>> stock = gk.read_stock(town.buildings, town.certificates, town.plots)
    >>> result = gk.EPCModel("fr-2021").fit(stock).result(stock)
    >>> result  # doctest: +ELLIPSIS
    <geokrig.Result: 200 plots, ... dwellings, ... in F or G (90% interval ... to ...)>
    >>> result.count(by="type")["type"].tolist()
    ['flat', 'house']
    >>> old = result.count(labels="EFG", where="year < 1975").iloc[0]
    >>> bool(old.efg_dwellings_q05 < old.efg_dwellings < old.efg_dwellings_q95)
    True
    """

    def __init__(self, _stored: StoredResult) -> None:
        if not isinstance(_stored, StoredResult):
            raise InputError("To open a result, call `geokrig.read_result` with its path.")
        self._stored = _stored
        self._rows = self._layer_rows()

    def __repr__(self) -> str:
        return f"<geokrig.Result: {headline(self._current())}>"

    def _repr_html_(self) -> str:
        return as_html(self._current())

    @property
    def plots(self) -> gpd.GeoDataFrame:
        """Every plot, with its own columns and those that `EPCModel.predict` lists.

        A column that is added to this frame can be used in `by` and `where`.
        """
        return self._stored.plots

    @property
    def buildings(self) -> gpd.GeoDataFrame | None:
        """The residential buildings, or None in a result of geokrig 1.0 or 1.1.

        After their own columns come `building_row` (in the input), `plot_id`, `type` ("house" or
        "flat"), `year`, `period`, `area_m2`, `n_dwellings`, `n_certified`, `fg_certified`,
        `fg_dwellings`, `a_dwellings` to `g_dwellings`, the conventional yearly `primary_mwh`,
        `final_mwh` and `co2_t`, `n_outside`, `best_label` and `basis`. Where the buildings had a
        column of one of these names, geokrig's ends in `_geokrig`.
        """
        return self._stored.buildings

    @property
    def zones(self) -> gpd.GeoDataFrame | None:
        """The zones that the result was made with, as `EPCModel.predict_zones` lists them."""
        return self._stored.zones

    @property
    def changes(self) -> pd.DataFrame | None:
        """The changes in force, or None if the result is not amended.

        There is a row for each building on each plot: `plot_id`, `plot_row`, `building_row`, the
        `label`, `kwh_m2`, `final_kwh_m2` and `ghg_kg_m2` that it now counts with, `exclude`, and
        the `note`, `file` and `row` of the table that changed it.
        """
        return self._current().details.get(details.CHANGES)

    def count(
        self,
        labels: str | Sequence[str] = (),
        zones: gpd.GeoDataFrame | PathLike | None = None,
        by: str | Sequence[str] = (),
        where: str | None = None,
        *,
        public: bool = False,
        output: PathLike | None = None,
        language: str | None = None,
        overwrite: bool = False,
    ) -> pd.DataFrame:
        """Count the dwellings by label, and their energy, with 90% intervals.

        Parameters
        ----------
        labels : str or list of str, optional
            Sets of labels to count together, such as "EFG", besides each label and "FG".
        zones : geopandas.GeoDataFrame or path, optional
            Any polygons. A building counts in those that hold its centre, plot by plot. Without
            them the territory is counted whole, even if the result has zones.
        by : str or list of str, optional
            Group by "type", "period", or a column of the buildings or of the plots.
        where : str, optional
            Count only the buildings that meet this SQL condition, such as "year < 1975".
        public : bool, default False
            Give a table to publish. A row that would tell of fewer than 11 dwellings, alone or
            with the totals, has no figures, and True in a last column `masked`. Zones keep only
            their name and outline.
        output : path, optional
            Also write a .csv, a .xlsx or a styled .gpkg, as `geokrig count -o` does.
        language : {"en", "fr"}, optional
            Of that file's headings. The default is the result's.
        overwrite : bool, default False
            Replace that file if it exists.

        Returns
        -------
        pandas.DataFrame
            A row for each zone and group, in the zones' order. With `zones` it is a GeoDataFrame.
            After the zones' own columns and those of `by` come:

            - `n_dwellings`, and `n_certified` of them that have a certificate;
            - `a_dwellings` to `g_dwellings`, `fg_dwellings`, and such as `efg_dwellings`;
            - `a_share` and so on, each a share of the dwellings from 0 to 1;
            - `primary_mwh`, `final_mwh` and `co2_t`, which are conventional and for a year.

            All but `n_certified` have a 90% interval, from `NAME_q05` to `NAME_q95`. What the
            certificates or an earlier release cannot tell is NaN.

        Raises
        ------
        InputError
            If a column is unknown, or `where` is not a condition.
        """
        found, _ = count_result(
            self._current(),
            output,
            labels=labels,
            zones=_input(zones),
            by=_names(by),
            where=where,
            public=public,
            language=language,
            overwrite=overwrite,
        )
        if zones is None or _names(by) or public:  # the zones' index may hold ids
            return found.frame().reset_index(drop=True)
        return with_index_of(zones, found.frame())

    def amend(
        self,
        changes: pd.DataFrame | PathLike,
        *,
        label: str | None = None,
        changes_layer: str | None = None,
        changes_crs: str | None = None,
    ) -> "Result":
        """Return a copy with works, a visit's findings, or buildings left out.

        Only the buildings that are named change, and the model learns nothing from them. They keep
        their number of dwellings, none of which counts as certified any more. A row that matches
        nothing draws a warning.

        Parameters
        ----------
        changes : pandas.DataFrame or path
            Each row names a building or a plot, by `building_id`, `building_row`, `plot_id`,
            `address`, a point or a polygon. It gives a `label`, a `kwh_m2`, or `exclude`, and may
            add `final_kwh_m2`, `ghg_kg_m2` and a `note`. A label with no consumption gets the
            middle of its range.
        label : str, optional
            The label of the rows that give no change. Without it they are skipped.
        changes_layer, changes_crs : str, optional
            The file's layer or sheet, and the CRS of its positions.

        Returns
        -------
        Result
            Its layers and counts gain `n_amended` and `n_excluded`, and `basis` is "amended" on
            the changed buildings and their plots.

        Raises
        ------
        InputError
            If a cell cannot be read, two rows disagree on a building, or no row matches.

        Examples
        --------
        >>> import geokrig as gk
        >>> from geokrig.simulated.town import make_town
        >>> town = make_town(200)
        >>> stock = gk.read_stock(town.buildings, town.certificates, town.plots)
        >>> result = gk.EPCModel("fr-2021").fit(stock).result(stock)
        >>> worst = result.plots.nlargest(10, "fg_dwellings")[["plot_id"]]
        >>> after = result.amend(worst, label="C")
        >>> after.plots.loc[worst.index, ["best_label", "basis"]].drop_duplicates().values.tolist()
        [['C', 'amended']]
        """
        from geokrig.amending.applying import amend  # slow to import

        given = Input(changes, changes_layer, changes_crs)
        return Result(amend(self._current(), given, label).result)

    def compare(
        self,
        after: "Result | PathLike",
        labels: str | Sequence[str] = (),
        zones: gpd.GeoDataFrame | PathLike | None = None,
        *,
        output: PathLike | None = None,
        chart: PathLike | None = None,
        title: str | None = None,
        language: str | None = None,
        overwrite: bool = False,
    ) -> pd.DataFrame:
        """Compare this result with a later one: an amended copy of it, or another run.

        Parameters
        ----------
        after : Result or path
            The later result, of the same territory and on the same scale.
        labels : str or list of str, optional
            Sets of labels to count together, besides each label and "FG". The chart shows the last.
        zones : geopandas.GeoDataFrame or path, optional
            Any polygons. The default is the results' own zones.
        output, chart : path, optional
            Also write a .csv, .xlsx or .gpkg, and a chart as a .png, .pdf or .svg.
        title, language, overwrite
            As in `report`.

        Returns
        -------
        pandas.DataFrame
            A row whose `scope` is "territory", then one for each zone, with its own columns. For
            `n_dwellings`, `n_certified`, `a_dwellings` to `g_dwellings`, `fg_dwellings`,
            `primary_mwh`, `final_mwh` and `co2_t`, the columns end in:

            - `_before`, `_after` and `_change`;
            - `_change_q05` and `_change_q95`, the 90% interval, which is NaN for two runs;
            - for two runs only, the causes that add up to the change: `_change_certificates`,
              `_change_factor`, `_change_estimates`, `_change_buildings` and `_change_amendments`.

        Raises
        ------
        InputError
            If the scales or the territories differ, or a result is of geokrig 1.0 or 1.1.

        Examples
        --------
        >>> import geokrig as gk
        >>> from geokrig.simulated.town import make_town
        >>> town = make_town(200)
        >>> stock = gk.read_stock(town.buildings, town.certificates, town.plots)
        >>> result = gk.EPCModel("fr-2021").fit(stock).result(stock)
        >>> worst = result.plots.nlargest(10, "fg_dwellings")[["plot_id"]]
        >>> gain = result.compare(result.amend(worst, label="C")).iloc[0]
        >>> bool(gain.co2_t_change_q05 < gain.co2_t_change < gain.co2_t_change_q95 < 0)
        True
        """
        from geokrig.jobs.programme.compare import compare_results  # slow to import

        later = Result._current(after) if isinstance(after, Result) else after
        if not isinstance(later, StoredResult | str | os.PathLike):
            raise InputError(f"after must be a Result or a path, not {type(after).__name__}.")
        found, _ = compare_results(
            self._current(),
            later,
            output,
            chart=chart,
            labels=labels,
            zones=_input(zones),
            title=title,
            language=language,
            overwrite=overwrite,
        )
        return found.frame()

    def survey(
        self,
        visits: int,
        zones: gpd.GeoDataFrame | PathLike | None = None,
        *,
        territory: bool = False,
        labels: str | None = None,
        where: str | None = None,
        output: PathLike | None = None,
        language: str | None = None,
        overwrite: bool = False,
    ) -> gpd.GeoDataFrame:
        """Choose the buildings whose certificates would most narrow the count.

        Parameters
        ----------
        visits : int
            How many buildings to choose.
        zones : geopandas.GeoDataFrame or path, optional
            The zones whose counts are to be narrowed. The default is the result's, if it has any.
        territory : bool, default False
            Narrow the territory's count, and not the zones'.
        labels : str, optional
            The labels that are counted, such as "EFG". The default is the result's.
        where, output, language, overwrite
            As in `count`.

        Returns
        -------
        geopandas.GeoDataFrame
            A point on each building, the most telling first, with `rank`, `address`, `zone`,
            `plot_id`, `type`, `year`, `n_dwellings`, `n_certified`, `fg_dwellings` or the like,
            `longitude`, `latitude`, `building_row` and the buildings' own columns. `margin_after`
            is half the width of the territory's 90% interval that is expected once the list is
            certified down to that row, and `zone_margin_after` is its zone's.
            `attrs["intervals"]` has a record for the territory and one for each zone, with its
            `margin` now and its `margin_after` all the visits.

        Examples
        --------
        >>> import geokrig as gk
        >>> from geokrig.simulated.town import make_town
        >>> town = make_town(200)
        >>> stock = gk.read_stock(town.buildings, town.certificates, town.plots)
        >>> visits = gk.EPCModel("fr-2021").fit(stock).result(stock).survey(20)
        >>> whole = visits.attrs["intervals"][0]
        >>> len(visits), whole["margin_after"] < whole["margin"]
        (20, True)
        """
        from geokrig.jobs.programme.survey import survey_result  # slow to import

        found = survey_result(
            self._current(),
            output,
            visits=visits,
            zones=_input(zones),
            territory=territory,
            labels=labels,
            where=where,
            language=language,
            overwrite=overwrite,
        )
        frame = found.frame()
        frame.attrs["intervals"] = found.intervals.to_dict("records")
        return frame

    def to_file(
        self,
        path: PathLike,
        *,
        labels: str | None = None,
        title: str | None = None,
        credit: str | None = None,
        palette: str | None = None,
        language: str | None = None,
        overwrite: bool = False,
    ) -> None:
        """Write the result as `geokrig predict` does.

        Parameters
        ----------
        path : path
            A .gpkg, which holds every table and the styles for QGIS. A .parquet or a .csv has its
            other tables in files beside it, and a .csv cannot be read back.
        labels, title, credit, palette, language : str, optional
            As in `report`. They are stored, for the styles and for all that is made from the file.
        overwrite : bool, default False
            Replace the file if it exists.
        """
        stored = self._current()
        shown = {"title": title, "credit": credit, "palette": palette, "language": language}
        stored = replace(stored, run=with_presentation(stored.run, labels=labels, **shown))
        with Staging(overwrite=overwrite) as staging:
            stored_results.claim_result(staging, path)
            stored_results.write_result(staging, path, stored)

    def report(
        self,
        path: PathLike,
        *,
        public: bool = False,
        labels: str | None = None,
        title: str | None = None,
        credit: str | None = None,
        palette: str | None = None,
        language: str | None = None,
        overwrite: bool = False,
    ) -> None:
        """Write the report, as `geokrig report` does: one page to read or to print.

        Parameters
        ----------
        path : path
            A .html.
        public : bool, default False
            Write an edition to publish: zones only, and masked as in `count`.
        labels : str, optional
            The labels that are counted and mapped, such as "EFG". The default of this and of the
            next four is the result's own, which is at first "FG", none, "standard" and "en".
        title, credit : str, optional
            A title, and a credit line such as the sources of the data.
        palette : {"standard", "colour-blind"}, optional
            The colours of A to G.
        language : {"en", "fr"}, optional
            Of all the words.
        overwrite : bool, default False
            Replace the file if it exists.
        """
        from geokrig.jobs.report import report_result  # slow to import, as are those below

        shown = {"title": title, "credit": credit, "palette": palette, "language": language}
        report_result(
            self._current(), Path(path), public=public, labels=labels, overwrite=overwrite, **shown
        )

    def worklist(
        self,
        path: PathLike,
        *,
        top: int | None = None,
        labels: str | None = None,
        where: str | None = None,
        columns: str | Sequence[str] = (),
        language: str | None = None,
        overwrite: bool = False,
    ) -> None:
        """List the plots by their dwellings expected in some labels, as `geokrig worklist` does.

        Parameters
        ----------
        path : path
            A .xlsx or a .csv.
        top : int, optional
            List only this many plots.
        where : str, optional
            Count only the buildings that meet this SQL condition, as in `count`.
        columns : str or list of str, optional
            Columns of the plots or of the buildings to add to the list.
        labels, language, overwrite
            As in `report`.
        """
        from geokrig.jobs.worklist import write_worklist

        if top is not None and not (isinstance(top, Integral) and top >= 1):
            raise InputError(f"top is {top!r}. Give a whole number of plots, from 1.")
        write_worklist(
            self._current(),
            Path(path),
            top=top,
            labels=labels,
            where=where,
            columns=_names(columns),
            language=language,
            overwrite=overwrite,
        )

    def explore(
        self,
        path: PathLike,
        *,
        extent: Sequence[float] | None = None,
        extent_crs: str | None = None,
        public: bool = False,
        labels: str | None = None,
        columns: str | Sequence[str] | None = None,
        title: str | None = None,
        credit: str | None = None,
        palette: str | None = None,
        language: str | None = None,
        overwrite: bool = False,
    ) -> None:
        """Write one page in which to search, filter and count offline, as `geokrig explore` does.

        Parameters
        ----------
        path : path
            A .html.
        extent : (xmin, ymin, xmax, ymax), optional
            Show only this rectangle.
        extent_crs : str, optional
            Its CRS, if it is not that of the plots.
        columns : str or list of str, optional
            The columns of your plots or buildings that the page holds, to filter on. By default,
            those of measures and categories; an empty list leaves them all out.
        public, labels, title, credit, palette, language, overwrite
            As in `report`.
        """
        from geokrig.jobs.explore import explore_result

        shown = {"title": title, "credit": credit, "palette": palette, "language": language}
        explore_result(
            self._current(),
            Path(path),
            extent=extent,
            extent_crs=extent_crs,
            public=public,
            labels=labels,
            columns=None if columns is None else _names(columns),
            overwrite=overwrite,
            **shown,
        )

    def map(
        self,
        path: PathLike,
        *,
        theme: str | None = None,
        atlas: bool = False,
        extent: Sequence[float] | None = None,
        extent_crs: str | None = None,
        background: PathLike | None = None,
        public: bool = False,
        labels: str | None = None,
        title: str | None = None,
        credit: str | None = None,
        palette: str | None = None,
        language: str | None = None,
        overwrite: bool = False,
    ) -> None:
        """Draw an A4 map, or an atlas of the zones, as `geokrig map` does.

        Parameters
        ----------
        path : path
            A .pdf, a .png or a .svg.
        theme : str, optional
            What the colours show: one of those of `plot_map`. The default is "best_label".
        atlas : bool, default False
            Write a PDF with an overview, and then a sheet for each zone.
        extent, extent_crs
            As in `explore`.
        background : path, optional
            A local raster or vector layer to draw with the plots.
        public : bool, default False
            Draw a map to publish: the zones' share in the labels, or with the theme "fg_dwellings"
            their number. It has no plot, and masks the zones that `count` masks.
        labels, title, credit, palette, language, overwrite
            As in `report`.
        """
        from geokrig.jobs.map import map_result

        shown = {"title": title, "credit": credit, "palette": palette, "language": language}
        map_result(
            self._current(),
            Path(path),
            theme=theme,
            atlas=atlas,
            extent=extent,
            extent_crs=extent_crs,
            background=_input(background),
            public=public,
            labels=labels,
            overwrite=overwrite,
            **shown,
        )

    def _layer_rows(self) -> list[pd.Index]:
        layers = self._stored.plots, self._stored.buildings
        return [layer.index for layer in layers if layer is not None]

    def _current(self) -> StoredResult:
        """Return the result, summed again if rows of its frames were dropped or sorted in place."""
        stored = self._stored
        if all(now is then for now, then in zip(self._layer_rows(), self._rows, strict=True)):
            return stored
        layers = {name: getattr(stored, name) for name in ("plots", "buildings", "zones")}
        renumbered = {
            n: each.reset_index(drop=True) for n, each in layers.items() if each is not None
        }
        return reconciled(replace(stored, **renumbered), "The result")


def _input(given: gpd.GeoDataFrame | PathLike | None) -> Input | None:
    return None if given is None else Input(given)


def _names(given: str | Sequence[str] | None) -> list[str]:
    return [given] if isinstance(given, str) else [] if given is None else list(map(str, given))


def read_result(path: PathLike) -> Result:
    """Read a result that `geokrig predict` or `Result.to_file` wrote.

    If the file was edited, its figures are summed again over the buildings that remain, with a
    warning. A result of geokrig 1.0 or 1.1 gives what it holds.

    Parameters
    ----------
    path : path
        A .gpkg or a .parquet.

    Returns
    -------
    Result

    Raises
    ------
    InputError
        If the file is no result, or lacks a table that is needed.

    Examples
    --------
    >>> import tempfile
    >>> import geokrig as gk
    >>> from geokrig.simulated.town import make_town
    >>> town = make_town(200)
    >>> stock = gk.read_stock(town.buildings, town.certificates, town.plots)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     gk.EPCModel("fr-2021").fit(stock).result(stock).to_file(f"{folder}/epc.gpkg")
    ...     result = gk.read_result(f"{folder}/epc.gpkg")
    >>> len(result.plots)
    200
    """
    return Result(stored_results.read_result(path, details=True))
