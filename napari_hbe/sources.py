"""The images that the user has open, and the one that the panels work from."""

import weakref
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from napari.layers import Image
from qtpy.QtCore import QObject, QTimer, Signal  # type: ignore[attr-defined]

from napari_hbe.layers import FRAME_ROLE, SCENE_ROLE, frame_layer, tag_of
from napari_hbe.planes import Plane, plane_of
from napari_hbe.pyramids import pixels_of
from napari_hbe.shots import Shot
from napari_hbe.stage import Stage


class Sources(QObject):
    """Each image is a scene, or else a raw frame with its latest reading. None is ever replaced."""

    changed = Signal()
    opened = Signal(object)
    plane_moved = Signal()

    def __init__(self, stage: Stage) -> None:
        super().__init__()
        self._stage = stage
        self._frames: weakref.WeakKeyDictionary[Any, Shot | None] = weakref.WeakKeyDictionary()
        self.current: Any = None
        viewer = stage.viewer
        viewer.layers.events.inserted.connect(self._on_inserted)
        viewer.layers.events.removed.connect(self._on_removed)
        viewer.layers.events.renamed.connect(self._on_renamed)
        viewer.dims.events.point.connect(self._on_slider)
        for layer in viewer.layers:
            self._meet(layer)

    @property
    def layers(self) -> list[Any]:
        """Every image layer that the panels did not make."""
        return [layer for layer in self._stage.viewer.layers if _is_source(layer)]

    @property
    def scene(self) -> Any:
        """The current layer, unless it is a raw frame."""
        return None if self.is_frame(self.current) else self.current

    def is_frame(self, layer: Any) -> bool:
        """Whether a layer holds a sensor's raw values."""
        return layer is not None and layer in self._frames

    def file_of(self, layer: Any) -> Path | None:
        """The file of a raw frame that our own reader opened."""
        tag = tag_of(layer.metadata)
        return Path(tag.source) if tag and tag.role == FRAME_ROLE and tag.source else None

    def reading_of(self, layer: Any) -> Shot | None:
        """What a raw frame was last read as."""
        return None if layer is None else self._frames.get(layer)

    def plane(self, level: int = 0) -> Plane:
        """What is on the screen of the current layer."""
        layer = self.current
        plane, tag = plane_of(layer, self._stage.viewer, level), tag_of(layer.metadata)
        if tag is not None and pixels_of(layer) is tag.original:
            return replace(plane, file=tag.source, original=tag.original)
        return plane

    def mark_as_frame(self, layer: Any, is_frame: bool) -> None:
        """Take a layer's values as a sensor's, or again as a scene's light."""
        if is_frame:
            self._frames.setdefault(layer, None)
        else:
            self._frames.pop(layer, None)
        self.changed.emit()

    def keep_reading(self, layer: Any, shot: Shot | None) -> None:
        """Take a layer that is about to be added as a raw frame, last read as ``shot``."""
        self._frames[layer] = shot

    def note_reading(self, layer: Any, shot: Shot) -> None:
        """Keep a frame's reading. Our reader's layer follows it, as its layout may have changed."""
        self._frames[layer] = shot
        if file := self.file_of(layer):
            data, keywords, _ = frame_layer(file, shot)
            layer.visible = False
            self._stage.refill(layer, data, keywords)

    def _meet(self, layer: Any) -> None:
        if not _is_source(layer):
            return
        tag = tag_of(layer.metadata)
        if tag and tag.role == FRAME_ROLE:
            self._frames[layer] = tag.shot
        if self.current is None:
            self.current = layer
        if tag or layer.source.path:
            # The list of layers may not change while it announces a change.
            QTimer.singleShot(0, partial(self._announce, layer))

    def _announce(self, layer: Any) -> None:
        if (viewer := self._stage.viewer) is not None and layer in viewer.layers:
            self.opened.emit(layer)

    def _on_inserted(self, event: Any) -> None:
        self._meet(event.value)
        if _is_source(event.value):
            self.changed.emit()

    def _on_removed(self, event: Any) -> None:
        if event.value is self.current:
            self.current = next(reversed(self.layers), None)
        if _is_source(event.value):
            self._frames.pop(event.value, None)
            self.changed.emit()

    def _on_renamed(self) -> None:
        self.changed.emit()

    def _on_slider(self) -> None:
        if self.current is not None and self.current.ndim > 2:
            self.plane_moved.emit()


def _is_source(layer: Any) -> bool:
    tag = tag_of(layer.metadata)
    return isinstance(layer, Image) and (tag is None or tag.role in (SCENE_ROLE, FRAME_ROLE))
