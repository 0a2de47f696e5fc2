"""Highlights beyond even the least exposed pixels, which white balance would turn pink."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hbe_sim.base.arrays import Array
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.tiles import spread

# A channel counts as clipped more and more between these shares of its ceiling.
_CLIPPING = 0.90, 0.97
_NEIGHBOURHOOD = 13
_BAND = 256


@dataclass(frozen=True, eq=False)
class Clipping:
    """Where a capture's least exposed pixels saturated, and the irradiance at which they do."""

    capture: Capture
    lowest_level: float
    full_scale: float

    @classmethod
    def of(cls, capture: Capture) -> "Clipping":
        """The clipping of this capture."""
        return cls(capture, float(capture.mask.min()), capture.full_scale)

    def suspects(self, rows: Array) -> Array:
        """In these rows, the pixels that lie near a clipped one."""
        band = self.capture.crop(np.s_[rows.min() : rows.max() + 1, :])
        clipped = (band.saturated & (band.mask < 1.25 * self.lowest_level))[rows - rows.min()]
        if clipped.any():
            clipped = ndimage.maximum_filter(clipped, _NEIGHBOURHOOD)
        return np.asarray(clipped)

    def ceilings(self, y: Array, x: Array) -> Array:
        """For N pixels, N x 3: the irradiance at which R, G and B clip. Lens shading raises it."""
        capture = self.capture
        ceilings = np.full((len(y), 3), self.full_scale, np.float32)
        if capture.shading is not None and capture.cfa is not None:
            shading = spread(capture.shading, capture.shape)
            down, across = capture.cfa.period
            for plane, letter in Cfa.planes_of(capture.cfa):
                if letter in "RGB":
                    rows = np.minimum(y - y % down + plane[0].start, capture.shape[0] - 1)
                    columns = np.minimum(x - x % across + plane[1].start, capture.shape[1] - 1)
                    ceilings[:, "RGB".index(letter)] = self.full_scale / shading[rows, columns]
        return ceilings


def neutral_highlights(rgb: Array, ceilings: Array) -> Array:
    """A clipped channel rises to the mean of the others; two or three rise to the brightest.

    Both arguments are N x 3 and white balanced.
    """
    start, end = _CLIPPING
    clipped = np.clip((rgb / ceilings - start) / (end - start), 0, 1)
    several = np.median(clipped, axis=1, keepdims=True)
    others = (rgb.sum(axis=1, keepdims=True) - rgb) / 2
    target = others + several * (rgb.max(axis=1, keepdims=True) - others)
    return np.asarray(rgb + clipped * np.maximum(target - rgb, 0))


def raise_clipped(mosaic: Array, capture: Capture, gains: Array) -> None:
    """Apply `neutral_highlights` to each 2 x 2 cell of a Bayer mosaic of irradiance, in place."""
    if capture.cfa is None or not capture.cfa.is_bayer:
        return
    clipping = Clipping.of(capture)
    channels = np.array(["RGB".index(colour) for colour in capture.cfa])
    to_rgb = np.eye(3)[channels] * gains / [1, 2, 1]
    (height, width), (down, across) = (
        mosaic.shape,
        np.indices(Cfa.period_of(capture.cfa)).reshape(2, -1),
    )
    for top in range(0, height, _BAND):
        first = max(top - _NEIGHBOURHOOD, 0)
        near = np.arange(first, min(top + _BAND + _NEIGHBOURHOOD, height))
        y, x = np.nonzero(clipping.suspects(near)[top - first :][:_BAND:2, ::2])
        y, x = 2 * y + top, 2 * x
        # A last row or column without a partner borrows the one before it.
        rows, columns = y[:, None] + down, x[:, None] + across
        cells = rows - 2 * (rows >= height), columns - 2 * (columns >= width)
        rgb = mosaic[cells] @ to_rgb
        rise = neutral_highlights(rgb, gains * clipping.ceilings(y, x)) - rgb
        inside = (rows < height) & (columns < width)
        mosaic[rows[inside], columns[inside]] += (rise / gains)[:, channels][inside]
