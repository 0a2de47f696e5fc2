"""Choosing the image to work from, and saying whether it is a scene or a raw frame."""

from typing import Any

from qtpy.QtCore import Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QWidget

import hbe_sim
from napari_hbe.layers import tag_of
from napari_hbe.panels.widgets import button, combo, label, row, stack
from napari_hbe.planes import Plane, level_shapes, position_in
from napari_hbe.session import Session


class SourceRow(QWidget):
    """A stack or a multiscale image gets a second line, for its plane and its level."""

    edited = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._sources = session, session.sources
        self._layers: list[Any] = []
        self._shown: Any = None
        self.choice = combo(tip="Any image layer. Drop a file on the window, or use Open Sample.")
        self.as_frame = button(
            "Use as raw frame",
            "This image is not a scene to photograph. It holds the values that a real sensor "
            "recorded, to be reconstructed.",
            self._toggle,
        )
        self.as_frame.setCheckable(True)
        self.level = combo(tip="Which level of this multiscale image is used.")
        self.position = label(wrap=True)
        stack(row(self.choice, self.as_frame), self.level, self.position, on=self)
        self.choice.activated.connect(self._choose)
        self.level.activated.connect(self._move)
        self._sources.changed.connect(self._follow)
        self._sources.plane_moved.connect(self._move)
        self._follow()

    @property
    def level_index(self) -> int:
        """The chosen level; 0 is the largest."""
        return max(int(self.level.currentIndex()), 0)

    def plane(self) -> Plane:
        """The chosen plane of the chosen image."""
        if self._sources.current is None:
            raise hbe_sim.InputError("there is no scene; drop a file here, or use Open Sample")
        return self._sources.plane(self.level_index)

    def _follow(self) -> None:
        layer, self._layers = self._sources.current, self._sources.layers
        self.choice.clear()
        self.choice.addItems([each.name for each in self._layers])
        if layer in self._layers:
            self.choice.setCurrentIndex(self._layers.index(layer))
        self.as_frame.setChecked(self._sources.is_frame(layer))
        self.as_frame.setEnabled(layer is not None and self._sources.file_of(layer) is None)
        if layer is not self._shown:
            self.level.clear()
            for index, (rows, columns) in enumerate([] if layer is None else level_shapes(layer)):
                self.level.addItem(f"Level {index}: {rows} rows × {columns} columns")
        self._shown = layer
        # Our own pyramids are only for drawing.
        self.level.setVisible(self.level.count() > 1 and tag_of(layer.metadata) is None)
        self._show_position()

    def _show_position(self) -> None:
        layer = self._sources.current
        is_stack = layer is not None and layer.ndim > 2
        self.position.setVisible(is_stack)
        if is_stack:
            place = ", ".join(map(str, position_in(layer, self._session.viewer, self.level_index)))
            self.position.setText(f"Plane {place}. Move the slider under the picture for another.")

    def _choose(self, index: int) -> None:
        if self._layers[index] is not self._sources.current:
            self._session.choose(self._layers[index])
            self.edited.emit()

    def _move(self) -> None:
        self._show_position()
        self.edited.emit()

    def _toggle(self) -> None:
        self._sources.mark_as_frame(self._sources.current, self.as_frame.isChecked())
        self._session.choose(self._sources.current)
