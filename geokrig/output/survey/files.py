"""A survey as a summary, a CSV file, a workbook, or a styled layer of a GeoPackage."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from geokrig.columns.table import dwellings_name
from geokrig.output.counts.text import aligned_table, shortened
from geokrig.output.layers.tables import write_spreadsheet_csv, write_table
from geokrig.output.qgis.qml import Style, class_rules, save_styles
from geokrig.output.survey.plan import Survey
from geokrig.output.themes import PURPLE, graduated

SUFFIXES = (".csv", ".xlsx", ".gpkg")
VISITS, INTERVALS = "visits", "intervals"
PRINTED_ZONES = 12


def write_survey(path: Path, survey: Survey) -> None:
    decimals = dict.fromkeys(survey.visits, 2) | {"longitude": 6, "latitude": 6}
    survey = replace(survey, visits=survey.visits.round(decimals))
    table = survey.frame()
    if path.suffix.lower() == ".gpkg":
        write_table(path, table, VISITS, survey.visits.columns)
        write_table(path, survey.intervals, INTERVALS)
        classes = graduated("rank", table["rank"], PURPLE[:0:-1])
        rules = class_rules(classes, "", survey.view.say.code)[:-1]  # none lacks a rank
        style = Style(VISITS, survey.view.say("survey.title"), rules, "rank")
        save_styles(path, {VISITS: [style]}, {VISITS: _headings(survey, survey.visits)})
    elif path.suffix.lower() == ".xlsx":
        _write_workbook(path, survey)
    else:
        write_spreadsheet_csv(path, pd.DataFrame(table.drop(columns="geometry")), VISITS)


def _headings(survey: Survey, table: pd.DataFrame) -> dict[str, str]:
    words, found = survey.view.say.words, dict[str, str]()
    for section in ("zone_fields", "plot_fields", "building_fields", "worklist_fields"):
        found |= words[section]
    return {
        name: alias for name, alias in (found | words["survey_fields"]).items() if name in table
    }


def _write_workbook(path: Path, survey: Survey) -> None:
    from geokrig.output.layers import sheets  # slow to import

    view, say = survey.view, survey.view.say
    visits = pd.DataFrame(survey.visits.drop(columns="geometry"))
    visits["type"] = visits["type"].map(say.kind)
    formats = dict.fromkeys((*survey.theirs, "year", "building_row"), "General")
    formats |= dict.fromkeys(("longitude", "latitude"), "0.000000")
    formats |= {name: "#,##0.0" for name in (*visits, *survey.intervals) if "margin" in name}
    book = sheets.new_workbook(say("survey.title"))
    for key, ours, table in (
        (VISITS, visits, visits.join(survey.theirs)),
        (INTERVALS, survey.intervals, survey.intervals),
    ):
        heads = _headings(survey, ours)
        shown = formats | {dwellings_name(view.labels): "#,##0.0"} if key == VISITS else formats
        sheet = book.create_sheet(say(f"survey.{key}"))
        names = [heads.get(name, str(name)) for name in table]
        sheets.add_table(sheet, table, names, shown, 2 if key == VISITS else 1)
    notes: list[tuple[str, str | None]] = [
        (say("survey.title"), None),
        (say("survey.visits"), " ".join(_outcome(survey))),
        (say("survey.method"), say("survey.method_note")),
        (say("survey.next"), say("survey.next_note")),
        *view.facts.notes(view.cautions()),
    ]
    sheets.add_notes(book.create_sheet(say("worklist.notes")), notes)
    book.save(path)


def _outcome(survey: Survey) -> list[str]:
    """Return sentences on what was chosen, and on the territory's interval."""
    view, say, whole = survey.view, survey.view.say, survey.intervals.iloc[0]
    uncertified = (survey.visits["n_dwellings"] - survey.visits["n_certified"]).sum()
    return [
        say(
            "survey.for_zones" if survey.for_zones else "survey.for_territory",
            buildings=say.number(len(survey.visits)),
            dwellings=say.number(uncertified),
        ),
        *([say("count.where_note", condition=view.where) + "."] if view.where else []),
        say(
            "survey.margins",
            count=say.count(whole[dwellings_name(view.labels)]),
            before=say.count(whole["margin"]),
            after=say.count(whole["margin_after"]),
        ),
    ]


def summary(survey: Survey) -> list[str]:
    """Return the lines that the command prints: the outcome, and the zones that gain most."""
    say, zones, lines = survey.view.say, survey.intervals[1:], _outcome(survey)
    if len(zones):
        order = np.argsort((zones["margin_after"] - zones["margin"]).to_numpy(), kind="stable")
        shown = zones.iloc[order[:PRINTED_ZONES]]
        columns = {
            "visits": shown["visits"].map(say.number),
            "count": shown[dwellings_name(survey.view.labels)].map(say.count),
            "now": "± " + shown["margin"].map(say.count),
            "after": "± " + shown["margin_after"].map(say.count),
        }
        figures = [[say(f"survey.{key}"), *cells] for key, cells in columns.items()]
        lines += ["", aligned_table([[say("count.zone"), *shown["name"].map(shortened)]], figures)]
        if len(zones) > len(shown):
            lines.append(say("survey.other_zones", count=say.number(len(zones) - len(shown))))
    if unnamed := int((survey.visits["address"] == "").sum()):
        lines += ["", say("survey.unnamed", count=say.number(unnamed))]
    return [*lines, "", say("survey.next_note")]
