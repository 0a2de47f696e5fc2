"""Taking crosstalk, blooming, dark current and the mask's faults out of an observation.

A pixel's charge is its own light, plus dark current, plus what its neighbours leak into it. The
leak of a measured neighbour is known, and is subtracted. That of a saturated neighbour has to be
judged from an estimate of the scene, called the guide. It is treated as a rise in the pixel's
exposure, so the guide need only give the ratio between the two pixels, and not their brightness.
"""

import dataclasses
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.model.camera import Camera
from hbe_sim.model.noise import well_capacity
from hbe_sim.model.observation import Observation
from hbe_sim.restoration.neighbourhoods import SIDES, beside, contrast, floored
from hbe_sim.simulation import faults

# The relative error of a leak that is judged from the guide, for each unit of local contrast.
_DOUBT = 0.3
_LEAST_DOUBT = 0.02
# A saturated pixel is measured by a neighbour that has at least this share of its charge from it.
_WITNESS_SHARE = 0.25
# With a larger relative error the pixel keeps its bound, or a method would smooth a lamp away.
_WITNESS_ERROR = 0.3
_LEAST_BOUND = 1e-3  # of the uncorrected bound: methods expect a saturated pixel's to be above 0


@dataclass(frozen=True, eq=False)
class Leaks:
    """How light becomes charge in one tile of a faulty sensor. Arrays are H x W.

    Attributes
    ----------
    camera
        The source of the figures for crosstalk and blooming.
    passed
        The relative amount of light that reaches each pixel through the mask as it was built.
    collected
        The electrons that a pixel makes of each unit of that light.
    dark
        The mean number of electrons that dark current adds.
    """

    camera: Camera
    passed: Array = field(repr=False)
    collected: Array = field(repr=False)
    dark: Array = field(repr=False)

    def remove(self, seen: Observation, guide: Array) -> Observation:
        """What a sensor without these faults would have seen, with the noise that they add.

        Parameters
        ----------
        seen
            The observation as `observe` gives it.
        guide
            An estimate of the light on each pixel, in the scene's unit.
        """
        guide = floored(guide, seen)
        charge, own = self.charge(seen), self.own_rate
        judged, overflow = self._judged_leak(seen, guide)
        # A measured pixel's own light is the guide, scaled to agree with the pixel's charge.
        expected = own * guide + self._crosstalk(seen.known * guide) + judged
        subtracted = self._crosstalk(seen.known * guide * (charge + overflow) / expected)
        rate = own + judged / guide
        light = (charge - subtracted + overflow) / rate
        doubt = _DOUBT * contrast(guide, seen)
        noise = seen.read_variance / seen.shot_factor**2 + self.dark + np.maximum(subtracted, 0)
        bound = np.maximum(light, _LEAST_BOUND * seen.lower_bound)
        return dataclasses.replace(
            seen,
            values=np.where(seen.known, light, 0),
            lower_bound=np.where(seen.saturated, bound, 0),
            read_variance=(noise + (doubt * judged) ** 2) / rate**2,
            shot_factor=1 / rate,
        )

    def judged_share(self, seen: Observation, guide: Array) -> Array:
        """The share of each measured pixel's charge that comes from unmeasured neighbours."""
        guide = floored(guide, seen)
        judged, _ = self._judged_leak(seen, guide)
        return np.asarray(seen.known * judged / (judged + self.own_rate * guide))

    def charge(self, seen: Observation) -> Array:
        """The electrons that light made in each pixel: at least so many, where it is saturated."""
        light = np.where(seen.known, seen.values, seen.lower_bound)
        return np.asarray(light / seen.shot_factor - self.dark)

    def gathered(self, light: Array) -> Array:
        """The electrons that ``light`` makes in each pixel, before any of them bloom."""
        return self.collected * faults.spread_by_crosstalk(self.passed * light, self.camera)

    def traced_back(self, charge: Array) -> Array:
        """The transpose of `gathered`: each pixel's sum over those that its light reaches."""
        return self.passed * faults.spread_by_crosstalk(self.collected * charge, self.camera)

    @cached_property
    def own_rate(self) -> Array:
        """The electrons that a pixel makes of each unit of its own light."""
        return np.asarray((1 - self.camera.crosstalk) * self.passed * self.collected)

    def _crosstalk(self, light: Array) -> Array:
        """The electrons that each pixel gets from its neighbours' ``light``."""
        if not self.camera.crosstalk:
            return np.zeros(light.shape)
        return self.collected * faults.to_neighbours(self.camera.crosstalk * self.passed * light)

    def _judged_leak(self, seen: Observation, guide: Array) -> tuple[Array, Array]:
        """Unmeasured neighbours add the first less the second, in electrons.

        The first grows in proportion to the light. The second is fixed: it is the part of the
        first that never blooms, because it fits into the neighbours' wells.
        """
        leak = self._crosstalk(~seen.known * guide)
        if not self.camera.blooming:
            return leak, np.zeros(guide.shape)
        share, capacity = self.camera.blooming, well_capacity(self.camera)
        gathered = self.gathered(guide) + self.dark
        spill = np.zeros(guide.shape)
        for _ in range(faults.BLOOMING_STEPS):
            excess = seen.saturated * np.maximum(gathered + spill - capacity, 0)
            previous, spill = spill, faults.to_neighbours(share * excess)
            if np.all(spill - previous <= 1e-3 * (gathered + spill)):
                break
        held = faults.to_neighbours(share * capacity * (excess > 0))
        return leak + spill + held, held

    def with_witnesses(self, seen: Observation, guide: Array) -> Observation:
        """Give a value to each saturated pixel whose leak is much of a neighbour's charge.

        ``seen`` is what `remove` returned for the same ``guide``.
        """
        camera, guide = self.camera, floored(guide, seen)
        doubt = _DOUBT * contrast(guide, seen) + _LEAST_DOUBT
        given = camera.crosstalk * self.passed * guide / 4
        spilled = camera.blooming * self.own_rate * guide / 4
        if camera.blooming:
            spilled *= self.own_rate * guide > well_capacity(camera)
        per_electron = seen.known * seen.shot_factor / guide
        variance, ratio = seen.variance_at(guide) / guide**2, seen.values / guide
        weights, total = np.zeros(guide.shape), np.zeros(guide.shape)
        for side in SIDES:
            share = (given * beside(self.collected, side) + spilled) * beside(per_electron, side)
            others = (1 - share) / np.maximum(share, _WITNESS_SHARE)
            error = beside(variance, side) + doubt**2 * (others**2 + 0.04)
            weight = (share > _WITNESS_SHARE) / error
            weights += weight
            total += weight * beside(ratio, side)
        found = seen.saturated & (weights > _WITNESS_ERROR**-2)
        weights[~found] = 1
        light = np.maximum(guide * total / weights, seen.lower_bound)
        return dataclasses.replace(
            seen,
            values=np.where(found, light, seen.values),
            known=seen.known | found,
            saturated=seen.saturated & ~found,
            lower_bound=np.where(found, 0, seen.lower_bound),
            read_variance=np.where(found, light**2 / weights, seen.read_variance),
        )
