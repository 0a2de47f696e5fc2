"""The measures predicted for one pixel, before any reconstruction, against the scene's cd/m²."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array
from hbe_sim.evaluation.response import Response, responses_of, variance_of
from hbe_sim.evaluation.snr import snr_curve
from hbe_sim.measures.contrast import expected_detection
from hbe_sim.measures.steadiness import flicker_measures, unlit
from hbe_sim.measures.surround import Surround
from hbe_sim.simulation.design import Design
from hbe_sim.simulation.flicker import Flicker, brightness
from hbe_sim.simulation.light import electron_rate

_POINTS_PER_STOP = 8
_FAINTEST = 0.25  # curves start at this multiple of the noise in the dark: an SNR of -12 dB
_JUST = 1e-7
_PHASES = 4000


@dataclass(frozen=True, eq=False)
class Pixel:
    """A pixel of the commonest colour, and of whichever level of the mask is best for the light.

    ``mask`` is a sample of the design's mask, and ``levels`` a column of its levels. They are kept
    so that copies for other exposures and specimens need not lay the mask out again.
    """

    design: Design
    exposure_time: float
    f_number: float
    surround: Surround
    mask: Array
    levels: Array

    @classmethod
    def of(cls, design: Design, seconds: float, f_number: float, surround: Surround) -> "Pixel":
        levels = snr_curve(design, irradiance=0, exposure_time=seconds).levels
        mask = design.mask_sample()
        return cls(design, seconds, f_number, surround, mask, np.array(levels)[:, None])

    @property
    def shutter_time(self) -> float:
        return self.design.shutter_time(self.exposure_time, float(self.mask.max()))

    def with_shutter_time(self, seconds: float) -> "Pixel":
        return replace(self, exposure_time=self.exposure_time * seconds / self.shutter_time)

    @cached_property
    def responsivity(self) -> float:
        """Electrons per second for each cd/m², in a monochrome or green pixel."""
        return electron_rate(self.design.camera, self.f_number)

    @property
    def direct_share(self) -> float:
        """The share of a patch's light that the lens brings to its image."""
        return max(1 - self.design.lens.flare, _JUST)

    @property
    def veil(self) -> float:
        """The stray light that lies over every patch, in cd/m²."""
        return self.surround.haze + self.design.lens.flare * self.surround.glare

    def seen(self, luminance: ArrayLike) -> Array:
        """The cd/m² that a patch appears to have through the lens."""
        return np.asarray(np.multiply(luminance, self.direct_share) + self.veil)

    @cached_property
    def clips(self) -> Array:
        """The luminances at which some level or readout clips, rising; the last saturates."""
        seen = np.unique([response.clip for response in self._responses]) / self._rate
        return np.asarray((seen - self.veil) / self.direct_share).clip(0)

    def snr(self, luminance: ArrayLike) -> Array:
        """In dB. The veil adds noise but no signal."""
        with np.errstate(divide="ignore"):
            signal = np.multiply(luminance, self.direct_share)
            return np.asarray(20 * np.log10(signal / self._deviation(self.seen(luminance))))

    def detection(self, luminance: Array, contrast: float) -> Array:
        """The contrast detection probability of two patches of this mean; 0 if one saturates."""
        seen = self.seen(np.outer([1 - contrast, 1 + contrast], luminance))
        deviation = self._deviation(seen)
        is_measured = np.isfinite(deviation).all(axis=0)
        return expected_detection(seen, np.where(is_measured, deviation, 1), contrast) * is_measured

    def dips(self) -> tuple[tuple[float, float, float], ...]:
        """Each luminance at which the SNR drops, with the dB before and after."""
        clips = self.clips[:-1]
        before, after = self.snr(np.outer([1 - _JUST, 1 + _JUST], clips))
        return tuple(map(tuple, np.transpose([clips, before, after])[after < before].tolist()))

    def dynamic_range(self) -> float:
        """The longest span of luminance with an SNR of 0 dB or more, in dB."""
        luminance = self.grid(*self.span())
        snr, decibels = self.snr(luminance), 20 * np.log10(luminance)
        edges = np.flatnonzero(np.diff(snr >= 0, append=False))
        lengths = (
            decibels[last] - np.interp(0, snr[under : under + 2], decibels[under : under + 2])
            for under, last in zip(edges[::2], edges[1::2], strict=True)
        )
        return float(max(lengths, default=0))

    def flicker(self, flicker: Flicker, lamp: float) -> dict[str, float]:
        """The flicker measures of a lamp of ``lamp`` cd/m², over every phase of its pulses.

        The readout that clips last decides, because the merge trusts it where exposures disagree.
        Any level of a mask can detect the lamp, but the least steady one sets the other measures.
        """
        read = max(self._responses, key=lambda response: response.clip.max())
        moments = (np.arange(_PHASES) + 0.5) / (_PHASES * flicker.frequency)
        pulses = brightness(flicker, moments - read.opened / 2, moments + read.opened / 2)
        lit = np.minimum(self.seen(lamp * pulses), read.clip / self._rate)
        off = self.seen(unlit(lamp, self.surround.background))
        levels = [flicker_measures(level, off) for level in lit]
        return {
            name: (min if name == "mitigation_probability" else max)(each[name] for each in levels)
            for name in levels[0]
        }

    def span(self) -> tuple[float, float]:
        """Luminances from well under the noise to past saturation."""
        top, noise = 2 * max(float(self.clips[-1]), _JUST), float(self._deviation(self.seen(0)))
        return min(_FAINTEST * noise / self.direct_share, top / 4), top

    def grid(self, low: float, high: float, contrast: float = 0.0) -> Array:
        """Luminances from ``low`` to ``high``, with one on each side of every jump in a measure."""
        count = math.ceil(_POINTS_PER_STOP * math.log2(high / low)) + 1
        jumps = np.outer(self.clips, [1 / (1 - contrast), 1 / (1 + contrast)])
        sides = np.outer(jumps, [1 - _JUST, 1 + _JUST])
        return np.union1d(np.geomspace(low, high, count), sides[(low < sides) & (sides < high)])

    @cached_property
    def _rate(self) -> float:
        """`responsivity` behind this pixel's own filter, which may be clear."""
        cfa = self.design.cfa
        passed = cfa.mixes[np.bincount(cfa.channels.ravel()).argmax()].sum() if cfa else 1
        return self.responsivity * float(passed)

    @cached_property
    def _responses(self) -> list[Response]:
        return responses_of(self.design, self.levels, self.mask, self.exposure_time)

    def _deviation(self, seen: Array) -> Array:
        """The noise of the best level, in cd/m². It is infinite where all have clipped."""
        variance = variance_of(self._responses, seen.ravel() * self._rate).min(axis=0)
        return np.asarray(np.sqrt(variance).reshape(seen.shape) / self._rate)
