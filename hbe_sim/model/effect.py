"""The contract of a sensor effect: a stage that a plugin adds to the simulator."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Literal, get_args

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import PluginError
from hbe_sim.model.camera import Camera
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.offer import Offer

Stage = Literal["light", "charge", "signal"]


@dataclass(frozen=True, eq=False, kw_only=True)
class EffectRequest:
    """A frame on its way through the sensor, and all that an effect may know about it.

    Attributes
    ----------
    values
        The frame, H x W and read-only, in the unit of the effect's stage.
    camera, cfa
        The sensor, and its colour filters or None.
    mask
        Each pixel's exposure level, H x W.
    open_time
        The seconds for which each pixel is open, H x W.
    rng
        Random numbers that are new in each shot, for noise.
    pattern_rng
        Random numbers that are the same in every shot of this camera, for a fixed pattern.
    """

    values: Array = field(repr=False)
    camera: Camera
    cfa: Cfa | None
    mask: Array = field(repr=False)
    open_time: Array = field(repr=False)
    rng: np.random.Generator
    pattern_rng: np.random.Generator


@dataclass(frozen=True)
class SensorEffect(Offer):
    """A stage that a plugin adds to the simulated sensor.

    Parameters
    ----------
    name
        What users call it, as in ``--effect NAME``.
    function
        ``function(request, *, options...)`` takes an `EffectRequest` and returns the changed H x W
        frame.
    stage
        Where in the sensor it acts. ``"light"`` is after the lens and before the mask, in electrons
        per second. ``"charge"`` is after shot noise and before blooming, in electrons. ``"signal"``
        is after the amplifier and its noise and before the converter, in raw units.

    Attributes
    ----------
    options
        An `Option` for each keyword argument of the function.
    """

    _: KW_ONLY
    stage: Stage = "signal"

    _kind = "effect"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.stage not in get_args(Stage):
            raise PluginError(
                f"the stage of effect {self.name!r} must be one of {', '.join(get_args(Stage))}"
            )
