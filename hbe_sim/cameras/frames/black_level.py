"""The black level of frames that record none, from the same light at two exposures.

Exposure multiplies only what lies above black: long - black = ratio x (short - black).
"""

from collections.abc import Sequence

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.cameras.frames.block_means import blocks, means
from hbe_sim.cameras.frames.mosaic import colour_map
from hbe_sim.model.capture import Capture

_FEWEST_BLOCKS = 8
_LEAST_RATIO = 1.5
_ROUNDED_DOWN = -0.5  # the black level of a camera that takes off its offset and drops fractions


def black_from_mask(capture: Capture) -> float | None:
    """From the darkest blocks that hold two of the mask's levels; None if there are too few."""
    values, exposure = blocks(capture.raw), blocks(capture.mask)
    if not values.size:
        return None
    colours, shorts, blacks = blocks(colour_map(capture.cfa, capture.shape)), [], []
    for own in (colours == colour for colour in np.unique(colours)):
        is_short = own & (exposure < _LEAST_RATIO * exposure[own].min())
        next_level = exposure[own & ~is_short].min(initial=np.inf)
        is_long = own & ~is_short & (exposure <= next_level * _LEAST_RATIO)
        short, long = means(values, is_short), means(values, is_long)
        ratio = means(exposure, is_long) / means(exposure, is_short)
        clips = ((values >= np.floor(capture.camera.saturation)) & is_long).any((1, 2))
        usable = (long > short) & ~clips
        shorts.append(long[usable])
        blacks.append((short - (long - short) / (ratio - 1))[usable])
    brightness, estimates = np.concatenate(shorts), np.concatenate(blacks)
    if estimates.size < _FEWEST_BLOCKS:
        return None
    darkest = np.argsort(brightness)[: max(estimates.size // 4, _FEWEST_BLOCKS)]
    return _plausible(float(np.median(estimates[darkest])), capture.camera.saturation)


def black_from_bracket(raws: Sequence[Array], saturation: float) -> float | None:
    """From the two darkest frames. Their blocks are sorted, so that they need not be aligned."""
    short, long = (blocks(raw) for raw in raws[:2])
    is_padding = ((short == 0) & (long == 0)).any((1, 2))
    short, long = short[~is_padding], long[~is_padding]
    count = np.count_nonzero(long.max((1, 2), initial=0) < np.floor(saturation)) * 3 // 4
    if count < _FEWEST_BLOCKS:
        return None
    short, long = (np.sort(frame.mean((1, 2)))[:count] for frame in (short, long))
    # An evenly lit scene gives one point, and no line.
    if np.ptp(long) < 0.1 * np.mean(long - short) or np.ptp(long) < _LEAST_RATIO * np.ptp(short):
        return None
    slope, offset = np.polyfit(long, short, 1)
    return _plausible(float(offset / (1 - slope)), saturation)


def _plausible(black: float, saturation: float) -> float | None:
    return round(max(black, _ROUNDED_DOWN), 1) if black < saturation / 2 else None
