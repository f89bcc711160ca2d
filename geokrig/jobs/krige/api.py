"""`gk.krige`: all that `geokrig krige` does, from Python."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from geokrig.errors import InputError, held_warnings, warn
from geokrig.files.input import Data
from geokrig.geostat.surface.prediction import Surface
from geokrig.jobs.krige.arguments import to_options, with_argument_names
from geokrig.jobs.krige.pixels import Raster
from geokrig.jobs.krige.run import run_krige
from geokrig.jobs.krige.summary import summary, to_json
from geokrig.staging import PathLike

if TYPE_CHECKING:  # slow to import
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class KrigeResult:
    """What `krige` returns. It prints as its summary.

    Attributes
    ----------
    predictions : GeoDataFrame or None
        The targets, with their index, order and CRS, and these columns: `status` ("ok", or why
        there are no figures); `pred_mean`; `pred_var` and `pred_sd`, of the error at one point of
        the target; `pred_q05` and `pred_q95`, a 90% interval for that point; and `avg_sd`, of the
        error on the target's mean. None without `targets`.
    raster : object or None
        Its `pred_mean`, `pred_var` and `avg_sd` are 2-D arrays, north up, with NaN for no data.
        Its `extent` is (west, east, south, north) in its `crs`. None without `resolution`.
    summary : str
        The model, as arguments that can be given back, and its leave-one-out validation.
    model : dict
        The same as numbers: `kernel`, `sill`, `length`, `nugget`, `anisotropy`, `transform`,
        `drift` (a `value` and `sd` for each term), `leave_one_out` (`rmse` and `coverage_90`) and
        the other keys of the model in an output's `run` table.
    issues : DataFrame
        A line for each row that was set aside or repaired: `source`, `row`, `action`, `reason`
        and `detail`. The rows of a frame are counted from 0.

    Examples
    --------
    >>> wells = pd.DataFrame({"x": [0, 100], "y": [0, 0], "depth": [4.0, 6.0]})
    >>> result = krige(wells, "depth", resolution=50, crs="local", sill=1, length=80)
    >>> result.raster.pred_mean.shape, result.model["kernel"]
    ((1, 3), 'exponential')
    """

    predictions: gpd.GeoDataFrame | None
    raster: Raster | None
    summary: str
    model: dict[str, Any]
    issues: pd.DataFrame
    _surface: Surface

    def __repr__(self) -> str:
        return self.summary

    def plot_variogram(self) -> "Figure":
        """Draw the variograms beside the model, and the leave-one-out validation.

        Returns
        -------
        matplotlib.figure.Figure
            The sheet that the argument `variogram` of `krige` writes.

        Examples
        --------
        >>> line = pd.DataFrame({"x": range(20), "y": 0, "height": range(20)})
        >>> result = krige(line, "height", crs="local", sill=9, length=20, mean=10)
        >>> len(result.plot_variogram().axes)
        4
        """
        from matplotlib import pyplot

        from geokrig.jobs.krige.plot import draw_sheet

        try:
            return draw_sheet(self._surface, pyplot.figure)
        except InputError as error:
            pyplot.close()
            raise InputError(str(error).removesuffix(" Leave out --variogram.")) from None


def krige(
    observations: Data,
    value: str,
    targets: Data | None = None,
    *,
    resolution: float | None = None,
    mask: Data | None = None,
    support: str = "mixture",
    variance: str | None = None,
    nodata: str | float | Sequence[str | float] = (),
    transform: str | None = "none",
    drift: PathLike | Sequence[PathLike] = (),
    kernel: str = "exponential",
    anisotropy: str | tuple[float, float] | None = None,
    sill: float | None = None,
    length: float | None = None,
    nugget: float | None = None,
    mean: str | float = "constant",
    objective: str = "attribute",
    method: str = "kriging",
    output: PathLike | None = None,
    raster: PathLike | None = None,
    variogram: PathLike | None = None,
    overwrite: bool = False,
    crs: Any = None,
    columns: Mapping[str, str] | None = None,
    observations_layer: str | None = None,
    targets_layer: str | None = None,
    mask_layer: str | None = None,
    observations_crs: Any = None,
    targets_crs: Any = None,
    mask_crs: Any = None,
) -> KrigeResult:
    """Predict any variable from points or polygons, as the command `geokrig krige` does.

    The model is fitted unless `sill` and `length` are given. No file is written unless `output`,
    `raster` or `variogram` names one. Distances are in metres, whatever the inputs' CRSs.

    Parameters
    ----------
    observations : GeoDataFrame, DataFrame or path
        Points or polygons. A plain table needs coordinates or WKT. Frames are left unchanged.
    value : str
        The column to predict. Cells such as "<9" or ">200" are used as limits.
    targets : GeoDataFrame, GeoSeries, DataFrame or path, optional
        Points or polygons to predict.
    resolution : float, optional
        The pixel size in metres of a raster over the mask, else the targets, else the observations.
    mask : GeoDataFrame, GeoSeries or path, optional
        Polygons outside which the raster is left empty.
    support : {"mixture", "average"}
        Whether an observed polygon's value is that of one unknown point in it, or its mean.
    variance : str, optional
        The column of known error variances.
    nodata : number, str or list of them
        Codes for no data. Usual ones, such as -9999, are recognised unless this is "none".
    transform : {"none", "log", "normal"}
        Krige the logarithm or the normal score. Results are in the values' own units.
    drift : str, path or list of them
        External drifts. Each is a column, a raster file, or both as "column=file.tif".
    kernel : str
        "exponential", "matern32", "matern52", "gaussian", "spherical", "cubic" or
        "truncated-power"; or "auto" to choose by cross-validation.
    anisotropy : (azimuth, ratio) or "auto", optional
        The long axis in degrees clockwise from north, and the short length over the long one.
    sill, length, nugget : float, optional
        The kernel's variance, its length in metres, and the uncorrelated variance.
    mean : "constant", "linear" or float
        Ordinary, universal or simple Kriging.
    objective : {"attribute", "signal", "drift"}
        Predict a new measurement, the field without the nugget, or the trend alone.
    method : {"kriging", "tin", "bilinear"}
        The last two interpolate between points, and the model gives only their variances.
    output, raster, variogram : path, optional
        Where to write the predictions (.gpkg, .parquet or .csv), the raster (.tif) and the sheet
        of variograms (.png, .pdf or .svg).
    overwrite : bool
        Whether to replace files that exist.
    crs : optional
        The CRS of inputs that declare none, or "local" for plain metres.
    columns : dict, optional
        Position columns with other names, such as `{"x": "east", "targets.y": "north"}`.
    observations_layer, targets_layer, mask_layer : str, optional
        The layer or sheet, where a file has several.
    observations_crs, targets_crs, mask_crs : optional
        The CRS of that input, whatever it declares.

    Returns
    -------
    KrigeResult
        With `predictions` (the targets and their `status`, `pred_mean`, `pred_var`, `pred_sd`,
        `pred_q05`, `pred_q95` and `avg_sd`), `raster`, `summary`, `model`, `issues` and
        `plot_variogram()`.

    Examples
    --------
    >>> wells = pd.DataFrame({"x": [0, 100], "y": [0, 0], "depth": [4.0, 6.0]})
    >>> sites = pd.DataFrame({"x": [50, 90], "y": [0, 0]}, index=["school", "farm"])
    >>> result = krige(wells, "depth", sites, crs="local", sill=1, length=80)
    >>> result.predictions[["pred_mean", "pred_sd"]].round(2)
            pred_mean  pred_sd
    school       5.00     0.76
    farm         5.78     0.47
    """
    arguments, messages, drifts = dict(locals()), list[str](), list[str]()
    try:
        with held_warnings() as messages:
            options = to_options(arguments)
            drifts = [each.column or Path(str(each.raster)).stem for each in options.drifts]
            outcome = run_krige(options)
    except InputError as error:
        raise InputError(with_argument_names(str(error), drifts)) from None
    finally:
        for message in messages:
            warn(with_argument_names(message, drifts))
    predictions = outcome.predictions
    return KrigeResult(
        predictions=None if predictions is None else _indexed_like(options.targets, predictions),
        raster=outcome.raster,
        summary=summary(outcome.surface, outcome.inputs, as_flags=False),
        model=json.loads(to_json(outcome.surface, outcome.inputs.space)),
        issues=outcome.issues,
        _surface=outcome.surface,
    )


def _indexed_like(targets: Data | None, predictions: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Give the predictions the index of the user's frame, or 0, 1, 2… for a file."""
    predictions.attrs = {}
    if not isinstance(targets, pd.DataFrame):
        return predictions.reset_index(drop=True)
    # Reading copies a named index into the first columns.
    if all(name is not None and name not in targets.columns for name in targets.index.names):
        predictions = predictions.iloc[:, targets.index.nlevels :]
    name = getattr(targets, "active_geometry_name", None)
    if isinstance(targets, gpd.GeoDataFrame) and name and name not in predictions:
        predictions = predictions.rename_geometry(name)
    return predictions.set_axis(targets.index)
