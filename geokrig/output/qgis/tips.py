"""The map tips of a result, as HTML with QGIS expressions in it.

A tip tells of the dwellings that are there. It sets no single consumption beside a label, which is
a median, and depends on emissions and on a dwelling's size too.
"""

from collections.abc import Callable, Mapping, Sequence
from html import escape
from string import Formatter

from geokrig.columns.table import (
    AMENDED,
    AMENDMENT_COUNTS,
    DWELLINGS,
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
    for each in (labels, *EACH_LABEL):
        if (count := values.get(dwellings_name(each))) and "n_dwellings" in values:
            values.setdefault(share_name(each), f"({count} / nullif({values['n_dwellings']}, 0))")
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
        f"(CASE WHEN {count} < {FEWEST_DWELLINGS} THEN NULL"
        f" WHEN {basis} <> 'estimated' THEN {basis}"
        f" WHEN {values.get('n_outside', 0)} > {count} / 2.0 THEN 'untested'"
        f" WHEN CASE {chances} END >= {HIGH_RELIABILITY} THEN 'high'"
        f" WHEN CASE {chances} END >= {MEDIUM_RELIABILITY} THEN 'medium'"
        f" WHEN {label} <> '' THEN 'low' END)"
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

    def has(self, name: str) -> bool:
        return name in self._values

    def words(self, name: str) -> str:
        """Return an expression for the words of a column's code, from the section of its name."""
        pairs = (f"'{code}', {self(f'{name}.{code}')}" for code in self._say.words[name])
        return f"map_get(map({', '.join(pairs)}), {self.column(name)})"

    def number(self, name: str) -> str:
        """Return an expression for a whole number, with its thousands set apart."""
        digits, mark = f"to_string(round({self.column(name)}))", self._say("numbers.thousands")
        return f"regexp_replace({digits}, '(?<=[0-9])(?=([0-9]{{3}})+$)', {literal(mark)})"

    def count(self, name: str) -> str:
        """Return an expression that formats dwellings as `Language.count` does."""
        value, mark = self.column(name), literal(self._say("numbers.decimal"))
        least, tenths = literal(escape(self._say.count(0.01))), f"round(10 * {value})"
        return (
            f"CASE WHEN {value} > 0 AND {value} < 0.05 THEN {least}"
            f" WHEN {value} < 9.95 AND round({value}, 9) % 1 <> 0"
            f" THEN floor({tenths} / 10) || {mark} || ({tenths} % 10)"
            f" ELSE {self.number(name)} END"
        )

    def percent(self, name: str) -> str:
        """Return an expression for a share as a percentage, never rounded to 0% or 100%."""
        share = self.column(name)
        figure = (
            f"CASE WHEN {share} > 0 AND {share} < 0.005 THEN '&lt;1'"
            f" WHEN {share} >= 0.995 AND {share} < 1 - 1e-9 THEN '&gt;99'"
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
    lines = (_dwelling_lines if "best_label" in names else _certificate_lines)(build, labels)
    missing = f'if("p_fg" IS NULL, {build("map.no_estimate")}, NULL)'
    if "best_label" in names:
        return _box([*heading, *lines, missing], _dwelling_shares(build, palette))
    return _box([*heading, *lines, missing], _by_label(build, palette, PROBABILITIES))


def building_tip(
    names: Mapping[str, str], palette: Palette, say: Language, labels: LabelSet
) -> str:
    """Return the buildings' map tip."""
    build = _Expressions(expressions(names, labels), say)
    plot = build("tips.plot", plot=escaped(names["plot_id"]))
    return _box([plot, *_dwelling_lines(build, labels)], _dwelling_shares(build, palette))


def _dwelling_lines(build: _Expressions, labels: LabelSet) -> list[str]:
    label = build("tips.best_label", label=_bold(build.column("best_label")))
    source = build.words("reliability" if build.has("reliability") else "basis")
    counts = {"dwellings": build.count("n_dwellings"), "certified": build.count("n_certified")}
    is_unlived = f"{build.column('n_dwellings')} < {FEWEST_DWELLINGS}"
    is_left_out = f"{build.column('basis')} = '{AMENDED}' AND {build.column('best_label')} IS NULL"
    return [
        f"CASE WHEN {is_left_out} THEN NULL WHEN {is_unlived} THEN {build('tips.unlived')}"
        f" ELSE {label} || ' · ' || {source} END",
        build("tips.dwellings", **counts),
        *_amendment_lines(build),
        build("tips.target", target=_bold(build.count(dwellings_name(labels)))),
    ]


def _amendment_lines(build: _Expressions) -> list[str]:
    return [
        f"if({build.column(name)} > 0, {build(f'tips.{name}', count=build.count(name))}, NULL)"
        for name in filter(build.has, AMENDMENT_COUNTS)
    ]


def _certificate_lines(build: _Expressions, labels: LabelSet) -> list[str]:
    """Return what one more certificate would show, which is all that a result of 1.0 knows."""
    observed = build("tips.observed", count='"n_certs"', label='"obs_label"')
    probability = probability_name(labels)
    return [
        f'if("n_certs" > 0, {observed}, {build("tips.none")})',
        build("tips.label", label=_bold('"label"')),
        build("tips.consumption", range=build.interval("epc", build.number)),
        build(f"tips.{probability}", share=_bold(build.percent(probability))),
    ]


def _dwelling_shares(build: _Expressions, palette: Palette) -> str:
    if not all(map(build.has, DWELLINGS)):
        return "NULL"
    shares = _by_label(build, palette, [share_name(label) for label in EACH_LABEL])
    return f"if({build.column('n_dwellings')} < {FEWEST_DWELLINGS}, NULL, {shares})"


def _by_label(build: _Expressions, palette: Palette, shares: Sequence[str]) -> str:
    """Return an expression for a table of seven shares, under the letters A to G."""
    heads = "".join(
        f'<th bgcolor="{colour}" style="color:{text_colour(colour)}" width="30">{letter}</th>'
        for letter, colour in zip(LETTERS, palette.colours, strict=True)
    )
    cells = (
        f"""'<td align="center" style="white-space:nowrap">' || {build.percent(name)} || '</td>'"""
        for name in shares
    )
    return f"'{_TABLE}<tr>{heads}</tr><tr>' || {' || '.join(cells)} || '</tr></table>'"


def zone_tip(names: Mapping[str, str], title: str | None, say: Language, labels: LabelSet) -> str:
    """Return the zones' map tip. `title` is the column that names them."""
    build = _Expressions(expressions(names, labels), say)
    lines = [] if title is None else [_bold(escaped(title))]
    count, share = dwellings_name(labels), area_share_name(labels)
    if build.has(count):
        target, dwellings = _bold(build.number(count)), build.number("n_dwellings")
        lines.append(build("tips.zone_target", target=target, dwellings=dwellings))
        if build.has(interval_names(count)[0]):
            lines.append(build("map.interval", range=build.interval(count, build.number)))
        lines += _amendment_lines(build)
        last = build("atlas.share", share=_bold(build.percent(share_name(labels))))
    elif build.has(share):
        lines.append(build("tips.zone_share", share=_bold(build.percent(share))))
        last = build("map.interval", range=build.interval(share, build.percent))
    else:
        last = "NULL"
    return _box(lines, f"coalesce({last}, {build('map.no_estimate')})")


def _bold(expression: str) -> str:
    return f"'<b>' || {expression} || '</b>'"


def _box(lines: list[str], last: str) -> str:
    """Return a tip's HTML from an expression for each line. A line that is NULL is left out."""
    shown = "".join(f"[% coalesce({line} || '<br>', '') %]" for line in lines)
    return _BOX.format(f"{shown}[% coalesce({last}, '') %]")
