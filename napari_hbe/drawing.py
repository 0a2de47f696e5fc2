"""The rectangles and lines that the user draws, with our pen or in a shapes layer."""

from typing import Any

import numpy as np
from napari.layers import Shapes, Vectors

import hbe_sim
from hbe_sim import Array, Window
from napari_hbe.layers import tag_of

RECTANGLE, LINE = "rectangle", "line"


def outline(kind: str, start: Array, end: Array) -> Array:
    """The vectors that draw a shape between two points: each is a start and a step."""
    (top, left), (bottom, right) = start, end
    corners = [start, (top, right), end, (bottom, left), start]
    path = np.array(corners if kind == RECTANGLE else [start, end], float)
    return np.stack([path[:-1], np.diff(path, axis=0)], axis=1)


def last_shape(viewer: Any, kinds: tuple[str, ...]) -> Array | None:
    """The world vertices of the newest such shape, in the selected layer if it has one."""
    for layer in [viewer.layers.selection.active, *reversed(viewer.layers)]:
        for kind, vertices in reversed(_shapes_in(layer)):
            if kind in kinds:
                return np.array([layer.data_to_world(point)[-2:] for point in vertices])
    return None


def vertices_of(layer: Any) -> Array | None:
    """The world vertices of what the pen drew in a layer, if anything."""
    for _, vertices in _shapes_in(layer):
        return np.array([layer.data_to_world(point) for point in vertices])
    return None


def _shapes_in(layer: Any) -> list[tuple[str, Array]]:
    if isinstance(layer, Shapes):
        return list(zip(layer.shape_type, layer.data, strict=True))
    if isinstance(layer, Vectors) and len(layer.data) and (tag := tag_of(layer.metadata)):
        return [(tag.role, np.vstack([layer.data[:, 0], layer.data[-1].sum(axis=0)]))]
    return []


def to_pixels(points: Array, to_world: Array) -> Array:
    """World points as rows and columns of a frame."""
    return np.asarray(np.linalg.solve(to_world[:2, :2], (points - to_world[:2, 2]).T).T)


def drawn_window(viewer: Any, to_world: Array, shape: tuple[int, ...]) -> Window:
    """The pixels of a frame whose centres are inside the newest rectangle."""
    found = last_shape(viewer, (RECTANGLE,))
    if found is None:
        raise hbe_sim.InputError("there is no rectangle; press Draw and drag one over the picture")
    corners = to_pixels(found, to_world).round(3)
    top, left = np.maximum(np.ceil(corners.min(axis=0)), 0).astype(int).tolist()
    bottom, right = np.minimum(np.floor(corners.max(axis=0)) + 1, shape[:2]).astype(int).tolist()
    if top >= bottom or left >= right:
        raise hbe_sim.InputError(
            "the rectangle holds no pixel of the frame; draw it over the frame"
        )
    return slice(top, bottom), slice(left, right)
