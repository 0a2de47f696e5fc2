"""What the user points at: scene layers, and rectangles and lines in shapes layers."""

from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Shapes

import hbe_sim
from hbe_sim import Array, Window
from napari_hbe.layers import tag_of
from napari_hbe.shots import Scene


def scene_layers(viewer: Any) -> list[Any]:
    """Every plain 2D image, grey or colour, that the panels did not make."""
    return [
        layer
        for layer in viewer.layers
        if isinstance(layer, Image)
        and layer.ndim == 2
        and not layer.multiscale
        and ((tag := tag_of(layer.metadata)) is None or tag.role == "scene")
    ]


def scene_of(layer: Any) -> Scene:
    """A layer's light. Its values count as linear, unless they are a picture file's own codes."""
    corner, down, across = (np.array(layer.data_to_world(p)) for p in ((0, 0), (1, 0), (0, 1)))
    to_world = np.vstack([np.column_stack([down - corner, across - corner, corner]), (0, 0, 1)])
    tag = tag_of(layer.metadata)
    if tag is not None and layer.data is tag.original:
        return Scene(np.asarray(layer.data), layer.name, tag.source, to_world)
    light, file = np.array(layer.data[..., :3] if layer.rgb else layer.data), layer.source.path
    if light.dtype.kind == "u" and file and _is_picture_file(Path(file)):
        decoded = hbe_sim.read_scene(file)
        if decoded.shape[:2] == light.shape[:2]:
            return Scene(decoded, layer.name, str(Path(file).absolute()), to_world)
    return Scene(light, layer.name, None, to_world)


def last_shape(viewer: Any, kinds: tuple[str, ...]) -> Array | None:
    """The world vertices of the newest such shape, in the selected layer if it has one."""
    for layer in [viewer.layers.selection.active, *reversed(viewer.layers)]:
        if isinstance(layer, Shapes) and layer.ndim == 2:
            for kind, vertices in zip(layer.shape_type[::-1], layer.data[::-1], strict=True):
                if kind in kinds:
                    return np.array([layer.data_to_world(point) for point in vertices])
    return None


def to_pixels(points: Array, to_world: Array) -> Array:
    """World points as rows and columns of a frame."""
    return np.asarray(np.linalg.solve(to_world[:2, :2], (points - to_world[:2, 2]).T).T)


def drawn_window(viewer: Any, to_world: Array, shape: tuple[int, ...]) -> Window:
    """The pixels of a frame whose centres are inside the newest rectangle."""
    found = last_shape(viewer, ("rectangle",))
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


def _is_picture_file(file: Path) -> bool:
    return file.suffix.lower() in (".png", ".jpg", ".jpeg", ".tif", ".tiff") and file.is_file()
