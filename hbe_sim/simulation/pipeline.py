"""The forward model, as a sequence of stages.

The scene moves and flickers, and passes the lens and the colour filters (`incident`). Each
photodiode then gathers charge behind the mask over an interval, and each readout turns a charge
into a raw plane (`stages`).

With filters and no fault it is the paper's
Z = clip(round(g Poisson(o a tau C) + Normal(mu_R, sigma_R^2)), 0, z_sat).
"""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array, check_same_size, read_only
from hbe_sim.base.errors import HbeWarning, LimitError
from hbe_sim.base.spelling import parse_integer, parse_positive
from hbe_sim.model.camera import Camera, checked_gains
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.mechanism import OPTICAL, amplification, open_times, shutter_time
from hbe_sim.model.readout import MOST_READOUTS, Read, reads_of
from hbe_sim.simulation import stages
from hbe_sim.simulation.binning import binned_shape
from hbe_sim.simulation.conditions import Conditions
from hbe_sim.simulation.design import Design
from hbe_sim.simulation.effects import Effects
from hbe_sim.simulation.exposure import exposure_time_for
from hbe_sim.simulation.incident import IncidentLight
from hbe_sim.simulation.masks import make_mask, mask_period
from hbe_sim.simulation.motion import Motion

MOST_FRAMES = 100_000
_MOST_FILMED_PIXELS = 10**9
_NOISE_STREAM = 2  # the second word of the seed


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
        The colour filters, such as ``"RGGB"`` (see `Cfa`), or None for a monochrome sensor.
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
        The camera, its mask, its readouts and its lens.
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
    shoot = _Shoot(scene, design, conditions or Conditions(), mask)
    return shoot.frame(0, delay, aligned=delay, truth=shoot.light.still)


def film(
    scene: ArrayLike,
    design: Design,
    conditions: Conditions | None = None,
    *,
    frames: int = 30,
    frame_rate: float = 30.0,
    mask: ArrayLike | None = None,
) -> list[Capture]:
    """Photograph a sequence with one sensor and one exposure, while the scene moves and flickers.

    Parameters
    ----------
    scene
        Linear light, H x W or H x W x 3, at the moment of the first frame.
    design
        The camera, its mask, its readouts and its lens.
    conditions
        As for `photograph`. The shutter time is also limited to the time between frames.
    frames
        How many frames to take.
    frame_rate
        Frames per second.
    mask
        Each pixel's level, H x W, in place of the design's pattern.

    Returns
    -------
    list of Capture
        Each has noise of its own. Its truth is the sharp scene at its moment, with steady lamps.

    Examples
    --------
    >>> import hbe_sim
    >>> design = hbe_sim.Design(hbe_sim.load_camera(), "none", (1,))
    >>> pulsed = hbe_sim.Conditions(exposure_time=1e-3, flicker=hbe_sim.Flicker(97, duty=0.1))
    >>> captures = hbe_sim.film([[1e6]], design, pulsed, frames=60, frame_rate=30)
    >>> sum(capture.raw.item() > 2100 for capture in captures)  # frames that catch a pulse
    12
    """
    count = parse_integer(frames, "frames", 1)
    if count * math.prod(np.shape(scene)[:2]) > _MOST_FILMED_PIXELS:
        raise LimitError(
            f"a film may hold {_MOST_FILMED_PIXELS:,} pixels in all; take fewer frames or crop the "
            "scene, or use hbe-sim simulate --frames, which writes each frame as it is made"
        )
    return list(filming(scene, design, conditions or Conditions(), count, frame_rate, mask))


def filming(
    scene: ArrayLike,
    design: Design,
    conditions: Conditions,
    frames: int,
    frame_rate: float | str,
    mask: ArrayLike | None = None,
) -> Iterator[Capture]:
    """The frames of `film`, one at a time."""
    interval = 1 / parse_positive(frame_rate, "the frame rate")
    if parse_integer(frames, "frames", 1) > MOST_FRAMES:
        raise LimitError(f"a film may have {MOST_FRAMES:,} frames, not {frames:,}")
    limit = min(conditions.shutter_time or interval, interval)
    shoot = _Shoot(scene, design, conditions.replace(shutter_time=limit), mask)
    for index in range(frames):
        yield shoot.frame(index, index * interval, 0.0, shoot.light.at(index * interval))


