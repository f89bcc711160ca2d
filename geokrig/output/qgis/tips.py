"""The map tips of a result, as HTML with QGIS expressions in it.

No tip sets one consumption beside a label. A label is a median, and depends on emissions and on a
dwelling's size too, so that a mean may well lie outside its limits.
"""

from collections.abc import Callable, Mapping
from html import escape
from string import Formatter

from geokrig.columns.table import (
    PROBABILITIES,
    area_share_name,
    dwellings_name,
    interval_names,
    probability_name,
    share_name,
)
from geokrig.labels.letters import EACH_LABEL, LETTERS, LabelSet
from geokrig.output import reliability
from geokrig.output.language import Language
from geokrig.output.qgis.qml import escaped, literal, quoted
from geokrig.output.themes import (
    BASES,
    FEWEST_DWELLINGS,
    HIGH_RELIABILITY,
    MEDIUM_RELIABILITY,
    Palette,
    text_colour,
)

# Builds with no WebKit show a tip in a clear box of 256 by 192 pixels, which only a body can paint.
_BOX = (
    '<body bgcolor="#ffffff" style="margin:0">'
    '<div style="font-family:sans-serif;font-size:11px;color:#1f2933;width:240px">{}</div></body>'
)
_TABLE = '<table style="font-size:10px;color:#1f2933" cellpadding="1" cellspacing="1">'


def expressions(names: Mapping[str, str], labels: LabelSet) -> dict[str, str]:
    """Return an expression for each of our columns, and for the labels' figures that they give.

    `names` maps geokrig's columns to their names in the layer.
    """
    values = {name: quoted(found) for name, found in names.items()}
    for named in (dwellings_name, probability_name):
        terms = [named(EACH_LABEL[rank]) for rank in labels.ranks]
        if set(terms) <= set(values):
            values.setdefault(named(labels), f"({' + '.join(values[term] for term in terms)})")
    if (count := values.get(dwellings_name(labels))) and "n_dwellings" in values:
        values.setdefault(share_name(labels), f"({count} / nullif({values['n_dwellings']}, 0))")
    if set(values) >= reliability.NEEDED:
        values["reliability"] = _reliability(values)
    return values


def _reliability(values: Mapping[str, str]) -> str:
    """Return an expression that classes a plot as `reliability.reliability` does."""
    label, basis, count = (values[name] for name in ("best_label", "basis", "n_dwellings"))
    near = (PROBABILITIES[max(rank - 1, 0) : rank + 2] for rank in range(len(LETTERS)))
    chances = " ".join(
        f"WHEN {label} = '{letter}' THEN {' + '.join(values[name] for name in names)}"
        for letter, names in zip(LETTERS, near, strict=True)
    )
    return (
        f"(CASE WHEN {label} IS NULL OR {count} < {FEWEST_DWELLINGS} THEN NULL"
        f" WHEN {basis} <> 'estimated' THEN {basis}"
        f" WHEN {values.get('n_outside', 0)} > {count} / 2.0 THEN 'untested'"
        f" WHEN CASE {chances} END >= {HIGH_RELIABILITY} THEN 'high'"
        f" WHEN CASE {chances} END >= {MEDIUM_RELIABILITY} THEN 'medium' ELSE 'low' END)"
    )


class _Expressions:
    """Builds QGIS expressions from words and columns. Each is NULL if one of its columns is."""

    def __init__(self, values: Mapping[str, str], say: Language) -> None:
        self._values, self._say = values, say

    def __call__(self, key: str, **values: str) -> str:
        """Return an expression for the words at `key`, with one of `values` in each placeholder."""
        section, name = key.split(".")
        pieces = []
        for text, blank, _, _ in Formatter().parse(self._say.words[section][name]):
            pieces += [literal(escape(text, quote=False)), *([values[blank]] if blank else [])]
        return " || ".join(pieces)

    def column(self, name: str) -> str:
        return self._values.get(name) or quoted(name)

    def number(self, name: str, decimals: int = 0) -> str:
        mark = literal(self._say("numbers.decimal"))
        return f"replace(to_string(round({self.column(name)}, {decimals})), '.', {mark})"

    def percent(self, name: str) -> str:
        """Return an expression for a share as a percentage, never rounded to 0% or 100%."""
        share = self.column(name)
        figure = (
            f"CASE WHEN {share} > 0 AND {share} < 0.005 THEN '&lt;1'"
            f" WHEN {share} >= 0.995 AND {share} < 1 THEN '&gt;99'"
            f" ELSE to_string(round(100 * {share})) END"
        )
        return f"{figure} || {literal(self._say('numbers.percent'))}"

    def interval(self, name: str, as_text: Callable[[str], str]) -> str:
        """Return an expression for the 90% interval of a column, as "low to high"."""
        low, high = map(as_text, interval_names(name))
        return self("units.range", low=low, high=high)


