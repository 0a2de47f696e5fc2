"""How one pixel of each level answers even light, with the faults of the sensor around it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import InputError
from hbe_sim.model.camera import Camera
from hbe_sim.model.mechanism import GAIN, OPTICAL, dark_electrons, open_times, shutter_time
from hbe_sim.model.noise import PixelNoise, pixel_noise
from hbe_sim.model.readout import Read, reads_of
from hbe_sim.simulation import faults
from hbe_sim.simulation.design import Design

_BISECTIONS = 12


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


def variance_of(responses: Sequence[Response], light: Array) -> Array:
    """That of each level's merged irradiance. It is infinite where every readout has clipped."""
    precision = np.zeros(())
    with np.errstate(divide="ignore"):
        for charge in {response.charge for response in responses}:
            reads = [response for response in responses if response.charge == charge]
            readout = 1 / sum((light < r.clip) * r.rate**2 / r.noise.floor for r in reads)
            rate, dark, shot = reads[0].rate, reads[0].dark, reads[0].noise.shot
            precision = precision + 1 / (readout + shot * (light * rate + dark) / rate**2)
        return np.asarray(1 / precision + (responses[0].noise.relative * light) ** 2)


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
