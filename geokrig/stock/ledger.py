"""What became of each row of an input."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geokrig.files.values import TEXT

COLUMNS = ["source", "row", "action", "reason", "detail"]


@dataclass
class Ledger:
    """Records which rows of an input were set aside, repaired or imputed, and why.

    A row is set aside at most once, for the first reason found.
    """

    source: str
    rows: np.ndarray  # the row numbers that the user sees
    reasons: np.ndarray  # why each row is set aside, or ""
    kept: np.ndarray
    entries: list[pd.DataFrame] = field(default_factory=list)  # indexed by position

    @classmethod
    def open(cls, source: str, rows: np.ndarray) -> "Ledger":
        return cls(source, rows, np.full(len(rows), "", object), np.ones(len(rows), bool))

    def copy(self) -> "Ledger":
        return Ledger(
            self.source, self.rows, self.reasons.copy(), self.kept.copy(), [*self.entries]
        )

    def take(self, positions: np.ndarray) -> "Ledger":
        """The ledger of some rows, given in ascending order."""
        place = np.full(len(self.rows), -1)
        place[positions] = np.arange(len(positions))
        entries = [entry.set_axis(place[entry.index]) for entry in self.entries]
        entries = [entry[entry.index >= 0] for entry in entries]
        return Ledger(
            self.source,
            self.rows[positions],
            self.reasons[positions],
            self.kept[positions],
            entries,
        )

    def note(
        self,
        where: np.ndarray,
        action: str,
        reason: str,
        detail: str,
        values: np.ndarray | pd.Series | None = None,
    ) -> None:
        """Record the kept rows of a mask. Each row's value takes the place of {} in `detail`."""
        positions = np.flatnonzero(where & self.kept)
        if not len(positions):
            return
        first = np.zeros(len(positions), np.int64)
        words = {"action": action, "reason": reason, "detail": detail}
        entry = {name: pd.array([word], TEXT).take(first) for name, word in words.items()}
        if values is not None:
            codes, shown = np.arange(len(positions)), pd.Series(values).iloc[positions]
            if pd.api.types.is_numeric_dtype(shown):  # which are slow to write, and often repeat
                codes, distinct = pd.factorize(shown, use_na_sentinel=False)
                shown = pd.Series(distinct)
            shown = shown.astype(TEXT).fillna("").str.slice(0, 120)
            before, after = detail.split("{}")
            entry["detail"] = (before + shown.str.removesuffix(".0") + after).array.take(codes)
        self.entries.append(pd.DataFrame(entry, index=positions))

    def set_aside(
        self,
        where: np.ndarray,
        reason: str,
        detail: str,
        values: np.ndarray | pd.Series | None = None,
    ) -> None:
        self.note(where, "set_aside", reason, detail, values)
        self.reasons[where & self.kept] = reason
        self.kept &= ~where

    def issues(self) -> pd.DataFrame:
        """Return the records as a table, without the repairs of rows that were later set aside."""
        empty = pd.DataFrame(columns=COLUMNS[2:], index=np.zeros(0, int), dtype=TEXT)
        table = pd.concat([empty, *self.entries]).sort_index(kind="stable")
        table = table[self.kept[table.index] | (table["action"] == "set_aside").to_numpy(bool)]
        return table.assign(source=self.source, row=self.rows[table.index])[COLUMNS]


def all_issues(ledgers: Sequence[Ledger]) -> pd.DataFrame:
    table = pd.concat([ledger.issues() for ledger in ledgers], ignore_index=True)
    return table.astype({name: np.int64 if name == "row" else str for name in COLUMNS})


def in_order(issues: pd.DataFrame) -> pd.DataFrame:
    """Sort issues by source and row, as one pass over the inputs would list them."""
    return issues.sort_values(["source", "row"], kind="stable", ignore_index=True)
