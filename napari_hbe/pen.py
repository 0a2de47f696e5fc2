"""Drawing a rectangle or a line, picking a point, and painting the mask."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Shapes
from qtpy.QtCore import QObject, Signal  # type: ignore[attr-defined]

from hbe_sim import Array
from napari_hbe.drawing import RECTANGLE, outline
from napari_hbe.layers import INK, MASK, drawing_layer, tag_of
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

    def __init__(self, stage: Stage, show: Callable[..., None]) -> None:
        super().__init__()
        self._stage, self._show = stage, show
        self.stroked_shape: tuple[int, ...] | None = None
        self._take: Callable[[Array], None] | None = None
        stage.viewer.layers.events.inserted.connect(self._on_inserted)
        stage.viewer.mouse_drag_callbacks.append(self._on_press)
        stage.viewer.scene.camera.events.zoom.connect(self._keep_lines_thin)
        for layer in stage.viewer.layers:
            self._meet(layer)

    def draw(self, kind: str, over: str) -> None:
        """Show the view ``over``, and let the next drag draw a ``rectangle`` or a ``line``."""
        self._stage.viewer.dims.ndisplay = 2
        self.place(kind, np.empty((0, 2, 2)))
        self._show(over, then=partial(self._arm, kind))

    def place(self, kind: str, vectors: Array) -> None:
        """Order the `outline` of a shape, in place of the last of its kind."""
        self._stage.order(DRAWINGS[kind], drawing_layer(DRAWINGS[kind], kind, vectors))

    def paint(self, label: int) -> None:
        """Show the mask, with a brush that paints the level of this label."""

        def take_brush() -> None:
            if (layer := self._stage.get(MASK)) is not None:
                self._stage.viewer.layers.selection.active = layer
                layer.selected_label, layer.mode = label, "paint"

        self._show(MASK, then=take_brush)

    def pick(self, take: Callable[[Array], None]) -> None:
        """Hand the point of the world under the next click to ``take``."""
        self._take, self._stage.viewer.cursor.style = take, "cross"

    def _on_press(self, viewer: Any, event: Any) -> None:
        if (take := self._take) is not None:
            self._take, viewer.cursor.style = None, "standard"
            take(np.array(event.position[-2:]))

    def _arm(self, kind: str) -> None:
        if (layer := self._stage.get(DRAWINGS[kind])) is not None:
            self._stage.viewer.layers.selection.active, layer.mode = layer, "pan_zoom"
            layer.mouse_pan, layer.cursor = False, "cross"
            layer.mouse_drag_callbacks[:] = [self._trace]

    def _trace(self, layer: Any, event: Any) -> Iterator[None]:
        """A finished rectangle gets napari's handles, with which it can be moved and resized."""
        tag, start = tag_of(layer.metadata), np.array(event.position[-2:])
        assert tag is not None
        yield
        while event.type == "mouse_move":
            layer.data = outline(tag.role, start, np.array(event.position[-2:]))
            layer.edge_color = INK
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
        if layer in map(self._stage.get, DRAWINGS.values()):
            layer.events.affine.connect(self._on_move)
            self._keep_lines_thin()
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
