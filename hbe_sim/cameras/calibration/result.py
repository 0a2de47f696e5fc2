"""What a calibration returns."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from hbe_sim.base.arrays import Array
from hbe_sim.cameras.calibration.nonuniformity import Patterns
from hbe_sim.model.camera import ROUNDING_VARIANCE, Camera


@dataclass(frozen=True, eq=False)
class Calibration:
    """A camera and the measurements behind it.

    Attributes
    ----------
    camera
        The measured figures, with the maps of PRNU, the mask and bad pixels. Behind an irregular
        mask they include the crosstalk and the mask's shift.
    files
        The files that were used.
    signal, variance, fitted
        The photon transfer curve: DN above black, temporal variance in DN², and whether the gain
        was fitted to that point.
    patterns
        DSNU, PRNU and what was left out of them; None for a rough estimate from one photograph.
    saturation_capacity
        Electrons where the variance peaks; None if no flat was bright enough.
    quantum_efficiency, dark_current
        Electrons for each photon, and for each second. None where the frames do not show them.
    mask
        H x W float32, each pixel's exposure level with the lowest at 1; None for a plain sensor.
    dark_noise_is_bound
        The darks vary by too little of a code to be measured, so `dark_noise` is an upper limit.
    mosaic_is_assumed
        The frames name no colour filters, but their pattern was taken for a Bayer or quad-Bayer
        mosaic. If it is a mask, give ``cfa="mono"``.
    mechanism
        ``"gain"`` if the levels are gains. Flats cannot tell ``"optical"`` from ``"time"``, so it
        is None for both.
    """

    camera: Camera
    files: tuple[Path, ...] = field(repr=False)
    signal: Array = field(repr=False)
    variance: Array = field(repr=False)
    fitted: Array = field(repr=False)
    patterns: Patterns | None = None
    saturation_capacity: float | None = None
    quantum_efficiency: float | None = None
    dark_current: float | None = None
    mask: Array | None = field(default=None, repr=False)
    mechanism: str | None = None
    dark_noise_is_bound: bool = False
    mosaic_is_assumed: bool = False

    @property
    def dark_noise(self) -> float:
        """The temporal standard deviation in the dark, in DN, rounding included."""
        return math.sqrt(self.camera.read_variance + ROUNDING_VARIANCE)

    @property
    def dynamic_range(self) -> float:
        """Saturation over the signal whose signal-to-noise ratio is 1, in dB, for one level."""
        threshold = 0.5 + math.hypot(0.5, self.dark_noise / self.camera.gain)
        return 20 * math.log10((self.saturation_capacity or self.camera.full_well) / threshold)
