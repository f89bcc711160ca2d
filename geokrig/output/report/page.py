"""One offline HTML page about a result, for a reader who is no statistician.

It opens on one printed page for an elected official, and ends with an annex on the method.
"""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

import pandas as pd

from geokrig.output.facts import Facts
from geokrig.output.report import counts, priorities, trust
from geokrig.output.report.figures import Figures
from geokrig.output.report.html import Html, page, tag
from geokrig.output.report.influences import influences
from geokrig.output.report.summary import first_page
from geokrig.output.view import View

_ANNEX_THEMES = ("reliability", "consumption", "uncertainty")


def write_report(path: Path, view: View, issues: pd.DataFrame | None) -> None:
    say, facts, figures = view.say, view.facts, Figures(view)
    # A map cannot be cut by a page. So the large ones come first, where pages begin, and the
    # others last, so that the credits are never alone on a page.
    findings = [
        priorities.first_plots(view, figures),
        counts.by_zone(view, figures),
        counts.by_label(view),
        counts.by_kind(view),
        counts.energy(view),
        counts.zones_in_full(view),
    ]
    annex = [
        [*trust.method(say), *(tag("p", note) for note in view.facts.imputation_notes())],
        trust.checks(facts, view.labels),
        counts.sampling(view),
        priorities.trial(view),
        influences(facts),
        trust.inputs(facts, issues, view.plots["label"].isna().sum()),
        *(
            [tag("h2", say(f"titles.{theme}")), figures.theme(theme)]
            for theme in _ANNEX_THEMES
            if theme in view.themes
        ),
    ]
    write_page(path, facts, first_page(view, figures.theme(view.themes[0])), findings, annex)


def write_page(
    path: Path,
    facts: Facts,
    first: Html,
    findings: Sequence[Sequence[Html]],
    annex: Sequence[Sequence[Html]],
) -> None:
    """Write a report from its first page and its sections, less the empty ones.

    The annex gains the limits after its first section, and ends with the credits.
    """
    say = facts.say
    credits = ". ".join([*facts.provenance(), *facts.credits()]) + say("report.method")
    annex = [*annex[:1], trust.limits(say), *annex[1:]]
    heading = tag("h1", say("report.annex"))
    body = [
        first,
        tag("main", *_sections(findings)),
        tag("aside", heading, *_sections(annex), tag("footer", credits), id="annex"),
    ]
    styles = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    html = page(facts.title or say("report.title"), say.code, "img-src data:", styles, body)
    path.write_text(html, encoding="utf-8", errors="replace")


def _sections(sections: Sequence[Sequence[Html]]) -> list[Html]:
    return [tag("section", *section) for section in sections if section]
