"""The EPC raster, in which each pixel is predicted from the living area inside it."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
from rasterio.windows import Window

from geokrig.columns.table import probability_name
from geokrig.errors import InputError
from geokrig.labels.letters import FG, LETTERS, to_ranks
from geokrig.output.layers import cog
from geokrig.output.layers.cog import BLOCK, Grid
from geokrig.output.qgis.qml import palette_qml
from geokrig.output.themes import PALETTES
from geokrig.progress import stage
from geokrig.staging import PathLike, Staging
from geokrig.stock import pixels
from geokrig.stock.stock import LivingArea, Stock

BANDS = ("epc_mean", "epc_var", probability_name(FG), "label")
MOST_PIXELS = 4e9
MOST_PREDICTED = 1e8
_ROUND_RESOLUTIONS = [digit * 10.0**power for power in range(-2, 7) for digit in (1, 2, 5)]


def claim_raster(staging: Staging, target: PathLike) -> None:
    staging.claim(target, *cog.SUFFIXES)
    staging.claim(style_file(target))


def style_file(target: PathLike) -> Path:
    return Path(target).with_suffix(".qml")


def check_raster(stock: Stock, resolution: float) -> Grid:
    """Return the raster's grid, or raise an `InputError` if it would have too many pixels."""
    bounds = pixels.built_bounds(stock)
    sides = np.sqrt(np.nan_to_num(stock.part_shapes.area))

    def sizes(resolution: float) -> tuple[int, float]:
        grid = Grid.over(bounds, resolution)
        count = grid.width * grid.height
        return count, min(count, float(np.sum((sides / resolution + 1) ** 2)))

    def fits(resolution: float) -> bool:
        count, predicted = sizes(resolution)
        return count <= MOST_PIXELS and predicted <= MOST_PREDICTED

    grid = Grid.over(bounds, resolution)
    if not fits(resolution):
        count, predicted = sizes(resolution)
        raise InputError(
            f"A raster with pixels of {resolution:g} m would be {grid.width:,} by {grid.height:,}: "
            f"{count / 1e6:,.0f} million pixels, about {predicted / 1e6:,.0f} million of them "
            f"with living area to predict. The limits are {MOST_PIXELS / 1e6:,.0f} and "
            f"{MOST_PREDICTED / 1e6:,.0f} million. Use --resolution "
            f"{next(filter(fits, _ROUND_RESOLUTIONS)):g} or more, or a smaller territory."
        )
    return grid


def write_raster(
    staging: Staging,
    target: PathLike,
    stock: Stock,
    predict: Callable[[LivingArea], pd.DataFrame],
    resolution: float,
    palette: str = "standard",
) -> None:
    """Write the raster and its style. `predict` gives the bands as columns, indexed by unit."""
    grid = check_raster(stock, resolution)
    windows = _built_windows(stock, grid)
    with stage("Predicting the raster", len(windows)) as advance:
        living = pixels.PixelGrid(stock, grid.west, grid.north, resolution)

        def blocks() -> Iterator[tuple[Window, np.ndarray]]:
            for window in windows:
                place = pixels.Window(window.row_off, window.col_off, window.height, window.width)
                area = living.living_area(place)
                if len(area.unit):
                    yield window, to_bands(predict(area), window)
                advance(1)

        write_bands(staging, target, grid, stock.crs, blocks(), palette)


def write_bands(
    staging: Staging,
    target: PathLike,
    grid: Grid,
    crs: pyproj.CRS,
    blocks: Iterable[tuple[Window, np.ndarray]],
    palette: str = "standard",
) -> None:
    with staging.writing(target) as path:
        cog.write_cog(path, grid, crs, BANDS, blocks)
    with staging.writing(style_file(target)) as path:
        colours = dict(zip(LETTERS, PALETTES[palette].colours, strict=True))
        path.write_text(palette_qml(BANDS.index("label") + 1, colours), encoding="utf-8")


def _built_windows(stock: Stock, grid: Grid) -> list[Window]:
    """Return the grid's windows that some building's bounding box reaches."""
    west, south, east, north = stock.part_shapes.bounds.T
    offsets = [grid.north - north, grid.north - south, west - grid.west, east - grid.west]
    blocks = np.floor(np.column_stack(offsets) / grid.resolution).astype(int) // BLOCK
    spans = pd.DataFrame(blocks + np.array([0, 1, 0, 1]))
    built = np.zeros((-(-grid.height // BLOCK), -(-grid.width // BLOCK)), bool)
    for first_row, end_row, first_column, end_column in spans.drop_duplicates().to_numpy():
        built[first_row:end_row, first_column:end_column] = True
    return [window for window, used in zip(grid.windows(), built.ravel(), strict=True) if used]


def to_bands(predicted: pd.DataFrame, window: Window) -> np.ndarray:
    """Return predictions, indexed by pixel of a window, as a (bands, rows, columns) array."""
    labels = to_ranks(predicted["label"])
    columns = predicted.assign(label=np.where(labels >= 0, labels + 1, np.nan))[list(BANDS)]
    bands = np.full((len(BANDS), window.height * window.width), np.nan, np.float32)
    bands[:, predicted.index] = columns.to_numpy(np.float32, na_value=np.nan).T
    return bands.reshape(len(BANDS), window.height, window.width)
