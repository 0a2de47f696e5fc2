"""The built-in mask patterns, offered through the same hook as a plugin's."""

import math

import numpy as np

from hbe_sim.arrays import Array
from hbe_sim.registry.hookspecs import hookimpl
from hbe_sim.sensor.mask_pattern import MaskPattern, MaskRequest


def none(request: MaskRequest) -> Array:
    """A plain sensor: every pixel at exposure 1."""
    return np.ones(request.shape, np.float32)


def regular(request: MaskRequest) -> Array:
    """A small repeating tile, 2 x 2 for four levels; under a CFA, one for each colour."""
    count = len(request.levels)
    y, x = np.ogrid[: request.shape[0], : request.shape[1]]
    if request.cfa is None:
        return request.from_indices(_lattice(y, x, count))
    site = 2 * (y % 2) + x % 2
    return request.from_indices((_lattice(y // 2, x // 2, count) + site) % count)


def random(request: MaskRequest) -> Array:
    """Each pixel draws its level independently."""
    return request.from_indices(request.rng.integers(len(request.levels), size=request.shape))


def _lattice(y: Array, x: Array, count: int) -> Array:
    side = math.isqrt(count)
    if side * side == count:
        return np.asarray(side * (y % side) + x % side)
    return np.asarray((x + side * y) % count)


@hookimpl
def mask_patterns() -> list[MaskPattern]:
    return [MaskPattern(function.__name__, function) for function in (random, regular, none)]
