"""Tiles of a large image, and an image at coarser and finer scales. Channels come first."""

from collections.abc import Iterator

import numpy as np

from hbe_sim.base.arrays import Array, Window

_TILE = 384  # pixels along a side; a multiple of every factor by which images are reduced


def tiles(shape: tuple[int, ...]) -> Iterator[Window]:
    """Windows that cover a frame, each small enough for the processor's cache."""
    for top in range(0, shape[0], _TILE):
        for left in range(0, shape[1], _TILE):
            yield np.s_[top : min(top + _TILE, shape[0]), left : min(left + _TILE, shape[1])]


def widened(window: Window, margin: int, shape: tuple[int, int]) -> tuple[Window, Window]:
    """The window with as much of a margin as the frame has, and its own place within that."""
    outer, inner = [], []
    for part, size in zip(window, shape, strict=True):
        start = max(part.start - margin, 0)
        outer.append(slice(start, min(part.stop + margin, size)))
        inner.append(slice(part.start - start, part.stop - start))
    return (outer[0], outer[1]), (inner[0], inner[1])


def reduced(image: Array, factor: int = 2) -> Array:
    """The mean of each square of this side. The last row and column complete the last squares."""
    if any(extra := [-size % factor for size in image.shape[-2:]]):
        image = np.pad(image, [(0, 0)] * (image.ndim - 2) + [(0, n) for n in extra], "edge")
    image = _total([image[..., y::factor, :] for y in range(factor)])
    return _total([image[..., x::factor] for x in range(factor)]) / factor**2


def enlarged(image: Array, shape: tuple[int, ...], factor: int = 2) -> Array:
    """Undo `reduced` by interpolation, for these rows and columns. ``factor`` is a power of 2."""
    for _ in range(factor.bit_length() - 1):
        for axis in -1, -2:
            finer = np.empty(
                np.multiply(image.shape, 1 + np.eye(image.ndim, dtype=int)[axis]), image.dtype
            )
            old, new = image.swapaxes(axis, 0), finer.swapaxes(axis, 0)
            steps = (old[1:] - old[:-1]) / 4
            np.add(old[:-1], steps, out=new[1:-1:2])
            np.subtract(old[1:], steps, out=new[2::2])
            new[0], new[-1], image = old[0], old[-1], finer
    return image[..., : shape[0], : shape[1]]


def blurred(image: Array, side: int = 3) -> Array:
    """The mean of the square of this odd side around each pixel.

    A running sum would be as quick, but a lamp leaves rounding errors in it that swamp the shadows.
    """
    rows, columns = image.shape[-2:]
    image = np.pad(image, [(0, 0)] * (image.ndim - 2) + [(side // 2, side // 2)] * 2, "symmetric")
    image = _total([image[..., y : y + rows, :] for y in range(side)])
    return _total([image[..., x : x + columns] for x in range(side)]) / side**2


def _total(parts: list[Array]) -> Array:
    total: Array = parts[0] + parts[1]
    for part in parts[2:]:
        total += part
    return total
