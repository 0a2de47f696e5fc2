"""Drawing a rectangle or a line, and painting the mask."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from napari.layers import Shapes
from qtpy.QtCore import QObject, Signal  # type: ignore[attr-defined]

from hbe_sim import Array
from napari_hbe.drawing import RECTANGLE, outline
from napari_hbe.layers import MASK, drawing_layer, tag_of
from napari_hbe.stage import Stage
from napari_hbe.views import DRAWINGS

_LINE_PIXELS = 2


class Pen(QObject):
    """``show`` puts a view on the canvas. ``stroked_shape`` is the mask's, during a stroke.

    It draws in vectors layers. The first shapes layer of an installation makes napari compile
    kernels, which takes many seconds.
    """

    shapes_changed = Signal()
    mask_painted = Signal()

    def __init__(self, stage: Stage, show: Callable[[str], None]) -> None:
        super().__init__()
        self._stage, self._show = stage, show
        self.stroked_shape: tuple[int, ...] | None = None
        stage.viewer.layers.events.inserted.connect(self._on_inserted)
        stage.viewer.scene.camera.events.zoom.connect(self._keep_lines_thin)
        for layer in stage.viewer.layers:
            self._meet(layer)

    def draw(self, kind: str, over: str) -> None:
        """Show the view ``over``, and let the next drag draw a ``rectangle`` or a ``line``."""
        self._stage.viewer.dims.ndisplay = 2
        layer = self.place(kind, np.empty((0, 2, 2)))
        self._show(over)
        self._stage.viewer.layers.selection.active = layer
        layer.mouse_pan, layer.cursor = False, "cross"
        layer.mouse_drag_callbacks.append(self._trace)

    def place(self, kind: str, vectors: Array) -> Any:
        """Put the `outline` of a shape on the canvas, in place of the last of its kind."""
        self._stage.remove(DRAWINGS[kind])
        layer = self._stage.put(DRAWINGS[kind], drawing_layer(DRAWINGS[kind], kind, vectors))
        layer.events.affine.connect(self._on_move)
        self._keep_lines_thin()
        return layer

    def paint(self, label: int) -> None:
        """Show the mask, with a brush that paints the level of this label."""
        if (layer := self._stage.get(MASK)) is not None:
            self._show(MASK)
            self._stage.viewer.layers.selection.active = layer
            layer.selected_label, layer.mode = label, "paint"

    def _trace(self, layer: Any, event: Any) -> Iterator[None]:
        """A finished rectangle gets napari's handles, with which it can be moved and resized."""
        tag, start = tag_of(layer.metadata), np.array(event.position[-2:])
        assert tag is not None
        yield
        while event.type == "mouse_move":
            layer.data = outline(tag.role, start, np.array(event.position[-2:]))
            yield
        if len(layer.data):
            layer.data = outline(tag.role, start, np.array(event.position[-2:]))
            layer.mouse_drag_callbacks.remove(self._trace)
            layer.mouse_pan, layer.cursor = True, "standard"
            if tag.role == RECTANGLE and np.ptp(layer.data[:, 0], axis=0).all():
                layer.mode = "transform"
            self.shapes_changed.emit()

    def _keep_lines_thin(self) -> None:
        for layer in filter(None, map(self._stage.get, DRAWINGS.values())):
            layer.edge_width = _LINE_PIXELS / self._stage.viewer.scene.camera.zoom

    def _meet(self, layer: Any) -> None:
        if isinstance(layer, Shapes):
            layer.events.data.connect(self._on_shapes)
        if layer is self._stage.get(MASK):
            layer.events.paint.connect(self._on_paint)
            layer.mouse_drag_callbacks.append(self._on_drag)

    def _on_inserted(self, event: Any) -> None:
        self._meet(event.value)

    def _on_shapes(self, event: Any) -> None:
        if event.action in ("added", "changed", "removed"):
            self.shapes_changed.emit()

    def _on_move(self) -> None:
        self.shapes_changed.emit()

    def _on_paint(self) -> None:
        self.mask_painted.emit()

    def _on_drag(self, layer: Any, event: Any) -> Iterator[None]:
        self.stroked_shape = layer.data.shape if layer.mode in ("paint", "erase") else None
        try:
            yield
            while event.type == "mouse_move":
                yield
        finally:
            self.stroked_shape = None
