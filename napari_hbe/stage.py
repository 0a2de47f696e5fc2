"""The viewer's layers: putting ours there, updating them, and choosing which are seen."""

import math
import weakref
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from napari.layers import Image, Layer

from napari_hbe.canvas import guard_removals
from napari_hbe.layers import LayerData, tag_of
from napari_hbe.screen import show_through_curve
from napari_hbe.tone import Display

FONT_POINTS = 8
_GAP_PIXELS = 4
_FILL = 0.98


class Stage:
    """Our layers are known by a key, so that they survive being renamed and never pile up."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = weakref.ref(viewer)
        self._layers: dict[Hashable, Any] = {}
        self._names: dict[Hashable, str] = {}
        self._hidden: weakref.WeakSet[Any] = weakref.WeakSet()
        self._named: weakref.WeakSet[Any] = weakref.WeakSet()
        self.display = Display()
        guard_removals(viewer)

    @property
    def viewer(self) -> Any:
        """napari's viewer, which the stage does not keep alive."""
        return self._viewer()

    def get(self, key: Hashable) -> Any:
        """The layer under ``key``, or None."""
        return self._layers.get(key)

    def all_keys(self) -> list[Hashable]:
        """The keys of the layers that are there."""
        return list(self._layers)

    def put(self, key: Hashable, content: LayerData, *, keep_data: bool = False) -> Any:
        """Update the layer under ``key``, or add it, hidden."""
        data, keywords, kind = content
        layer = self.get(key)
        if layer is not None and _can_hold(layer, data):
            self.rename(key, keywords["name"])
            self.refill(layer, None if keep_data else data, keywords)
            return layer
        position = len(self.viewer.layers) if layer is None else self.viewer.layers.index(layer)
        self.remove(key)
        layer = Layer.create(data, keywords | {"visible": False}, kind)
        self._layers[key], self._names[key] = layer, layer.name
        selected = set(self.viewer.layers.selection)
        self.viewer.layers.insert(position, layer)
        if selected:
            self.viewer.layers.selection = selected
        return layer

    def refill(self, layer: Any, data: Any, keywords: dict[str, Any]) -> None:
        """Give a layer new contents, and leave its name. With ``data`` None, it keeps its own."""
        layer.metadata.update(keywords["metadata"])
        if data is not None:
            layer.data = data
        if not np.array_equal(layer.affine.affine_matrix[-3:, -3:], keywords["affine"]):
            layer.affine = keywords["affine"]
        for name in keywords.keys() & {"contrast_limits", "colormap"}:
            setattr(layer, name, keywords[name])
        show_through_curve(layer, self.display)

    def rename(self, key: Hashable, name: str) -> None:
        """Change a layer's name, unless the user has."""
        layer = self._layers[key]
        if layer.name.partition(" [")[0] == self._names[key].partition(" [")[0]:
            layer.name = self._names[key] = name

    def remove(self, key: Hashable) -> None:
        """Take the layer under ``key`` away, if there is one."""
        if (layer := self._layers.pop(key, None)) is not None:
            self.viewer.layers.remove(layer)

    def forget(self, layer: Any) -> Hashable:
        """Note that the user deleted ``layer``, and give the key that it had, if any."""
        key = next((key for key, ours in self._layers.items() if ours is layer), None)
        self._layers.pop(key, None)
        self._hidden.discard(layer)
        return key

    def set_display(self, display: Display) -> None:
        """Redraw every layer of linear light."""
        self.display = display
        for layer in self.viewer.layers:
            show_through_curve(layer, display)

    def stack(self, layers: Sequence[Any]) -> None:
        """Show these, one over the other, and no other image. The user's annotations stay."""
        was_grid = self.viewer.canvas.grid.enabled
        self.viewer.canvas.grid.enabled = False
        shown = self._show_only(layers, in_grid=False)
        if was_grid and shown:
            self.fit(shown[0])

    def step_aside(self) -> None:
        """Hide our own layers, and leave the user's as they are."""
        self.viewer.canvas.grid.enabled = False
        for layer in self.viewer.layers:
            if layer in self._layers.values():
                layer.visible = False
            elif layer in self._hidden and not isinstance(layer, Image):
                self._show(layer, True)

    def give_back(self) -> None:
        """Show again those of the user's layers that a view hid."""
        self.viewer.canvas.grid.enabled = False
        for layer in list(self._hidden):
            self._show(layer, True)

    def spread(self, layers: Sequence[Any], subject: Any) -> None:
        """Show only these, side by side under one camera. A new layout is fitted to ``subject``."""
        grid = self.viewer.canvas.grid
        shape = self._roomiest_grid(sum(layer is not None for layer in layers), subject)
        is_new = not grid.enabled or grid.shape != shape
        if is_new:
            grid.enabled = False
        self._show_only(layers, in_grid=True)
        grid.stride, grid.spacing, grid.shape = 1, _GAP_PIXELS, shape
        grid.enabled = True
        if is_new:
            self.fit(subject)

    def fit(self, layer: Any) -> None:
        """Zoom so that ``layer`` fills the canvas, or its cell of it."""
        if layer is not None:
            margin = np.abs(layer.extent.step[-2:]) / 2
            self.look_at(layer.extent.world[:, -2:] + (-margin, margin))

    def look_at(self, corners: Any) -> None:
        """Fill the canvas with the rectangle between two points of the world.

        napari's ``fit_to_view`` fails for a layer with fewer dimensions than the viewer.
        """
        dims, camera = self.viewer.dims, self.viewer.scene.camera
        if dims.ndisplay == 2 and sorted(dims.displayed) == [dims.ndim - 2, dims.ndim - 1]:
            corners = corners[:, np.subtract(dims.displayed, dims.ndim - 2)]
            room = np.array(self.viewer.canvas.viewbox_size(self.viewer.layers))
            camera.center = (0.0, *corners.mean(axis=0))
            camera.zoom = _FILL * float(np.min(room / np.maximum(np.ptp(corners, axis=0), 1e-12)))

    def _show(self, layer: Any, is_shown: bool) -> None:
        if is_shown:
            self._hidden.discard(layer)
        elif layer.visible and layer not in self._layers.values():
            self._hidden.add(layer)
        if layer.visible != is_shown:
            layer.visible = is_shown

    def _show_only(self, layers: Sequence[Any], *, in_grid: bool) -> list[Any]:
        """Points, labels and shapes would each take a cell of a grid, so they sit it out."""
        shown = [layer for layer in layers if layer is not None]
        for layer in self.viewer.layers:
            if in_grid or layer in shown or isinstance(layer, Image) or tag_of(layer.metadata):
                self._show(layer, layer in shown)
            elif layer in self._hidden:
                self._show(layer, True)
            if in_grid and layer in shown:
                layer.name_overlay.font_size, layer.name_overlay.visible = FONT_POINTS, True
                self._named.add(layer)
            elif layer in self._named:
                layer.name_overlay.visible = False
                self._named.discard(layer)
        # The first is at the bottom of a stack, and at the top left of a grid.
        order = self.viewer.layers
        if shown and order.index(shown[0]) > (lowest := min(map(order.index, shown))):
            order.move(order.index(shown[0]), lowest)
        return shown

    def _roomiest_grid(self, count: int, subject: Any) -> tuple[int, int]:
        size = np.array(self.viewer.canvas.size) / (np.ptp(subject.extent.world, axis=0)[-2:] + 1)
        shapes = [(math.ceil(count / columns), columns) for columns in range(1, count + 1)]
        return max(shapes, key=lambda shape: min(size / shape))


def _can_hold(layer: Any, data: Any) -> bool:
    """A layer keeps its number of axes, and a pyramid its levels."""
    if isinstance(data, list):
        return bool(layer.multiscale and layer.data.shapes == tuple(level.shape for level in data))
    return bool(not layer.multiscale and layer.data.ndim == data.ndim)
