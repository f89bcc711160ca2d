"""How an EPC result looks in QGIS: its styles and field aliases."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from geokrig.columns.clashes import building_names, zone_names
from geokrig.columns.table import AMENDED, DWELLINGS, dwellings_name, share_name
from geokrig.labels.letters import FG, LETTERS, LabelSet
from geokrig.output import themes
from geokrig.output.language import Language, load_language
from geokrig.output.qgis.qml import (
    Codes,
    Rule,
    Style,
    class_rules,
    field_names,
    quoted,
    save_styles,
)
from geokrig.output.qgis.tips import building_tip, expressions, plot_tip, zone_tip
from geokrig.output.run import target_labels
from geokrig.output.themes import PALETTES, Palette


def style_result(
    path: Path,
    names: Mapping[str, str],
    sample: pd.DataFrame,
    zones: pd.DataFrame | None,
    run: Mapping[str, str],
) -> None:
    """Store the styles, field aliases and map tips of a result in its GeoPackage.

    `names` maps geokrig's columns to their names in the plots, and a `sample` of those sets the
    class limits. The styles of the result's target labels come first, and those of F and G stay.
    """
    labels, palette = target_labels(run), PALETTES[run.get("palette", "standard")]
    words = {each: load_language(run.get("language", "en"), each) for each in (labels, FG)}
    say, columns = words[labels], {"plot": names}
    is_amended = "n_amended" in run
    layers = {"plots": _plot_styles(names, sample, palette, words, is_amended)}
    tips = {"plots": plot_tip(names, palette, say, labels)}
    if ours := building_names(field_names(path, "buildings")):
        layers["buildings"] = _plot_styles(ours, sample, palette, words, is_amended)
        columns["building"], tips["buildings"] = ours, building_tip(ours, palette, say, labels)
    if zones is not None:
        ours, title = zone_names(zones.columns), run.get("zone_names")
        layers["zones"] = _zone_styles(ours, zones, title, words)
        columns["zone"], tips["zones"] = ours, zone_tip(ours, title, say, labels)
    aliases = {
        f"{kind}s": {found: say(f"{kind}_fields.{name}") for name, found in ours.items()}
        for kind, ours in columns.items()
    }
    codes = {f"{kind}s": _code_words(ours, say) for kind, ours in columns.items()}
    save_styles(path, layers, aliases, tips, codes)


def _code_words(names: Mapping[str, str], say: Language) -> Codes:
    words = {
        "status": say.words["reasons"] | say.words["statuses"],
        "basis": say.words["basis"],
        "type": {kind: say.kind(kind) for kind in ("house", "flat")},
    }
    return {names[column]: texts for column, texts in words.items() if column in names}


def _plot_styles(
    names: Mapping[str, str],
    sample: pd.DataFrame,
    palette: Palette,
    words: Mapping[LabelSet, Language],
    is_amended: bool,
) -> list[Style]:
    """Return the styles that the columns of the plots, or of the buildings, allow."""
    styles = {}
    for labels, say in words.items():
        values = expressions(names, labels)
        certified, amended = '"n_certs" > 0', []
        if is_amended:
            certified += f" AND {values['basis']} <> '{AMENDED}'"
            changed = f"{values['basis']} = '{AMENDED}'"
            amended = [Rule(say("map.amended"), changed, None, is_diamond=True)]
        observed = [Rule(say("map.observed"), certified, None)] * ("n_certs" in names)
        for theme in themes.possible(themes.plot_themes(labels), values):
            if theme == "best_label":
                rules = _best_label(names, palette, say)
            elif theme == "reliability":
                rules = _reliability(values[theme], say, is_amended)
            elif theme == "label":
                none = Rule(say("map.no_estimate"), '"label" IS NULL', themes.NO_ESTIMATE)
                rules = [*_letters(names[theme], palette), none, *observed]
            else:
                classes = themes.theme_classes(theme, sample, labels)
                unit = "kWh/m²" if theme in themes.CONSUMPTION_THEMES else ""
                rules = class_rules(classes, unit, say.code, values[classes.column])
                if classes.column == share_name(labels):
                    rules = _where_lived_in(rules, names, say)
                rules += observed
            styles[theme] = Style(theme, say(f"layers.{theme}"), rules + amended)
    if "best_label" in styles:
        name, rules = "best_label_colour_blind", _best_label(names, PALETTES["colour-blind"], say)
        styles[name] = Style(name, say(f"layers.{name}"), rules + amended)
    return list(styles.values())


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
        if name != AMENDED
    ]
    empty = f"{label} IS NULL OR {count} < {themes.FEWEST_DWELLINGS}"
    none = Rule(say("map.no_dwelling"), empty, themes.NO_ESTIMATE)
    return [*_letters(names["best_label"], palette, inhabited), none, *overlays]


def _where_lived_in(rules: list[Rule], names: Mapping[str, str], say: Language) -> list[Rule]:
    """Make the last of some classes, that of no estimate, take the plots with no dwelling too."""
    count, least = quoted(names["n_dwellings"]), themes.FEWEST_DWELLINGS
    *classes, missing = rules
    return [
        *(replace(rule, filter=f"{rule.filter} AND {count} >= {least}") for rule in classes),
        Rule(say("map.no_dwelling"), f"{missing.filter} OR {count} < {least}", missing.colour),
    ]


def _reliability(value: str, say: Language, is_amended: bool) -> list[Rule]:
    rules = [
        Rule(say(f"reliability.{name}"), f"{value} = '{name}'", colour)
        for name, colour in zip(themes.RELIABILITIES, themes.RELIABILITY_COLOURS, strict=True)
        if name != AMENDED or is_amended
    ]
    return [*rules, Rule(say("map.no_dwelling"), f"{value} IS NULL", themes.NO_ESTIMATE)]


def _zone_styles(
    names: Mapping[str, str],
    zones: pd.DataFrame,
    title: str | None,
    words: Mapping[LabelSet, Language],
) -> list[Style]:
    styles, figures = [], pd.DataFrame({name: zones[found] for name, found in names.items()})
    for labels, say in words.items():
        values = expressions(names, labels)
        if (count := dwellings_name(labels)) in values and count not in figures:
            figures[count] = labels.total(figures[list(DWELLINGS)].astype(float))
        for theme in themes.possible(themes.zone_themes(labels), values):
            classes = themes.zone_classes(themes.zone_themes(labels)[theme], figures, labels)
            rules = class_rules(classes, language=say.code, value=values[classes.column])
            styles.append(Style(theme, say(f"layers.{theme}"), rules, title))
    return styles
