"""The map tips of a result, as HTML with QGIS expressions in it.

No tip sets one consumption beside a label. A label is a median, and depends on emissions and on a
dwelling's size too, so that a mean may well lie outside its limits.
"""

from collections.abc import Mapping
from html import escape
from string import Formatter

from geokrig.labels.letters import LETTERS
from geokrig.output.language import Language
from geokrig.output.qgis.qml import escaped, literal, quoted
from geokrig.output.themes import BASES, FEWEST_DWELLINGS, Palette, text_colour

# Builds with no WebKit show a tip in a clear box of 256 by 192 pixels, which only a body can paint.
_BOX = (
    '<body bgcolor="#ffffff" style="margin:0">'
    '<div style="font-family:sans-serif;font-size:11px;color:#1f2933;width:240px">{}</div></body>'
)
_TABLE = '<table style="font-size:10px;color:#1f2933" cellpadding="1" cellspacing="1">'


class _Phrases:
    """Builds expressions. One that takes in a NULL is NULL."""

    def __init__(self, names: Mapping[str, str], say: Language) -> None:
        self._names, self._say = names, say

    def __call__(self, key: str, **values: str) -> str:
        """The words at `key`, with an expression in each blank."""
        section, name = key.split(".")
        pieces = []
        for text, blank, _, _ in Formatter().parse(self._say.words[section][name]):
            pieces += [literal(escape(text, quote=False)), *([values[blank]] if blank else [])]
        return " || ".join(pieces)

    def column(self, name: str) -> str:
        return quoted(self._names.get(name, name))

    def number(self, name: str, decimals: int = 0) -> str:
        mark = literal(self._say("numbers.decimal"))
        return f"replace(to_string(round({self.column(name)}, {decimals})), '.', {mark})"

    def percent(self, name: str) -> str:
        """As in `Language.percent`, no chance is rounded into a certainty."""
        share = self.column(name)
        figure = (
            f"CASE WHEN {share} > 0 AND {share} < 0.005 THEN '&lt;1'"
            f" WHEN {share} >= 0.995 AND {share} < 1 THEN '&gt;99'"
            f" ELSE to_string(round(100 * {share})) END"
        )
        return f"{figure} || {literal(self._say('numbers.percent'))}"

    def span(self, stem: str) -> str:
        shown = self.percent if stem == "share_fg" else self.number
        return self("units.range", low=shown(f"{stem}_q05"), high=shown(f"{stem}_q95"))


def plot_tip(names: Mapping[str, str], palette: Palette, say: Language) -> str:
    tell = _Phrases(names, say)
    heading = [tell("tips.plot", plot=escaped("plot_id"))]
    if "address" in names:
        heading.insert(0, _bold(escaped(names["address"])))
    if "best_label" in names:
        bases = " ".join(
            f"WHEN {tell.column('basis')} = '{b}' THEN {tell(f'basis.{b}')}" for b in BASES
        )
        label = tell("tips.best_label", label=_bold(tell.column("best_label")))
        counts = {
            "dwellings": tell.number("n_dwellings", 1),
            "certified": tell.number("n_certified"),
        }
        known = [
            f"if({tell.column('n_dwellings')} < {FEWEST_DWELLINGS}, {tell('tips.unlived')},"
            f" {label} || ' · ' || CASE {bases} END)",
            tell("tips.dwellings", **counts),
            tell("tips.poor", poor=_bold(tell.number("fg_dwellings", 1))),
        ]
    else:
        observed = tell("tips.observed", count='"n_certs"', label='"obs_label"')
        known = [
            tell("tips.label", label=_bold('"label"')),
            f'if("n_certs" > 0, {observed}, {tell("tips.none")})',
        ]
    heads = "".join(
        f'<th bgcolor="{colour}" style="color:{text_colour(colour)}" width="30">{letter}</th>'
        for letter, colour in zip(LETTERS, palette.colours, strict=True)
    )
    cells = " || ".join(
        f"""'<td align="center">' || {tell.percent(f"p_{letter.lower()}")} || '</td>'"""
        for letter in LETTERS
    )
    chances = (
        f"""{tell("tips.next")} || '{_TABLE}<tr>{heads}"""
        f"""</tr><tr>' || {cells} || '</tr></table><div>'"""
        f""" || {tell("tips.consumption", range=tell.span("epc"))} || '<br>'"""
        f""" || {tell("tips.p_fg", share=_bold(tell.percent("p_fg")))} || '</div>'"""
    )
    missing = f"{tell('map.no_estimate')} || ' (' || {escaped('status')} || ')'"
    return _box([*heading, *known], f"coalesce({chances}, {missing})")


def zone_tip(names: Mapping[str, str], title: str | None, say: Language) -> str:
    tell = _Phrases(names, say)
    lines = [] if title is None else [_bold(escaped(title))]
    if "fg_dwellings" in names:
        poor, dwellings = _bold(tell.number("fg_dwellings")), tell.number("n_dwellings")
        lines.append(tell("tips.zone_poor", poor=poor, dwellings=dwellings))
        lines.append(tell("map.interval", range=tell.span("fg_dwellings")))
    lines.append(tell("tips.zone_share", share=_bold(tell.percent("share_fg"))))
    last = tell("map.interval", range=tell.span("share_fg"))
    return _box(lines, f"coalesce({last}, {tell('map.no_estimate')})")


def _bold(expression: str) -> str:
    return f"'<b>' || {expression} || '</b>'"


def _box(lines: list[str], last: str) -> str:
    """A line that is NULL is left out."""
    shown = "".join(f"[% coalesce({line} || '<br>', '') %]" for line in lines)
    return _BOX.format(f"{shown}[% {last} %]")
