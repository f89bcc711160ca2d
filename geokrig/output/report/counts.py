"""The report's tables of dwellings and energy: by label, type, period and zone."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

import numpy as np
import pandas as pd

from geokrig.columns.table import (
    DWELLINGS,
    ENERGY,
    PROBABILITIES,
    dwellings_name,
    share_name,
)
from geokrig.labels.letters import EACH_LABEL, LETTERS, LabelSet
from geokrig.output.language import Language
from geokrig.output.report.figures import Figures
from geokrig.output.report.html import Html, bar, chip, table, tag
from geokrig.output.themes import Palette
from geokrig.output.view import View
from geokrig.output.view.tables import (
    by_area,
    every_zone,
    leading_share,
    with_interval,
    zone_consumption,
    zone_order,
)

Figure = Mapping[str, float]
_ZONE_COUNTS = {
    "n_dwellings": "zones.dwellings",
    "n_certified": "zones.certified",
    "n_amended": "count.n_amended",
}
_CERTIFIED, _STOCK = "#2f62a8", "#9aa5b1"


class Sums(Protocol):
    """The figures that most tables need. A `View` has them, and so has a public edition."""

    @property
    def say(self) -> Language: ...
    @property
    def labels(self) -> LabelSet: ...
    @property
    def palette(self) -> Palette: ...
    @property
    def totals(self) -> pd.Series: ...
    @property
    def kinds(self) -> Mapping[str, pd.DataFrame]: ...
    @property
    def zones(self) -> pd.DataFrame | None: ...


def by_label(view: View) -> list[Html]:
    """Tabulate the territory's dwellings from A to G, or its living area if it has no parts."""
    say, stock, colours = view.say, view.stock, view.palette.colours
    if stock is None and view.counts_dwellings:  # whose shares of area would seem to contradict it
        return [tag("h2", say("labels.title")), tag("p", say("labels.again"))]
    if stock is None:
        shares = [by_area(view.plots, name) for name in PROBABILITIES]
        rows = list(zip(_chips(view), _bars(shares, colours, say), strict=True))
        listed = tag("div.even", table([say("labels.label"), say("labels.expected")], rows, 2))
        return [tag("h2", say("labels.area_title")), listed, tag("p.note", say("labels.again"))]
    counted = {"certified": stock.parts.certified}
    counted |= {"amended": stock.parts.amended} if stock.parts.is_amended else {}
    return label_table(
        view, **{k: [of(label).sum() for label in EACH_LABEL] for k, of in counted.items()}
    )


def label_table(view: Sums, **of_which: Sequence[float]) -> list[Html]:
    """Tabulate the territory's dwellings from A to G, with such columns as the `certified`."""
    say, totals = view.say, view.totals
    shares = _bars([totals[share_name(label)] for label in EACH_LABEL], view.palette.colours, say)
    dwellings = [_cell(totals, name, say) for name in DWELLINGS]
    columns: dict[str, list[str]] = {
        "label": [*_chips(view), tag("b", say("labels.all"))],
        "share": [*shares, ""],
        "dwellings": [*dwellings, say.number(totals["n_dwellings"])],
    }
    for key, counts in of_which.items():
        columns[key] = list(map(say.number, [*counts, sum(counts)]))
    listed = table(
        [say(f"labels.{key}") for key in columns], zip(*columns.values(), strict=True), 2
    )
    return [tag("h2", say("labels.title")), explained(view, "labels.text"), listed]


def by_kind(view: Sums) -> list[Html]:
    """Tabulate the target labels by type of dwelling and by period."""
    say, target, share = view.say, dwellings_name(view.labels), share_name(view.labels)
    heads = [say(f"zones.{key}") for key in ("target", "share", "dwellings")]

    def cells(kind: Figure) -> list[str]:
        count = say.number(kind["n_dwellings"])
        return [_cell(kind, target, say), _cell(kind, share, say, say.percent), count]

    pieces = _kind_tables(view, heads, cells)
    return [tag("h2", say("kinds.title")), tag("p", say("kinds.text")), *pieces] * bool(pieces)


def energy(view: Sums) -> list[Html]:
    """Give the conventional totals that the certificates can tell, in all and by kind."""
    say, names, cards = view.say, _known_energy(view), []
    if not names:
        return []
    heads = [say(f"zone_fields.{name}") for name in names]
    for name, head in zip(names, heads, strict=True):
        figure, span = with_interval(view.totals, name, say.number, say)
        cards.append(tag("div.card", tag("b", figure), head, *[tag("i", f"({span})")] * bool(span)))
    return [
        tag("h2", say("energy.title")),
        explained(view, "energy.text"),
        tag("div.cards.totals", *cards),
        *_kind_tables(
            view,
            [say(f"energy.{name}") for name in names],
            lambda kind: [_cell(kind, name, say) for name in names],
        ),
    ]


