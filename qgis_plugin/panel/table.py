"""The figures of one count, as a table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Callable

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from ..columns import (
    CO2,
    FINAL_ENERGY,
    LETTERS,
    N_AMENDED,
    N_CERTIFIED,
    N_DWELLINGS,
    N_EXCLUDED,
    PRIMARY_ENERGY,
    interval_names,
)
from ..labels import LabelSet
from ..words import qgis_language, tr
from ..words.maps import Language

HEADS = ("", tr("Estimate"), tr("90% interval"))
ENERGY = {
    PRIMARY_ENERGY: tr("Primary energy (MWh)"),
    FINAL_ENERGY: tr("Final energy (MWh)"),
    CO2: tr("Emissions (t CO₂e)"),
}


class FigureTable(QTreeWidget):
    def __init__(self) -> None:
        super().__init__()
        self.say = Language(qgis_language())
        self.setHeaderLabels(HEADS)
        self.setRootIsDecorated(False)
        self.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.header().setDefaultAlignment(Qt.AlignmentFlag.AlignRight)
        widest = f"{max(ENERGY.values(), key=len)} {HEADS[1]} 100,000 to 100,000"
        self.setMinimumWidth(self.fontMetrics().horizontalAdvance(widest) + 30)

    def fill(
        self, figures: Mapping[str, float], labels: LabelSet, colours: Mapping[str, QColor]
    ) -> None:
        """Show a row of `geokrig count`. `colours` are those of the letters."""

        def add(
            name: str, column: str, shown: Callable[[float], str] = self.say.count
        ) -> QTreeWidgetItem:
            ends = [shown(figures[end]) for end in interval_names(column) if end in figures]
            interval = self.say("units.range", low=ends[0], high=ends[1]) if ends else ""
            figure = shown(figures[column]) if column in figures else tr("unknown")
            return self._add_row(name, figure, interval)

        self.clear()
        add(tr("Dwellings"), N_DWELLINGS)
        add(tr("With a certificate"), N_CERTIFIED)
        if N_AMENDED in figures:
            add(tr("With an amended label"), N_AMENDED)
            add(tr("Left out"), N_EXCLUDED)
        _embolden(add(tr("In {labels}", labels=labels.in_words(tr("or"))), labels.dwellings))
        _embolden(add(tr("Share of the dwellings"), labels.share, self.say.percent))
        self._add_heading(tr("Dwellings by label"))
        for letter in LETTERS:
            row = add(letter, LabelSet(letter).dwellings)
            row.setData(0, Qt.ItemDataRole.DecorationRole, colours.get(letter))
        self._add_heading(tr("Conventional totals for a year"))
        for column, name in ENERGY.items():
            add(name, column)

    def rows(self) -> list[list[str]]:
        items = map(self.topLevelItem, range(self.topLevelItemCount()))
        return [[item.text(column) for column in range(len(HEADS))] for item in items]

    def _add_row(self, *texts: str) -> QTreeWidgetItem:
        row = QTreeWidgetItem(self, texts)
        for column in range(1, len(HEADS)):
            row.setTextAlignment(
                column, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
            )
        return row

    def _add_heading(self, text: str) -> None:
        row = self._add_row(text)
        row.setFirstColumnSpanned(True)
        row.setBackground(0, self.palette().window())


def _embolden(row: QTreeWidgetItem) -> None:
    font = row.font(0)
    font.setBold(True)
    for column in range(len(HEADS)):
        row.setFont(column, font)
