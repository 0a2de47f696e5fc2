"""The measures taken on reconstructed pictures of small grey charts.

A chart spans more light than any lens could pass, so the lens's stray light is left out. The chart
gets the even veil that the real scene would lay over it instead.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import InputError
from hbe_sim.colour.develop import develop
from hbe_sim.io.mask_files import repeat_tile
from hbe_sim.measures.contrast import counted_detection
from hbe_sim.measures.edge import Resolution, edge_mtf, slanted_edge
from hbe_sim.measures.pixel import Pixel
from hbe_sim.measures.steadiness import Steadiness, flicker_measures, frame_noise, unlit
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.method import Method
from hbe_sim.restoration.reconstruction import reconstruct
from hbe_sim.simulation.conditions import Conditions
from hbe_sim.simulation.flicker import Flicker
from hbe_sim.simulation.lens import Lens
from hbe_sim.simulation.pipeline import film

_PATCH = 32  # the side of a patch, in pixels of the picture
_INSIDE = slice(6, 26)  # the part of it that is measured
_LARGEST_BIAS = 0.5  # a patch whose mean is wrong by this share has not been measured at all


@dataclass(frozen=True, eq=False)
class Bench:
    """The sensor of ``pixel``, at its exposure, with a method to reconstruct its frames."""

    pixel: Pixel
    method: str | Method | None
    options: Mapping[str, Any]
    seed: int

    def curves(self, luminance: Array, contrast: float) -> tuple[Array, Array]:
        """The SNR in dB and the contrast detection probability, from three patches for each."""
        values = np.outer(luminance, [1 - contrast, 1, 1 + contrast])
        picture = self._pictures(self._enlarged(values, _PATCH))[0]
        patches = picture.reshape(len(values), _PATCH, 3, _PATCH)[:, _INSIDE, :, _INSIDE]
        dark, middle, bright = np.moveaxis(patches, 2, 0)
        signal = self.pixel.direct_share * luminance
        error = middle - self.pixel.seen(luminance)[:, None, None]
        with np.errstate(divide="ignore"):
            snr = 10 * np.log10(signal**2 / np.mean(error**2, axis=(1, 2)))
        snr[np.abs(error.mean(axis=(1, 2))) > _LARGEST_BIAS * signal] = -np.inf
        pairs = zip(dark, bright, strict=True)
        return snr, np.array([counted_detection(*pair, contrast) for pair in pairs])

    def resolution(self, luminance: float) -> Resolution:
        """That across an upright or a level edge, whichever is worse."""
        binning = self.pixel.design.binning
        edge = luminance * slanted_edge(binning)
        psf = self.pixel.design.lens.psf
        pictures = self._pictures(edge, psf=psf)[0], self._pictures(edge.T, psf=psf)[0].T
        curves = map(edge_mtf, pictures)
        found = (Resolution(luminance, frequency / binning, mtf) for frequency, mtf in curves)
        return min(found, key=lambda each: each.mtf50)

    def steadiness(
        self, background: float, lamp: float, flicker: Flicker | None, frames: int, rate: float
    ) -> Steadiness:
        """Film three patches side by side: a lamp, the same lamp switched off, and a texture."""
        flat = np.ones((_PATCH, _PATCH))
        chart = np.hstack([lamp * flat, unlit(lamp, background) * flat, background * _texture()])
        pulsed = flicker and replace(flicker, where=self._enlarged(np.array([[1, 0, 0]]), _PATCH))
        pictures = self._pictures(self._enlarged(chart), frames, rate, pulsed)
        lit, off, still = (each[:, _INSIDE, _INSIDE] for each in np.split(pictures, 3, axis=2))
        light = self.pixel.direct_share * background * _texture()[_INSIDE, _INSIDE].mean()
        measures = flicker_measures(lit.mean(axis=(1, 2)), off.mean(axis=(1, 2))) if pulsed else {}
        return Steadiness(**measures, frame_noise=frame_noise(still, light))

    def _enlarged(self, values: Array, factor: int = 1) -> Array:
        """A chart in which each value fills so many pixels of the picture, after any binning."""
        side = factor * self.pixel.design.binning
        return values.repeat(side, axis=0).repeat(side, axis=1)

    def _pictures(
        self,
        chart: Array,
        frames: int = 1,
        rate: float = 0.0,
        flicker: Flicker | None = None,
        psf: Any = None,
    ) -> Array:
        """The luminance of each developed frame of a chart, both in cd/m²."""
        pixel, camera = self.pixel, self.pixel.design.camera
        if camera.prnu_map is not None:  # it need not cover the chart
            camera = camera.replace(prnu=camera.prnu or float(camera.prnu_map.std()), prnu_map=None)
        design = replace(pixel.design, camera=camera, lens=Lens(psf=psf))
        rows, columns = (side // design.binning for side in chart.shape)
        # Bins come in whole colour tiles, so the chart is widened to hold only such.
        spare = -np.array([rows, columns]) % Cfa.period_of(design.cfa) * design.binning
        widened = partial(np.pad, pad_width=[(0, spare[0]), (0, spare[1])], mode="edge")
        chart, flicker = widened(chart), flicker and replace(flicker, where=widened(flicker.where))
        captures = film(
            pixel.seen(chart) * pixel.responsivity,
            design,
            Conditions(exposure_time=pixel.exposure_time, flicker=flicker, seed=self.seed),
            frames=frames,
            frame_rate=rate or 1 / pixel.shutter_time,
            mask=self._mask(*(side // design.binning for side in chart.shape)),
        )
        # A guess at a clipped patch is no measurement, so highlights are not rebuilt.
        finish = partial(develop, rotate=False, highlights=False)
        pictures = (finish(reconstruct(c, self.method, **self.options), c) for c in captures)
        greys = np.array([Cfa.sample(each, None)[:rows, :columns] for each in pictures], float)
        return np.asarray(greys / pixel.responsivity)

    def _mask(self, rows: int, columns: int) -> Array:
        try:
            return self.pixel.design.make_mask((rows, columns), self.seed)
        except InputError:  # a file with a whole mask in it fits no other size
            return repeat_tile(self.pixel.mask, (rows, columns))


def even_frame_rate(flicker: Flicker, shutter_time: float, frames: int) -> float:
    """A rate at which the frames fall evenly over the lamp's period, so that few are needed."""
    return flicker.frequency / (math.ceil(shutter_time * flicker.frequency) + 1 / frames)


@cache
def _texture() -> Array:
    """Random squares of 2 x 2 pixels around 1: detail that a method guesses in each frame."""
    squares = np.random.default_rng(0).uniform(0.5, 1.5, (_PATCH // 2, _PATCH // 2))
    return np.kron(squares, np.ones((2, 2)))
