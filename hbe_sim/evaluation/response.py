"""How one pixel of each level answers even light, with the faults of the sensor around it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import InputError
from hbe_sim.model.camera import Camera
from hbe_sim.model.mechanism import GAIN, OPTICAL, dark_electrons, open_times, shutter_time
from hbe_sim.model.noise import PixelNoise, pixel_noise
from hbe_sim.model.readout import Read, reads_of
from hbe_sim.simulation import faults
from hbe_sim.simulation.design import Design

_BISECTIONS = 12
# The light that gives an SNR is sought over so many stops, cut into so many parts, so many times.
_SEARCHED_STOPS, _PARTS, _CUTS = 120, 64, 8
_JUST = 1e-9
_SIDES = np.array([1 - _JUST, 1 + _JUST])


@dataclass(frozen=True, eq=False)
class Response:
    """One readout. The arrays have a row for each level, and the signal is that of `PixelNoise`.

    The signal is ``rate`` times the irradiance, plus ``dark``, and clips at the irradiance
    ``clip``. The pixel is open for ``opened`` seconds around the time ``middle``.
    """

    rate: Array
    dark: Array
    clip: Array
    noise: PixelNoise
    charge: int
    opened: Array
    middle: float


@dataclass(frozen=True, eq=False)
class MergedResponse:
    """A pixel with its readouts merged, against light in any unit.

    One unit brings it ``scale`` electrons per second. So does each unit of ``veil``, the stray
    light, which adds noise but no signal.
    """

    responses: Sequence[Response]
    scale: float = 1.0
    veil: float = 0.0

    @cached_property
    def clips(self) -> Array:
        """The light at which something clips, rising. In between, the SNR only rises."""
        electrons = np.unique([response.clip for response in self.responses])
        return np.asarray(electrons / self.scale - self.veil).clip(0)

    def deviation(self, light: ArrayLike) -> Array:
        """The noise, with one more axis in front for the levels; infinite where all has clipped."""
        seen, precision = (np.ravel(light) + self.veil) * self.scale, np.zeros(())
        with np.errstate(divide="ignore"):
            for charge in {response.charge for response in self.responses}:
                reads = [response for response in self.responses if response.charge == charge]
                readout = 1 / sum((seen < r.clip) * r.rate**2 / r.noise.floor for r in reads)
                rate, dark, shot = reads[0].rate, reads[0].dark, reads[0].noise.shot
                precision = precision + 1 / (readout + shot * (seen * rate + dark) / rate**2)
            variance = 1 / precision + (self.responses[0].noise.relative * seen) ** 2
        return np.asarray(np.sqrt(variance).reshape(len(variance), *np.shape(light)) / self.scale)

    def snr_by_level(self, light: ArrayLike) -> Array:
        """In dB, with one more axis in front for the levels."""
        with np.errstate(divide="ignore"):
            return np.asarray(20 * np.log10(np.divide(light, self.deviation(light))))

    def snr(self, light: ArrayLike) -> Array:
        """That of the best level, in dB."""
        return np.asarray(self.snr_by_level(light).max(axis=0))

    def dips(self) -> tuple[tuple[float, float, float], ...]:
        """Each light at which the SNR drops, with the dB before and after."""
        clips = self.clips[:-1]
        before, after = self.snr(np.outer(_SIDES, clips))
        return tuple(map(tuple, np.transpose([clips, before, after])[after < before].tolist()))

    def thresholds(self, snr: float) -> Array:
        """For each span that ends at one of ``clips``, where it reaches ``snr``; or its end."""
        high = self.clips
        low, spans = (
            np.maximum(np.append(0, high[:-1]), high * 2.0**-_SEARCHED_STOPS),
            np.arange(len(high)),
        )
        ratio = np.divide(high, low, out=np.ones_like(high), where=low > 0)
        for _ in range(_CUTS):
            ratio **= 1 / _PARTS
            light = high / ratio ** np.arange(_PARTS)[:, None]
            high = light[(self.snr(light[1:]) >= snr).sum(axis=0), spans]
        return high

    def dynamic_range(self, snr: float) -> float:
        """The greatest ratio between the ends of a span of light with this SNR all along it."""
        longest, start, stop = 1.0, math.inf, 0.0
        for low, high in zip(self.thresholds(snr).tolist(), self.clips.tolist(), strict=True):
            start, stop = low if low > stop * (1 + 10 * _JUST) else start, high * (low < high)
            longest = max(longest, high / start)
        return longest

    def grid(self, low: float, high: float, per_stop: int, contrast: float = 0.0) -> Array:
        """Light from ``low`` to ``high``, with a point on each side of where a patch clips.

        With a ``contrast`` there are two patches, that much darker and brighter than the light.
        """
        count = math.ceil(per_stop * math.log2(high / low)) + 1
        sides = np.outer(np.divide.outer(self.clips, [1 - contrast, 1 + contrast]), _SIDES)
        return np.union1d(np.geomspace(low, high, count), sides[(low < sides) & (sides < high)])


def responses_of(
    design: Design, levels: Array, mask: Array, seconds: float, use_prnu: bool = True
) -> list[Response]:
    """For each readout, the median pixel of each of ``levels``, a column, within ``mask``."""
    design = design.binned()
    reads = reads_of(design.camera, design.readouts, design.mechanism, levels)
    return [_response(read, design.mechanism, levels, mask, seconds, use_prnu) for read in reads]


def _response(
    read: Read, mechanism: str, levels: Array, mask: Array, exposure_time: float, use_prnu: bool
) -> Response:
    camera, seconds = read.camera, exposure_time * read.share
    noise = pixel_noise(camera, mechanism, levels, prnu_known=use_prnu)
    dark = noise.shot * dark_electrons(camera, mechanism, levels, seconds)
    if dark.max() >= camera.full_well:
        seconds = camera.dark_time or shutter_time(mechanism, levels.max(), exposure_time)
        raise InputError(
            f"dark current alone saturates this camera in {seconds:g} s; "
            "shorten the exposure or the camera's dark_time"
        )
    nearest = np.abs(np.log(mask[..., None] / levels.ravel())).argmin(axis=-1)
    # A level that is listed twice has the pixels of its first listing.
    members = [nearest == levels.ravel().tolist().index(level) for level in levels.ravel()]
    passed = mask
    if mechanism == OPTICAL:
        passed = faults.actual_mask(mask, camera.replace(mask_error=0))
        passed = faults.spread_by_crosstalk(passed, camera)
    excess = [np.median((passed / mask)[pixels]) if pixels.any() else 1 for pixels in members]
    rate = seconds * levels * np.array(excess)[:, None]
    clip = (camera.full_well - dark) / rate
    if camera.blooming and mechanism != GAIN:
        for row, pixels in enumerate(members):
            room = camera.full_well - dark[row, 0]
            clip[row] *= _share_left(seconds * passed * clip[row], pixels, camera, room)
    opened = open_times(mechanism, levels, exposure_time * read.time)
    middle = read.middle * shutter_time(mechanism, levels.max(), exposure_time)
    return Response(rate, dark, clip, noise, read.charge, opened, middle)


def _share_left(charge: Array, pixels: Array, camera: Camera, room: float) -> float:
    """The share of ``charge`` at which blooming makes ``pixels`` gather ``room`` electrons."""
    if not pixels.any() or np.median(faults.bloom(charge, camera)[pixels]) <= room * 1.001:
        return 1.0
    low, high = room / charge.max(), 1.0
    for _ in range(_BISECTIONS):
        middle = (low * high) ** 0.5
        is_full = np.median(faults.bloom(middle * charge, camera)[pixels]) >= room
        low, high = (low, middle) if is_full else (middle, high)
    return float(low)