def plot_tip(names: Mapping[str, str], palette: Palette, say: Language, labels: LabelSet) -> str:
    """Return the plots' map tip. `names` maps geokrig's columns to their names in the layer."""
    build = _Expressions(expressions(names, labels), say)
    heading = [build("tips.plot", plot=escaped("plot_id"))]
    if "address" in names:
        heading.insert(0, _bold(escaped(names["address"])))
    if "best_label" in names:
        known = _dwelling_lines(build, labels)
    else:
        observed = build("tips.observed", count='"n_certs"', label='"obs_label"')
        known = [
            build("tips.label", label=_bold('"label"')),
            f'if("n_certs" > 0, {observed}, {build("tips.none")})',
        ]
    heads = "".join(
        f'<th bgcolor="{colour}" style="color:{text_colour(colour)}" width="30">{letter}</th>'
        for letter, colour in zip(LETTERS, palette.colours, strict=True)
    )
    cells = " || ".join(
        f"""'<td align="center">' || {build.percent(name)} || '</td>'""" for name in PROBABILITIES
    )
    probability = probability_name(labels)
    in_target = build(f"tips.{probability}", share=_bold(build.percent(probability)))
    probabilities = (
        f"""{build("tips.next")} || '{_TABLE}<tr>{heads}"""
        f"""</tr><tr>' || {cells} || '</tr></table><div>'"""
        f""" || {build("tips.consumption", range=build.interval("epc", build.number))} || '<br>'"""
        f" || {in_target} || '</div>'"
    )
    missing = f"{build('map.no_estimate')} || ' (' || {escaped('status')} || ')'"
    return _box([*heading, *known], f"coalesce({probabilities}, {missing})")


def building_tip(names: Mapping[str, str], say: Language, labels: LabelSet) -> str:
    """Return the buildings' map tip."""
    build = _Expressions(expressions(names, labels), say)
    plot = build("tips.plot", plot=escaped(names["plot_id"]))
    *lines, last = _dwelling_lines(build, labels)
    return _box([plot, *lines], f"coalesce({last}, '')")


def _dwelling_lines(build: _Expressions, labels: LabelSet) -> list[str]:
    bases = " ".join(
        f"WHEN {build.column('basis')} = '{b}' THEN {build(f'basis.{b}')}" for b in BASES
    )
    label = build("tips.best_label", label=_bold(build.column("best_label")))
    counts = {"dwellings": build.number("n_dwellings", 1), "certified": build.number("n_certified")}
    return [
        f"if({build.column('n_dwellings')} < {FEWEST_DWELLINGS}, {build('tips.unlived')},"
        f" {label} || ' · ' || CASE {bases} END)",
        build("tips.dwellings", **counts),
        build("tips.target", target=_bold(build.number(dwellings_name(labels), 1))),
    ]


def zone_tip(names: Mapping[str, str], title: str | None, say: Language, labels: LabelSet) -> str:
    """Return the zones' map tip. `title` is the column that names them."""
    build = _Expressions(expressions(names, labels), say)
    lines = [] if title is None else [_bold(escaped(title))]
    count, share = dwellings_name(labels), area_share_name(labels)
    if count in expressions(names, labels):
        target, dwellings = _bold(build.number(count)), build.number("n_dwellings")
        lines.append(build("tips.zone_target", target=target, dwellings=dwellings))
    if interval_names(count)[0] in names:
        lines.append(build("map.interval", range=build.interval(count, build.number)))
    if share in names:
        lines.append(build("tips.zone_share", share=_bold(build.percent(share))))
        last = build("map.interval", range=build.interval(share, build.percent))
    else:
        last = build("atlas.share", share=_bold(build.percent(share_name(labels))))
    return _box(lines, f"coalesce({last}, {build('map.no_estimate')})")


def _bold(expression: str) -> str:
    return f"'<b>' || {expression} || '</b>'"


def _box(lines: list[str], last: str) -> str:
    """Return a tip's HTML from an expression for each line. A line that is NULL is left out."""
    shown = "".join(f"[% coalesce({line} || '<br>', '') %]" for line in lines)
    return _BOX.format(f"{shown}[% {last} %]")
