"""The zones of a public edition as a map: on any axes, on an A4 sheet, or as an atlas."""

from pathlib import Path

import matplotlib.style
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from geokrig.columns.table import ENERGY, dwellings_name, probability_name, share_name
from geokrig.errors import InputError
from geokrig.labels.letters import EACH_LABEL
from geokrig.output import places, themes
from geokrig.output.counts.table import MASKED
from geokrig.output.maps.atlas import MOST_SHEETS
from geokrig.output.maps.canvas import Canvas, Frame, add_scale_and_north, fit
from geokrig.output.maps.extent import Extent
from geokrig.output.maps.lettering import Lettering, printable
from geokrig.output.maps.paper import (
    BOTTOM,
    DOT,
    INCHES,
    MARGIN,
    MUTED,
    SETTINGS,
    TOP,
    WARNING,
    Paper,
)
from geokrig.output.maps.sheet import PANEL
from geokrig.output.public.edition import Edition
from geokrig.output.view.tables import with_interval, zone_order
from geokrig.progress import stage

_SIDE = 196  # where the panel of a zone's sheet starts
_MOST_NAMES = 400  # that are tried on one map


def zone_theme(theme: str | None, edition: Edition) -> str:
    """Return the theme of the zones that stands for one of the plots."""
    labels, (share, count) = edition.labels, edition.themes
    matching = {
        dwellings_name(labels): count,
        f"plot_{share}": share,
        probability_name(labels): share,
    }
    if theme and themes.for_labels(theme, labels) not in matching:
        raise InputError(
            f"The theme {theme} is of single plots, and --public shows zones. Choose "
            f"{dwellings_name(labels)} for their dwellings, or no --theme for their share."
        )
    return matching[themes.for_labels(theme, labels)] if theme else share


class ZoneMap:
    """One theme of the zones, prepared for several maps."""

    def __init__(self, edition: Edition, theme: str) -> None:
        self.edition, self.theme, self.zones = edition, theme, edition.mapped_zones()
        self.canvas = Canvas(self.zones.geometry, edition.local_crs)
        say, column = edition.say, themes.zone_themes(edition.labels)[theme]
        self.legend = edition.legend(theme)
        self._anchors = places.moved(edition.anchors, self.zones.crs, edition.local_crs)
        as_text = say.percent if column == share_name(edition.labels) else say.number
        self._captions = [f"\n{as_text(v)}" * pd.notna(v) for v in self.zones[column]]
        # A zone that lies on larger ones is drawn after them.
        shapes = self.zones.geometry.to_numpy()
        over, under = shapely.STRtree(shapes).query(shapely.points(edition.anchors), "within")
        is_larger = shapely.area(shapes)[under] > shapely.area(shapes)[over]
        self._depth = np.bincount(over[is_larger], minlength=len(shapes))

    def draw(self, axes: Axes, frame: Frame | None = None, chosen: int | None = None) -> None:
        """Draw the zones with their names and figures. A `chosen` one is ringed."""
        fit(axes, frame or self.canvas.frame)
        classes, rows = self.legend.classes, np.arange(len(self.zones))
        for depth, number in sorted(set(zip(self._depth, classes, strict=True))):
            some = (self._depth == depth) & (classes == number)
            self.canvas.outline(axes, some, fc=self.legend.colours[number], ec=MUTED, lw=0.4)
        if chosen is not None:
            self.canvas.outline(axes, rows == chosen, ec="white", lw=5)
            self.canvas.outline(axes, rows == chosen, lw=2)
        rows = rows[self.canvas.reaching(axes) & ~self.zones[MASKED]]
        priorities = -self.zones["n_dwellings"][rows], -self._depth[rows], rows != chosen
        rows = rows[np.lexsort(priorities)][:_MOST_NAMES]
        names = [printable(self.zones["name"][row], 24) + self._captions[row] for row in rows]
        size = float(np.interp(len(rows), (10, 50), (8.5, 5.5)))
        Lettering(axes).names(self._anchors[rows], names, size, room=2)
        add_scale_and_north(axes, self.edition.say)


