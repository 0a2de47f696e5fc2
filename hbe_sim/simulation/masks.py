"""Making a mask by name, and what can be said about one."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hbe_sim.base.arrays import Array, check_same_size
from hbe_sim.base.files import PathLike
from hbe_sim.base.options import parse_options
from hbe_sim.base.spelling import parse_integer
from hbe_sim.io.mask_files import is_mask_file
from hbe_sim.model.camera import checked_gains
from hbe_sim.model.cfa import parse_cfa
from hbe_sim.model.mask_pattern import PAPER_LEVELS as PAPER_LEVELS
from hbe_sim.model.mask_pattern import MaskPattern, MaskRequest, checked_shape
from hbe_sim.model.mask_pattern import parse_levels as parse_levels
from hbe_sim.registry.discovery import blaming, get_mask_pattern

_LONGEST_PERIOD = 64
_SHORT_SIDE = 8


def make_mask(
    pattern: PathLike | MaskPattern,
    shape: Sequence[int],
    levels: Sequence[float] | str = PAPER_LEVELS,
    seed: int = 0,
    *,
    cfa: str | None = None,
    **options: Any,
) -> Array:
    """Lay out exposure levels over a sensor.

    Parameters
    ----------
    pattern
        The name of a pattern from `list_mask_patterns`, such as ``"random"``, ``"regular"`` or
        ``"rows"``. It may also be a `MaskPattern`, or a file that holds a mask or a tile.
    shape
        The sensor's rows and columns.
    levels
        The relative exposures. The default is the HBE paper's.
    seed
        Seeds a random pattern.
    cfa
        The sensor's colour filters, so that the pattern can give every level to every colour.
    **options
        The pattern's own options, such as ``shares``. ``hbe-sim list masks`` names them.

    Returns
    -------
    numpy.ndarray
        Each pixel's relative exposure, float32, of ``shape``.

    Examples
    --------
    >>> import hbe_sim
    >>> hbe_sim.make_mask("regular", (2, 4), levels=(1, 16))
    array([[ 1., 16.,  1., 16.],
           [16.,  1., 16.,  1.]], dtype=float32)
    """
    if isinstance(pattern, MaskPattern):
        entry = pattern
    else:
        name, options = name_and_options(pattern, options)
        entry = get_mask_pattern(name)
    size = checked_shape(shape)
    values = parse_options(entry.options, options, entry.name)
    # The second word keeps the mask's random stream apart from the noise's at the same seed.
    rng = np.random.default_rng([parse_integer(seed, "the seed", 0), 1])
    request = MaskRequest(size, parse_levels(levels), parse_cfa(cfa), rng)
    with blaming(entry):
        made = entry.function(request, **values)
    with blaming(entry, for_result=True):
        mask = checked_gains(made, "its result")
        check_same_size(mask, "its result", size, "the request")
    return mask.copy()


def name_and_options(pattern: PathLike, options: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """A pattern's name with its options; a file stands for the pattern ``image``."""
    if is_mask_file(pattern):
        return "image", {**options, "path": os.fspath(pattern)}
    return str(pattern), dict(options)


def mask_period(mask: Array) -> tuple[int, int] | None:
    """Find the size of the tile that a mask repeats.

    Parameters
    ----------
    mask
        Each pixel's relative exposure, H x W.

    Returns
    -------
    tuple of int, or None
        The tile's rows and columns. It is None if the mask does not repeat within 64 pixels.
    """
    rows, columns = _row_period(mask), _row_period(mask.T)
    return (rows, columns) if rows and columns else None


def _row_period(mask: Array) -> int | None:
    """A tile must show twice, except along a side too short for that."""
    height = len(mask)
    is_short = height < _SHORT_SIDE
    for period in range(1, height if is_short else min(height // 2, _LONGEST_PERIOD) + 1):
        # The first row alone rules out most periods at no cost.
        if np.array_equal(mask[period], mask[0]) and np.array_equal(mask[period:], mask[:-period]):
            return period
    return height if is_short else None
