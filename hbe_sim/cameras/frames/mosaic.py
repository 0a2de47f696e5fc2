"""Whether a frame that names no colour filters was taken through a mosaic after all."""

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.cameras.frames.block_means import blocks, means
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa

_FEWEST_BLOCKS = 4
_LEAST_CONTRAST = 0.03
_LEAST_RATIO = 4
_MOST_MISMATCH = 0.25
# Arrays that a frame cannot tell apart, as they differ only in which filter is red and which blue.
LOOK_ALIKES = (
    *(("RGGB", "BGGR"), ("GRBG", "GBRG")),
    *(("quad-RGGB", "quad-BGGR"), ("quad-GRBG", "quad-GBRG")),
)


def colour_map(cfa: Cfa | None, shape: tuple[int, ...]) -> Array:
    """The number of each pixel's filter; all 0 on a monochrome sensor."""
    return cfa.channel_map(shape) if cfa else np.zeros(shape, np.uint8)


def likely_orders(capture: Capture) -> tuple[str, ...]:
    """The arrays that the frame suggests, if any: its greens agree, and the others differ."""
    raw = blocks(capture.raw)
    light = (raw - capture.camera.black_level) / blocks(capture.mask)
    usable = raw < np.floor(capture.camera.saturation)
    found = []
    for orders in LOOK_ALIKES:
        planes = Cfa.planes_of(Cfa(orders[0]))
        sites = np.array([means(light[:, *plane], usable[:, *plane]) for plane, _ in planes])
        sites = sites[:, sites.mean(0) > 0]
        if sites.shape[1] < _FEWEST_BLOCKS:
            continue
        sites /= sites.mean(0)
        is_green = np.array([letter == "G" for _, letter in planes])
        greens, others = sites[is_green], sites[~is_green]
        mismatch = np.median(np.ptp(greens, axis=0))
        contrast = np.median(np.abs(others - greens.mean(0)).max(0))
        agree = mismatch < _MOST_MISMATCH * np.median(greens)
        if agree and contrast > max(_LEAST_CONTRAST, _LEAST_RATIO * mismatch):
            found.append((greens.mean(), orders))
    # In a grey scene both diagonals agree, and green is the more sensitive.
    return max(found)[1] if found else ()
