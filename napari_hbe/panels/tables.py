"""Tables of figures: the results with their scores, and the ranking of a search."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from napari_hbe.panels.widgets import tooltip

_ROW_HEIGHT = 22


class Table(QTableWidget):
    """It is as tall as its rows. The first column takes the room that the figures leave."""

    def __init__(self) -> None:
        super().__init__()
        down: Any = self.verticalHeader()
        down.setMinimumSectionSize(_ROW_HEIGHT)
        down.setDefaultSectionSize(_ROW_HEIGHT)
        down.hide()
        self.setWordWrap(False)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QTableWidget.SelectionMode.NoSelection)

    def fill(self, columns: Mapping[str, str], rows: Sequence[Sequence[QTableWidgetItem]]) -> None:
        """``columns`` has a tooltip for each heading. The order of sorting stays."""
        is_sorted = self.isSortingEnabled()
        self.setSortingEnabled(False)
        self.setColumnCount(len(columns))
        self.setRowCount(len(rows))
        across: Any = self.horizontalHeader()
        for index, (title, tip) in enumerate(columns.items()):
            self.setHorizontalHeaderItem(index, cell(title, tip))
            for place, cells in enumerate(rows):
                self.setItem(place, index, cells[index])
            texts = [title, *(cells[index].text() for cells in rows)]
            texts[0] += "▾" * (is_sorted and index == across.sortIndicatorSection()) * 2
            across.resizeSection(index, max(map(self.fontMetrics().horizontalAdvance, texts)) + 10)
        across.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.setSortingEnabled(is_sorted)
        height = max(len(rows), 1) * _ROW_HEIGHT
        self.setFixedHeight(across.sizeHint().height() + height + 2 * self.frameWidth() + 2)


def cell(text: str, tip: str = "") -> QTableWidgetItem:
    """A cell of text."""
    item = QTableWidgetItem(text)
    item.setToolTip(tooltip(tip))
    return item


class Figure(QTableWidgetItem):
    """A cell that is sorted by its value, not by its text. ``form`` is a format, or the text."""

    def __init__(self, value: float | None, form: str, tip: str = "") -> None:
        super().__init__("–" if value is None else form.format(value))
        self.value = -math.inf if value is None else value
        self.setToolTip(tooltip(tip))
        self.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)

    def __lt__(self, other: QTableWidgetItem) -> bool:
        return isinstance(other, Figure) and self.value < other.value
