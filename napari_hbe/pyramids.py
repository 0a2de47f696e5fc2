"""Large layers as pyramids, of which napari draws only the level and the part that are in view."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hbe_sim import Array

# Drawing more pixels than this at once would hold up the window.
MOST_PIXELS = 2_000_000
_SMALLEST_SIDE = 512
# An odd step meets every colour and level of a mosaic.
_STEP = 3


def pyramid_of(image: Array, *, rgb: bool = False) -> Array | list[Array]:
    """A small image as it is, and a large one as a list of ever sparser views of it."""
    sides, colours = (slice(-3, -1), (slice(None),)) if rgb else (slice(-2, None), ())
    rows, columns = image.shape[sides]
    sparser: Any = ..., *[slice(None, None, _STEP)] * 2, *colours
    levels = [image]
    while rows * columns > MOST_PIXELS and max(levels[-1].shape[sides]) > _SMALLEST_SIDE:
        levels.append(levels[-1][sparser])
    return levels if levels[1:] else image


def full_size(data: Any, keywords: Mapping[str, Any]) -> Any:
    """All the pixels of a layer's data. As an array, a pyramid would give its smallest level."""
    return data[0] if keywords.get("multiscale") else data


def pixels_of(layer: Any) -> Any:
    """All the pixels of an image or a labels layer."""
    return layer.data[0] if layer.multiscale else layer.data


def first_plane(stack: Array, *, rgb: bool) -> Array:
    """The first picture of a stack, or a single picture itself."""
    return np.asarray(stack[(0,) * (stack.ndim - 2 - rgb)])
