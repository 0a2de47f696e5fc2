"""The noise of the two fields of a dual ISO frame, from the frame itself.

Pixels of one colour and field lie up to four rows apart, so the square blocks that serve for an
ordinary frame would span too much texture. Short strips along a pair of rows are used instead.
Each is split into the directions in which this frame's texture is strong, which choose the
smoothest strips, and those in which it is weakest, where their noise is measured. White noise
makes the two independent, so the choice does not bias the measurement.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from skimage.util import view_as_windows

from hbe_sim.base.arrays import Array

_LENGTH = 8  # Bayer cells in a strip
_QUIET = 8  # directions in which noise is measured, of 4 * (_LENGTH - 1)
_MEDIAN_OF_MEAN_SQUARE = (1 - 2 / (9 * _QUIET)) ** 3  # for unit noise (Wilson and Hilferty)
_BINS = 12
_SMOOTH_SHARE = 0.01
_FEWEST_STRIPS = 32


def field_curve(signal: Array, unusable: Array, span: float, cell: tuple[int, int]) -> Array:
    """One field's rows of signal, noise variance, that variance's relative error, and texture.

    The texture is the variance in the other directions over that one: under 1 for pure noise.
    ``signal`` holds the field's rows, above black, starting with the first of a pair.
    """
    if len(signal) < 6 or signal.shape[1] < cell[1] * _LENGTH:
        return np.empty((0, 4))
    strips = _strips(signal, cell)
    usable = ~_strips(unusable, cell).any((2, 3))
    means = strips.mean(-1)
    # Brighter colours are noisier. This evens them out to about the noise of the strip's mean.
    spread = np.maximum(means, 0) + 0.005 * span
    evening = np.sqrt(spread.mean(-1, keepdims=True) / spread)
    detail = (fft.dct(strips, norm="ortho")[..., 1:] * evening[..., None]).reshape(
        *usable.shape, -1
    )
    energy = np.mean(detail**2, -1)
    if np.count_nonzero(usable := usable & (energy > 0)) < 2 * _FEWEST_STRIPS:
        return np.empty((0, 4))
    relative = energy / spread.mean(-1)
    textured = usable & (relative >= np.median(relative[usable]))
    power = np.empty_like(detail)
    for half, other in (np.s_[::2], np.s_[1::2]), (np.s_[1::2], np.s_[::2]):
        # Directions learned from the same strips would be those where their noise is weak too.
        shapes = detail[other][textured[other]] / np.sqrt(energy[other][textured[other]])[:, None]
        power[half] = (detail[half] @ np.linalg.eigh(shapes.T @ shapes)[1]) ** 2
    nearby = np.roll(energy, 1, 0) + np.roll(energy, -1, 0)
    roughness = (power[..., _QUIET:].mean(-1) + 0.3 * nearby) / spread.mean(-1)
    quiet, loud = (part.mean(-1) for part in np.split(power[usable], [_QUIET], 1))
    return _smoothest(means[usable].mean(-1), quiet, loud, roughness[usable], span)


def _strips(field: Array, cell: tuple[int, int]) -> Array:
    """Axes: pair of rows, strip along it, site of the Bayer cell, cell within the strip."""
    cells = view_as_windows(np.ascontiguousarray(field), cell, cell)
    return sliding_window_view(cells.reshape(*cells.shape[:2], -1), _LENGTH, 1)[:, :: _LENGTH // 2]


def _smoothest(signal: Array, quiet: Array, loud: Array, roughness: Array, span: float) -> Array:
    position = np.log(np.maximum(signal, 0) + 1e-3 * span)
    wanted = int(np.clip(signal.size // (4 * _FEWEST_STRIPS), 1, _BINS))
    bins = np.digitize(position, np.histogram_bin_edges(position, wanted)[1:-1])
    points = []
    for members in (np.flatnonzero(bins == index) for index in range(wanted)):
        if members.size >= _FEWEST_STRIPS:
            count = max(min(_FEWEST_STRIPS, members.size // 2), int(_SMOOTH_SHARE * members.size))
            smooth = members[np.argsort(roughness[members])[:count]]
            noise = max(np.median(quiet[smooth]) / _MEDIAN_OF_MEAN_SQUARE, 1e-12)
            # Strips overlap, and a median is less exact than a mean: hence the 1.6.
            error = math.hypot(1.6 * math.sqrt(2 / (_QUIET * count)), 0.03)
            texture = np.median(loud[smooth]) / noise
            points.append((np.median(signal[smooth]), noise, error, texture))
    return np.array(points).reshape(-1, 4)
