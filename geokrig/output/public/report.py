"""The report of a public edition, from the same pieces as the full one."""

from dataclasses import replace
from pathlib import Path

import geopandas as gpd
from matplotlib.axes import Axes

from geokrig.columns.table import DWELLINGS, dwellings_name
from geokrig.output.counts.table import MASKED
from geokrig.output.public.edition import Edition
from geokrig.output.public.map import ZoneMap
from geokrig.output.report import counts, summary, trust
from geokrig.output.report.figures import map_figure
from geokrig.output.report.html import Html, tag
from geokrig.output.report.page import write_page
from geokrig.output.view.tables import zone_order


def write_report(path: Path, edition: Edition) -> None:
    say, facts, totals, zones = edition.say, edition.facts, edition.totals, edition.zones
    shown = edition if zones is None else replace(edition, zones=_unmasked(zones))
    names = dwellings_name(edition.labels), "n_dwellings", "n_certified"
    first = [
        summary.count_cards(say, edition.interval(), *totals[list(names)]),
        trust.verdict(facts),
        *(tag("p.verdict.weak", caution) for caution in edition.cautions),
    ]
    findings = [_by_zone(edition, shown)]
    if edition.kinds:
        amounts = totals[list(DWELLINGS)]
        bar = summary.label_bar(edition, amounts, map(say.number, amounts))
        first += [tag("h3", say("labels.title")), bar]
        is_masked = any(kinds["n_dwellings"].hasnans for kinds in edition.kinds.values())
        findings += [
            counts.label_table(edition),
            [*counts.by_kind(edition), *[tag("p.note", say("public.dash"))] * is_masked],
            counts.energy(edition),
            counts.zones_in_full(shown),
        ]
    if zones is not None:
        first.append(_map(edition, edition.themes[0]))
        first += summary.first_zones(shown) if edition.kinds else []
    rule = [tag("h2", say("public.edition")), tag("p", edition.masking_note())]
    checks = [] if facts.scores() is None else trust.checks(facts, edition.labels)
    annex = [rule, trust.method(say), checks]
    write_page(path, facts, summary.header(facts, *first), findings, annex)


def _unmasked(zones: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    return zones[~zones[MASKED]].reset_index(drop=True)


def _by_zone(edition: Edition, shown: Edition) -> list[Html]:
    """Map the zones, tabulate those that are `shown`, and name the others."""
    say, zones = edition.say, edition.zones
    if zones is None or zones[MASKED].all():
        return []
    masked = ", ".join(zones["name"][zones[MASKED]])
    return [
        tag("h2", say("zones.title")),
        _map(edition, edition.themes[1]),
        counts.explained(edition, "zones.text"),
        counts.zone_table(shown, zone_order(shown.zones, edition.labels)),
        *[tag("p.note", say("public.masked_names", names=masked))] * bool(masked),
    ]


def _map(edition: Edition, theme: str) -> Html:
    scene = ZoneMap(edition, theme)

    def draw(axes: Axes) -> list[Html]:
        scene.draw(axes)
        return []

    return map_figure(edition.facts, scene.canvas.frame, draw, scene.legend, theme)
