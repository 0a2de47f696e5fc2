"""What every reader returns."""

from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.colour.transfer import Curve


@dataclass(frozen=True, eq=False)
class Picture:
    """A file's values, H x W or H x W x 3, and what the file says about them.

    Attributes
    ----------
    maximum
        The value of white in an integer picture, such as 4095; None where values have no scale.
    alpha
        On the scale of ``values``.
    orientation
        TIFF's 1 to 8. It has not been applied.
    curve
        From values scaled to 0..1 to linear light, if the file names one.
    chromaticities
        x and y of the red, green, blue and white, if the file names them.
    gains
        Light is the values times these: one number, or one for each channel.
    profile
        An ICC profile.
    png_colours
        The chunks in which a PNG names its curve and its primaries, for a copy to name them too.
    """

    values: Array = field(repr=False)
    maximum: int | None = None
    _: KW_ONLY
    alpha: Array | None = field(default=None, repr=False)
    orientation: int = 1
    curve: Curve | None = None
    chromaticities: tuple[float, ...] | None = None
    gains: tuple[float, ...] = (1.0,)
    profile: bytes | None = field(default=None, repr=False)
    png_colours: dict[bytes, bytes] = field(default_factory=dict, repr=False)


def split_alpha(samples: Array) -> tuple[Array, Array | None]:
    """H x W x 1 to 4 samples as grey or RGB values, and alpha if there is any."""
    count = samples.shape[2]
    values = samples[..., 0] if count < 3 else samples[..., :3]
    return np.ascontiguousarray(values), samples[..., -1].copy() if count in (2, 4) else None
