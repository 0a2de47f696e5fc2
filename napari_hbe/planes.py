"""The user's image layers, and the one plane of each that is photographed or read as a frame."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

import hbe_sim
from hbe_sim import Array

_PICTURE_SUFFIXES = ".png", ".jpg", ".jpeg", ".tif", ".tiff"


@dataclass(frozen=True, eq=False, kw_only=True)
class Plane:
    """A 2D image, grey or colour. Its values are fetched on first use, which is left to a worker.

    ``file`` is where its layer came from, and ``index`` counts the planes of its ``stack`` from 0.
    ``original`` is the read-only array that `hbe_sim.read_scene` gave for ``file``, if it is that.
    """

    name: str
    shape: tuple[int, int]
    to_world: Array
    fetch: Callable[[], Array] = field(repr=False)
    file: str | None = None
    index: int | None = None
    stack: Any = field(default=None, repr=False)
    original: Array | None = field(default=None, repr=False)

    @cached_property
    def values(self) -> Array:
        """As the layer holds them, without an alpha channel."""
        return self.fetch()

    def with_neighbours(self, count: int) -> Array:
        """The planes that it is among, if its stack is dealt into groups of ``count``."""
        total = 1 if self.index is None else math.prod(self.stack.shape[:-2])
        if total % count:
            raise hbe_sim.InputError(
                f"the design has {count} readouts, and {self.name} is not from a stack of "
                f"{count} planes for each shot; use File > Open Files as Stack"
            )
        first = (self.index or 0) // count * count
        places = (np.unravel_index(first + n, self.stack.shape[:-2]) for n in range(count))
        return np.stack([np.asarray(self.stack[place]) for place in places])

    @property
    def light(self) -> Array:
        """The values as linear light. A picture file's own codes have its curve undone."""
        return self._scene[0]

    @property
    def source(self) -> str | None:
        """What `hbe_sim.read_scene` reads the same light from, if anything."""
        return self._scene[1]

    @cached_property
    def _scene(self) -> tuple[Array, str | None]:
        if self.original is not None:
            return self.original, self.file
        file = Path(self.file or "")
        is_picture = file.suffix.lower() in _PICTURE_SUFFIXES and file.is_file()
        if is_picture and self.index is None and self.values.dtype.kind == "u":
            decoded = hbe_sim.read_scene(file)
            if decoded.shape[:2] == self.shape:
                return decoded, str(file.absolute())
        return self.values, None


def level_shapes(layer: Any) -> list[tuple[int, int]]:
    """The rows and columns of each level of a multiscale image; any other image has one."""
    return [(int(shape[-2]), int(shape[-1])) for shape in layer.level_shapes]


def position_in(layer: Any, viewer: Any, level: int = 0) -> tuple[int, ...]:
    """The indices of the plane that napari's sliders choose; none for a 2D layer."""
    point = np.array(layer.world_to_data(viewer.dims.point)) / layer.downsample_factors[level]
    return tuple(
        np.clip(np.rint(point), 0, layer.level_shapes[level] - 1)[:-2].astype(int).tolist()
    )


def plane_of(layer: Any, viewer: Any, level: int = 0) -> Plane:
    """The plane of an image layer that is on the screen, at one of its `level_shapes`."""
    data, is_rgb = layer.data[level] if layer.multiscale else layer.data, layer.rgb
    position, factors = position_in(layer, viewer, level), layer.downsample_factors[level]
    corner, down, across = (
        np.array(layer.data_to_world((np.array([*position, *step]) + 0.5) * factors - 0.5))[-2:]
        for step in ((0, 0), (1, 0), (0, 1))
    )

    def fetch() -> Array:
        values = np.array(data[position] if position else data)
        return values[..., :3] if is_rgb else values

    stack = tuple(layer.level_shapes[level][:-2])
    return Plane(
        name=f"{layer.name} {list(position)}" if position else layer.name,
        shape=level_shapes(layer)[level],
        to_world=np.vstack([np.column_stack([down - corner, across - corner, corner]), (0, 0, 1)]),
        fetch=fetch,
        file=layer.source.path,
        stack=data,
        index=int(np.ravel_multi_index(position, stack)) if position else None,
    )
