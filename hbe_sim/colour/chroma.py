"""Removing the blotches of colour in dim frames, which are wider than a method's patches.

The colour is split into bands of detail, each twice as coarse as the last. In each band, the part
that follows the brightness is an edge, and what stands well above the sensor's noise is real, such
as a small lamp. The rest is removed. No band changes by much more than its noise, so little colour
can cross an edge, and a bright frame stays as it is.
"""

from collections import deque

import numpy as np

from hbe_sim.base.arrays import Array, Window
from hbe_sim.colour.scales import blurred, enlarged, reduced, tiles, widened
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.noise import pixel_noise

# The noise of each band of colour, finest first, over the variance of one sample.
_BAND_NOISE = (2.0, 0.4, 0.06, 0.015)
_EDGE_NOISE = 0.5  # that of the brightness, over that of the colour
_REACH = 64  # pixels; a multiple of the coarsest band's spacing


def remove_blotches(roots: Array, capture: Capture, cfa: Cfa, greys: Array) -> None:
    """Clean, in place, the cube roots of the light through each filter over its ``greys``."""
    shares = (np.bincount(cfa.channels.ravel()) / cfa.channels.size).astype(np.float32)
    waiting: deque[tuple[Window, Array]] = deque()
    for window in tiles(capture.shape):
        outer, inner = widened(window, _REACH, capture.shape)
        # A result is stored only once no other tile needs the noisy values under it.
        while waiting and waiting[0][0][0].stop <= outer[0].start:
            done, cleaned = waiting.popleft()
            roots[:, *done] = cleaned
        part = np.ascontiguousarray(roots[:, *outer])
        brightness = np.tensordot(shares, part, 1)[None]
        variance = _variance(capture.crop(outer), brightness[0], float(shares @ greys))
        cleaned = brightness + _without_noise(part - brightness, brightness, variance, 0)
        waiting.append((window, cleaned[:, *inner].copy()))
    for done, cleaned in waiting:
        roots[:, *done] = cleaned


def _variance(capture: Capture, root: Array, grey: float) -> Array:
    """That of the cube root of a typical sample nearby. Saturated ones tell nothing."""
    root = np.maximum(blurred(root), 0)
    light, information = grey * root * root * root, np.zeros_like(root)
    for read in capture.reads:
        noise = pixel_noise(read.camera, read.mechanism, read.mask, prnu_known=True)
        exposure = read.mask * np.float32(read.exposure_time)
        information += ~read.saturated / (noise.floor + noise.shot * exposure * light) * exposure**2
    information = blurred(information, 5) * grey**2
    slope = 3 * root * root  # of the light against its root
    precision = np.maximum(information * slope * slope, 1e-6 / max(float(root.max()) ** 2, 1e-20))
    return np.asarray((information > 1e-6 * information.max()) / precision + 1e-30, np.float32)


def _without_noise(colour: Array, brightness: Array, variance: Array, band: int) -> Array:
    if band == len(_BAND_NOISE):
        return colour
    shape, noise = colour.shape[1:], _BAND_NOISE[band] * variance
    coarse, coarse_brightness = blurred(reduced(colour)), blurred(reduced(brightness))
    detail = colour - enlarged(coarse, shape)
    edges = brightness - enlarged(coarse_brightness, shape)
    along_edges = edges * blurred(detail * edges, 5) / (blurred(edges**2, 5) + _EDGE_NOISE * noise)
    rest = detail - along_edges
    coarse = _without_noise(coarse, coarse_brightness, reduced(variance), band + 1)
    # Where the cleaned, coarser colour changes, there is an edge that the brightness may not show.
    wide = np.pad(coarse, ((0, 0), (1, 1), (1, 1)), "edge")
    down, across = wide[:, 2:, 1:-1] - wide[:, :-2, 1:-1], wide[:, 1:-1, 2:] - wide[:, 1:-1, :-2]
    power = blurred((rest**2).mean(axis=0)) + enlarged((down**2 + across**2).mean(axis=0), shape)
    return np.asarray(enlarged(coarse, shape) + along_edges + power / (power + noise) * rest)
