"""The report's sections on the worklist: its first plots, and the test of its order."""

from geokrig.columns.table import certified_name
from geokrig.labels.letters import LETTERS
from geokrig.output.report.figures import Figures
from geokrig.output.report.html import Html, chip, table, tag
from geokrig.output.view import View
from geokrig.output.view.tables import plot_table, reach_table, trial_table

_LISTED_PLOTS = 20


def first_plots(view: View, figures: Figures) -> list[Html]:
    """Map the target labels, with the first plots of the worklist numbered and listed."""
    say, top = view.say, view.listed()[:_LISTED_PLOTS]
    colours = dict(zip(LETTERS, view.palette.colours, strict=True))
    texts = ["rank", "place", *["zone"] * (view.zones is not None)]
    split = ["target_certified"] * (certified_name(view.labels) in view.plots)
    figured = ["size", "certified", "target", *split, "label"]
    heads, rows = plot_table(view, view.plots.iloc[top], texts + figured)
    for cells, row in zip(rows, top, strict=True):
        plot = view.plots["plot_id"][row]
        is_named_by_id = view.place(row) == say("tips.plot", plot=plot)
        cells[0], cells[-1] = tag("span.pin", cells[0]), chip(cells[-1], colours[cells[-1]])
        cells[1] = tag("span", cells[1], *[tag("div.id", plot)] * (not is_named_by_id))
    pieces = [tag("h2", say(f"titles.{view.target_theme}")), figures.theme(view.target_theme, top)]
    if not rows:
        return pieces
    return [
        *pieces,
        tag("h3", say("priorities.title", count=len(top))),
        tag("p", view.facts.advised(say("priorities.text"), "worklist")),
        table(heads, rows, len(texts)),
        tag("h3", say("reach.title")),
        table(*reach_table(view)),
    ]


def trial(view: View) -> list[Html]:
    """Tell how the worklist's order did on hidden certificates."""
    (heads, rows), text = trial_table(view)
    heading = tag("h2", view.say("reach.trial_title"))
    return [heading, tag("p", text), *[table(heads, rows)] * bool(rows)]
