"""What a design search holds fixed, and what follows from it for any set of levels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.design.prediction import SceneProfile
from hbe_sim.evaluation.contenders import Contender
from hbe_sim.evaluation.metrics import pu21_psnr_of
from hbe_sim.evaluation.snr import dynamic_range, snr_curve
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.mechanism import OPTICAL
from hbe_sim.simulation.conditions import Conditions
from hbe_sim.simulation.design import Design

_ELECTRONS = 2.0 ** np.arange(-24, 40, 1 / 8)  # at level 1, where the SNR is worked out
_STOPS_TRIED = np.r_[-12:-3:2, -3:12:1.0]  # over the exposure that just holds the brightest light
_TOLERATED_BLUR = 2.0  # pixels
_LEAK_LEFT = 0.1  # the share of a leak that `correct_faults` leaves as error, roughly


@dataclass(frozen=True)
class Brief:
    """The sensor apart from its mask, the conditions, and the range in stops to be covered."""

    sensor: Design
    conditions: Conditions
    stops: float = 0.0
    min_snr: float = 0.0
    correct_faults: bool = False

    def with_levels(self, levels: Sequence[float]) -> Design:
        """The sensor behind a random mask."""
        return replace(self.sensor, mask="random", levels=tuple(levels))

    def unit_time(self, design: Design) -> float:
        """The exposure time that fills the shutter time, or one second if there is none."""
        return (self.conditions.shutter_time or 1.0) / design.shutter_time(1, max(design.levels))

    def range_of(self, design: Design) -> float:
        """The stops that a design covers, with its camera's faults."""
        return dynamic_range(design, min_snr=self.min_snr, exposure_time=self.unit_time(design))

    def profile(self, scene: Array, conditions: Conditions | None = None) -> SceneProfile:
        """Of the scene as densely as the sensor samples one colour."""
        colours = len(self.sensor.cfa.filters) if self.sensor.cfa else 1
        step = round(math.sqrt(colours)) * self.sensor.binning
        truth = Contender(scene, self.sensor, conditions or self.conditions).truth
        return SceneProfile.of(Cfa.sample(truth, None)[::step, ::step])

    def predict(
        self, profiles: Sequence[SceneProfile], levels: tuple[float, ...], shares: Array
    ) -> Array:
        """The mean PU21-PSNR for each row of ``shares``, with each scene at its best exposure."""
        design, motion = self.with_levels(levels), self.conditions.motion
        seconds = self.unit_time(design)
        curve = snr_curve(design, irradiance=_ELECTRONS / seconds, exposure_time=seconds)
        longest = 1.0 if self.conditions.shutter_time else math.inf
        if motion and (speed := math.hypot(*motion.pan)):
            longest = min(longest, _TOLERATED_BLUR / speed / (self.conditions.shutter_time or 1.0))
        ceiling, even = curve.irradiance[np.isfinite(curve.snr)][-1], shares.mean(axis=0)[None]
        leaks, errors = _leaks(design, even[0]) * (_LEAK_LEFT if self.correct_faults else 1), []
        for profile in profiles:
            tried = np.unique(np.minimum(ceiling / profile.light[-1] * 2.0**_STOPS_TRIED, longest))
            best = tried[profile.errors(curve, leaks, tried, even.repeat(len(tried), 0)).argmin()]
            errors.append(profile.errors(curve, leaks, np.full(len(shares), best), shares))
        return np.asarray(pu21_psnr_of(errors).mean(axis=0))


def _leaks(design: Design, shares: Array) -> Array:
    """Each level's mean relative error from a mask's faults and crosstalk, to first order."""
    camera, levels = design.camera, np.array(design.levels)
    overlap = (1 - abs(camera.mask_shift_x)) * (1 - abs(camera.mask_shift_y))
    foreign = 1 - overlap * (1 - camera.crosstalk)
    actual = levels * (levels / levels[-1]) ** camera.mask_density_error
    errors = ((1 - foreign) * actual + foreign * (shares @ actual)) / levels - 1
    return np.asarray(errors * (design.mechanism == OPTICAL))
