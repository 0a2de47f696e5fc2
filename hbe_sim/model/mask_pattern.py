"""The contract of a mask pattern."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import InputError
from hbe_sim.base.limits import check_frame_size
from hbe_sim.base.spelling import parse_integer, parse_numbers
from hbe_sim.model.cfa import Cfa, parse_cfa
from hbe_sim.model.offer import Offer

PAPER_LEVELS = (1.0, 8.0, 64.0, 512.0)
_LEVEL_BOUNDS = 1e-12, 1e12


@dataclass(frozen=True)
class MaskRequest:
    """What a mask pattern is asked to lay out.

    Attributes
    ----------
    shape
        The sensor's rows and columns.
    levels
        The relative exposures to use.
    cfa
        The sensor's colour filters, or None for monochrome.
    rng
        The seeded random numbers. A pattern must draw from nothing else.
    """

    shape: tuple[int, int]
    levels: tuple[float, ...]
    cfa: Cfa | None
    rng: np.random.Generator

    def __post_init__(self) -> None:
        object.__setattr__(self, "cfa", parse_cfa(self.cfa))

    def from_indices(self, indices: Array) -> Array:
        """Turn level numbers into exposures.

        Parameters
        ----------
        indices
            Integers, H x W. 0 stands for the first of ``levels``, 1 for the second, and so on.

        Returns
        -------
        numpy.ndarray
            The mask, float32, H x W.
        """
        return np.asarray(np.array(self.levels, np.float32)[indices])

    def by_colour(self, lay_out: Callable[[tuple[int, int]], Array]) -> Array:
        """Lay out each colour plane on its own, so that every colour gets every level.

        Parameters
        ----------
        lay_out
            A function that takes rows and columns, and returns level numbers of that shape. It is
            called once for a monochrome sensor, and for each pixel of a colour tile.

        Returns
        -------
        numpy.ndarray
            The mask, float32, H x W.
        """
        mask = np.empty(self.shape, np.float32)
        for window, _ in Cfa.planes_of(self.cfa):
            if (plane := mask[window]).size:
                plane[:] = self.from_indices(lay_out((plane.shape[0], plane.shape[1])))
        return mask


@dataclass(frozen=True)
class MaskPattern(Offer):
    """A way to lay out exposure levels over a sensor.

    Parameters
    ----------
    name
        What users call it, as in ``--mask NAME``.
    function
        ``function(request, *, options...)`` takes a `MaskRequest` and returns each pixel's
        exposure, H x W.

    Attributes
    ----------
    options
        An `Option` for each keyword argument of the function.
    """

    _kind = "mask"
    _reserved = "make_mask", frozenset({"pattern", "shape", "levels", "seed", "cfa"})


def checked_shape(shape: Sequence[int]) -> tuple[int, int]:
    """A mask's rows and columns, within the limit on frames."""
    if np.shape(shape) != (2,):
        raise InputError(f"a mask's shape is (rows, columns), not {shape!r}; use scene.shape[:2]")
    size = parse_integer(shape[0], "a mask's height", 1), parse_integer(shape[1], "its width", 1)
    check_frame_size(size, "the mask")
    return size


def parse_levels(levels: object) -> tuple[float, ...]:
    """Read exposure levels as a user would type them.

    Parameters
    ----------
    levels
        Positive numbers, as a sequence or as text such as ``"1,8,64,512"``.

    Returns
    -------
    tuple of float
        The relative exposures, in the order given.
    """
    values = parse_numbers(levels, "the levels")
    if not values or min(values) <= 0:
        raise InputError(f"the levels must be numbers above 0, such as 1,8,64,512, not {levels!r}")
    low, high = _LEVEL_BOUNDS
    if min(values) < low or max(values) > high:
        raise InputError(f"the levels must lie between {low:g} and {high:g}, not {levels!r}")
    return values


def parse_shares(shares: object, count: int) -> Array:
    """Each of ``count`` levels' share of the pixels, summing to 1; equal ones for None."""
    weights = np.ones(count) if shares is None else np.array(parse_numbers(shares, "the shares"))
    if len(weights) != count or weights.min() <= 0:
        raise InputError(
            f"the shares must be {count} numbers above 0, one for each level, not {shares!r}"
        )
    weights /= weights.max()
    return np.asarray(weights / weights.sum())
