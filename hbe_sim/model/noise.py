"""A pixel's noise, and the signal at which it clips.

`observe` and the SNR curve both take it from here. The simulation draws the same noise stage by
stage, and a property test holds the three together.
"""

import math
from dataclasses import dataclass

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.model.camera import ROUNDING_VARIANCE, Camera
from hbe_sim.model.mechanism import OPTICAL, amplification, read_variance

_HEADROOM_DEVIATIONS = 6


@dataclass(frozen=True, eq=False)
class PixelNoise:
    """The variance of a signal ``n``, which is ``floor + shot n + (relative n)²``.

    The signal is the raw value above black over the camera's gain, so it counts electrons where
    the levels are not gains. It includes the charge of dark current.
    """

    floor: Array
    shot: Array
    relative: float


def pixel_noise(
    camera: Camera, mechanism: str, levels: Array, *, prnu_known: bool, dsnu_known: bool = False
) -> PixelNoise:
    """The noise of pixels at these levels. A fixed pattern that is known is no noise."""
    amplified = amplification(mechanism, levels)
    step = camera.adc_step
    rounding = ROUNDING_VARIANCE * (step**2 + (not step.is_integer()))
    offsets = camera.row_noise**2 + (0 if dsnu_known else camera.dsnu**2)
    prnu = camera.prnu if camera.prnu_map is None else camera.prnu or float(camera.prnu_map.std())
    # A measured mask holds the error of each filter already.
    has_unknown_filters = mechanism == OPTICAL and camera.mask_map is None
    mask_error = camera.mask_error if has_unknown_filters and np.ptp(levels) else 0
    return PixelNoise(
        floor=(read_variance(camera, amplified) + offsets + rounding) / camera.gain**2,
        shot=amplified,
        relative=math.hypot(0 if prnu_known else prnu, mask_error),
    )


def well_capacity(camera: Camera) -> float:
    """The electrons at which a pixel overflows. An assumed well outlasts the converter."""
    if camera.well_capacity and "well_capacity" not in camera.assumed:
        return camera.well_capacity
    return max(camera.well_capacity, camera.full_well + _headroom(camera) / camera.gain)


def limited_by_well(camera: Camera, mechanism: str, levels: Array) -> Camera:
    """The camera with its saturation lowered, if its well fills before its converter does.

    Camera makers do the same, or a full pixel would pass for a measurement.
    """
    gain = camera.gain * float(amplification(mechanism, levels.min(keepdims=True)).item())
    full = camera.black_level + gain * well_capacity(camera)
    white = max(math.floor(full - _headroom(camera) + 1e-3), math.floor(camera.black_level) + 1)
    return camera.replace(saturation=white) if white < math.floor(camera.saturation) else camera


def _headroom(camera: Camera) -> float:
    """The raw units by which a pixel must pass saturation to read as such through the noise."""
    deviation = math.sqrt(camera.read_variance + camera.dsnu**2 + camera.row_noise**2)
    return _HEADROOM_DEVIATIONS * deviation + camera.adc_step
