"""Numbers and names written on a map, none over another. The first to come has the place."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from geokrig.colours import INK
from geokrig.output.maps.canvas import metres_in_a_point, size_in_points, visible
from geokrig.text import printable as spaced_out

# Sizes are in typographic points.
_PIN = 6.5
_LETTER_WIDTH = 0.6  # of the font's size
_HALO = [withStroke(linewidth=2.4, foreground="white")]
_BACKING = {"boxstyle": "round,pad=0.12", "fc": "white", "lw": 0, "alpha": 0.75}
_TURNS = np.radians([60, 120, 0, 180, -60, -120, 90, -90, 30, 150, -30, -150])


def printable(text: str, longest: int | None = None) -> str:
    """Return a user's text on one line, without the control characters that SVG forbids."""
    line = " ".join(spaced_out(text).split())
    return line if longest is None or len(line) <= longest else line[: longest - 1] + "…"


class Lettering:
    """Places labels on a map one by one, and leaves out any that would overlap an earlier one."""

    def __init__(self, axes: Axes) -> None:
        self._axes = axes
        self._origin, self._metres = visible(axes)[0], metres_in_a_point(axes)
        self._box = size_in_points(axes)
        # Occupied space, as discs of x, y and radius: at first the scale bar and the north arrow.
        bar = [(x, 12, 14) for x in np.arange(14, 0.22 * self._box[0] + 34, 14)]
        self._taken = np.array([*bar, (self._box[0] - 20, 16, 20)])

    def pins(self, places: np.ndarray) -> None:
        """Number the places from 1. Each number stands aside, so that its plot stays in sight."""
        spots = (places - self._origin) / self._metres
        shown = ((spots >= 0) & (spots <= self._box)).all(axis=1)
        self._taken = np.vstack([self._taken, np.c_[spots[shown], np.full(shown.sum(), 2)]])
        ways = np.c_[np.cos(_TURNS), np.sin(_TURNS)]
        for index in np.flatnonzero(shown):
            spot = spots[index]
            options = (spot + reach * way for reach in range(14, 80, 7) for way in ways)
            pin = next((at for at in options if self._take(at[None], _PIN + 1)), spot)
            (x, y), line = self._on_map(pin), self._on_map(np.array([spot, pin])).T
            self._axes.plot(*line, color=INK, lw=0.7, path_effects=_HALO, zorder=6)
            self._axes.plot(*places[index], "o", ms=3, color=INK, mec="white", mew=0.5, zorder=7)
            self._axes.plot(x, y, "o", ms=2 * _PIN, color="white", mec=INK, mew=1.3, zorder=8)
            style = {"color": INK, "size": 7, "weight": "bold", "zorder": 9}
            self._axes.text(x, y, str(index + 1), style, ha="center", va="center_baseline")

    def names(self, places: np.ndarray, names: Sequence[str], size: float, room: float = 0) -> None:
        """Write each name at its place, or just above or below. A name may have several lines."""
        for place, name in zip(places, names, strict=True):
            for shift in (0, 1, -1):
                at = place + np.array([0, shift * size * self._metres])
                if self.write(at, name, size, room=room, weight="bold", color=INK):
                    break

    def write(
        self,
        place: np.ndarray,
        text: str,
        size: float,
        angle: float = 0,
        room: float = 0,
        **style: Any,
    ) -> bool:
        """Write if there is a place for it, with `room` to spare; tell whether there was."""
        lines = text.split("\n")
        radius = 0.6 * size * len(lines)
        half = max(0, _LETTER_WIDTH * size * max(map(len, lines)) / 2 - radius / 2)
        along = np.linspace(-half, half, 2 + int(2 * half / size))[:, None]
        spot = (place - self._origin) / self._metres
        if not self._take(spot + along * (np.cos(angle), np.sin(angle)), radius, room):
            return False
        style |= {"size": size, "rotation": np.degrees(angle), "ha": "center", "va": "center"}
        self._axes.text(place[0], place[1], text, style, bbox=_BACKING, zorder=5)
        return True

    def _take(self, discs: np.ndarray, radius: float, room: float = 0) -> bool:
        """Reserve discs with these centres, and return True, if they are on the map and free."""
        if not ((discs >= radius) & (discs <= self._box - radius)).all():
            return False
        gaps = np.linalg.norm(discs[:, None] - self._taken[:, :2], axis=2) - self._taken[:, 2]
        if gaps.min() < radius + room:
            return False
        self._taken = np.vstack([self._taken, np.c_[discs, np.full(len(discs), radius)]])
        return True

    def _on_map(self, spots: np.ndarray) -> np.ndarray:
        return self._origin + spots * self._metres
