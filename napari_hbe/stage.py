"""The viewer's layers: putting ours there, updating them, and choosing which are seen."""

import math
import weakref
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from napari.layers import Layer

from napari_hbe.layers import LayerData
from napari_hbe.screen import show_through_curve
from napari_hbe.tone import Display

FONT_POINTS = 8
_GAP_PIXELS = 4


class Stage:
    """Our layers are known by a key, so that they survive being renamed and never pile up."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = weakref.ref(viewer)
        self._layers: dict[Hashable, Any] = {}
        self._names: dict[Hashable, str] = {}
        self.display = Display()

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
        if layer is not None and layer.data.ndim == data.ndim:
            self._update(key, None if keep_data else data, keywords)
            return layer
        position = len(self.viewer.layers) if layer is None else self.viewer.layers.index(layer)
        self.remove(key)
        layer = Layer.create(data, keywords | {"visible": False}, kind)
        self.adopt(key, layer)
        selected = set(self.viewer.layers.selection)
        self.viewer.layers.insert(position, layer)
        if selected:
            self.viewer.layers.selection = selected
        return layer

    def adopt(self, key: Hashable, layer: Any) -> None:
        """Put a layer that napari made under ``key``."""
        self.remove(key)
        self._layers[key], self._names[key] = layer, layer.name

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
        return key

    def set_display(self, display: Display) -> None:
        """Redraw every layer of linear light."""
        self.display = display
        for layer in self.viewer.layers:
            show_through_curve(layer, display)

    def stack(self, layers: Sequence[Any]) -> None:
        """Show only these, one over the other."""
        was_grid = self.viewer.canvas.grid.enabled
        self.viewer.canvas.grid.enabled = False
        shown = self._show_only(layers, named=False)
        if was_grid and shown:
            self.fit(shown[0])

    def spread(self, layers: Sequence[Any], subject: Any) -> None:
        """Show only these, side by side under one camera. A new layout is fitted to ``subject``."""
        grid = self.viewer.canvas.grid
        shape = self._roomiest_grid(sum(layer is not None for layer in layers), subject)
        is_new = not grid.enabled or grid.shape != shape
        if is_new:
            grid.enabled = False
        self._show_only(layers, named=True)
        grid.stride, grid.spacing, grid.shape = 1, _GAP_PIXELS, shape
        grid.enabled = True
        if is_new:
            self.fit(subject)

    def fit(self, layer: Any) -> None:
        """Zoom so that ``layer`` fills the canvas, or its cell of it."""
        if layer is not None:
            self.viewer.fit_to_view(layers=[layer], margin=0.02)

    def _show_only(self, layers: Sequence[Any], *, named: bool) -> list[Any]:
        shown = [layer for layer in layers if layer is not None]
        for layer in self.viewer.layers:
            is_shown = layer in shown
            if layer.visible != is_shown:
                layer.visible = is_shown
            layer.name_overlay.font_size = FONT_POINTS
            layer.name_overlay.visible = named and is_shown
        # The first is at the bottom of a stack, and at the top left of a grid.
        order = self.viewer.layers
        if shown and order.index(shown[0]) > (lowest := min(map(order.index, shown))):
            order.move(order.index(shown[0]), lowest)
        return shown

    def _roomiest_grid(self, count: int, subject: Any) -> tuple[int, int]:
        size = np.array(self.viewer.canvas.size) / (np.ptp(subject.extent.world, axis=0)[-2:] + 1)
        shapes = [(math.ceil(count / columns), columns) for columns in range(1, count + 1)]
        return max(shapes, key=lambda shape: min(size / shape))

    def _update(self, key: Hashable, data: Any, keywords: dict[str, Any]) -> None:
        layer = self._layers[key]
        self.rename(key, keywords["name"])
        layer.metadata.update(keywords["metadata"])
        if data is not None:
            layer.data = data
        if not np.array_equal(layer.affine.affine_matrix, keywords["affine"]):
            layer.affine = keywords["affine"]
        for name in keywords.keys() & {"contrast_limits", "colormap"}:
            setattr(layer, name, keywords[name])
        show_through_curve(layer, self.display)
