"""Correcting a sensor's faults in each tile, before any method sees it.

Only crosstalk has a step after the method too, which is `reconciled`.
"""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.progress import Watch
from hbe_sim.model.camera import MAPS, Camera
from hbe_sim.model.capture import Capture
from hbe_sim.model.mechanism import OPTICAL, dark_electrons
from hbe_sim.model.observation import Observation
from hbe_sim.restoration.defects import find_dead, find_hot
from hbe_sim.restoration.leaks import Leaks
from hbe_sim.restoration.neighbourhoods import floored, rough_light, smoothed
from hbe_sim.restoration.observing import sample_of
from hbe_sim.restoration.reconciling import reconciled
from hbe_sim.restoration.runner import Estimate, Job
from hbe_sim.restoration.sample_merge import Sample
from hbe_sim.simulation import faults

# Pixels at a tile's edge get leaks from outside it, so tiles overlap by this much more.
MARGIN = 6
_CORRECTABLE = (
    *("crosstalk", "blooming", "dark_current", "hot_pixels", "dead_pixels"),
    *("mask_density_error", "mask_shift_x", "mask_shift_y"),
)
# The method runs once more for each of these shares that the judged leak exceeds in some pixel.
_ROUND_SHARES = (0.02, 0.3)
_GUIDE_BLUR = 0.4  # pixels
_ROUGH_STEPS = {"monochrome": 1, "mosaic": 4}
_BLACK_DEVIATIONS = 4
_MEASUREMENT = ("values", "known", "saturated", "lower_bound")


def has_faults(camera: Camera) -> bool:
    """Whether the camera states any fault that correction can reduce."""
    return any(getattr(camera, name) for name in _CORRECTABLE)


@dataclass(frozen=True, eq=False, kw_only=True)
class FaultyObservation(Observation):
    """An uncorrected observation, with what is known of its faults. No method sees one."""

    leaks: Leaks = field(repr=False)

    @classmethod
    def of(cls, seen: Observation, tile: Capture, clear: float) -> "FaultyObservation":
        """Add the faults of ``tile``. ``clear`` is the highest level in the whole frame's mask."""
        # A lab can measure how large the random faults are, but not which pixel drew what.
        camera = tile.camera.replace(mask_error=0, pattern_seed=0, **dict.fromkeys(MAPS))
        nominal = tile.mask.astype(np.float64)
        filters = passed = np.ones(tile.shape)
        if tile.mechanism == OPTICAL:
            filters, passed = nominal, faults.actual_mask(nominal, camera, clear)
        # The shutter time follows from the highest level, which this tile may not hold.
        dark = dark_electrons(camera, tile.mechanism, np.append(nominal, clear), tile.exposure_time)
        leaks = Leaks(
            camera, passed, 1 / (seen.shot_factor * filters), dark[:-1].reshape(tile.shape)
        )
        return cls(**_fields(seen), leaks=leaks)

    def plain(self) -> Observation:
        """The observation alone."""
        return Observation(**_fields(self))


@dataclass(frozen=True)
class CorrectingJob(Job):
    """Runs a method on corrected tiles, and again while its result can improve the correction."""

    def run(self, observation: Observation, watch: Watch | None = None) -> Estimate:
        """The method's checked result."""
        assert isinstance(observation, FaultyObservation)
        leaks = observation.leaks
        seen, defective = _without_defects(observation.plain(), leaks)
        guide = _rough_guide(seen, leaks)
        share = leaks.judged_share(seen, guide).max()
        rounds = 1 + sum(share > limit for limit in _ROUND_SHARES)

        def corrected() -> Observation:
            result = leaks.with_witnesses(leaks.remove(seen, guide), guide)
            return result if self.method.missing else _filled(result, defective, guide)

        for index in range(rounds - 1):
            job = Job(self.method, self.options)
            estimate = job.run(corrected(), _Round.of(watch, index, rounds))
            guide = smoothed(estimate["irradiance"], seen, _GUIDE_BLUR)
        estimate = super().run(corrected(), _Round.of(watch, rounds - 1, rounds))
        light = reconciled(estimate["irradiance"], seen, leaks)
        if "colour" in estimate:
            factors = floored(light, seen) / floored(estimate["irradiance"], seen)
            estimate["colour"] = estimate["colour"] * factors[..., None]
        return estimate | {"irradiance": light}


def roughly_corrected(tile: Capture, use_prnu: bool) -> Sample:
    """One plane, corrected in one round with no method, as it must be before a merge."""
    sample = sample_of(tile, use_prnu)
    leaks = FaultyObservation.of(sample.seen, tile, float(tile.mask.max())).leaks
    sound, _ = _without_defects(sample.seen, leaks)
    return sample._replace(seen=leaks.remove(sound, _rough_guide(sound, leaks)))


class _Round(Watch):
    """Reports one of several equal runs of a method as its part of the tile's progress."""

    def __init__(self, whole: Watch, index: int, count: int) -> None:
        self.stop, self._whole, self._index, self._count = whole.stop, whole, index, count

    @classmethod
    def of(cls, whole: Watch | None, index: int, count: int) -> Watch | None:
        return None if whole is None else cls(whole, index, count)

    @property
    def fraction(self) -> float:
        return max(self._whole.fraction * self._count - self._index, 0)

    @fraction.setter
    def fraction(self, value: float) -> None:
        self._whole.fraction = (self._index + value) / self._count


def _rough_guide(seen: Observation, leaks: Leaks) -> Array:
    """A first estimate of the light that needs no method. It starts from an even, grey scene."""
    if not (leaks.camera.crosstalk or leaks.camera.blooming):
        return rough_light(seen)
    guide = rough_light(leaks.remove(seen, np.full(seen.shape, np.median(rough_light(seen)))))
    for _ in range(_ROUGH_STEPS["mosaic" if seen.cfa else "monochrome"]):
        guide = rough_light(leaks.remove(seen, guide))
    return guide


def _without_defects(seen: Observation, leaks: Leaks) -> tuple[Observation, Array]:
    """The observation with no measurement at hot and dead pixels, and where those are."""
    camera, defective = leaks.camera, ~(seen.known | seen.saturated)
    if camera.hot_pixels or camera.dead_pixels:
        corrected = leaks.remove(seen, _rough_guide(seen, leaks))
        if camera.hot_pixels:
            defective |= find_hot(corrected, camera.hot_pixels)
        if camera.dead_pixels:
            is_black = seen.known & (seen.values < _BLACK_DEVIATIONS * np.sqrt(seen.read_variance))
            defective |= find_dead(corrected, is_black, camera.dead_pixels)
    sound = ~defective
    changes = {name: getattr(seen, name) * sound for name in _MEASUREMENT}
    return dataclasses.replace(seen, **changes), defective


def _filled(seen: Observation, holes: Array, guide: Array) -> Observation:
    """For a method that only denoises, and so cannot take holes."""
    return dataclasses.replace(
        seen, values=np.where(holes, guide, seen.values), known=seen.known | holes
    )


def _fields(seen: Observation) -> dict[str, Any]:
    return {entry.name: getattr(seen, entry.name) for entry in dataclasses.fields(Observation)}
