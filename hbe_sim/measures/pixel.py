"""The measures predicted for one pixel, before any reconstruction, against the scene's cd/m²."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array
from hbe_sim.evaluation.response import MergedResponse, responses_of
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
    def response(self) -> MergedResponse:
        """Against the cd/m² of a patch, behind this pixel's own filter, which may be clear."""
        cfa = self.design.cfa
        passed = cfa.mixes[np.bincount(cfa.channels.ravel()).argmax()].sum() if cfa else 1
        return MergedResponse(
            responses_of(self.design, self.levels, self.mask, self.exposure_time),
            scale=self.responsivity * float(passed) * self.direct_share,
            veil=self.veil / self.direct_share,
        )

    def detection(self, luminance: Array, contrast: float) -> Array:
        """The contrast detection probability of two patches of this mean; 0 if one saturates."""
        patches = np.outer([1 - contrast, 1 + contrast], luminance)
        deviation = self.response.deviation(patches).min(axis=0)
        is_measured = np.isfinite(deviation).all(axis=0)
        means, deviation = patches + self.response.veil, np.where(is_measured, deviation, 1)
        return np.asarray(expected_detection(means, deviation, contrast) * is_measured)

    def dynamic_range(self) -> float:
        """The longest span of luminance with an SNR of 0 dB or more, in dB."""
        return float(20 * np.log10(self.response.dynamic_range(0)))

    def flicker(self, flicker: Flicker, lamp: float) -> dict[str, float]:
        """The flicker measures of a lamp of ``lamp`` cd/m², over every phase of its pulses.

        The readout that clips last decides, because the merge trusts it where exposures disagree.
        Any level of a mask can detect the lamp, but the least steady one sets the other measures.
        """
        read = max(self.response.responses, key=lambda response: response.clip.max())
        moments = (np.arange(_PHASES) + 0.5) / (_PHASES * flicker.frequency)
        pulses = brightness(flicker, moments - read.opened / 2, moments + read.opened / 2)
        ceiling = read.clip * self.direct_share / self.response.scale
        lit = np.minimum(self.seen(lamp * pulses), ceiling)
        off = self.seen(unlit(lamp, self.surround.background))
        levels = [flicker_measures(level, off) for level in lit]
        return {
            name: (min if name == "mitigation_probability" else max)(each[name] for each in levels)
            for name in levels[0]
        }

    def span(self) -> tuple[float, float]:
        """Luminances from well under the noise to past saturation."""
        top = 2 * max(float(self.response.clips[-1]), _JUST)
        return min(_FAINTEST * float(self.response.deviation(0).min()), top / 4), top

    def grid(self, low: float, high: float, contrast: float = 0.0) -> Array:
        """Luminances from ``low`` to ``high``, with one on each side of every jump in a measure."""
        return self.response.grid(low, high, _POINTS_PER_STOP, contrast)
