"""Choosing the parts of a scene that a report enlarges. No result has a say in it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hbe_sim.base.arrays import Array, Window
from hbe_sim.evaluation.metrics import Display

DETAIL_SIDE = 48
# The quantiles of brightness, among all candidate windows, from which each detail is taken.
_BANDS = {"Shadows": (0.0, 0.3), "Mid-tones": (0.35, 0.75), "Highlights": (0.85, 1.0)}
_CELLS = 4


def choose_details(luminance: Array) -> dict[str, Window]:
    """The most textured square among the shadows, the mid-tones and the highlights, none touching.

    A frame with no room for three gets fewer.
    """
    side = min(DETAIL_SIDE, max(min(luminance.shape) // 2, 16), *luminance.shape)
    cell = side // _CELLS
    if cell < 2:
        return {}
    codes = Display.of(luminance).codes(luminance)
    # The root favours a window full of fine structure over one with a single strong edge.
    texture = _window_means(np.sqrt(np.hypot(*np.gradient(codes))), cell)
    brightness = _window_means(codes, cell)
    free = np.ones(texture.shape, bool)
    details = {}
    for name, band in _BANDS.items():
        low, high = np.quantile(brightness, band)
        allowed = free & (low <= brightness) & (brightness <= high)
        if allowed.any():
            y, x = divmod(int(np.argmax(np.where(allowed, texture, -1))), texture.shape[1])
            details[name] = np.s_[y * cell : (y + _CELLS) * cell, x * cell : (x + _CELLS) * cell]
            free[max(y - _CELLS + 1, 0) : y + _CELLS, max(x - _CELLS + 1, 0) : x + _CELLS] = False
    return details


def block_means(image: Array, factor: int) -> Array:
    """``image`` smaller by a whole factor; the rows and columns left over are dropped."""
    down, across = (min(factor, length) for length in image.shape[:2])
    rows, columns = image.shape[0] // down, image.shape[1] // across
    blocks = image[: rows * down, : columns * across].reshape(rows, down, columns, across, -1)
    return np.asarray(blocks.mean(axis=(1, 3)).reshape(rows, columns, *image.shape[2:]))


def _window_means(image: Array, cell: int) -> Array:
    windows = sliding_window_view(block_means(image, cell), (_CELLS, _CELLS))
    return np.asarray(windows.mean(axis=(2, 3)))
