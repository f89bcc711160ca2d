"""The report's maps: a picture inside the page, with its legend as text beside it."""

import base64
import io
from collections.abc import Callable

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from geokrig.labels.letters import LETTERS
from geokrig.output import themes
from geokrig.output.facts import Facts
from geokrig.output.maps.canvas import Frame, add_scale_and_north, fit
from geokrig.output.maps.legend import Legend, theme_legend, zone_legend
from geokrig.output.maps.lettering import Lettering
from geokrig.output.maps.paper import SETTINGS
from geokrig.output.maps.scene import Part, Scene
from geokrig.output.report.html import Html, chip, tag
from geokrig.output.view import View
from geokrig.output.view.tables import zone_order

# A picture's weight is bounded by its pixels, however many plots it shows.
_INCHES, _DPI = 6.5, 240


class Figures:
    def __init__(self, view: View) -> None:
        self._view, self._scene = view, Scene(view)

    def theme(self, theme: str, pinned: np.ndarray | None = None) -> Html:
        say, scene, legend = self._view.say, self._scene, theme_legend(theme, self._view)

        def draw(axes: Axes) -> list[Html]:
            marks = scene.draw(axes, legend, Part(pinned=[] if pinned is None else pinned))
            keys = [_entry(tag("span.swatch", sign), name) for sign, name in marks.items()]
            if left_out := scene.plots.left_out(axes):
                keys.append(tag("p.small", say("map.left_out", count=say.number(left_out))))
            return keys

        return map_figure(self._view.facts, scene.plots.frame, draw, legend, theme)

    def zones(self) -> Html:
        say, zones, canvas = self._view.say, self._view.zones, self._scene.zones
        assert zones is not None and canvas is not None
        name = themes.available_for_zones(zones.columns, self._view.labels)[0]
        legend = zone_legend(name, self._view)
        estimated = zone_order(zones, self._view.labels)
        frame = canvas.frame_of(estimated) if len(estimated) else canvas.frame

        def draw(axes: Axes) -> list[Html]:
            fit(axes, frame)
            canvas.fill(axes, legend.classes, legend.colours)
            canvas.outline(axes, lw=0.4, alpha=0.6)
            self._scene.name_zones(Lettering(axes), Part())
            add_scale_and_north(axes, say)
            return []

        return map_figure(self._view.facts, frame, draw, legend, name)


def map_figure(
    facts: Facts, frame: Frame, draw: Callable[[Axes], list[Html]], legend: Legend, theme: str
) -> Html:
    """Return a map with its legend. `draw` fills the axes, and returns more legend entries."""
    width, height = frame[1] - frame[0]
    with matplotlib.style.context(SETTINGS):
        shape = float(np.clip(height / width + 0.04, 0.5, 1.0))
        figure = Figure(figsize=(_INCHES, _INCHES * shape), dpi=_DPI)
        keys = draw(figure.add_axes((0, 0, 1, 1), frameon=False))
        surface = FigureCanvasAgg(figure)
        surface.draw()
    picture = Image.fromarray(np.asarray(surface.buffer_rgba())[..., :3])
    file = io.BytesIO()
    picture = picture.quantize(256, Image.Quantize.FASTOCTREE)
    # Quantising greys the paper a little.
    picture.putpalette([255 if level > 251 else level for level in picture.getpalette() or ()])
    picture.save(file, "png")
    source = "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
    # A map that is copied out of the page, or printed alone, keeps its verdict.
    caption = tag(
        "figcaption",
        tag("span" if facts.trusted else "span.weak", facts.verdict()[0]),
        " " + ". ".join([*facts.provenance(), *facts.credits()[:-1]]) + ".",
    )
    explanation = tag("p.small", facts.advised(facts.say(f"explanations.{theme}"), theme))
    return tag(
        "figure",
        tag("img", src=source, alt=facts.say(f"titles.{theme}")),
        tag("div.legend", tag("b", legend.title), *_keys(legend), *keys, explanation),
        caption,
    )


def _keys(legend: Legend) -> list[Html]:
    keys = []
    for band in legend.bands:
        chips = (chip(*pair, edge=band.edge) for pair in zip(LETTERS, band.colours, strict=True))
        keys += [tag("div", band.name), tag("div.band", *chips)]
    keys += [
        _entry(tag("span.swatch", style=f"background:{c}"), name) for c, name in legend.entries
    ]
    return keys + [tag("p.small", legend.note)] * bool(legend.note)


def _entry(swatch: Html, name: str) -> Html:
    return tag("div.entry", swatch, name)
