"""A PDF of an overview, then a sheet for each zone with a locator, figures and top addresses."""

from pathlib import Path

import geopandas as gpd
import matplotlib.style
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from geokrig.colours import INK
from geokrig.columns.table import dwellings_name, share_name
from geokrig.errors import InputError, warn
from geokrig.output.facts import NOTABLE_IMPUTED_SHARE
from geokrig.output.maps.canvas import Frame, fit, visible
from geokrig.output.maps.extent import Extent
from geokrig.output.maps.legend import Legend, theme_legend
from geokrig.output.maps.paper import (
    BOTTOM,
    DOT,
    INCHES,
    MARGIN,
    MUTED,
    RIGHT,
    RULE,
    SETTINGS,
    TOP,
    Paper,
)
from geokrig.output.maps.scene import Part, Scene
from geokrig.output.maps.sheet import PANEL, draw_sheet
from geokrig.output.places import moved
from geokrig.output.view import View, sentences
from geokrig.output.view.border_plots import plots_in_zones
from geokrig.output.view.tables import plot_table, zone_figure, zone_order
from geokrig.progress import stage

MOST_SHEETS = 500
_LISTED = 10
_SIDE, _LOCATOR = 186, (40, 33)  # where a zone's panel starts, and its locator's size
_PLOTS_A_SQUARE, _MOST_SQUARES = 600, 60
_HERE = "#2f62a8"


