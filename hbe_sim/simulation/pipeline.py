"""The forward model: a scene goes through the lens, the mask, the pixels and the readout.

With filters and no fault it is the paper's
Z = clip(round(g Poisson(o a tau C) + Normal(mu_R, sigma_R^2)), 0, z_sat).
"""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array, check_same_size, read_only
from hbe_sim.base.errors import HbeWarning
from hbe_sim.model.camera import Camera, checked_gains
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.mechanism import OPTICAL, amplification, open_times
from hbe_sim.model.noise import limited_by_well
from hbe_sim.simulation import stages
from hbe_sim.simulation.conditions import Conditions
from hbe_sim.simulation.design import Design
from hbe_sim.simulation.effects import Effects
from hbe_sim.simulation.exposure import exposure_time_for
from hbe_sim.simulation.masks import make_mask, mask_period
from hbe_sim.simulation.motion import Motion


def simulate(
    scene: ArrayLike,
    camera: Camera,
    mask: ArrayLike,
    exposure_time: float | str | None = None,
    cfa: str | None = None,
    seed: int = 0,
    *,
    mechanism: str = OPTICAL,
    shutter_time: float | str | None = None,
    motion: Motion | None = None,
) -> Capture:
    """Photograph a scene through a mask.

    Parameters
    ----------
    scene
        Linear light, H x W or H x W x 3, in electrons per second (see `illuminate`). With the
        automatic exposure it may be in any unit. Negative light counts as none.
    camera
        The sensor's figures; see `load_camera`.
    mask
        Each pixel's exposure level, H x W; see `make_mask`.
    exposure_time
        The exposure of level 1, in seconds. The automatic one, for None, puts the scene's 99.9th
        percentile at 90% of saturation on the lowest level.
    cfa
        The Bayer order, such as ``"RGGB"``, or None for a monochrome sensor.
    seed
        Draws the noise of this shot. Fixed patterns belong to the camera.
    mechanism
        How the levels are made: ``optical``, ``time`` or ``gain``.
    shutter_time
        The longest time, in seconds, for which the automatic exposure may keep a pixel open.
    motion
        How the scene moves during the shot.

    Returns
    -------
    Capture
        The raw frame with the mask as designed. Its truth is the light after the lens, held still.

    Examples
    --------
    >>> import hbe_sim
    >>> scene = hbe_sim.read_scene("builtin:step-wedge")
    >>> mask = hbe_sim.make_mask("rows", scene.shape[:2], levels=(1, 16))
    >>> capture = hbe_sim.simulate(scene, hbe_sim.load_camera(), mask, 1 / 800, mechanism="time")
    >>> capture.shutter_time
    0.02
    """
    design = Design(camera, "none", (1,), cfa=cfa, mechanism=mechanism)
    conditions = Conditions(motion=motion, seed=seed)
    timed = conditions.replace(exposure_time=exposure_time, shutter_time=shutter_time)
    return photograph(scene, design, timed, mask=mask)


def photograph(
    scene: ArrayLike,
    design: Design,
    conditions: Conditions | None = None,
    *,
    mask: ArrayLike | None = None,
    delay: float = 0.0,
) -> Capture:
    """Photograph a scene with a whole design.

    Parameters
    ----------
    scene
        Linear light, H x W or H x W x 3.
    design
        The camera, its mask and its mechanism.
    conditions
        The exposure, light, motion and seed; by default a still scene, exposed for its highlights.
    mask
        Each pixel's level, H x W, in place of the design's pattern.
    delay
        The seconds by which the middle of this shot follows the moment that the scene shows. A
        moving object is then found further on; the background stays in place, as if aligned.

    Returns
    -------
    Capture
        The raw frame, with the light that reaches the sensor as its truth.
    """
    conditions, mechanism = conditions or Conditions(), design.mechanism
    image = conditions.light(scene, design.camera)
    truth = read_only(stages.through_lens(image, design))
    levels = lay_out(design, truth.shape, conditions.seed, mask)
    amplified = amplification(mechanism, levels)
    camera = limited_by_well(design.camera, mechanism, levels)
    seconds = exposure_time_for(truth, camera, levels, mechanism, conditions)
    opened = open_times(mechanism, levels, seconds)
    effects = Effects(design, levels, opened, conditions.seed)
    gains, rng = (
        stages.prnu_pattern(camera, truth.shape),
        np.random.default_rng([conditions.seed, 2]),
    )

    motion = conditions.motion
    light = stages.through_lens(image, design, motion, opened, delay) if motion else truth
    light = effects.apply("light", light)
    charge = stages.expected_electrons(light, camera, mechanism, levels, seconds, gains)
    charge = effects.apply("charge", stages.count_electrons(charge, rng))
    signal = stages.amplify(stages.overflow(charge, camera), camera, amplified, rng)
    if effects.at("signal"):
        signal = iter([effects.apply("signal", np.vstack(list(signal)))])
    raw = read_only(stages.convert(signal, camera))

    return Capture(
        raw, camera, levels, seconds, design.cfa, truth=truth, prnu_map=gains, mechanism=mechanism
    )


def lay_out(
    design: Design, shape: tuple[int, ...], seed: int, mask: ArrayLike | None = None
) -> Array:
    """Each pixel's level: ``mask``, checked, or else the design's pattern."""
    levels = checked_gains(design.make_mask(shape, seed) if mask is None else mask, "the mask")
    check_same_size(levels, "the mask", shape, "the scene")
    return levels if design.cfa is None else _fit_to_cfa(levels, design.cfa)


def _fit_to_cfa(mask: Array, cfa: Cfa) -> Array:
    """The monochrome regular tile would tie each colour to one level: lay it out for the CFA."""
    period = mask_period(mask) if min(mask.shape) >= 4 else None
    if period is None or not cfa.is_starved_by(tile := mask[: period[0], : period[1]]):
        return mask
    for levels in (tile.ravel().tolist(), tile[0].tolist()):
        if np.array_equal(mask, make_mask("regular", mask.shape, levels)):
            warnings.warn(
                "this regular mask was made for a monochrome sensor, so it was laid out again to "
                f"give every colour every level; pass cfa={cfa!r} to make_mask",
                HbeWarning,
                stacklevel=5,
            )
            return read_only(make_mask("regular", mask.shape, levels, cfa=cfa))
    warnings.warn(
        f"this mask keeps some of its levels from some colours; pass cfa={cfa!r} to make_mask, "
        "or let each of its entries cover a whole colour tile",
        HbeWarning,
        stacklevel=5,
    )
    return mask
