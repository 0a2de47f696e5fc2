"""Figures that differ from pixel to pixel, kept as a tile that repeats from the top left pixel.

A tile may be 4 x 1 for pairs of rows, H x 1 for one value a row, or the whole frame.
"""

import numpy as np

from hbe_sim.base.arrays import Array, Window


def spread(tile: Array, shape: tuple[int, int]) -> Array:
    """The tile's value at each pixel of a frame. The result may be a view: do not write to it."""
    for axis, size in enumerate(shape):
        if tile.shape[axis] not in (1, size):
            tile = tile.take(np.arange(size) % tile.shape[axis], axis)
    return np.broadcast_to(tile, shape)


def cropped(tile: Array, window: Window, shape: tuple[int, int]) -> Array:
    """The tile that gives the same values under ``window`` of a frame of ``shape``."""
    pairs = list(zip(window, tile.shape, shape, strict=True))
    tile = tile[tuple(part if period == size else slice(None) for part, period, size in pairs)]
    for axis, (part, period, size) in enumerate(pairs):
        if period != size:
            tile = tile.take(range(size)[part][:period], axis, mode="wrap")
    return tile