def with_squares(view: View, extent: Extent | None) -> View:
    """Return the view with a grid of squares for zones."""
    kept = np.isfinite(view.metres).all(axis=1) & view.expected.notna().to_numpy()
    kept &= extent.plots if extent else True
    if not kept.any():
        raise InputError("No plot there has an estimate, so an atlas would be empty.")
    xy = view.metres[kept]
    if stock := view.stock:  # every building must fall in a square
        spots = stock.on_plots(kept).parts.table[["x", "y"]].to_numpy()
        xy = moved(spots, stock.parts.crs, view.local_crs)
    wanted = np.clip(kept.sum() / _PLOTS_A_SQUARE, 4, _MOST_SQUARES)
    corner = np.array([xy[:, 0].min() - 1, xy[:, 1].max() + 1])
    for side in 100 * 1.1 ** np.arange(200):
        cells = np.unique(((xy - corner) * (1, -1) // side).astype(int), axis=0)
        if len(cells) <= wanted:
            break
    west, north = (corner + cells * (side, -side)).T
    names = [view.say("atlas.square", name=f"{_column_name(x)}{y + 1}") for x, y in cells]
    shapes = shapely.box(west, north - side, west + side, north)
    return view.with_zones(gpd.GeoSeries(shapes, crs=view.local_crs), names)


def _column_name(number: int) -> str:
    """Return the name of a grid column, numbered from 0: A to Z, then AA."""
    return (_column_name(number // 26 - 1) if number >= 26 else "") + chr(ord("A") + number % 26)


def write_atlas(path: Path, scene: Scene, theme: str, extent: Extent | None = None) -> int:
    """Write the atlas, and return its number of sheets.

    The zone with the most in the target labels comes first.
    """
    view = scene.view
    assert view.zones is not None
    rows = plots_in_zones(view)
    zone, plot = rows[["zone", "plot"]].to_numpy().T
    order = zone_order(view.zones, view.labels)
    order = order[np.isin(order, zone)]
    if empty := len(view.zones) - len(order):
        warn(f"{empty:,} of {len(view.zones):,} zones hold no estimate, and have no sheet.")
    order = order[np.isin(order, zone[extent.plots[plot]])] if extent else order
    if len(order) > MOST_SHEETS:
        raise InputError(
            f"An atlas of {len(order):,} zones is over the limit of {MOST_SHEETS}. Choose some of "
            "them with --extent, or predict with larger zones."
        )
    legend, title = theme_legend(theme, view), view.facts.title or view.say(f"titles.{theme}")
    with (
        matplotlib.style.context(SETTINGS),
        stage("Drawing the atlas", len(order) + 1) as advance,
        PdfPages(path, metadata={"Title": title}) as book,
    ):
        for page in range(len(order) + 1):
            paper = Paper(Figure(figsize=INCHES))
            if page:
                own, number = rows[zone == order[page - 1]], f"{page + 1} / {len(order) + 1}"
                _zone_sheet(paper, scene, theme, legend, own.set_index("plot"), number)
            else:
                _overview(paper, scene, theme, legend, order, extent)
            book.savefig(paper.figure, dpi=200)
            advance(1)
    return len(order) + 1


def _overview(
    paper: Paper, scene: Scene, theme: str, legend: Legend, order: np.ndarray, extent: Extent | None
) -> None:
    say, zones = scene.view.say, scene.view.zones
    assert zones is not None
    captions = [""] * len(zones)
    for page, row in enumerate(order, start=2):
        captions[row] = say("atlas.on_page", page=page)
    y = draw_sheet(paper, scene, theme, legend, extent, captions) + 3
    fitting = max(0, int((BOTTOM - y) / 4.9) - 2)
    rows = [
        [zones["name"][row], zone_figure(zones.iloc[row], say, scene.view.labels)[0], str(page)]
        for page, row in enumerate(order[:fitting], start=2)
    ]
    heads = [say("zones.zone"), say("atlas.target"), say("atlas.page")]
    y = paper.add_table(PANEL, y, (32, -17, -10), heads, rows)
    if len(rows) < len(order):
        paper.paragraph(
            PANEL, y + 1.5, say("atlas.more", count=len(order) - len(rows)), 7, color=MUTED
        )


def _zone_sheet(
    paper: Paper, scene: Scene, theme: str, legend: Legend, plots: pd.DataFrame, page: str
) -> None:
    """Draw the sheet of one zone, from its rows of `plots_in_zones`."""
    view, say = scene.view, scene.view.say
    assert view.zones is not None
    row, listed = plots["zone"].iloc[0], plots.dropna(subset="rank")
    zone, top = view.zones.iloc[row], listed[listed["expected"] > 0].nlargest(_LISTED, "expected")
    axes = paper.add_map(MARGIN, TOP, _SIDE - 6, BOTTOM)
    frame = _frame(scene, row, listed.index.to_numpy())
    marks = scene.draw(axes, legend, Part(frame, row, top.index.to_numpy()))
    paper.add_heading(
        zone["name"], DOT.join(filter(None, [view.facts.title, say(f"titles.{theme}")])), page
    )
    _locator(
        paper.add_map(RIGHT - _LOCATOR[0], TOP, RIGHT, TOP + _LOCATOR[1]), scene, row, visible(axes)
    )
    _figures(paper, view, zone, plots.index.to_numpy())

    y = paper.paragraph(
        _SIDE, TOP + _LOCATOR[1] + 4, say(f"atlas.top_{view.unit}"), 9.5, weight="bold"
    )
    if len(top):
        heads, rows = plot_table(view, top, ("rank", "place", "size", "certified", "target"))
        y = paper.add_table(_SIDE, y, (6, 41, -14, -24, -14), heads, rows)
        notes = [say("atlas.caution"), *view.facts.imputation_notes(NOTABLE_IMPUTED_SHARE)[:1]]
        note = view.facts.advised(" ".join(notes), "worklist")
    else:
        note = say("atlas.none_listed")
    y = paper.paragraph(_SIDE, y + 1.5, note, 7, color=MUTED)
    paper.add_legend(_SIDE, y + 3, legend, marks, columns=2)
    paper.add_footer(view.facts)


def _frame(scene: Scene, zone: int, plots: np.ndarray) -> Frame:
    """Return the frame of a zone's sheet: around its homes, if they fill only a corner of it."""
    assert scene.zones is not None
    outline = scene.zones.frame_of([zone])
    if not len(plots):
        return outline
    xy = scene.view.metres[plots]
    margin = max(60, 0.08 * np.ptp(xy, axis=0).max())
    low, high = xy.min(axis=0) - margin, xy.max(axis=0) + margin
    return outline if (high - low).max() > 0.7 * (outline[1] - outline[0]).max() else (low, high)


def _figures(paper: Paper, view: View, zone: pd.Series, plots: np.ndarray) -> None:
    say, room = view.say, RIGHT - _SIDE - _LOCATOR[0] - 3
    figure, interval = zone_figure(zone, say, view.labels)
    if dwellings_name(view.labels) in zone:
        certified = zone.get("n_certified", view.plots["n_certified"].iloc[plots].sum())
        lines = [
            say("atlas.dwellings", count=say.number(zone["n_dwellings"])),
            say("atlas.certified", count=say.number(certified)),
            say("atlas.share", share=say.percent(zone[share_name(view.labels)])),
        ]
    else:
        lines = sentences.headline(view, plots).split(DOT)
    paper.line(_SIDE, TOP + 7, figure, 24, room, weight="bold")
    paper.line(_SIDE, TOP + 12, say(f"atlas.lead_{view.unit}"), 8.5, room, weight="bold")
    lines = [say("map.interval", range=interval)] * bool(interval) + lines
    for number, line in enumerate(lines):
        paper.line(_SIDE, TOP + 17.5 + 4.8 * number, line, 8, room, color=MUTED)


def _locator(axes: Axes, scene: Scene, row: int, seen: Frame) -> None:
    """Draw the inset map that shows where the zone at `row` lies."""
    assert scene.zones is not None
    fit(axes, scene.plots.frame, margin=3, strip=0)
    scene.zones.outline(axes, fc="#eef1f4", ec=RULE, lw=0.3)
    scene.zones.outline(axes, np.arange(len(scene.view.zone_anchors)) == row, fc=_HERE, lw=0)
    x, y = scene.view.metres[:: 1 + len(scene.view.metres) // 3000].T
    axes.scatter(x, y, s=0.3, c=MUTED, lw=0, alpha=0.4, rasterized=True)
    width, height = seen[1] - seen[0]
    axes.add_patch(Rectangle(tuple(seen[0]), width, height, fc="none", ec=INK, lw=0.7, zorder=3))
