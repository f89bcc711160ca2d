"""A result at a glance: in one line, and as HTML for a notebook."""

from html import escape

from geokrig.columns.table import dwellings_name, interval_names
from geokrig.errors import held_warnings
from geokrig.labels.letters import EACH_LABEL, FG
from geokrig.output.counts import words
from geokrig.output.counts.table import answer
from geokrig.output.counts.text import territory_lines
from geokrig.output.facts import Facts
from geokrig.output.result import StoredResult
from geokrig.output.themes import text_colour


def headline(result: StoredResult) -> str:
    """Return the numbers of plots, zones and dwellings, from the totals that are stored."""
    run, name = result.run, dwellings_name(FG)
    parts = [f"{len(result.plots):,} plots"]
    if result.zones is not None:
        parts.append(f"{len(result.zones):,} zones")
    if name in run:
        parts += [
            f"{float(run['n_dwellings']):,.0f} dwellings",
            f"{float(run[name]):,.0f} in F or G",
        ]
    if set(ends := interval_names(name)) <= set(run):
        parts[-1] += " (90% interval {:,.0f} to {:,.0f})".format(*(float(run[n]) for n in ends))
    return ", ".join(parts)


def as_html(result: StoredResult) -> str:
    """Return a bar of the labels' shares, the territory's figures, and their notes."""
    facts = Facts.of(result.run, result.scale)
    with held_warnings() as limits:
        found = answer(result, [facts.labels])
    say, figures, colours = facts.say, found.figures.iloc[0], facts.palette.colours
    bar = "".join(
        f'<span style="flex:{count:.3f} 1 0;overflow:hidden;background:{colour};'
        f'color:{text_colour(colour)}">{label.letters}</span>'
        for label, colour in zip(EACH_LABEL, colours, strict=True)
        if (count := figures[dwellings_name(label)]) > 0
    )
    lines = territory_lines(found, say)
    shown = [at for at in range(len(lines[0])) if any(line[at] for line in lines[1:])]
    rows = "".join(
        "<tr>" + "".join(_cell(line[at], line is lines[0], at == 0) for at in shown) + "</tr>"
        for line in lines
    )
    notes = [facts.verdict()[0], *limits, *(text for _, text in words.notes(found, say))]
    return (
        f'<div style="max-width:48em"><strong>{escape(facts.title or say("count.title"))}</strong>'
        '<div style="display:flex;margin:.5em 0;text-align:center;font-weight:bold">'
        f"{bar}</div>"
        f"<table>{rows}</table><small>{escape(' '.join(notes))}</small></div>"
    )


def _cell(text: str, is_heading: bool, is_name: bool) -> str:
    tag, side = "th" if is_heading or is_name else "td", "left" if is_name else "right"
    return f'<{tag} style="text-align:{side}">{escape(text)}</{tag}>'
