"""Columns of numbers and text as one small block, which `unpack.js` reads back."""

import base64
import json
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


class Pack:
    """Named columns as one block of bytes, with an `index` of their places and encodings."""

    def __init__(self) -> None:
        self.index: dict[str, dict[str, Any]] = {}
        self._blocks: list[bytes] = []
        self._size = 0

    def numbers(self, name: str, values: ArrayLike, factor: int = 1, steps: bool = False) -> None:
        """Add numbers, rounded to multiples of 1 / `factor`.

        With `steps` they are delta-encoded, and none may be missing. They are then zigzag-encoded:
        a missing value is 0, and 0, −1, 1, −2… are 1, 2, 3, 4… All first bytes come first, then all
        second ones, which are mostly zeros that compress to nothing.
        """
        scaled = np.round(np.asarray(values, float) * factor)
        known = np.isfinite(scaled)
        whole = np.where(known, scaled, 0).clip(-(2**46), 2**46).astype(np.int64)
        whole = np.diff(whole, prepend=0) if steps else whole
        codes = np.where(known, np.where(whole < 0, -2 * whole, 2 * whole + 1), 0).astype("<u8")
        width = max(1, (int(codes.max(initial=0)).bit_length() + 7) // 8)
        planes = codes.view(np.uint8).reshape(-1, 8)[:, :width].T
        self._add(name, planes.tobytes(), width=width, factor=factor, steps=steps)

    def counts(self, name: str, values: np.ndarray) -> None:
        """Add whole numbers from 0 to 65,535, which the page reads where they lie, undecoded."""
        width = 1 if values.max(initial=0) < 256 else 2
        self._add(name, values.astype(f"<u{width}").tobytes(), width=width, raw=True)

    def texts(self, name: str, values: Iterable[str | float]) -> None:
        self._add(name, json.dumps(list(values), ensure_ascii=False).encode(errors="replace"))

    def encoded(self) -> str:
        return base64.b64encode(zlib.compress(b"".join(self._blocks), 5)).decode()

    def _add(self, name: str, block: bytes, **layout: Any) -> None:
        self.index[name] = {"start": self._size, "size": len(block), **layout}
        self._blocks.append(block)
        self._size += len(block)
