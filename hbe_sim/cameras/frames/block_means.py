"""The mean of chosen pixels in each block of a frame, where noise and texture average out."""

import numpy as np

from hbe_sim.base.arrays import Array

SIDE = 16
_MOST_BLOCKS = 4000


def blocks(image: Array) -> Array:
    """N x `SIDE` x `SIDE` blocks of one grid, spread over the whole image."""
    rows, columns = image.shape[0] // SIDE, image.shape[1] // SIDE
    skip = int((rows * columns / _MOST_BLOCKS) ** 0.5) + 1
    grid = image[: rows * SIDE, : columns * SIDE].reshape(rows, SIDE, columns, SIDE)
    return grid[::skip, :, ::skip].swapaxes(1, 2).reshape(-1, SIDE, SIDE).astype(np.float64)


def means(values: Array, chosen: Array) -> Array:
    """Each block's mean over its ``chosen`` pixels; NaN where it has none."""
    counts = chosen.sum((1, 2))
    return np.asarray((values * chosen).sum((1, 2)) / np.where(counts, counts, np.nan))
