"""The key to the mask and to the clipping overlay."""

from typing import Any

from matplotlib.colors import to_rgba_array
from qtpy.QtWidgets import QButtonGroup, QGridLayout, QLabel, QPushButton, QWidget

from napari_hbe.layers import STATE_COLOURS, level_colours
from napari_hbe.panels.widgets import (
    SPACING,
    column,
    empty,
    label,
    pixmap_of,
    row,
    swatch,
    with_tip,
)
from napari_hbe.session import Session
from napari_hbe.shots import SATURATED, UNDEREXPOSED

_CORNER_PIXELS = 12
_CORNER_ZOOM = 4
_COLUMNS = 4


class Legend(QWidget):
    """The mask's corner, a button for each level that picks it as the brush, and the shares."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._corner = with_tip(QLabel(), "The top left corner of the mask.")
        self._corner.setFixedWidth(_CORNER_PIXELS * _CORNER_ZOOM)
        self.levels = QButtonGroup(self)
        self.levels.idClicked.connect(self._paint)
        self._grid = QGridLayout()
        self._grid.setSpacing(SPACING)
        self.saturated = with_tip(label(), "Pixels that got more light than they can hold.")
        self.underexposed = with_tip(label(), "Pixels whose signal is lost in the readout noise.")
        keys = QWidget()
        layout = column(keys)
        layout.addLayout(self._grid)
        layout.addWidget(
            row(_square(SATURATED), self.saturated, _square(UNDEREXPOSED), self.underexposed)
        )
        column(self).addWidget(row(self._corner, keys))
        session.shot_changed.connect(self._follow)

    def showEvent(self, event: Any) -> None:
        self._follow()

    def _follow(self) -> None:
        shot = self._session.shot
        if shot is None:
            return
        self.saturated.setText(f"{shot.saturated_share:.1%} saturated")
        self.underexposed.setText(f"{shot.underexposed_share:.1%} under-exposed")
        colours = level_colours(len(shot.levels))
        corner = to_rgba_array(colours)[shot.labels[:_CORNER_PIXELS, :_CORNER_PIXELS] - 1]
        self._corner.setPixmap(pixmap_of(corner, _CORNER_ZOOM))
        empty(self.levels)
        for index, level in enumerate(shot.levels):
            key = QPushButton(
                swatch(colours[index]), f"{'' if shot.has_few_levels else '≈'}{level:.4g}"
            )
            share = f"{shot.level_shares[index]:.1%} of the pixels have the level {level:g}."
            with_tip(key, share + " Click to paint with it." * shot.is_paintable)
            key.setEnabled(shot.is_paintable)
            self.levels.addButton(key, index + 1)
            self._grid.addWidget(key, *divmod(index, _COLUMNS))

    def _paint(self, label: int) -> None:
        self._session.pen.paint(label)


def _square(state: int) -> QLabel:
    square = QLabel()
    square.setPixmap(swatch(STATE_COLOURS[state]).pixmap(10, 10))
    square.setFixedWidth(12)
    return square
