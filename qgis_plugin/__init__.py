"""The geokrig plugin for QGIS: a Processing provider that runs the command line."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    from .plugin import Plugin

    return Plugin(iface)
