"""The modulation transfer function (MTF), from a slanted edge whose place is known.

Pixels are sorted by their distance from the edge, which samples its profile four times a pixel.
The MTF is the spectrum of that profile's slope. The text of ISO 12233 was not consulted.
"""

from dataclasses import dataclass, field

import numpy as np

from hbe_sim.base.arrays import Array

EDGE_SHAPE = 128, 48
EDGE_RATIO = 4  # of the bright side's luminance to the dark side's
_SLANT = np.radians(5)
_BINS_PER_PIXEL = 4
_REACH = 10  # pixels on each side of the edge
_FREQUENCIES = np.linspace(0, 1, 101)  # cycles per pixel


@dataclass(frozen=True, eq=False)
class Resolution:
    """The sharpness of a reconstructed edge, as `Measures.resolution` returns it.

    Attributes
    ----------
    luminance
        That of the edge's dark side, in cd/m². The bright side has four times as much.
    frequency
        N spatial frequencies, in cycles for each pixel of the sensor, before any binning.
    mtf
        The share of the contrast that is left at each of them.
    """

    luminance: float
    frequency: Array = field(repr=False)
    mtf: Array = field(repr=False)

    @property
    def mtf50(self) -> float:
        """The frequency at which the MTF first falls to a half. Perfect pixels give 0.6."""
        under = np.flatnonzero(self.mtf < 0.5)
        if not under.size:
            return float(self.frequency[-1])
        pair = [under[0], max(under[0] - 1, 0)]
        return float(np.interp(0.5, self.mtf[pair], self.frequency[pair]))


def slanted_edge(scale: int = 1) -> Array:
    """An upright edge from 1 to `EDGE_RATIO`, ``scale`` times the size of `EDGE_SHAPE`."""
    # The share of each square pixel that lies on the bright side.
    distance = _distance((EDGE_SHAPE[0] * scale, EDGE_SHAPE[1] * scale))
    return np.asarray(1 + (EDGE_RATIO - 1) * (distance / np.cos(_SLANT) + 0.5).clip(0, 1))


def edge_mtf(picture: Array) -> tuple[Array, Array]:
    """Frequencies in cycles per pixel, and the MTF at each, from a picture of `slanted_edge`."""
    from scipy import signal

    count = 2 * _REACH * _BINS_PER_PIXEL
    places, edges = _distance(picture.shape), np.linspace(-_REACH, _REACH, count + 1)
    # A hot pixel would pass for fine detail, so no value may stray by more than the edge's step.
    dark, bright = np.median(picture[places < 0]), np.median(picture[places > 0])
    picture = picture.clip(2 * dark - bright, 2 * bright - dark)
    profile = np.histogram(places, edges, weights=picture)[0] / np.histogram(places, edges)[0]
    slope = np.diff(profile) * signal.windows.tukey(count - 1)
    spectrum = np.abs(np.exp(-2j * np.pi * np.outer(_FREQUENCIES, edges[1:-1])) @ slope)
    # Averaging within a bin, and the difference between bins, each blur by the width of a bin.
    spectrum /= np.sinc(_FREQUENCIES / _BINS_PER_PIXEL) ** 2
    return _FREQUENCIES, spectrum / spectrum[0] if slope.sum() > 0 else np.zeros_like(spectrum)


def _distance(shape: tuple[int, ...]) -> Array:
    """From each pixel's centre to the edge, in pixels; positive on the bright side."""
    y, x = np.indices(shape) - (np.array(shape)[:, None, None] - 1) / 2
    return np.asarray(x * np.cos(_SLANT) - y * np.sin(_SLANT))
