"""A method's estimate of the light."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hbe_sim.base.arrays import Array


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """What `reconstruct` returns.

    Attributes
    ----------
    irradiance
        The light on each pixel, float32, H x W. It is in electrons per second for a real frame, and
        in the scene's unit for a simulated one. For a colour sensor it is a mosaic.
    method, options
        The method's name, and the value of each of its options.
    seconds
        The time that it took, by the clock.
    standard_deviation
        The uncertainty of each pixel, H x W, in the same unit. It is None unless it was asked for.
    colour
        R, G and B at every pixel, float32, H x W x 3, in the camera's colours. It is None for a
        monochrome sensor, and for a method that restores only the mosaic. `develop` makes the
        finished picture in either case.
    """

    irradiance: Array = field(repr=False)
    method: str
    options: Mapping[str, Any]
    seconds: float
    standard_deviation: Array | None = field(default=None, repr=False)
    colour: Array | None = field(default=None, repr=False)
