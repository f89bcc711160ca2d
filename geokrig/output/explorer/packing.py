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
        self._deflated: list[bytes] = []
        self._size, self._checksum = 0, zlib.adler32(b"")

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

    def noise(self, name: str, values: np.ndarray) -> None:
        """Add random bytes. Looking for repeats in them would only waste time and room."""
        self._add(name, values.tobytes(), zlib.Z_RLE, raw=True)

    def texts(self, name: str, values: Iterable[str | float]) -> None:
        self._add(name, json.dumps(list(values), ensure_ascii=False).encode(errors="replace"))

    def encoded(self) -> str:
        """Return one zlib stream (RFC 1950) of all the columns, in base 64."""
        ending = b"\x03\x00" + self._checksum.to_bytes(4, "big")  # after an empty last block
        return base64.b64encode(b"".join([b"\x78\x9c", *self._deflated, ending])).decode()

    def _add(
        self, name: str, block: bytes, strategy: int = zlib.Z_DEFAULT_STRATEGY, **layout: Any
    ) -> None:
        self.index[name] = {"start": self._size, "size": len(block), **layout}
        deflater = zlib.compressobj(5, wbits=-zlib.MAX_WBITS, strategy=strategy)
        self._deflated.append(deflater.compress(block) + deflater.flush(zlib.Z_SYNC_FLUSH))
        self._size += len(block)
        self._checksum = zlib.adler32(block, self._checksum)
