"""Smoothing away blotches: noise wider than a patch, which a patch model takes for detail."""

from collections.abc import Sequence

import numpy as np

from hbe_methods.jit import bare_kernel
from hbe_methods.patches.lanes import LANES, aligned_zeros, load, splat, store, where_less
from hbe_sim import Array

_OUTSIDE = 1e9  # a value that is like no pixel's


def smoothed(planes: Array, precision: Array, gaps: Sequence[int], tightening: float) -> Array:
    """A bilateral filter on ``planes`` (channel x H x W), in rounds that reach ever further.

    In each round a pixel is averaged with the eight that lie one of the ``gaps`` away. Their weight
    falls with the squared difference times ``precision`` (H x W), about as ``exp(-x)`` does, so
    edges and lamps that stand above the noise stay. Each round leaves less noise, so the precision
    is multiplied by ``tightening``.
    """
    margin = max(gaps) + LANES
    (rows, columns), inner = precision.shape, np.s_[:, margin:-margin, margin:-margin]
    stride = columns + 2 * margin
    source = np.full((len(planes), rows + 2 * margin, stride), _OUTSIDE, np.float32)
    source[inner] = planes
    out, scales = source.copy(), np.pad((precision / 4).astype(np.float32), margin, "edge")
    starts = (np.arange(rows) + margin) * stride + margin
    y, x = np.delete(np.indices((3, 3)).reshape(2, -1) - 1, 4, axis=1)
    weights = aligned_zeros(len(y), LANES)
    for gap in gaps:
        _average_alike(source, scales, starts, columns, gap * (y * stride + x), weights, out)
        source, out, scales = out, source, scales * np.float32(tightening)
    return source[inner]


@bare_kernel
def _average_alike(
    planes: Array,
    scales: Array,
    starts: Array,
    columns: int,
    offsets: Array,
    weights: Array,
    out: Array,
) -> None:
    """One round, with the weights ``max(1 - distance * scale, 0) ** 4``."""
    zero, one, size = splat(0), splat(1), scales.size
    for row in range(len(starts)):
        for at in range(starts[row], starts[row] + columns, LANES):
            total, own = one, load(scales, at)
            for k in range(len(offsets)):
                distance, other = zero, load(scales, at + offsets[k])
                for c in range(len(planes)):
                    step = load(planes, c * size + at + offsets[k]) - load(planes, c * size + at)
                    distance += step * step
                weight = one - distance * where_less(own, other, other, own)
                weight = where_less(zero, weight, weight * weight, zero)
                total += weight * weight
                store(weights, k * LANES, weight * weight)
            for c in range(len(planes)):
                centre, change = load(planes, c * size + at), zero
                for k in range(len(offsets)):
                    step = load(planes, c * size + at + offsets[k]) - centre
                    change += load(weights, k * LANES) * step
                store(out, c * size + at, centre + change / total)
