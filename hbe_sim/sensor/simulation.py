"""The forward model, in stages that can be called alone.

Z = clip(round(g Poisson(o a tau C) + Normal(mu_R, sigma_R^2)), 0, z_sat)
"""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.arrays import Array, check_same_size, checked_image, read_only
from hbe_sim.errors import HbeWarning, InputError
from hbe_sim.sensor.camera import Camera, checked_gains
from hbe_sim.sensor.capture import Capture
from hbe_sim.sensor.cfa import SITES, parse_cfa, sample
from hbe_sim.sensor.masks import make_mask
from hbe_sim.spelling import parse_exposure_time, parse_integer

_HIGHLIGHT_PERCENTILE = 99.9
_HIGHLIGHT_FILL = 0.9


def simulate(
    scene: ArrayLike,
    camera: Camera,
    mask: ArrayLike,
    exposure_time: float | str | None = None,
    cfa: str | None = None,
    seed: int = 0,
) -> Capture:
    """Photograph ``scene`` through ``mask``.

    The scene is in electrons per second at exposure level 1, or in any unit when
    ``exposure_time`` is None and `auto_exposure` chooses it. Negative light counts as none.
    ``seed`` draws the noise of this shot; the fixed patterns belong to the camera.
    """
    if not isinstance(camera, Camera):
        raise InputError(f"camera must be a Camera, not {camera!r}; see load_camera")
    cfa = parse_cfa(cfa)
    truth = sensor_irradiance(scene, camera, cfa)
    levels = checked_gains(mask, "the mask")
    check_same_size(levels, "the mask", truth.shape, "the scene")
    if cfa is not None:
        levels = _fit_to_cfa(levels, cfa)
    if exposure_time is None:
        seconds = auto_exposure(truth, camera, float(levels.min()))
    else:
        seconds = parse_exposure_time(exposure_time)
    rng = np.random.default_rng([parse_integer(seed, "the seed", 0), 2])
    gains = prnu_pattern(camera, truth.shape)
    expected = truth.astype(np.float64) * levels * seconds * (1 if gains is None else gains)
    raw = read_out(count_electrons(expected, camera, rng), camera, rng)
    return Capture(read_only(raw), camera, levels, seconds, cfa, truth=truth, prnu_map=gains)


def sensor_irradiance(scene: ArrayLike, camera: Camera, cfa: str | None) -> Array:
    """The light on the sensor's grid: a mosaic under a CFA, else the luminance."""
    image = checked_image(scene, "the scene", colour=True)
    return read_only(np.maximum(sample(image, cfa), 0))


def auto_exposure(irradiance: Array, camera: Camera, lowest_level: float = 1.0) -> float:
    """The time that puts the 99.9th percentile at 90% of saturation on the lowest level."""
    highlight = float(np.percentile(irradiance, _HIGHLIGHT_PERCENTILE)) or float(irradiance.max())
    return _HIGHLIGHT_FILL * camera.full_well / (highlight * lowest_level) if highlight else 1.0


def prnu_pattern(camera: Camera, shape: tuple[int, ...]) -> Array | None:
    """Each pixel's gain ``a``: the camera's measured map, or a pattern drawn from its seed."""
    if camera.prnu_map is not None:
        check_same_size(camera.prnu_map, "the camera's PRNU map", shape, "the scene")
        return camera.prnu_map
    if camera.prnu == 0:
        return None
    draws = np.random.default_rng([camera.pattern_seed, 3]).standard_normal(shape, np.float32)
    return read_only(np.maximum(1 + camera.prnu * draws, 0.05))


def count_electrons(expected: Array, camera: Camera, rng: np.random.Generator) -> Array:
    """Shot noise. Light far past saturation is capped, to stay in the sampler's range."""
    return np.asarray(rng.poisson(np.minimum(expected, 1e3 * (camera.full_well + 1e3))))


def read_out(electrons: Array, camera: Camera, rng: np.random.Generator) -> Array:
    """Gain, readout noise, black level, rounding and saturation."""
    noise = rng.normal(camera.black_level, camera.read_variance**0.5, electrons.shape)
    raw = np.clip(np.rint(camera.gain * electrons + noise), 0, np.floor(camera.saturation))
    return np.asarray(raw.astype(np.uint32))


def _fit_to_cfa(mask: Array, cfa: str) -> Array:
    """The monochrome regular tile would tie each colour to one level: lay it out for the CFA."""
    corner = mask[:32, :32]
    values, first = np.unique(corner, return_index=True)
    levels = values[np.argsort(first)].tolist()
    starved = any(np.unique(corner[y::2, x::2]).size < len(levels) for y, x in SITES)
    if not starved or not np.array_equal(mask, make_mask("regular", mask.shape, levels)):
        return mask
    if min(mask.shape) < 4:
        return mask
    warnings.warn(
        "this regular mask was made for a monochrome sensor, so it was laid out again to give "
        f"every colour every level; pass cfa={cfa!r} to make_mask",
        HbeWarning,
        stacklevel=3,
    )
    return make_mask("regular", mask.shape, levels, cfa=cfa)
