"""The viewer's layers: putting ours there, updating them, and choosing which are seen."""

import itertools
import math
import weakref
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np
from napari.layers import Image, Layer

from napari_hbe.balance import as_shot
from napari_hbe.canvas import guard_removals
from napari_hbe.layers import LayerData, tag_of
from napari_hbe.pyramids import full_size, pixels_of
from napari_hbe.screen import show_through_curve
from napari_hbe.tasks import Stepper, Steps
from napari_hbe.tone import Display

FONT_POINTS = 8
_GAP_PIXELS = 4
_FILL = 0.98


class Stage:
    """Our layers are known by a key, so that they survive being renamed and never pile up.

    Changes are ordered, and then made a step at a time. The methods that return `Steps` are for
    the layouts that `arrange` takes.
    """

    def __init__(self, viewer: Any) -> None:
        self._viewer = weakref.ref(viewer)
        self._layers: dict[Hashable, Any] = {}
        self._names: dict[Hashable, str] = {}
        self._places: dict[Hashable, int] = {}
        self._hidden: weakref.WeakSet[Any] = weakref.WeakSet()
        self._named: weakref.WeakSet[Any] = weakref.WeakSet()
        self._orders: dict[Hashable, LayerData | None] = {}
        self._owes_fit = False
        self.display, self.stepper = Display(), Stepper()
        guard_removals(viewer)

    @property
    def viewer(self) -> Any:
        """napari's viewer, which the stage does not keep alive."""
        return self._viewer()

    def get(self, key: Hashable) -> Any:
        """The layer under ``key``, or None."""
        return self._layers.get(key)

    def key_of(self, layer: Any) -> Hashable:
        """None for a layer that is the user's."""
        return next((key for key, ours in self._layers.items() if ours is layer), None)

    def order(self, key: Hashable, content: LayerData | None) -> None:
        """Have the layer under ``key`` hold ``content``, or go. With no data, it keeps its own."""
        self._orders[key] = content

    def order_all(self, family: str, contents: Mapping[Hashable, LayerData]) -> None:
        """Have these be the only layers whose keys are ``(family, name)``."""
        for key in [*self._layers, *self._orders]:
            if isinstance(key, tuple) and key[0] == family:
                self._orders[key] = None
        self._orders |= {(family, name): content for name, content in contents.items()}

    def withdraw(self) -> None:
        """Drop the orders that have not been carried out."""
        self._orders.clear()

    def arrange(self, layout: Steps) -> None:
        """Carry out the orders and then ``layout``, in place of any earlier layout."""
        self.stepper.start(itertools.chain(self._carry_out(), layout))

    def _carry_out(self) -> Steps:
        """Removals come last, since a layer that is to go may do for one that is to come."""
        while self._orders and self.viewer is not None:
            key = min(self._orders, key=lambda key: self._orders[key] is None)
            content, layer = self._orders[key], self.get(key)
            if content and layer is None:
                layer = self._take_spare(key, content[0])
            if content and layer is not None and _can_hold(layer, content[0]):
                del self._orders[key]
                self._rename(key, content[1]["name"])
                self.refill(layer, content[0], content[1])
            elif layer is not None:
                self._places[key] = self.viewer.layers.index(layer)
                self.viewer.layers.remove(self._layers.pop(key))
            elif content and content[0] is not None:
                made = Layer.create(content[0], content[1] | {"visible": False}, content[2])
                yield
                if self._orders.get(key) is content:
                    del self._orders[key]
                    self._insert(key, made)
            else:
                del self._orders[key]
            yield
        self._places.clear()

    def _take_spare(self, key: Hashable, data: Any) -> Any:
        for other, layer in self._layers.items():
            is_kin = isinstance(key, tuple) and isinstance(other, tuple) and key[0] == other[0]
            if is_kin and self._orders.get(other, True) is None and _can_hold(layer, data):
                self._layers[key], self._names[key] = self._layers.pop(other), layer.name
                return layer
        return None

    def _insert(self, key: Hashable, layer: Any) -> None:
        """The user's selection stays."""
        layers = self.viewer.layers
        self._layers[key], self._names[key] = layer, layer.name
        selected = set(layers.selection)
        # napari selects a new layer, and would rebuild its controls for that and for the way back.
        with layers.selection.events.blocker_all() if selected else nullcontext():
            layers.insert(self._places.pop(key, len(layers)), layer)
            layers.selection = selected or {layer}

    def refill(self, layer: Any, data: Any, keywords: dict[str, Any]) -> None:
        """Give a layer new contents, and leave its name. With ``data`` None, it keeps its own."""
        layer.metadata.update(keywords["metadata"])
        if data is not None and as_shot(pixels_of(layer)) is not full_size(data, keywords):
            layer.data = data
        if not np.array_equal(layer.affine.affine_matrix[-3:, -3:], keywords["affine"]):
            layer.affine = keywords["affine"]
        for name in keywords.keys() & {"contrast_limits", "colormap"}:
            setattr(layer, name, keywords[name])
        show_through_curve(layer, self.display)

    def _rename(self, key: Hashable, name: str) -> None:
        """Change a layer's name, unless the user has."""
        layer = self._layers[key]
        if layer.name.partition(" [")[0] == self._names[key].partition(" [")[0]:
            layer.name = self._names[key] = name

    def forget(self, layer: Any) -> Hashable:
        """Note that the user deleted ``layer``, and give the key that it had, if any."""
        key = self.key_of(layer)
        self._layers.pop(key, None)
        self._hidden.discard(layer)
        return key

    def set_display(self, display: Display) -> None:
        """Redraw every layer of linear light."""
        self.display = display
        for layer in self.viewer.layers:
            show_through_curve(layer, display)

    def share_limits(self, event: Any) -> None:
        """Give the contrast limits of a layer that has changed them to the rest of its family."""
        keys = [key for key in self._layers if isinstance(key, tuple)]
        families = [key[0] for key in keys if self._layers[key] is event.source]
        for layer in (self._layers[key] for key in keys if key[0] in families):
            if layer.contrast_limits != event.source.contrast_limits:
                layer.contrast_limits = event.source.contrast_limits

    def stack(self, layers: Sequence[Any]) -> Steps:
        """Show these, one over the other, and no other image. The user's annotations stay."""
        shown = [layer for layer in layers if layer is not None]
        self._owes_fit |= self.viewer.canvas.grid.enabled
        self.viewer.canvas.grid.enabled = False
        yield
        yield from self._show_only(shown, in_grid=False)
        self._settle(shown[0] if shown else None)

    def step_aside(self, subject: Any) -> Steps:
        """Hide our own layers, and leave the user's as they are."""
        self.viewer.canvas.grid.enabled = False
        for layer in self._each_layer():
            if layer in self._layers.values():
                self._show(layer, False)
            elif layer in self._hidden and not isinstance(layer, Image):
                self._show(layer, True)
            yield
        self._settle(subject)

    def give_back(self) -> Steps:
        """Show again those of the user's layers that a view hid."""
        self.viewer.canvas.grid.enabled = False
        for layer in filter(self._hidden.__contains__, self._each_layer()):
            self._show(layer, True)
            yield

    def spread(self, layers: Sequence[Any], subject: Any) -> Steps:
        """Show only these, side by side under one camera. A new layout is fitted to ``subject``."""
        grid, shown = self.viewer.canvas.grid, [layer for layer in layers if layer is not None]
        shape = self._roomiest_grid(len(shown), subject)
        if not grid.enabled or grid.shape != shape:
            grid.enabled, self._owes_fit = False, True
            yield
        yield from self._show_only(shown, in_grid=True)
        for name, value in {
            "stride": 1,
            "spacing": _GAP_PIXELS,
            "shape": shape,
            "enabled": True,
        }.items():
            setattr(grid, name, value)
            yield
        self._settle(subject)

    def refit(self) -> None:
        """Have the next layout end with its subject filling the canvas, or its cell of it."""
        self._owes_fit = True

    def _settle(self, subject: Any) -> None:
        if self._owes_fit and subject is not None:
            margin = np.abs(subject.extent.step[-2:]) / 2
            self.look_at(subject.extent.world[:, -2:] + (-margin, margin))
        self._owes_fit = False

    def _each_layer(self) -> Iterator[Any]:
        """The user may delete layers between two steps."""
        return (layer for layer in list(self.viewer.layers) if layer in self.viewer.layers)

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

    def _show_only(self, shown: list[Any], *, in_grid: bool) -> Steps:
        """Points, labels and shapes would each take a cell of a grid, so they sit it out."""
        for layer in self._each_layer():
            if in_grid or layer in shown or isinstance(layer, Image) or tag_of(layer.metadata):
                self._show(layer, layer in shown)
            elif layer in self._hidden:
                self._show(layer, True)
            yield
            if in_grid and layer in shown:
                layer.name_overlay.font_size, layer.name_overlay.visible = FONT_POINTS, True
                self._named.add(layer)
            elif layer in self._named:
                layer.name_overlay.visible = False
                self._named.discard(layer)
            yield
        # The first is at the bottom of a stack, and at the top left of a grid.
        order = self.viewer.layers
        for place, layer in enumerate(shown):
            later = [order.index(each) for each in shown[place:] if each in order]
            if layer in order and later[0] > min(later):
                order.move(later[0], min(later))
                yield

    def _roomiest_grid(self, count: int, subject: Any) -> tuple[int, int]:
        size = np.array(self.viewer.canvas.size) / (np.ptp(subject.extent.world, axis=0)[-2:] + 1)
        shapes = [(math.ceil(count / columns), columns) for columns in range(1, count + 1)]
        return max(shapes, key=lambda shape: min(size / shape))


def _can_hold(layer: Any, data: Any) -> bool:
    """A layer keeps its number of axes, and a pyramid its levels."""
    if data is None:
        return True
    if isinstance(data, list):
        return bool(layer.multiscale and layer.data.shapes == tuple(level.shape for level in data))
    return bool(not layer.multiscale and layer.data.ndim == data.ndim)
