"""The two greens of a Bayer cell, where a mask exposes one more than the other, as zigzag does.

The dimmer green keeps more noise, and takes up any error in the mask's ratio. Demosaicing would
turn the smallest steady difference between the two into a maze.
"""

import numpy as np
from scipy import ndimage, special

from hbe_sim.base.arrays import Array
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa

_LEAST_RATIO = 1.5
_REACH = 4
_BINOMIAL = special.comb(2 * _REACH, np.arange(2 * _REACH + 1)) / 4**_REACH
_LARGEST_STEP = 0.15  # of the cube root; a greater difference is a fine line in the scene
_BAND = 256


def with_even_greens(mosaic: Array, capture: Capture) -> Array:
    """A copy with the dimmer green at the other's local level; ``mosaic`` if neither is dimmer."""
    if capture.cfa is None or not capture.cfa.is_bayer or min(capture.shape) <= 2 * _REACH:
        return mosaic
    greens = [plane for plane, letter in Cfa.planes_of(capture.cfa) if letter == "G"]
    dim, bright = sorted(greens, key=lambda site: float(capture.mask[site].mean()))
    if capture.mask[bright].min() < _LEAST_RATIO * capture.mask[dim].max():
        return mosaic
    result = mosaic.copy()
    for top in range(0, len(mosaic), _BAND):
        first = max(top - _REACH, 0)
        roots = np.cbrt(np.maximum(mosaic[first : top + _BAND + _REACH], 0))
        excess = np.zeros_like(roots)
        excess[dim], excess[bright] = 4 * roots[dim], -4 * roots[bright]
        for axis in 0, 1:
            excess = ndimage.correlate1d(excess, _BINOMIAL, axis, mode="mirror")
        root, step = (part[top - first :][:_BAND][dim] for part in (roots, excess))
        limit = _LARGEST_STEP * np.maximum(root, np.abs(root - step))
        step /= 1 + np.divide(step, limit, out=np.zeros_like(step), where=limit > 0) ** 4
        result[top : top + _BAND][dim] += (root - step) ** 3 - root**3
    return result
