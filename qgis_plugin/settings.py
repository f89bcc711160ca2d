"""The plugin's own files, and its one setting."""

from __future__ import annotations

import configparser
import os
from pathlib import Path

from qgis.core import QgsApplication, QgsSettings

from .engine.locate import Installation
from .engine.system import engine_folders

FOLDER = Path(__file__).parent
ICON = str(FOLDER / "icon.svg")
ENGINE_KEY = "geokrig/engine"
ENGINE_VARIABLE = "GEOKRIG_ENGINE"


def plugin_version() -> str:
    metadata = configparser.ConfigParser(interpolation=None)
    metadata.read(FOLDER / "metadata.txt", encoding="utf-8")
    return metadata["general"]["version"]


def wheel() -> Path:
    return FOLDER / "wheel" / f"geokrig-{plugin_version()}-py3-none-any.whl"


def private_folders() -> list[Path]:
    """Where the engine is built, then where an earlier version built it."""
    return engine_folders(Path(QgsApplication.qgisSettingsDirPath()))


def private_folder() -> Path:
    return private_folders()[0]


def existing_engine() -> str:
    """The installation that the user pointed to, or "" for the private one."""
    return os.environ.get(ENGINE_VARIABLE) or QgsSettings().value(ENGINE_KEY, "", type=str)


def set_existing_engine(path: str) -> None:
    QgsSettings().setValue(ENGINE_KEY, path)


def installation() -> Installation:
    existing = existing_engine()
    if existing:
        return Installation(Path(existing).expanduser(), private=False)
    built = next(filter(Path.is_dir, private_folders()), private_folder())
    return Installation(built, private=True)
