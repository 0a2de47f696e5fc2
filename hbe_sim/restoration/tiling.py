"""Cutting a frame into overlapping tiles.

The cut depends on the frame alone, never on the number of threads, so neither does the result.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

from hbe_sim.base.arrays import Window

_SMALLEST_TILE, _LARGEST_TILE = 128, 512


@dataclass(frozen=True)
class Tile:
    """A method sees ``outer``, and its result is kept on ``core``. Both index the frame."""

    outer: Window
    core: Window

    @property
    def inner(self) -> Window:
        """Where ``core`` lies within ``outer``."""
        rows, columns = (
            slice(core.start - outer.start, core.stop - outer.start)
            for core, outer in zip(self.core, self.outer, strict=True)
        )
        return rows, columns


def plan_tiles(
    shape: tuple[int, int],
    reach: int | None,
    period: Iterable[int] = (1, 1),
    tile_size: int | None = None,
) -> list[Tile]:
    """Tiles whose cores cover the frame once.

    Each starts at an even pixel and in phase with ``period``, so that a method lays the same grid
    of patches over all of them.
    """
    if reach is None:
        whole = slice(0, shape[0]), slice(0, shape[1])
        return [Tile(whole, whole)]
    if tile_size is None:
        wanted = min(math.ceil(max(shape) / 2), _LARGEST_TILE)
        tile_size = max(wanted, _SMALLEST_TILE, 8 * reach)
    rows, columns = (
        _cut(length, tile_size, reach, math.lcm(2, step))
        for length, step in zip(shape, period, strict=True)
    )
    return [Tile((y[0], x[0]), (y[1], x[1])) for y in rows for x in columns]


def _cut(length: int, size: int, reach: int, step: int) -> list[tuple[slice, slice]]:
    """Outer and core spans of nearly equal length along one axis."""
    count = math.ceil(length / size)
    edges = sorted({length, *(length * i // count // step * step for i in range(count))})
    margin = math.ceil(reach / step) * step
    return [
        (slice(max(start - margin, 0), min(stop + margin, length)), slice(start, stop))
        for start, stop in itertools.pairwise(edges)
    ]
