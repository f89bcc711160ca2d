"""The report's section on the traits of buildings that the estimates follow."""

import json
import re

from geokrig.epc.model.partial_dependence import Influence
from geokrig.output.facts import Facts
from geokrig.output.language import Language
from geokrig.output.report.html import Html, bar, table, tag
from geokrig.registers.names import ColumnNames

_LISTED, _SLIGHT = 8, 0.02
_CODE = re.compile(r"\w?[\d.]+\w?")


def _recorded(facts: Facts) -> list[Influence]:
    """Return what the stored model's estimates follow, the weightiest first."""
    listed = json.loads(facts.run.get("model", "{}")).get("influences", [])
    return [
        Influence(one["name"], one["share"], one["direction"], tuple(map(tuple, one["ends"])))
        for one in listed
    ]


def influences(facts: Facts) -> list[Html]:
    say, every = facts.say, _recorded(facts)
    shown = [each for each in every[:_LISTED] if each.share >= _SLIGHT]
    if not shown:
        return []

    def trait(each: Influence) -> str:
        if names := facts.column_names(each.name):
            return names.title_in(say.code)
        return say.words["traits"].get(each.name, each.name)

    rows = []
    for each in shown:
        names, ways = facts.column_names(each.name), say.words["influences"]
        direction = "category" if names and names.values is not None else each.direction
        way = ways.get(f"{each.name}_{direction}") or ways[direction]
        ends = [tag("div.note", _ends(each, direction, names, say))] if each.ends else []
        weight = bar(each.share / shown[0].share, "#2f62a8", say.percent(each.share))
        rows.append([tag("span", tag("b", f"{trait(each)}. "), way, *ends), weight])
    slight = ", ".join(map(trait, every[len(shown) :]))
    return [
        tag("h2", say("influences.title")),
        tag("p", say("influences.text")),
        table([say(f"influences.{key}") for key in ("trait", "weight")], rows, 2),
        *[tag("p.note", say("influences.slight", traits=slight))] * bool(slight),
    ]


def _ends(influence: Influence, direction: str, names: ColumnNames | None, say: Language) -> str:
    """Set two of a trait's values against each other. A code that has no name is not shown."""

    def in_words(value: str) -> str | None:
        if value == "?":
            return say("influences.unknown")
        if direction != "category":
            number = say.localised(f"{float(value):.0f}" if abs(float(value)) >= 20 else value)
            one, several = say.words["trait_values"].get(influence.name, ["{value}"] * 2)
            return (one if float(value) == 1 else several).format(value=number)
        name = names and names.value_in(value, say.code)
        return name or (None if _CODE.fullmatch(value) else value)

    first, second = (in_words(value) for value, _ in influence.ends)
    low, high = (say.number(consumption) for _, consumption in influence.ends)
    key = "ends" if direction != "category" else "kinds" if first and second else "span"
    return say(f"influences.{key}", first=first, second=second, low=low, high=high)
