"""Laying the maps that calibration measured over a frame of the same sensor."""

import warnings

import numpy as np

from hbe_sim.base.errors import HbeWarning, InputError
from hbe_sim.cameras.calibration.mask_leaks import shows_leaks, without_leaks
from hbe_sim.cameras.frames.reading import GIVEN, Reading
from hbe_sim.model.mechanism import OPTICAL
from hbe_sim.model.tiles import spread

_LOWEST_SHARE = 0.25


def with_calibrated_maps(reading: Reading, *, with_mask: bool) -> Reading:
    """Give a capture the bad pixels of its camera and, if ``with_mask``, its mask."""
    capture, camera = reading.capture, reading.capture.camera
    bad, mask = camera.bad_pixel_map, camera.mask_map
    if bad is not None and bad.shape != capture.shape:
        warnings.warn(
            f"the map of bad pixels of camera {camera.name} is not of this frame's size, so it is "
            "not used; calibrate on frames of the same size",
            HbeWarning,
            stacklevel=4,
        )
    elif bad is not None and capture.bad_pixels is not None:
        reading = reading.changed(bad_pixels=bad | spread(capture.bad_pixels, capture.shape))
    if camera.mask_mechanism is not None and "mechanism" not in reading.origins:
        reading = reading.changed(GIVEN, mechanism=camera.mask_mechanism)
    if mask is None or not with_mask or (reading.is_complete and mask.shape != capture.shape):
        return reading
    if mask.shape != capture.shape:
        raise InputError(
            "the mask of camera {} is {} x {}, but the frame is {} x {}; calibrate on frames of "
            "the same size, or give --mask".format(camera.name, *mask.shape, *capture.shape)
        )
    # What flats cannot tell from the levels is part of them, and must not be corrected twice.
    camera = camera.replace(mask_density_error=0)
    if not shows_leaks(mask):
        camera = camera.replace(mask_shift_x=0, mask_shift_y=0)
        if camera.crosstalk and reading.capture.mechanism == OPTICAL:
            mask = np.maximum(without_leaks(mask, camera), _LOWEST_SHARE * mask.min())
    return reading.changed(mask=mask, camera=camera).noted(mask=f"{GIVEN} by the calibrated camera")
