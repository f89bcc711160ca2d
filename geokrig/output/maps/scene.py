"""One theme of a result, drawn on any axes: the whole territory, or a part of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from geokrig.columns.table import AMENDED
from geokrig.output.maps.background import Background
from geokrig.output.maps.canvas import Canvas, Frame, add_scale_and_north, fit, visible
from geokrig.output.maps.legend import Legend
from geokrig.output.maps.lettering import Lettering, printable
from geokrig.output.themes import MARKS, is_amended
from geokrig.output.view import View
from geokrig.output.view.streets import street_labels

_ELSEWHERE = "#f3f4f6"  # plots outside the zone of a sheet
_STREET, _BORDER = "#323f4b", "#2f4f8f"
_MOST_STREETS = 400  # that are tried on one map
_MOST_ZONES = 150  # past this, their outlines would hide the plots


@dataclass(frozen=True)
class Part:
    """The part of the territory that a map shows, and what it points out there."""

    frame: Frame | None = None  # the whole territory, if there is none
    zone: int | None = None  # only its plots are coloured
    pinned: Sequence[int] | np.ndarray = field(default_factory=list)  # plots to number
    captions: Sequence[str] | None = None  # a line under each zone's name


class Scene:
    def __init__(self, view: View, background: Background | None = None) -> None:
        self.view, self._background = view, background
        self.plots = Canvas(view.plots.geometry, view.local_crs)
        self.zones = None
        if view.zones is not None and not (view.zones.geometry.isna() | view.zones.is_empty).all():
            self.zones = Canvas(view.zone_outlines, view.local_crs)

    def draw(self, axes: Axes, legend: Legend, part: Part) -> dict[str, str]:
        """Draw the map, and return the signs that were put on plots, with their meanings."""
        view = self.view
        pinned = view.metres[list(part.pinned)]
        corners = np.vstack([*(part.frame or self.plots.frame), pinned])
        fit(axes, (np.nanmin(corners, axis=0), np.nanmax(corners, axis=0)))
        if self._background:
            self._background.draw(axes)
        marked = {"observed": self._draw_plots(axes, legend, part)}
        if (amended := is_amended(view.plots)).any():
            marked[AMENDED] = self.plots.flag(axes, amended)
        lettering = Lettering(axes)
        lettering.pins(pinned)
        if self.zones is not None and self.zones.reaching(axes).sum() <= _MOST_ZONES:
            self.zones.outline(
                axes, ec=_BORDER, lw=0.7, alpha=0.7 if part.zone is None else 0.25, zorder=3
            )
            self.name_zones(lettering, part)
        if self.zones is not None and part.zone is not None:
            self.zones.outline(
                axes,
                np.arange(len(self.view.zone_anchors)) == part.zone,
                ec=_BORDER,
                lw=1.5,
                zorder=4,
            )
        self._name_streets(axes, lettering, room=4 if part.frame else 26)
        add_scale_and_north(axes, view.say)
        return {MARKS[name]: view.say(f"map.{name}") for name, shown in marked.items() if shown}

    def name_zones(self, lettering: Lettering, part: Part) -> None:
        """Label the zones. Where labels collide, the zone with the most plots keeps its own."""
        assert self.view.zones is not None
        names = [printable(name, 24) for name in self.view.zones["name"]]
        if part.captions:
            names = [
                f"{name}\n{caption}" for name, caption in zip(names, part.captions, strict=True)
            ]
        counts = np.bincount(self.view.members[0], minlength=len(names))
        order = [
            row for row in np.argsort(-counts, kind="stable") if counts[row] and row != part.zone
        ]
        size = float(np.interp(len(order), (10, 50), (8.5, 4.8)))
        room = 5 if len(order) > 20 and not part.captions else 0  # the plots must still show
        lettering.names(self.view.zone_anchors[order], [names[row] for row in order], size, room)

    def _draw_plots(self, axes: Axes, legend: Legend, part: Part) -> bool:
        """Colour the plots, and tell whether those that have a certificate were given a dot."""
        plots, classes, colours = self.view.plots, legend.classes, legend.colours
        own = np.ones(len(plots), bool)
        if part.zone is not None:
            zone, plot = self.view.members
            own = np.isin(np.arange(len(plots)), plot[zone == part.zone])
            own[list(part.pinned)] = True  # on a border, a plot is listed on both sides
            classes = np.where(own, classes, len(colours) - 1)
            colours = [*colours[:-1], _ELSEWHERE, colours[-1]]
        shown = self.plots.reaching(axes) if part.frame else np.ones(len(plots), bool)
        if on_image := bool(self._background and self._background.hides_empty_plots):
            shown = shown & own & (classes >= 0)
        if not (shown & self.plots.reaching(axes)).any():
            return False
        canvas = self.plots if shown.all() else Canvas(plots.geometry[shown], self.view.local_crs)
        edges = sum((band.edge * band.plots for band in legend.bands), np.zeros(len(plots))) * own
        canvas.fill(axes, classes[shown], colours, 0.85 if on_image else 1, edges[shown])
        observed = (plots["n_certs"] > 0).to_numpy() & own & ~is_amended(plots)
        return not legend.shows_basis and canvas.mark(axes, observed[shown])

    def _name_streets(self, axes: Axes, lettering: Lettering, room: float) -> None:
        low, high = visible(axes)
        xy, written = self._streets[["x", "y"]].to_numpy(), set()
        inside = self._streets[((xy > low) & (xy < high)).all(axis=1)]
        for name, x, y, angle in inside.head(_MOST_STREETS).itertuples(index=False):
            if name not in written and lettering.write(
                np.array([x, y]), printable(name, 36), 6, angle, room, color=_STREET, style="italic"
            ):
                written.add(name)

    @cached_property
    def _streets(self) -> pd.DataFrame:
        return street_labels(self.view.plots["address"], self.view.metres)
