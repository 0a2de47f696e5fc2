"""Finding hot and dead pixels in one photograph, for a camera that has no map of them."""

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.observation import Observation
from hbe_sim.restoration.neighbourhoods import SIDES, noise_floor

_CORNERS = ((-1, -1), (-1, 1), (1, -1), (1, 1))
_AROUND = np.array(SIDES + _CORNERS)
_RING = np.array([(y, x) for y in range(-2, 3) for x in range(-2, 3) if 2 in (abs(y), abs(x))])
_DEVIATIONS = 3
# How many times brighter than everything around it a hot pixel reads.
_HOT_CONTRAST = 1.3
# A lens spreads at least this share of a point's light to each of the pixels beside it.
_GLOW = 0.005
_WIDE = 2
_TEXTURE = 1.1  # a pixel may exceed its surroundings by this factor without any glow
# A dead pixel's neighbours predict at least this many standard deviations of noise for it.
_DEAD_SIGNAL = 8


def find_hot(seen: Observation, share: float) -> Array:
    """Saturated pixels that are brighter than all around them and cast no glow on it.

    Parameters
    ----------
    seen
        An observation from which leaks between pixels have been removed.
    share
        The share of hot pixels that the camera states.

    Returns
    -------
    numpy.ndarray
        H x W, true at each hot pixel.
    """
    step = np.array(Cfa.period_of(seen.cfa))
    light, noise = np.where(seen.known, seen.values, seen.lower_bound), np.sqrt(seen.variance)
    rows, columns = np.nonzero(seen.saturated)
    least = light - seen.known * _DEVIATIONS * noise
    for offset in step * _AROUND:
        other = _at(least, rows, columns, offset[None])[:, 0]
        stands_out = ~(_HOT_CONTRAST * other >= light[rows, columns])
        rows, columns = rows[stands_out], columns[stands_out]
    # Saturated neighbours may be just as bright, so only measured ones can speak against a pixel.
    most = np.where(seen.known, light + noise, np.nan)
    around = _at(most, rows, columns, step * _AROUND)
    peak = light[rows, columns]
    is_alone = _HOT_CONTRAST * np.fmax.reduce(around, 1) < peak
    hot = np.zeros(seen.shape, bool)
    hot[rows, columns] = is_alone & ~_glows(seen, least, rows, columns, peak)
    return _if_plausible(hot, share)


def find_dead(seen: Observation, is_black: Array, share: float) -> Array:
    """Pixels that read black, where all of their neighbours say that they should not.

    Parameters
    ----------
    seen
        An observation from which leaks between pixels have been removed.
    is_black
        H x W, true where the raw value is within the readout noise of the black level.
    share
        The share of dead pixels that the camera states.

    Returns
    -------
    numpy.ndarray
        H x W, true at each dead pixel.
    """
    rows, columns = np.nonzero(is_black)
    light = np.where(seen.known, seen.values, seen.lower_bound)
    around = _at(light, rows, columns, _AROUND * Cfa.period_of(seen.cfa))
    darkest = np.fmin.reduce(around, 1)
    dead = np.zeros(seen.shape, bool)
    dead[rows, columns] = darkest > _DEAD_SIGNAL * np.sqrt(seen.read_variance[rows, columns])
    return _if_plausible(dead, share)


def _if_plausible(found: Array, share: float) -> Array:
    """Far more than the camera has must be mostly real, such as the stars in a sharp night sky."""
    expected = share * found.size
    is_plausible = np.count_nonzero(found) <= 4 * expected + 5 * expected**0.5 + 2
    return found if is_plausible else np.zeros_like(found)


def _glows(seen: Observation, least: Array, rows: Array, columns: Array, peak: Array) -> Array:
    """Whether the pixels around a peak are brighter than those of their colour farther out."""
    measured = np.where(seen.known, seen.values, np.nan)
    votes, is_wide = np.zeros(len(rows), int), np.zeros(len(rows), bool)
    floor = _GLOW * peak + noise_floor(seen)
    for index, offset in enumerate(_AROUND):
        farther = offset + _AROUND * seen.cfa.period if seen.cfa else _RING
        farther = farther[np.abs(farther).max(1) > 1]
        background = np.maximum(_upper_quartile(_at(measured, rows, columns, farther)), 0)
        light, value = (
            _at(image, rows, columns, offset[None])[:, 0] for image in (least, measured)
        )
        is_lit = light > _TEXTURE * background + floor
        # Hot pixels come singly. A bright neighbour makes this a lamp or a line, even a sharp one.
        is_wide |= (is_lit | np.isnan(value)) & (light > _WIDE * background + noise_floor(seen))
        if index < len(SIDES):
            votes += is_lit.astype(int) - (value <= _TEXTURE * background + floor)
    return np.asarray(is_wide | (votes > 0))


def _upper_quartile(values: Array) -> Array:
    """Of each row, leaving out NaN; NaN for a row with nothing else."""
    rank = np.maximum(np.count_nonzero(~np.isnan(values), 1) - 1, 0) * 3 // 4
    return np.asarray(np.sort(values, 1)[np.arange(len(values)), rank])


def _at(image: Array, rows: Array, columns: Array, offsets: Array) -> Array:
    """One row for each pixel, with the values at ``offsets`` from it; NaN outside the frame."""
    y, x = rows[:, None] + offsets[:, 0], columns[:, None] + offsets[:, 1]
    inside = (y >= 0) & (y < image.shape[0]) & (x >= 0) & (x < image.shape[1])
    return np.where(inside, image[y * inside, x * inside], np.nan)
