"""Settling a frame's camera: from the one that the user gave, or else from the frame itself."""

import dataclasses
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hbe_sim.base.errors import HbeWarning, InputError
from hbe_sim.cameras.frames.mosaic import likely_orders
from hbe_sim.cameras.frames.noise_estimate import estimate_noise
from hbe_sim.cameras.frames.reading import ASSUMED, ESTIMATED, GIVEN, AssumptionWarning, Reading
from hbe_sim.cameras.frames.saturation import clipping_in_scene, top_code
from hbe_sim.model.camera import Camera
from hbe_sim.model.capture import Capture

_LEVELS = ("black_level", "saturation")
_CALIBRATE = "run hbe-sim calibrate and give its file with --camera (camera= in Python)"
# How far, as a share of the range, a camera's levels may be from its file's without a warning.
_BLACK_TOLERANCE, _SATURATION_TOLERANCE = 0.01, 0.25


def warn_of_gaps(reading: Reading, file: Path) -> None:
    """Name what neither the file nor the user gave."""
    if reading.is_assumed("exposure_time"):
        _assume(
            f"{file.name} records no exposure time, so 1 s is assumed, which only scales the "
            "result; give it with --exposure-time (exposure_time= in Python)"
        )
    if reading.capture.cfa and reading.capture.camera.colour_matrix is None:
        _assume(
            f"{file.name} has no colour matrix, so Rec.709 is assumed; "
            "give colour_matrix in a camera file with --camera (camera= in Python)"
        )


def with_question_of_colour(reading: Reading, what: str) -> Reading:
    """Warn if a frame that is only assumed to be monochrome looks like a mosaic."""
    if not reading.is_assumed("cfa") or not (orders := likely_orders(reading.capture)):
        return reading
    doubt = f"looks like a Bayer mosaic, {' or '.join(orders)}"
    _assume(
        f"{what} is read as monochrome, but it {doubt}; name its colour filters with --cfa "
        "(cfa= in Python), or give --cfa mono if it has none"
    )
    return reading.noted(cfa=f"{ASSUMED}, but it {doubt}; see --cfa")


def with_estimated_black(reading: Reading, black: float | None, what: str) -> Reading:
    """For a file that records no black level: the estimate if there is one, and a warning."""
    if black is not None:
        reading = reading.changed(camera=reading.capture.camera.replace(black_level=black))
        reading = reading.noted(black_level=f"{ESTIMATED} from the different exposures")
    _assume(
        f"{what} records no black level, so {reading.capture.camera.black_level:g} DN is "
        f"{ASSUMED if black is None else ESTIMATED}; {_CALIBRATE}"
    )
    return reading


def with_estimated_noise(reading: Reading, what: str, captures: Sequence[Capture] = ()) -> Reading:
    """With the noise that its frame shows, or that all of ``captures`` do, and a warning."""
    origin, how = f"{ESTIMATED} roughly from the frame", f"are a rough estimate from {what}"
    try:
        estimate = estimate_noise(captures or [reading.capture])
    except InputError as error:
        origin, how = ASSUMED, f"are assumed and could not be measured, because in {what} {error}"
    else:
        reading = dataclasses.replace(reading, capture=estimate.applied_to(reading.capture))
        if estimate.colour_gains:
            how += ", whose R, G and B have {:g}, {:g} and {:g} times that gain".format(
                *estimate.colour_gains
            )
    camera = reading.capture.camera
    _assume(
        f"gain {camera.gain:.3g} DN/e- and read variance {camera.read_variance:.3g} DN² {how}; "
        f"{_CALIBRATE}"
    )
    return reading.noted(gain=origin, read_variance=origin)


def with_camera(reading: Reading, given: Camera, *, check_clipping: bool = True) -> Reading:
    """``reading`` with a given camera in place of the file's figures; see `open_capture`."""
    capture, recorded = reading.capture, reading.capture.camera
    taken = [name for name in _LEVELS if name in given.assumed and not reading.is_assumed(name)]
    camera = given.replace(
        colour_matrix=given.colour_matrix or recorded.colour_matrix,
        assumed=[name for name in given.assumed if name not in taken],
        **{name: getattr(recorded, name) for name in taken},
    )
    origins = {
        name: f"{ASSUMED} by the given camera" if name in camera.assumed else GIVEN
        for name in ("gain", "read_variance", *_LEVELS)
        if name not in taken
    }
    _question_levels(camera, reading)
    if check_clipping and not reading.is_complete and (lower := lower_saturation(capture, camera)):
        camera = camera.replace(saturation=lower)
        origins["saturation"] = f"{ESTIMATED}: the frame clips below the given camera's level"
    offset = camera.black_level - recorded.black_level
    if camera.prnu_map is not None and camera.prnu_map.shape != capture.shape:
        _warn(
            f"the PRNU map of camera {camera.name} is not of this frame's size, so PRNU counts "
            "as noise; calibrate on whole frames to correct it"
        )
        camera = camera.replace(prnu_map=None)
    sites = capture.black_levels
    has_own_colour = camera.colour_matrix != recorded.colour_matrix
    return reading.noted(**origins).changed(
        camera=camera,
        black_levels=sites and tuple(level + offset for level in sites),
        prnu_map=capture.prnu_map if camera.prnu_map is None else camera.prnu_map,
        as_shot_matrix=None if has_own_colour else capture.as_shot_matrix,
    )


def _question_levels(camera: Camera, reading: Reading) -> None:
    """Warn if the camera cannot be the one that took the frame."""
    recorded, raw = reading.capture.camera, reading.capture.raw
    low, high = recorded.black_level, recorded.saturation
    if reading.is_assumed("black_level"):
        # With no levels in the header, only the values themselves can contradict the camera.
        low, high = float(raw.min()), float(raw.max())
        floor = camera.black_level - 5 * camera.read_variance**0.5 - 1
        is_odd = high > 1.5 * camera.saturation or np.mean(raw[::3, ::3] < floor) > 0.05
    else:
        excess = (camera.saturation - high) / (high - low)
        is_odd = abs(camera.black_level - low) > _BLACK_TOLERANCE * (high - low)
        is_odd |= excess >= 0.01 or excess <= -_SATURATION_TOLERANCE
    if is_odd:
        _warn(
            f"camera {camera.name} runs from {camera.black_level:g} to {camera.saturation:g} DN "
            f"and the file from {low:g} to {high:g}; the "
            "camera's levels are used, so check that it is the one that took this file"
        )


def lower_saturation(capture: Capture, camera: Camera) -> float | None:
    """Where the frame clips, if that is under the camera's level: no pixel would reach that."""
    raw = capture.raw
    ceiling = top_code(raw, camera.black_level, camera.saturation)
    pile = clipping_in_scene(raw, camera.black_level, ceiling, camera.gain, capture.cfa) or ceiling
    if pile < ceiling - 0.01 * (ceiling - camera.black_level):
        _warn(
            f"the frame clips at {pile:g} DN, so that is used in place of the "
            f"{camera.saturation:g} DN of camera {camera.name}"
        )
    level = min(pile, ceiling)
    return level if level < np.floor(camera.saturation) and level <= raw.max() else None


def _assume(message: str) -> None:
    warnings.warn(message, AssumptionWarning, stacklevel=5)


def _warn(message: str) -> None:
    warnings.warn(message, HbeWarning, stacklevel=5)