class _Shoot:
    """A design in front of a scene, with all that stays the same from frame to frame."""

    def __init__(
        self, scene: ArrayLike, design: Design, conditions: Conditions, mask: ArrayLike | None
    ) -> None:
        self.light = IncidentLight(conditions.light(scene, design.camera), design, conditions)
        self.levels = lay_out(design, self.light.scene.shape[:2], conditions.seed, mask)
        self.seconds = exposure_time_for(self.light.still, design, self.levels, conditions)
        self.design = design = design.binned()
        self.reads = reads_of(design.camera, design.readouts, design.mechanism, self.levels)
        self.gains = stages.prnu_pattern(design.camera, self.levels.shape)
        self.seed = conditions.seed

    def frame(self, index: int, moment: float, aligned: float, truth: Array) -> Capture:
        """The capture whose middle is at ``moment``."""
        design, rng = self.design, np.random.default_rng([self.seed, _NOISE_STREAM, index])
        planes: dict[int, Array] = {}
        for charge in dict.fromkeys(read.charge for read in self.reads):
            reads = {n: read for n, read in enumerate(self.reads) if read.charge == charge}
            deepest = max(reads, key=lambda n: reads[n].camera.well_capacity)
            electrons = self._gather(
                reads[deepest], moment, aligned, self._effects(index, deepest), rng
            )
            for n in reads:
                planes[n] = self._read_out(electrons, n, self._effects(index, n), rng)
        return Capture.from_planes(
            [planes[n] for n in sorted(planes)],
            design.camera if design.readouts else self.reads[0].camera,
            design.readouts,
            self.levels,
            exposure_time=self.seconds,
            cfa=design.cfa,
            truth=truth,
            prnu_map=self.gains,
            mechanism=design.mechanism,
        )

    def _gather(
        self, read: Read, moment: float, aligned: float, effects: Effects, rng: np.random.Generator
    ) -> Array:
        """The electrons in one photodiode at the end of one interval."""
        camera, mechanism, levels = read.camera, self.design.mechanism, self.levels
        middle = moment + read.middle * shutter_time(mechanism, float(levels.max()), self.seconds)
        light = effects.apply("light", self.light.during(middle, effects.open_time, aligned))
        seconds = self.seconds * read.share
        charge = stages.expected_electrons(light, camera, mechanism, levels, seconds, self.gains)
        charge = effects.apply("charge", stages.count_electrons(charge, rng))
        return stages.overflow(charge, camera)

    def _read_out(
        self, electrons: Array, plane: int, effects: Effects, rng: np.random.Generator
    ) -> Array:
        camera = self.reads[plane].camera
        if self.design.readouts:
            electrons = np.minimum(electrons, camera.well_capacity)
        amplified = amplification(self.design.mechanism, self.levels)
        signal = stages.amplify(electrons, camera, amplified, rng, plane)
        if effects.at("signal"):
            signal = iter([effects.apply("signal", np.vstack(list(signal)))])
        return read_only(stages.convert(signal, camera))

    def _effects(self, index: int, plane: int) -> Effects:
        read = self.reads[plane]
        opened = open_times(self.design.mechanism, self.levels, self.seconds * read.time)
        design = replace(self.design, camera=read.camera)
        return Effects(design, self.levels, opened, self.seed, index * MOST_READOUTS + plane)


def lay_out(
    design: Design, shape: tuple[int, ...], seed: int, mask: ArrayLike | None = None
) -> Array:
    """The level of each pixel or bin, for a scene of ``shape``: ``mask``, or else the pattern."""
    shape, design = binned_shape(shape, design.cfa, design.binning), design.binned()
    levels = checked_gains(design.make_mask(shape, seed) if mask is None else mask, "the mask")
    check_same_size(levels, "the mask", shape, "the scene")
    is_literal = design.mask_options.get("unit") == "pixel"
    return levels if design.cfa is None or is_literal else _fit_to_cfa(levels, design.cfa)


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
                stacklevel=6,
            )
            return read_only(make_mask("regular", mask.shape, levels, cfa=cfa))
    warnings.warn(
        f"this mask keeps some of its levels from some colours; pass cfa={cfa!r} to make_mask, "
        "or let each of its entries cover a whole colour tile",
        HbeWarning,
        stacklevel=6,
    )
    return mask
