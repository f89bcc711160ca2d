"""How an EPC result looks in QGIS: its styles and field aliases."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from geokrig.columns.clashes import zone_names
from geokrig.labels.letters import LETTERS, LabelSet
from geokrig.output import themes
from geokrig.output.language import Language, load_language
from geokrig.output.qgis.qml import Rule, Style, class_rules, quoted, save_styles
from geokrig.output.qgis.tips import plot_tip, zone_tip
from geokrig.output.themes import PALETTES, Palette


def style_result(
    path: Path,
    names: Mapping[str, str],
    sample: pd.DataFrame,
    zones: pd.DataFrame | None,
    run: Mapping[str, str],
    labels: LabelSet,
) -> None:
    """Store the styles, field aliases and map tips of a result in its GeoPackage.

    `names` maps geokrig's columns to their names in the plots. A `sample` of the plots sets the
    class limits, and `labels` are the target labels.
    """
    say, palette = (
        load_language(run.get("language", "en")),
        PALETTES[run.get("palette", "standard")],
    )
    layers = {"plots": _plot_styles(names, sample, palette, say, labels)}
    aliases = {"plots": {found: say(f"plot_fields.{name}") for name, found in names.items()}}
    tips = {"plots": plot_tip(names, palette, say, labels)}
    if zones is not None:
        ours, title = zone_names(zones.columns), run.get("zone_names")
        layers["zones"] = _zone_styles(ours, zones, title, say, labels)
        aliases["zones"] = {found: say(f"zone_fields.{name}") for name, found in ours.items()}
        tips["zones"] = zone_tip(ours, title, say, labels)
    save_styles(path, layers, aliases, tips)


def _plot_styles(
    names: Mapping[str, str],
    sample: pd.DataFrame,
    palette: Palette,
    say: Language,
    labels: LabelSet,
) -> list[Style]:
    observed = Rule(say("map.observed"), '"n_certs" > 0', None)
    rules = {}
    for theme in themes.available(names, labels):
        column = names[themes.plot_themes(labels)[theme]]
        if theme == "best_label":
            rules[theme] = _best_label(names, palette, say)
        elif theme == "label":
            none = Rule(say("map.no_estimate"), '"label" IS NULL', themes.NO_ESTIMATE)
            rules[theme] = [*_letters(column, palette), none, observed]
        else:
            classes = replace(themes.theme_classes(theme, sample, labels), column=column)
            unit = "kWh/m²" if theme in themes.CONSUMPTION_THEMES else ""
            rules[theme] = [*class_rules(classes, unit, say.code), observed]
    if "best_label" in rules:
        rules["best_label_colour_blind"] = _best_label(names, PALETTES["colour-blind"], say)
    return [Style(name, say(f"layers.{name}"), listed) for name, listed in rules.items()]


def _letters(column: str, palette: Palette, also: str = "") -> list[Rule]:
    return [
        Rule(letter, f"{quoted(column)} = '{letter}'{also}", colour)
        for letter, colour in zip(LETTERS, palette.colours, strict=True)
    ]


def _best_label(names: Mapping[str, str], palette: Palette, say: Language) -> list[Rule]:
    label, basis, count = (quoted(names[name]) for name in ("best_label", "basis", "n_dwellings"))
    inhabited = f" AND {count} >= {themes.FEWEST_DWELLINGS}"
    overlays = [
        Rule(say(f"basis.{name}"), f"{basis} = '{name}'{inhabited}", None, (tint, edge))
        for name, tint, edge in zip(themes.BASES, palette.tints, palette.edges, strict=True)
    ]
    empty = f"{label} IS NULL OR {count} < {themes.FEWEST_DWELLINGS}"
    none = Rule(say("map.no_dwelling"), empty, themes.NO_ESTIMATE)
    return [*_letters(names["best_label"], palette, inhabited), none, *overlays]


def _zone_styles(
    names: Mapping[str, str],
    zones: pd.DataFrame,
    title: str | None,
    say: Language,
    labels: LabelSet,
) -> list[Style]:
    styles = []
    for theme in themes.available_for_zones(names, labels):
        column = themes.zone_themes(labels)[theme]
        classes = themes.zone_classes(names.get(column, column), zones, labels)
        rules = class_rules(classes, language=say.code)
        styles.append(Style(theme, say(f"layers.{theme}"), rules, title))
    return styles
