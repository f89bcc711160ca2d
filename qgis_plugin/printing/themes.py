"""A theme of any set of labels. A result stores the styles of its own set, and of F and G."""

from __future__ import annotations

from qgis.core import (
    QgsRuleBasedRenderer,
    QgsSymbolLayerUtils,
    QgsVectorLayer,
    QgsVectorLayerUtils,
)

from ..labels import FG, LabelSet
from ..result_file import ResultFile, figure_expression
from ..words.maps import Language

CLASSES = 6


def same_theme(theme: str, of: LabelSet, wanted: LabelSet) -> str:
    """Return the name that a theme of one set has for another: `p_efg` for `p_fg`."""
    return dict(zip(of.themes(), wanted.themes()))[theme]


def can_draw(result: ResultFile, theme: str, labels: LabelSet) -> bool:
    if theme == labels.area_share and labels != FG:
        return False  # the zones have no living area by label
    return result.has_theme(same_theme(theme, labels, FG), labels.themes()[theme])


def themed_layer(
    result: ResultFile, theme: str, say: Language, title: str, subset: str
) -> QgsVectorLayer:
    """Return a layer in a theme of the labels that `say` speaks of, with its legend in `say`."""
    labels, table = say.labels, say.labels.themes()[theme]
    stored = theme if result.has_theme(theme, table) else same_theme(theme, labels, FG)
    layer = result.themed(table, stored, title, subset)
    root = layer.renderer().rootRule()
    for rule in root.children():
        rule.setLabel(say.legend_entry(rule.label(), result.language))
    if stored != theme:
        old, new = figure_expression(layer, FG, stored), figure_expression(layer, labels, theme)
        for rule in root.children():
            rule.setFilterExpression(rule.filterExpression().replace(old, new))
        if theme != labels.dwellings:  # whose classes suit any set
            _reclassify(layer, new, say, is_share=theme != labels.zone_dwellings)
    return layer


def _reclassify(layer: QgsVectorLayer, value: str, say: Language, is_share: bool) -> None:
    """Give a figure classes of a round width over its own range, in the style's colours."""
    root = layer.renderer().rootRule()
    ranges = (f"{value} <", f"{value} >")
    stale = [rule for rule in root.children() if rule.filterExpression().startswith(ranges)]
    symbols = [rule.symbol().clone() for rule in stale]
    for rule in stale:
        root.removeChild(rule)

    factor, unit = (100, say("numbers.percent")) if is_share else (1, "")
    values = [factor * each for each in QgsVectorLayerUtils.getDoubleValues(layer, value)[0]]
    low, high = min(values, default=0), max(values, default=0)
    breaks = [
        edge for edge in QgsSymbolLayerUtils.prettyBreaks(low, high, CLASSES) if low < edge < high
    ]
    breaks = breaks[:: 1 + len(breaks) // len(symbols)] or [round(high)]
    edges = [f"{edge:.10g}".replace(".", say("numbers.decimal")) for edge in breaks]
    names = [f"< {edges[0]}", *map(" – ".join, zip(edges, edges[1:])), f"≥ {edges[-1]}"]
    lower = [[], *([f"{value} >= {edge / factor}"] for edge in breaks)]
    upper = [*([f"{value} < {edge / factor}"] for edge in breaks), []]
    for position, name in enumerate(names):
        symbol = symbols[round(position * (len(symbols) - 1) / len(breaks))].clone()
        condition = " AND ".join(lower[position] + upper[position])
        rule = QgsRuleBasedRenderer.Rule(symbol, filterExp=condition, label=name + unit)
        root.insertChild(position, rule)