def write_map(path: Path, scene: ZoneMap, extent: Extent | None = None) -> None:
    with matplotlib.style.context(SETTINGS):
        _overview(scene, extent).savefig(path, format=path.suffix[1:].lower(), dpi=300)


def write_atlas(path: Path, scene: ZoneMap, extent: Extent | None = None) -> None:
    """Write the map, then a sheet for each zone that is not masked, the most affected first."""
    facts, order = scene.edition.facts, zone_order(scene.zones, scene.edition.labels)
    order = order[extent.plots[order]] if extent else order
    if len(order) > MOST_SHEETS:
        raise InputError(
            f"An atlas of {len(order):,} zones is over the limit of {MOST_SHEETS}. Choose some of "
            "them with --extent, or predict with larger zones."
        )
    with (
        matplotlib.style.context(SETTINGS),
        stage("Drawing the atlas", len(order)) as advance,
        PdfPages(path, metadata={"Title": facts.title or facts.say("report.title")}) as book,
    ):
        book.savefig(_overview(scene, extent))
        for page, row in enumerate(order, start=2):
            book.savefig(_zone_sheet(scene, row, f"{page} / {len(order) + 1}"))
            advance(1)


def _overview(scene: ZoneMap, extent: Extent | None) -> Figure:
    edition, paper = scene.edition, Paper(Figure(figsize=INCHES))
    say, figures, title = edition.say, edition.headline(), edition.facts.title
    scene.draw(paper.add_map(MARGIN, TOP, PANEL - 6, BOTTOM), extent.frame if extent else None)
    subject = say(f"titles.{scene.theme}")
    paper.add_heading(title or subject, DOT.join([subject, figures]) if title else figures)
    y = paper.add_legend(PANEL, TOP, scene.legend, None)
    for note in (say(f"explanations.{scene.theme}"), edition.masking_note()):
        y = paper.paragraph(PANEL, y + 3, note, 8, color=MUTED)
    paper.paragraph(PANEL, y + 3, " ".join(edition.cautions), 7.5, color=WARNING)
    paper.add_footer(edition.facts)
    return paper.figure


def _zone_sheet(scene: ZoneMap, row: int, page: str) -> Figure:
    edition, paper = scene.edition, Paper(Figure(figsize=INCHES))
    say, zone = edition.say, scene.zones.iloc[row]
    low, high = scene.canvas.frame_of([row])
    margin = 0.3 * (high - low).max()
    scene.draw(paper.add_map(MARGIN, TOP, _SIDE - 6, BOTTOM), (low - margin, high + margin), row)
    subtitle = DOT.join(filter(None, [edition.facts.title, say(f"titles.{scene.theme}")]))
    paper.add_heading(zone["name"], subtitle, page)
    paper.line(_SIDE, TOP + 7, say.number(zone[dwellings_name(edition.labels)]), 24, weight="bold")
    y = paper.paragraph(_SIDE, TOP + 9, say("atlas.lead_dwellings"), 8.5, weight="bold")
    heads = {
        dwellings_name(each): each.in_words(say("labels.or"))
        for each in (*EACH_LABEL, edition.labels)
    }
    heads |= {name: say(f"count.{name}") for name in ENERGY}
    lines = [
        [head, *with_interval(zone, name, say.number, say)]
        for name, head in heads.items()
        if pd.notna(zone[name])
    ]
    lines.insert(0, [say("count.dwellings"), say.number(zone["n_dwellings"]), ""])
    columns = ["", say("count.estimate"), say("count.interval")]
    y = paper.add_table(_SIDE, y + 2, (34, -20, -35), columns, lines)
    if pd.notna(zone[ENERGY[0]]):
        y = paper.paragraph(_SIDE, y + 1.5, say("public.energy"), 7, color=MUTED)
    y = paper.add_legend(_SIDE, y + 4, scene.legend, None, columns=2)
    paper.paragraph(_SIDE, y + 2, " ".join(edition.cautions), 7, color=WARNING)
    paper.add_footer(edition.facts)
    return paper.figure
