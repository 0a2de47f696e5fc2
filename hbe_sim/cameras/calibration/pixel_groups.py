"""Groups of pixels that even light gives the same signal: one colour at one exposure level."""

from dataclasses import dataclass, field

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.cameras.frames.mosaic import colour_map
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.tiles import spread


@dataclass(frozen=True, eq=False)
class Groups:
    """A partition of the frame.

    Attributes
    ----------
    labels
        H x W, each pixel's group. The label ``len(levels)`` marks a pixel that is in none.
    levels
        The relative exposure of each group.
    colours
        The number of each group's filter.
    pattern
        H x W, each pixel's expected signal over its group's, where leaks make them differ.
    sizes
        The number of pixels in each group.
    """

    labels: Array = field(repr=False)
    levels: Array
    colours: Array
    pattern: Array | None = field(default=None, repr=False)
    sizes: Array = field(init=False)

    def __post_init__(self) -> None:
        sizes = np.bincount(self.labels.ravel(), minlength=len(self))
        object.__setattr__(self, "sizes", sizes[: len(self)])

    @classmethod
    def plain(cls, shape: tuple[int, ...], cfa: Cfa | None) -> "Groups":
        """One group for each pixel of the colour tile."""
        colours = colour_map(cfa, Cfa.period_of(cfa)).ravel()
        return cls(site_numbers(shape, cfa), np.ones(len(colours)), colours)

    def __len__(self) -> int:
        return len(self.levels)

    def means(self, image: Array) -> Array:
        """The mean of an H x W image over each group."""
        if self.sizes[0] == image.size:
            return np.array([image.mean(dtype=np.float64)])
        totals = np.bincount(self.labels.ravel(), image.ravel(), len(self))
        return np.asarray(totals[: len(self)] / self.sizes)

    def average(self, figures: Array) -> Array:
        """The mean over all pixels of figures whose last axis has one for each group."""
        return np.asarray(figures @ self.sizes / self.sizes.sum())

    def spread(self, figures: Array) -> Array:
        """An H x W image of each pixel's group's figure, and 0 where it is in no group."""
        return np.asarray(np.append(figures, np.zeros(1, figures.dtype))[self.labels])


def site_numbers(shape: tuple[int, ...], cfa: Cfa | None) -> Array:
    """Each pixel's place in the colour tile, counted row by row."""
    down, across = Cfa.period_of(cfa)
    return spread(np.arange(down * across, dtype=np.uint8).reshape(down, -1), (shape[0], shape[1]))
