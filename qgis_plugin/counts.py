"""Read the figures that `geokrig count` wrote as CSV."""

from __future__ import annotations

import csv
from contextlib import suppress
from pathlib import Path


def read_counts(table: Path) -> list[dict[str, float]]:
    """Return the numbers of each row, by column. Empty cells and texts are left out."""
    with table.open(encoding="utf-8-sig", newline="") as file:
        return [_numbers(row) for row in csv.DictReader(file)]


def _numbers(row: dict[str, str]) -> dict[str, float]:
    numbers = {}
    for name, cell in row.items():
        with suppress(ValueError):
            numbers[name] = float(cell)
    return numbers
