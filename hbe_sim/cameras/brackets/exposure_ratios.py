"""What the pixels of a bracket say about its exposures."""

from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from hbe_sim.base.arrays import Array
from hbe_sim.cameras.brackets.alignment import Motion, cell_side
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa

# The part of the range in which a sensor is trusted to be linear and above its noise.
_DIMMEST, _BRIGHTEST = 0.002, 0.9
_GREENISH = 0.1, 1, 0.2
_PATCH = 5
_FEWEST_PATCHES = 8


@dataclass(frozen=True, eq=False)
class Brightness:
    """A frame's signal as a share of its range: the mean of each cell's greens, and their most."""

    mean: Array = field(repr=False)
    peak: Array = field(repr=False)

    @classmethod
    def of(cls, frame: Capture) -> "Brightness":
        """One value for each cell, from those of its pixels that pass the most green light."""
        side = cell_side(frame.cfa)
        rows, columns = (size // side for size in frame.shape)
        green = Cfa.sample(np.full((side, side, 3), _GREENISH), frame.cfa)
        black, planes = frame.black, []
        for y, x in np.argwhere(green == green.max()):
            raw, floor = (image[y::side, x::side][:rows, :columns] for image in (frame.raw, black))
            planes.append(((raw - floor) / (frame.camera.saturation - floor)).astype(np.float32))
        return cls(np.mean(planes, axis=0), np.max(planes, axis=0))


def rough_ratio(darker: Brightness, brighter: Brightness) -> float | None:
    """From the two histograms, which movement hardly changes. None if they share no range."""
    shares = np.linspace(0.002, 0.998, 250)
    skip = 1 + darker.mean.size // 2**19
    low, high = (np.quantile(frame.mean.ravel()[::skip], shares) for frame in (darker, brighter))
    return _ratio(low, high, high, 1)


def in_common_range(darker: Brightness, brighter: Brightness, ratio: float) -> tuple[Array, Array]:
    """The two at one exposure and clipped alike, so that they show the same edges."""
    return (
        np.clip(darker.mean * ratio, 0, _BRIGHTEST),
        np.clip(brighter.mean, 0, _BRIGHTEST),
    )


def exact_ratio(frames: list[Brightness], motions: list[Motion]) -> float | None:
    """The second frame's exposure over the first's, on patches of the same part of the scene."""
    cells = np.mgrid[tuple(slice(_PATCH // 2, size, _PATCH) for size in frames[0].mean.shape)]
    means, peaks = [], []
    for frame, motion in zip(frames, motions, strict=True):
        at = motion.moved_cells(cells)
        smooth = ndimage.uniform_filter(frame.mean, _PATCH)
        means.append(ndimage.map_coordinates(smooth, at, order=1, cval=np.nan))
        peaks.append(
            ndimage.map_coordinates(ndimage.maximum_filter(frame.peak, _PATCH + 2), at, order=0)
        )
    return _ratio(means[0], means[1], peaks[1], _FEWEST_PATCHES)


def _ratio(low: Array, high: Array, peak: Array, fewest: int) -> float | None:
    """A median, so that moving things do not count; of the brighter half, where noise is least."""
    usable = (high > _DIMMEST) & (peak < _BRIGHTEST) & (low > 0)
    if np.count_nonzero(usable) < fewest:
        return None
    usable &= high >= np.median(high[usable])
    if np.median(low[usable]) < _DIMMEST / 4:
        return None
    return float(np.median(high[usable] / low[usable]))
