"""The small patches of a frame in which its noise is measured."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hbe_sim.base.arrays import Array
from hbe_sim.cameras.frames.mosaic import colour_map
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.mechanism import GAIN
from hbe_sim.model.tiles import spread
from hbe_sim.simulation.masks import mask_period

SIDE = 8
_MOST_LEVELS = 16
_FEWEST_UNCLIPPED = 0.2  # of the squares
_USUAL_PERIOD = 4  # of masks; a frame that names none may have one all the same


@dataclass(frozen=True, eq=False)
class Patches:
    """Unclipped patches that are laid out alike, with a row for each and a column for each pixel.

    ``signal`` is in DN above black. ``colours`` and ``levels`` give each column's filter and
    exposure. ``gains`` is the gain over the camera's, of each column or of each row.
    """

    signal: Array
    colours: Array
    levels: Array
    gains: Array


def take_patches(capture: Capture, most: int) -> Patches | None:
    """Up to about ``most`` squares of the frame, or None if its mask has no distinct levels.

    Under an irregular mask no two squares are alike, and a high level may clip in nearly all of
    them. Each patch then holds one colour and level.
    """
    period = np.lcm(mask_period(capture.mask) or 2 * SIDE, Cfa.period_of(capture.cfa))
    levels = capture.levels
    factors = np.ones((1, 1), np.float32) if capture.gain_factors is None else capture.gain_factors
    is_amplified = capture.mechanism == GAIN and len(levels) > 1
    if period.max() <= SIDE <= min(capture.shape) and not is_amplified:
        period = np.where(_USUAL_PERIOD % period, period, _USUAL_PERIOD)
        stride = period * np.ceil(math.sqrt(capture.raw.size / most) / period).astype(int)
        squares = [
            sliding_window_view(image, (SIDE, SIDE))[:: stride[0], :: stride[1]]
            for image in (
                capture.raw,
                capture.black,
                colour_map(capture.cfa, capture.shape),
                capture.mask,
            )
        ]
        raw, black = (part.reshape(-1, SIDE**2) for part in squares[:2])
        signal = _unclipped(raw, black, capture)
        colours, mask = (part[0, 0].ravel() for part in squares[2:])
        mask = mask.astype(float) if len(levels) > 1 else _seen_levels(signal, colours)
        if len(levels) == 1 or len(signal) > _FEWEST_UNCLIPPED * math.prod(squares[0].shape[:2]):
            return Patches(signal, colours, mask, spread(factors, (SIDE, SIDE)).ravel())
    if len(levels) <= _MOST_LEVELS:
        # Each gain has a line of noise against signal of its own. The camera's is the lowest.
        levels, planes = levels[:1] if is_amplified else levels, Cfa.planes_of(capture.cfa)
        images, signals, gains = (capture.raw, capture.black), [], []
        for (plane, _), level in itertools.product(planes, levels):
            chosen = capture.mask[plane] == np.float32(level)
            raw, black = (_gather(x[plane], chosen, most // len(planes)) for x in images)
            signals.append(_unclipped(raw, black, capture))
            factor = factors[*np.mod((plane[0].start, plane[1].start), factors.shape)]
            gains.append(np.full((len(signals[-1]), 1), factor * (level if is_amplified else 1)))
        alike = np.zeros(SIDE**2, int)
        return Patches(np.concatenate(signals), alike, alike + 1, np.concatenate(gains))
    return None


def _seen_levels(signal: Array, colours: Array) -> Array:
    """Each column's mean over its colour's highest. No lamp has more say than a bright wall."""
    brightness = np.abs(signal).mean(1)
    means = (1 / (brightness + brightness.sum() / max(len(signal), 1) + 1e-9)) @ np.abs(signal)
    highest = (np.equal.outer(colours, colours) * means).max(1)
    return np.asarray((means + 1e-9) / (highest + 1e-9))


def _unclipped(raw: Array, black: Array, capture: Capture) -> Array:
    """Zero counts as clipped, unless black is there too: then the shadows would all be lost."""
    kept = raw.max(1) < int(capture.camera.saturation)
    if capture.camera.black_level >= 1:
        kept &= raw.min(1) != 0
    return np.asarray(np.subtract(raw[kept], black[kept], dtype=np.float64))


def _gather(plane: Array, chosen: Array, most: int) -> Array:
    """The first 64 chosen pixels of each square that has so many. Shuffled noise is still white."""
    count = SIDE**2
    if not chosen.any():
        return np.empty((0, count))
    side = math.ceil(SIDE / math.sqrt(chosen.mean()) - 0.05)
    rows, columns = plane.shape[0] // side, plane.shape[1] // side
    skip = math.ceil(rows * columns / most) or 1

    def tiles(array: Array) -> Array:
        grid = array[: rows * side, : columns * side].reshape(rows, side, columns, side)
        return grid[::skip].swapaxes(1, 2).reshape(-1, side * side)

    values, wanted = tiles(plane), tiles(chosen)
    wanted = wanted & (wanted.cumsum(1, np.int32) <= count) & (wanted.sum(1) >= count)[:, None]
    return np.asarray(values[wanted].reshape(-1, count))
