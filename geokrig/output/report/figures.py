"""The report's maps: a picture inside the page, with its legend as text beside it."""

import base64
import io
from collections.abc import Callable, Sequence

import geopandas as gpd
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from geokrig.epc.scales import Scale
from geokrig.output import themes
from geokrig.output.language import Language
from geokrig.output.maps import sheet
from geokrig.output.maps.canvas import Canvas, add_scale_and_north
from geokrig.output.report.html import Html, tag

# A picture's weight is bounded by its pixels, however many plots it shows.
_INCHES, _DPI = 8, 200
_MOST_NAMES = 25


class Figures:
    def __init__(self, plots: gpd.GeoDataFrame, scale: Scale, say: Language) -> None:
        self._plots, self._scale, self._say = plots, scale, say
        self._canvas = Canvas(plots.geometry)

    def theme(self, theme: str, ringed: np.ndarray | None = None) -> Html:
        say, canvas = self._say, self._canvas
        legend = sheet.theme_legend(theme, self._plots, self._scale, say)

        def draw(axes: Axes) -> list[Html]:
            keys = []
            if sheet.draw_plots(axes, canvas, self._plots, legend, say):
                keys.append(_entry(tag("span.swatch", "•"), say("map.observed")))
            if ringed is not None:
                canvas.ring(axes, ringed)
                keys.append(
                    _entry(
                        tag("span.ring", style=f"border-color:{themes.RING}"), say("report.listed")
                    )
                )
            if left_out := canvas.left_out(axes):
                keys.append(tag("p.note", say("map.left_out", count=say.number(left_out))))
            return keys

        return _figure(canvas, draw, legend, say(f"titles.{theme}"))

    def zones(self, zones: gpd.GeoDataFrame, names: Sequence[str]) -> Html:
        canvas = Canvas(zones.geometry)
        title = self._say("zones.share")
        legend = sheet.class_legend(title, themes.shares("share_fg"), zones, self._say)

        def draw(axes: Axes) -> list[Html]:
            canvas.prepare(axes)
            canvas.fill(axes, legend.classes, legend.colours)
            canvas.outline(axes)
            if len(names) <= _MOST_NAMES:
                canvas.name(axes, [sheet.printable(name)[:24] for name in names])
            add_scale_and_north(axes, self._say)
            return []

        return _figure(canvas, draw, legend, title)


def _figure(
    canvas: Canvas,
    draw: Callable[[Axes], list[Html]],
    legend: sheet.Legend,
    description: str,
) -> Html:
    """`draw` fills the axes, and returns what it adds to the legend."""
    with matplotlib.style.context(sheet.SETTINGS):
        height = _INCHES * float(np.clip(canvas.aspect + 0.04, 0.5, 1.0))
        figure = Figure(figsize=(_INCHES, height), dpi=_DPI)
        axes = figure.add_axes((0, 0, 1, 1), frameon=False)
        keys = draw(axes)
        surface = FigureCanvasAgg(figure)
        surface.draw()
    picture = Image.fromarray(np.asarray(surface.buffer_rgba())[..., :3])
    file = io.BytesIO()
    picture.quantize(128, Image.Quantize.FASTOCTREE).save(file, "png")
    source = "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
    entries = [
        _entry(tag("span.swatch", style=f"background:{colour}"), name)
        for colour, name in legend.entries
    ]
    caption = tag("figcaption", tag("b", legend.title), *entries, *keys)
    return tag("figure", tag("img", src=source, alt=description), caption)


def _entry(swatch: Html, name: str) -> Html:
    return tag("div.entry", swatch, name)
