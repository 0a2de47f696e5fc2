"""The sortable table of results."""

import math
from collections.abc import Sequence

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from napari_hbe.panels.widgets import swatch, tooltip
from napari_hbe.results import Result

_COLUMNS = {
    "Method": "The colour is that of its line in the profile.",
    "PSNR": "Of linear values, in dB. The highlights decide it.",
    "PU21": "PU21-PSNR: on a perceptually uniform scale, in dB. Shadows count too.",
    "SSIM": "Structural similarity of PU21 values; 1 is perfect.",
    "Time": "Seconds, without compilation.",
}
_ROW_HEIGHT = 22


class ScoreTable(QTableWidget):
    """A row for each result. A click on a heading sorts by it."""

    def __init__(self) -> None:
        super().__init__(0, len(_COLUMNS))
        for index, (title, tip) in enumerate(_COLUMNS.items()):
            heading = QTableWidgetItem(title)
            heading.setToolTip(tooltip(tip))
            self.setHorizontalHeaderItem(index, heading)
        across, down = self.horizontalHeader(), self.verticalHeader()
        assert across is not None
        assert down is not None
        for index, title in enumerate(_COLUMNS):
            across.resizeSection(index, self.fontMetrics().horizontalAdvance(title) + 18)
        across.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        down.setMinimumSectionSize(_ROW_HEIGHT)
        down.setDefaultSectionSize(_ROW_HEIGHT)
        down.hide()
        self._heading = across
        self.setWordWrap(False)
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        self.sortByColumn(list(_COLUMNS).index("PU21"), Qt.SortOrder.DescendingOrder)

    def show_results(self, results: Sequence[Result], colours: Sequence[str]) -> None:
        """Fill the table, keeping its order of sorting."""
        self.setSortingEnabled(False)
        self.setRowCount(len(results))
        for row, (result, colour) in enumerate(zip(results, colours, strict=True)):
            entry, scores = result.entry, result.entry.scores
            name = QTableWidgetItem(swatch(colour), entry.title)
            settings = [f"{key}={value}" for key, value in entry.options.items()]
            name.setToolTip(tooltip(", ".join([entry.title, f"mask: {entry.mask}", *settings])))
            self.setItem(row, 0, name)
            figures = (scores.psnr, scores.pu21_psnr, scores.ssim) if scores else (None,) * 3
            for index, cell in enumerate(zip((*figures, entry.seconds), (2, 2, 3, 2), strict=True)):
                self.setItem(row, index + 1, _Figure(*cell))
        self.setSortingEnabled(True)
        rows = max(len(results), 1) * _ROW_HEIGHT
        self.setFixedHeight(self._heading.sizeHint().height() + rows + 2 * self.frameWidth() + 2)


class _Figure(QTableWidgetItem):
    """Sorted by its value, not by its text."""

    def __init__(self, value: float | None, decimals: int) -> None:
        super().__init__("–" if value is None else f"{value:.{decimals}f}")
        self.value = -math.inf if value is None else value
        self.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)

    def __lt__(self, other: QTableWidgetItem) -> bool:
        return isinstance(other, _Figure) and self.value < other.value
