"""The engine's messages, reworded with the names of the dialog's parameters."""

from __future__ import annotations

import re

from .words import tr


def quoted(name: str) -> str:
    return tr("“{name}”", name=name)


class Rewording:
    def __init__(self) -> None:
        self._words = {
            "--column": tr("the field pickers"),
            "--addresses": quoted(tr("Addresses")),
            "--zones": quoted(tr("Zones")),
            "geokrig inspect": quoted(tr("Inspect inputs")),
            "geokrig predict": quoted(tr("Predict energy performance")),
            "geokrig validate": quoted(tr("Validate predictions")),
        }

    def say(self, engines: object, users: str) -> None:
        self._words[str(engines)] = users

    def say_crs(self, flag: str, layer: str) -> None:
        """A layer's CRS is no parameter: it is set on the layer."""
        self.say(flag, f"“{tr('Set Layer CRS')}” on {layer}")
        for verb in ("Give", "give"):  # before the CRS that the engine suggests
            self.say(f"{verb} {flag} EPSG", f"{verb} the layer {layer} the CRS EPSG")

    def __call__(self, message: str) -> str:
        message = re.sub(r" \(\w+= in Python\)", "", message)
        # Of a suggested command, only its communes can be typed into the dialog.
        message = re.sub(r"geokrig commune (.+?) -o .*", lambda m: m[1].replace(" ", ", "), message)
        # A command with an option is two names in a dialog.
        message = re.sub(r"`(geokrig \w+) (--[\w-]+)`", r"`\1` (\2)", message)
        known = "|".join(map(re.escape, sorted(self._words, key=len, reverse=True)))
        pattern = rf"['`]?(?<![\w-])({known})(?![\w-])['`]?"
        return re.sub(pattern, lambda m: self._words[m[1]], message)
