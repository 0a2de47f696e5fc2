"""The exposure of a simulated shot: given, or automatic."""

import warnings

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import HbeWarning, InputError
from hbe_sim.model.camera import Camera
from hbe_sim.model.readout import reads_of
from hbe_sim.simulation.conditions import Conditions
from hbe_sim.simulation.design import Design

_HIGHLIGHT_PERCENTILE = 99.9
_HIGHLIGHT_FILL = 0.9
# A shutter limit that leaves the highlights fewer electrons suggests a scene with no unit.
_FEW_ELECTRONS = 5
_LONG_SHUTTER = 10.0  # seconds: so does a longer automatic exposure of a scene that changes


def automatic_exposure(irradiance: Array, design: Design, levels: Array) -> float:
    """The time that puts the 99.9th percentile at 90% of the saturation that comes last."""
    camera, lowest = _widest(design, levels)
    highlight = float(np.percentile(irradiance, _HIGHLIGHT_PERCENTILE)) or float(irradiance.max())
    return _HIGHLIGHT_FILL * camera.full_well / (highlight * lowest) if highlight else 1.0


def exposure_time_for(
    irradiance: Array, design: Design, levels: Array, conditions: Conditions
) -> float:
    """The exposure time of level 1 that the conditions ask for, within their shutter time."""
    stretch = design.shutter_time(1.0, float(levels.max()))
    limit = conditions.shutter_time or np.inf
    if (given := conditions.exposure_time) is not None:
        if given * stretch > limit * (1 + 1e-6):
            raise InputError(
                f"an exposure time of {given:.3g} s keeps this sensor open for "
                f"{given * stretch:.3g} s, longer than the shutter time of {limit:.3g} s; "
                "shorten it, or leave one of the two out"
            )
        return given
    camera, lowest = _widest(design, levels)
    automatic = automatic_exposure(irradiance, design, levels)
    seconds = min(automatic * 2 ** (conditions.exposure_stops or 0), limit / stretch)
    if camera.dark_current and not (camera.dark_time or conditions.is_timed):
        _warn(
            f"dark current was gathered for the automatic shutter time, {seconds * stretch:.3g} s, "
            "which is right only for a scene in electrons per second; give the scene a luminance, "
            "or set the camera's dark_time"
        )
    is_changing = conditions.motion or conditions.flicker
    if is_changing and conditions.luminance is None and seconds * stretch > _LONG_SHUTTER:
        _warn(
            f"the automatic exposure keeps the shutter open for {seconds * stretch:.3g} s while "
            "the scene changes; unless it is in electrons per second, give it a luminance with "
            "--luminance or illuminate"
        )
    highlights = _HIGHLIGHT_FILL * camera.full_well * limit / (automatic * lowest)
    if conditions.luminance is None and highlights < _FEW_ELECTRONS and irradiance.any():
        _warn(
            f"in {limit:.3g} s even the highlights gather only {highlights:.2g} electrons; unless "
            "the scene is in electrons per second, give it a luminance with --luminance or "
            "illuminate"
        )
    return seconds


def _widest(design: Design, levels: Array) -> tuple[Camera, float]:
    """The camera of the read that clips last, and the exposure of its lowest level."""
    design = design.binned()
    reads = reads_of(design.camera, design.readouts, design.mechanism, levels)
    read = max(reads, key=lambda read: read.camera.full_well / read.share)
    return read.camera, float(levels.min()) * read.share


def _warn(message: str) -> None:
    warnings.warn(message, HbeWarning, stacklevel=6)
