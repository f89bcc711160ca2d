"""Small offline HTML pages, for Processing's results viewer."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from .words import qgis_language

STYLE = """
body { font: 15px/1.5 sans-serif; color: #1f2933; max-width: 72em; margin: 2em }
pre { white-space: pre-wrap }
table { border-collapse: collapse }
th, td { padding: .3em .8em; border-bottom: 1px solid #cbd2d9; text-align: right }
th:first-child { text-align: left }
tbody th { font-weight: normal }
"""


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def cells(tag: str, texts: Sequence[str]) -> str:
        return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)

    body = "".join(f"<tr>{cells('th', row[:1])}{cells('td', row[1:])}</tr>" for row in rows)
    return f"<table><thead><tr>{cells('th', header)}</tr></thead><tbody>{body}</tbody></table>"


def write_page(path: Path, title: str, body: str) -> None:
    """Write an HTML page. `body` is HTML, so the caller escapes what goes into it."""
    path.write_text(
        f'<!DOCTYPE html><html lang="{qgis_language()}"><head><meta charset="utf-8">'
        f"<title>{escape(title)}</title>"
        f"<style>{STYLE}</style></head><body><h1>{escape(title)}</h1>{body}</body></html>\n",
        encoding="utf-8",
    )
