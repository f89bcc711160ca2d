"""The report's sections on how far to trust it: the checks, the inputs and the limits."""

import pandas as pd

from geokrig.epc.validation.verdict import FAIR_COVERAGE
from geokrig.labels.letters import FG, LabelSet
from geokrig.output.facts import Facts
from geokrig.output.language import Language
from geokrig.output.report.html import Html, bar, table, tag

_METHODS = {"constant": "#9aa5b1", "period_means": "#9aa5b1", "geokrig": "#2f62a8"}
_MEASURES = ("accuracy", "within_one")


def verdict(facts: Facts) -> Html:
    sentence, grounds = facts.verdict()
    if facts.trusted:  # the scores are in the annex
        return tag("p.verdict", tag("b", sentence), " ", facts.say("verdict.useful_grounds"))
    return tag("p.verdict.weak", tag("b", sentence), " ", grounds or facts.say("verdict.untested"))


def method(say: Language) -> list[Html]:
    return [
        tag("h2", say("method.title")),
        *(tag("p", text) for text in say.words["method"]["text"]),
    ]


def checks(facts: Facts, labels: LabelSet) -> list[Html]:
    say, scores = facts.say, facts.scores()
    heading = tag("h2", say("checks.title"))
    found = tag("p", " ".join(facts.verdict()))
    if scores is None:
        lack = "checks.none" if facts.input_rows() else "checks.again"
        return [heading, found, tag("p", say(lack))]
    scores = scores.reindex(list(_METHODS)).dropna(subset="accuracy")
    longest = scores["rmse"].max() or 1.0
    rows = [
        [
            say(f"checks.{method}"),
            bar(row["rmse"] / longest, _METHODS[method], say.number(row["rmse"]))
            if pd.notna(row["rmse"])
            else "–",
            *(say.percent(row[measure]) for measure in _MEASURES),
        ]
        for method, row in scores.iterrows()
    ]
    heads = [say(f"checks.{key}") for key in ("method", "rmse", *_MEASURES)]
    ours = scores.loc["geokrig"]
    findings = []
    if pd.notna(ours["coverage_90"]):
        narrow = " " + say("checks.narrow") if ours["coverage_90"] < FAIR_COVERAGE else ""
        findings.append(say("checks.coverage", share=say.percent(ours["coverage_90"])) + narrow)
    if labels == FG and pd.notna(ours["fg_found"]):
        findings.append(say("checks.fg_found", share=say.percent(ours["fg_found"])))
    listed = tag("ul", *(tag("li", finding) for finding in findings))
    text = say("checks.text", count=say.number(facts.figure("check_plots")))
    return [heading, found, tag("p", text), table(heads, rows, 2), listed]


def inputs(facts: Facts, listed: pd.DataFrame | None, unestimated: int) -> list[Html]:
    """Tell what became of the inputs' rows. `listed` is the result's table `issues`."""
    say, counted = facts.say, ("read", "used", "set_aside")
    rows = [
        [say.term("sources", row["source"]), row["file"] or "–"]
        + [say.number(row[name]) for name in counted]
        for row in facts.input_rows()
    ]
    heads = [say(f"inputs.{key}") for key in ("source", "file", *counted)]
    pieces = [tag("h2", say("inputs.title"))]
    pieces.append(table(heads, rows, 2) if rows else tag("p", say("inputs.again")))

    listed = pd.DataFrame(columns=["source", "reason", "action"]) if listed is None else listed
    every, aside = listed[["source", "reason"]], listed["action"] == "set_aside"
    for title, issues in (("set_aside", every[aside]), ("repaired", every[~aside])):
        counts = issues.groupby(["source", "reason"]).size().reset_index(name="rows")
        counts = counts.sort_values(["source", "rows"], ascending=[True, False])
        rows = [
            [say.term("sources", source), say.term("reasons", reason), say.number(count)]
            for source, reason, count in counts.to_numpy()
        ]
        if rows:
            heads = [say(f"inputs.{key}") for key in ("source", "reason", "rows")]
            pieces += [tag("h3", say(f"inputs.{title}_title")), table(heads, rows, 2)]
    pieces.append(tag("p.note", say("inputs.details")))
    if unestimated:
        pieces.append(tag("p", say("inputs.unestimated", count=say.number(unestimated))))
    return pieces


def limits(say: Language) -> list[Html]:
    points = [tag("li", tag("b", lead), " ", text) for lead, text in say.words["limits"]["points"]]
    return [tag("h2", say("limits.title")), tag("ul", *points)]
