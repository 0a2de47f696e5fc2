"""How one pixel of each level answers even light, with the faults of the sensor around it."""

from dataclasses import dataclass

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import InputError
from hbe_sim.model.camera import Camera
from hbe_sim.model.mechanism import GAIN, OPTICAL, dark_electrons, shutter_time
from hbe_sim.model.noise import PixelNoise, limited_by_well, pixel_noise
from hbe_sim.simulation import faults

_BISECTIONS = 12


@dataclass(frozen=True, eq=False)
class Response:
    """The arrays have a row for each level. The signal is that of `PixelNoise`.

    It is ``rate`` times the irradiance, plus ``dark``. The pixel clips at the irradiance ``clip``.
    """

    rate: Array
    dark: Array
    clip: Array
    noise: PixelNoise

    def variance(self, light: Array) -> Array:
        """That of the measured irradiance, as if the pixel never clipped."""
        floor, shot = self.noise.floor / self.rate**2, self.noise.shot / self.rate
        return np.asarray(
            floor + shot * (light + self.dark / self.rate) + (self.noise.relative * light) ** 2
        )


def response_of(
    camera: Camera, mechanism: str, levels: Array, mask: Array, seconds: float, use_prnu: bool
) -> Response:
    """The response of the median pixel of each of ``levels``, a column, within ``mask``."""
    camera = limited_by_well(camera, mechanism, levels)
    noise = pixel_noise(camera, mechanism, levels, prnu_known=use_prnu)
    dark = noise.shot * dark_electrons(camera, mechanism, levels, seconds)
    if dark.max() >= camera.full_well:
        seconds = camera.dark_time or shutter_time(mechanism, levels.max(), seconds)
        raise InputError(
            f"dark current alone saturates this camera in {seconds:g} s; "
            "shorten the exposure or the camera's dark_time"
        )
    nearest = np.abs(np.log(mask[..., None] / levels.ravel())).argmin(axis=-1)
    # Each pixel's level as a multiple of the nominal one, which is the first of equal levels.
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
    return Response(rate, dark, clip, noise)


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
