"""The row of pinned designs."""

from qtpy.QtCore import Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QButtonGroup, QGridLayout, QPushButton, QSizePolicy, QWidget

from napari_hbe.designs import Pins, summary_of
from napari_hbe.panels.widgets import empty, with_tip

_ACROSS = 2


class PinList(QWidget):
    """A button that brings each design back into the controls, and one that unpins it."""

    chosen = Signal(str)

    def __init__(self, pins: Pins) -> None:
        super().__init__()
        self._pins, self._grid = pins, QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(2)
        self.recalls, self.removals = QButtonGroup(self), QButtonGroup(self)
        self.recalls.idClicked.connect(self._recall)
        self.removals.idClicked.connect(self._remove)
        pins.changed.connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        empty(self.recalls)
        empty(self.removals)
        for index, (letter, recipe) in enumerate(self._pins.recipes.items()):
            design, summary = recipe.design, summary_of(recipe)
            recall = with_tip(
                QPushButton(f"{letter}: {summary}".replace("&", "&&")),
                f"Pinned: {summary}; {design.camera.name}, {design.cfa or 'mono'}. "
                "Click to set the controls to it.",
            )
            recall.setStyleSheet("text-align: left; padding: 2px 6px")
            recall.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            remove = with_tip(QPushButton("×"), "Unpin this design.")
            remove.setStyleSheet("padding: 2px")
            remove.setFixedWidth(22)
            self.recalls.addButton(recall, ord(letter))
            self.removals.addButton(remove, ord(letter))
            down, across = divmod(index, _ACROSS)
            self._grid.addWidget(recall, down, 2 * across)
            self._grid.addWidget(remove, down, 2 * across + 1)

    def _recall(self, code: int) -> None:
        self.chosen.emit(chr(code))

    def _remove(self, code: int) -> None:
        self._pins.remove(chr(code))
