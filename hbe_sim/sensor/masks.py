"""Making a mask by name, and what can be said about one."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hbe_sim.arrays import Array, check_same_size
from hbe_sim.errors import HbeError, InputError, PluginError, one_line
from hbe_sim.limits import check_frame_size
from hbe_sim.options import parse_options
from hbe_sim.registry.discovery import credit, get_mask_pattern
from hbe_sim.sensor.camera import checked_gains
from hbe_sim.sensor.cfa import parse_cfa
from hbe_sim.sensor.mask_pattern import MaskRequest
from hbe_sim.spelling import parse_integer, parse_numbers

PAPER_LEVELS = (1.0, 8.0, 64.0, 512.0)
_LONGEST_PERIOD = 32


def make_mask(
    pattern: str,
    shape: Sequence[int],
    levels: Sequence[float] | str = PAPER_LEVELS,
    seed: int = 0,
    *,
    cfa: str | None = None,
    **options: Any,
) -> Array:
    """A float32 array of ``shape`` with each pixel's relative exposure.

    Give the sensor's ``cfa`` so that the pattern can offer every level to every colour.
    """
    entry = get_mask_pattern(pattern)
    if np.shape(shape) != (2,):
        raise InputError(f"a mask's shape is (rows, columns), not {shape!r}; use scene.shape[:2]")
    size = parse_integer(shape[0], "a mask's height", 1), parse_integer(shape[1], "its width", 1)
    check_frame_size(size, "the mask")
    values = parse_options(entry.options, options, entry.name)
    # The second word keeps the mask's random stream apart from the noise's at the same seed.
    rng = np.random.default_rng([parse_integer(seed, "the seed", 0), 1])
    request = MaskRequest(size, parse_levels(levels), parse_cfa(cfa), rng)
    try:
        made = entry.function(request, **values)
    except HbeError:
        raise
    except Exception as error:
        raise PluginError(f"mask {credit(entry)} failed: {one_line(error)}") from error
    try:
        mask = checked_gains(made, "its result")
        check_same_size(mask, "its result", size, "the request")
    except InputError as error:
        raise PluginError(f"mask {credit(entry)} is faulty: {error}") from error
    return mask.copy()


def parse_levels(levels: object) -> tuple[float, ...]:
    """Exposure levels from a sequence or from text such as ``1,8,64,512``."""
    values = parse_numbers(levels, "the levels")
    if not values or min(values) <= 0:
        raise InputError(f"the levels must be numbers above 0, such as 1,8,64,512, not {levels!r}")
    return values


def mask_period(mask: Array) -> tuple[int, int] | None:
    """Rows and columns of the tile that the mask repeats, or None for an irregular mask."""
    rows, columns = _row_period(mask), _row_period(mask.T)
    return (rows, columns) if rows and columns else None


def _row_period(mask: Array) -> int | None:
    height = len(mask)
    for period in range(1, min(height // 2, _LONGEST_PERIOD) + 1):
        # The first row alone rules out most periods at no cost.
        if np.array_equal(mask[period], mask[0]) and np.array_equal(mask[period:], mask[:-period]):
            return period
    return height if height <= 2 else 2 if height == 3 and (mask[0] == mask[2]).all() else None
