"""HTML built from pieces, in which every plain string is escaped."""

from collections.abc import Iterable, Sequence
from html import escape

from geokrig.colours import INK
from geokrig.output.themes import text_colour

_VOID = {"img", "input", "meta"}


class Html(str):
    """Markup that is already safe."""


def tag(name: str, /, *children: str, **attributes: str) -> Html:
    """Return an element. `tag("p.note")` has the class `note`; `http_equiv` is `http-equiv`."""
    name, *classes = name.split(".")
    if classes:
        attributes["class"] = " ".join(classes)
    listed = "".join(f' {key.replace("_", "-")}="{escape(v)}"' for key, v in attributes.items())
    if name in _VOID:
        return Html(f"<{name}{listed}>")
    inside = "".join(child if isinstance(child, Html) else escape(child) for child in children)
    return Html(f"<{name}{listed}>{inside}</{name}>")


def page(title: str, language: str, allowed: str, styles: str, body: Sequence[Html]) -> str:
    """Return a whole page, whose Content Security Policy forbids all but what is `allowed`."""
    policy = f"default-src 'none'; style-src 'unsafe-inline'; {allowed}"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("title", title),
        tag("style", Html(styles)),
    )
    return f"<!DOCTYPE html>\n{tag('html', head, tag('body', *body), lang=language)}\n"


def table(heads: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> Html:
    """Return a table whose first columns hold text, and the others figures."""

    def row(kind: str, cells: Sequence[str]) -> Html:
        kinds = [kind] * text_columns + [f"{kind}.figure"] * (len(cells) - text_columns)
        return tag("tr", *(tag(kind, cell) for kind, cell in zip(kinds, cells, strict=True)))

    body = tag("tbody", *(row("td", cells) for cells in rows))
    return tag("div.scroll", tag("table", tag("thead", row("th", heads)), body))


def chip(letter: str, colour: str, edge: float = 0) -> Html:
    """Return a label's letter on its colour, with an outline of weight `edge`, from 0 to 1."""
    style = f"background:{colour};color:{text_colour(colour)}"
    return tag("span.chip", letter, style=f"{style};box-shadow:inset 0 0 0 {1.6 * edge:g}px {INK}")


def bar(fraction: float, colour: str, text: str) -> Html:
    """Return a bar of a `fraction` of the longest possible, with its figure at the end."""
    style = f"width:{78 * fraction:.1f}%;background:{colour}"
    return tag("div.bar", tag("span.length", style=style), text)