def by_zone(view: View, figures: Figures) -> list[Html]:
    """Map the zones, and tabulate every one of them, the most affected first."""
    if view.zones is None or not len(zone_order(view.zones, view.labels)):
        return []
    return [
        tag("h2", view.say("zones.title")),
        figures.zones(),
        explained(view, "zones.text"),
        zone_table(view, every_zone(view.zones, view.labels)),
    ]


def zone_table(view: Sums, rows: np.ndarray) -> Html:
    """Tabulate the leading figures of the zones at `rows`."""
    say, zones = view.say, view.zones
    assert zones is not None
    target, share = dwellings_name(view.labels), leading_share(zones, view.labels)

    def cells(zone: Figure) -> dict[str, str]:
        if target not in zone:
            return {
                f"zone_fields.{share}": _cell(zone, share, say, say.percent),
                "zones.consumption": _spanned(*zone_consumption(zone, say)),
                "zones.plots": say.number(zone["n_plots"]),
            }
        return {
            "zones.target": _cell(zone, target, say),
            "zones.share": _cell(zone, share, say, say.percent),
            **{key: say.number(zone[name]) for name, key in _ZONE_COUNTS.items() if name in zone},
        }

    records = zones.drop(columns="geometry").iloc[rows].to_dict("records")
    heads = [say(key) for key in ("zones.zone", *cells(records[0]))]
    return table(heads, [[zone["name"], *cells(zone).values()] for zone in records])


def zones_in_full(view: Sums) -> list[Html]:
    """Tabulate every zone's dwellings from A to G, and its energy."""
    say, zones = view.say, view.zones
    if zones is None or not view.kinds or not len(zone_order(zones, view.labels)):
        return []
    records = zones.drop(columns="geometry").iloc[every_zone(zones, view.labels)].to_dict("records")

    def tabulated(heads: Sequence[str], names: Sequence[str]) -> Html:
        rows = [[zone["name"], *(_cell(zone, name, say) for name in names)] for zone in records]
        return table([say("zones.zone"), *heads], rows)

    by_letter = tag("div.stacked", tabulated(_chips(view), DWELLINGS))
    pieces = [tag("h2", say("zones.labels")), by_letter]
    if names := _known_energy(view):
        listed = tabulated([say(f"energy.{name}") for name in names], names)
        pieces += [tag("h2", say("energy.zones")), listed]
    return pieces


def sampling(view: View) -> list[Html]:
    """Set the certified dwellings beside the whole stock, and say what a hidden bias would do."""
    say, pieces = view.say, []
    for column, kinds in view.kinds.items():
        counts = kinds[["n_certified", "n_dwellings"]]
        shares = (counts / counts.sum()).fillna(0)
        longest = shares.max(axis=None)
        rows = [
            [
                say.kind(name),
                bar(certified / longest, _CERTIFIED, say.percent(certified)),
                bar(every / longest, _STOCK, say.percent(every)),
                say.percent(counts["n_certified"][name] / counts["n_dwellings"][name]),
            ]
            for name, certified, every in shares.itertuples()
        ]
        heads = [say(f"sampling.{key}") for key in ("certified", "stock", "rate")]
        pieces.append(tag("div.paired", table([say(f"kinds.{column}"), *heads], rows, 3)))
    if view.stock and view.is_whole:
        text = view.facts.sensitivity(view.stock.totals[dwellings_name(view.labels)])
        pieces += [tag("p", text)] * bool(text)
    opening = tag("h2", say("sampling.title")), tag("p", say("sampling.text"))
    return [*opening, *pieces] * bool(pieces)


def explained(view: Sums, key: str) -> Html:
    """Return a section's text, which tells what the brackets are if there are intervals."""
    of_zones = view.zones is not None and view.zones.filter(like="_q05").notna().any(axis=None)
    has_intervals = bool(of_zones or pd.notna(view.totals.get("n_dwellings_q05")))
    return tag("p", view.say(key), f" {view.say('zones.brackets')}" * has_intervals)


def _kind_tables(
    view: Sums, heads: Sequence[str], cells: Callable[[Figure], Sequence[str]]
) -> list[Html]:
    say, tables = view.say, []
    for column, kinds in view.kinds.items():
        rows = [[say.kind(name), *cells(kind)] for name, kind in kinds.iterrows()]
        tables.append(tag("div.even", table([say(f"kinds.{column}"), *heads], rows)))
    return tables


def _known_energy(view: Sums) -> list[str]:
    return [name for name in ENERGY if pd.notna(view.totals.get(name))]


def _chips(view: Sums) -> list[Html]:
    return [chip(*pair) for pair in zip(LETTERS, view.palette.colours, strict=True)]


def _bars(shares: Sequence[float], colours: Sequence[str], say: Language) -> list[Html]:
    return [
        bar(share / max(shares), colour, say.percent(share))
        for share, colour in zip(shares, colours, strict=True)
    ]


def _cell(
    row: Figure, name: str, say: Language, as_text: Callable[[float], str] | None = None
) -> Html:
    return _spanned(*with_interval(row, name, as_text or say.number, say))


def _spanned(figure: str, interval: str) -> Html:
    return tag("span", figure, *[tag("span.note", f" ({interval})")] * bool(interval))
