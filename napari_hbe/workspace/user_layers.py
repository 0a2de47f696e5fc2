"""The layers that the user opened or drew, as a workspace holds them."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Layer

from napari_hbe.layers import FRAME_ROLE, frame_layer, scene_layer, tag_of
from napari_hbe.planes import plane_of
from napari_hbe.pyramids import full_size
from napari_hbe.shots import Shot
from napari_hbe.workspace.archive import warn

_SCENE = "scene"
_PLACEMENT = (
    "name",
    "visible",
    "opacity",
    "blending",
    "scale",
    "translate",
    "rotate",
    "shear",
    "affine",
)
# What is kept of each kind of layer besides its data and its placement.
_LOOKS = {
    "image": ("rgb", "contrast_limits", "gamma"),
    "labels": (),
    "points": ("ndim", "size", "face_color", "border_color"),
    "shapes": ("ndim", "shape_type", "edge_width", "edge_color", "face_color"),
    "vectors": ("ndim", "edge_width", "edge_color", "vector_style"),
}
# A stack that is read on demand may be far larger than the memory.
_MOST_LAZY_BYTES = 2**31


def recorder(layer: Any, viewer: Any, is_frame: bool) -> Callable[[], dict[str, Any] | None]:
    """A function that any thread may call for the layer's record, since its data may take time."""
    (data, state, kind), tag = layer.as_layer_data_tuple(), tag_of(layer.metadata)
    keywords = {k: state[k] for k in (*_PLACEMENT, *_LOOKS.get(kind, ())) if k in state}
    plane = plane_of(layer, viewer) if kind == "image" and not (tag or is_frame) else None

    def record() -> dict[str, Any] | None:
        values, placed = full_size(data, state), {k: keywords[k] for k in _PLACEMENT}
        if tag and tag.role == FRAME_ROLE:
            return {"kind": FRAME_ROLE, "source": tag.source, "keywords": {"name": layer.name}}
        if tag and tag.original is values:
            return {"kind": _SCENE, "source": tag.source, "data": values, "keywords": placed}
        if plane and plane.source:  # a picture file, whose tone curve has been undone
            return {"kind": _SCENE, "source": plane.source, "data": plane.light, "keywords": placed}
        is_lazy = not isinstance(values, np.ndarray | list)
        if kind not in _LOOKS or (
            is_lazy and math.prod(values.shape) * values.dtype.itemsize > _MOST_LAZY_BYTES
        ):
            warn(f"a workspace cannot hold the layer {keywords['name']}; save it by itself")
            return None
        return {
            "kind": kind,
            "data": np.asarray(values) if is_lazy else values,
            "keywords": keywords,
        }

    return record


def rebuild(record: Mapping[str, Any], reading: Shot | None) -> Any:
    """The layer of a record, or None for a frame that is missing. No viewer has it yet."""
    kind, data = record["kind"], record.get("data")
    allowed = *_PLACEMENT, *_LOOKS.get(kind, ())
    given = {name: value for name, value in record["keywords"].items() if name in allowed}
    if kind == FRAME_ROLE:
        file = reading.file if reading and reading.file else Path(record["source"])
        if not file.is_file():
            warn(f"{file} is missing, and was never read; open it again")
            return None
        data, keywords, kind = frame_layer(file, reading)
    elif kind == _SCENE:
        data, keywords, kind = scene_layer(record["data"], given["name"], record["source"])
    elif kind in _LOOKS:
        keywords = {}
        data = [np.array(part) for part in data] if isinstance(data, tuple) else np.array(data)
        given = {
            name: list(v) if isinstance(v, tuple) else v for name, v in given.items() if np.size(v)
        }
    else:
        warn(f"the layer {given['name']} is of a kind that this hbe-sim does not know")
        return None
    return Layer.create(data, keywords | given, kind)
