"""Every word that users read.

The dialogs are written in English, and `dialogs.fr.json` translates them. The words of maps are
the engine's: `en.toml` and `fr.toml` are links to its files, which the zip holds as JSON because
QGIS's Python may be too old to read TOML.
"""

from __future__ import annotations

import functools
import json
from pathlib import Path

FOLDER = Path(__file__).parent
# Saved models hold positions in this list, so new entries go at the end.
LANGUAGES = {"en": "English", "fr": "Français"}


@functools.cache
def qgis_language() -> str:
    """That of QGIS's own menus, which changes only when it restarts; else English."""
    try:
        from qgis.core import QgsApplication
    except ImportError:
        return "en"
    application = QgsApplication.instance()
    chosen = getattr(application, "translation", str)() or QgsApplication.locale()
    return chosen[:2] if chosen[:2] in LANGUAGES else "en"


@functools.cache
def _dialogs(code: str) -> dict[str, str]:
    path = FOLDER / f"dialogs.{code}.json"
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def tr(english: str, **values: object) -> str:
    """A text of the dialogs in QGIS's language, with its blanks filled."""
    return _dialogs(qgis_language()).get(english, english).format(**values)


@functools.cache
def engine_words(code: str) -> dict[str, dict[str, str]]:
    built = FOLDER / f"{code}.json"
    if built.exists():
        return json.loads(built.read_text(encoding="utf-8"))
    import tomllib

    return tomllib.loads((FOLDER / f"{code}.toml").read_text(encoding="utf-8"))
