"""Whether a frame that names no colour filters was taken through a Bayer mosaic after all."""

import numpy as np

from hbe_sim.cameras.frames.block_means import blocks, means
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import SITES

_FEWEST_BLOCKS = 4
_LEAST_CONTRAST = 0.03
_LEAST_RATIO = 4
_MOST_MISMATCH = 0.25
# For the greens on each diagonal: their two sites, the other two, and the orders that are so.
_DIAGONALS = (([0, 3], [1, 2], ("GRBG", "GBRG")), ([1, 2], [0, 3], ("RGGB", "BGGR")))


def likely_orders(capture: Capture) -> tuple[str, ...]:
    """The two Bayer orders that the frame suggests, or none. Nothing in it tells red from blue.

    In a mosaic the two sites on one diagonal agree everywhere, and the others differ from them.
    """
    raw = blocks(capture.raw)
    light = (raw - capture.camera.black_level) / blocks(capture.mask)
    usable = raw < np.floor(capture.camera.saturation)
    sites = np.array([means(light[:, y::2, x::2], usable[:, y::2, x::2]) for y, x in SITES])
    sites = sites[:, sites.mean(0) > 0]
    if sites.shape[1] < _FEWEST_BLOCKS:
        return ()
    sites /= sites.mean(0)
    found = []
    for greens, others, orders in _DIAGONALS:
        mismatch = np.median(np.abs(sites[greens[0]] - sites[greens[1]]))
        contrast = np.median(np.abs(sites[others] - sites[greens].mean(0)).max(0))
        agree = mismatch < _MOST_MISMATCH * np.median(sites[greens])
        if agree and contrast > max(_LEAST_CONTRAST, _LEAST_RATIO * mismatch):
            found.append((sites[greens].mean(), orders))
    # In a grey scene both diagonals agree, and green is the more sensitive.
    return max(found)[1] if found else ()
