"""Groups of pixels that even light gives the same signal: one colour at one exposure level."""

from dataclasses import dataclass, field

import numpy as np

from hbe_sim.base.arrays import Array


@dataclass(frozen=True, eq=False)
class Groups:
    """A partition of the frame.

    Attributes
    ----------
    labels
        H x W, each pixel's group. The label ``len(levels)`` marks a pixel that is in none.
    levels
        The relative exposure of each group.
    pattern
        H x W, each pixel's expected signal over its group's, where leaks make them differ.
    sizes
        The number of pixels in each group.
    """

    labels: Array = field(repr=False)
    levels: Array
    pattern: Array | None = field(default=None, repr=False)
    sizes: Array = field(init=False)

    def __post_init__(self) -> None:
        sizes = np.bincount(self.labels.ravel(), minlength=len(self))
        object.__setattr__(self, "sizes", sizes[: len(self)])

    @classmethod
    def plain(cls, shape: tuple[int, ...], *, mosaic: bool) -> "Groups":
        """One group for a monochrome sensor, or one for each site of a mosaic's 2 x 2 cell."""
        labels = site_numbers(shape) if mosaic else np.zeros(shape, np.uint8)
        return cls(labels, np.ones(4 if mosaic else 1))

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


def site_numbers(shape: tuple[int, ...]) -> Array:
    """Each pixel's place in its 2 x 2 cell: 0 to 3, row by row."""
    rows, columns = ((np.arange(size) % 2).astype(np.uint8) for size in shape)
    return np.asarray(2 * rows[:, None] + columns)
