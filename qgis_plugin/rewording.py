"""The engine's messages, reworded with the names of the dialog's parameters."""

from __future__ import annotations

import re

from .words import tr


class Rewording:
    def __init__(self) -> None:
        self._words = {
            "--column": "the field pickers",
            "geokrig inspect": f"“{tr('Inspect inputs')}”",
            "geokrig predict": f"“{tr('Predict energy performance')}”",
            "geokrig validate": f"“{tr('Validate predictions')}”",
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
        known = "|".join(map(re.escape, sorted(self._words, key=len, reverse=True)))
        pattern = rf"['`]?(?<![\w-])({known})(?![\w-])['`]?"
        return re.sub(pattern, lambda m: self._words[m[1]], message)
