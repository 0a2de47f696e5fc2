"""The scale on which patches are modelled, and an observation as Gaussian samples on it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage, special

from hbe_methods.filling import shared_bounds, smooth_fill
from hbe_methods.patches.wiener import UNKNOWN
from hbe_sim import Array, Observation

_WHITE = 255.0  # every domain spans about this much, so that one set of constants serves all
_UNKNOWN, _VAGUE = np.float32(UNKNOWN), np.float32(UNKNOWN / 2)
_ESTIMATE_ERROR = 0.07  # relative; a sample more precise than this is linearised at itself
_FIRST_WIDTH, _WIDTH = 0.5, 0.1  # of a saturation bound, relative to the light
# Where samples are few, nothing else would stop bounds from pushing the light ever higher. They
# push it to at most this factor over the brightest sample or bound in a window of this side.
_CEILING, _CEILING_WINDOW = 1.3, 15
_BOUND_VARIANCE = 0.3  # a bound is given this share of the expansion's variance


@dataclass(frozen=True)
class Domain:
    """``(light + toe) ** power``, scaled; a logarithm at power 0. Light is in full scales."""

    power: float
    toe: float

    def encode(self, light: Array) -> Array:
        if self.power == 1:
            return np.float32(_WHITE) * light
        if self.power == 0:
            return np.float32(_WHITE / 10) * np.log(light + np.float32(self.toe))
        return np.float32(_WHITE) * (light + np.float32(self.toe)) ** np.float32(self.power)

    def decode(self, code: Array) -> Array:
        if self.power == 1:
            return code / np.float32(_WHITE)
        if self.power == 0:
            return np.exp(np.minimum(code / np.float32(_WHITE / 10), 10)) - np.float32(self.toe)
        root = np.clip(code / np.float32(_WHITE), 0, np.exp(10 * self.power))
        return np.asarray(root ** np.float32(1 / self.power) - np.float32(self.toe), np.float32)

    def slope(self, light: Array, code: Array) -> Array:
        """The derivative of `encode` at ``light``, whose code is ``code``."""
        if self.power == 1:
            return np.full_like(light, _WHITE)
        rate = np.float32(self.power) * code if self.power else np.float32(_WHITE / 10)
        return np.asarray(rate / (light + np.float32(self.toe)))


class Samples:
    """An observation in float32 and in units of its full scale."""

    channels: Array | None = None  # which channel each sample measures, if there are several
    sites: Array = np.ones((1, 1, 1), bool)  # channel x H x W: where each one is sampled

    def __init__(self, observation: Observation) -> None:
        self.observation = observation
        self.is_light = bool(observation.shot_factor.any())
        self.unit = observation.full_scale
        known = observation.known
        # A plain image may sit far from zero, where float32 would lose its detail.
        self.origin = 0.0 if self.is_light else float(observation.values[known].mean())
        self.known, self.saturated = known, observation.saturated
        self.values = self.scaled(observation.values) * known
        self._read = (observation.read_variance / self.unit / self.unit).astype(np.float32)
        self._shot = (observation.shot_factor / self.unit).astype(np.float32)

    @cached_property
    def bound(self) -> Array:
        """The least that the light can be."""
        return self.scaled(shared_bounds(self.observation, windows=(5, 9)))

    def scaled(self, image: Array) -> Array:
        """From the scene's unit."""
        return np.asarray((image - self.origin) / self.unit, np.float32)

    def unscaled(self, light: Array) -> Array:
        """To the scene's unit. Samples without noise come back exactly."""
        seen = self.observation
        exact = seen.known & (seen.read_variance == 0) & (seen.shot_factor == 0)
        return np.where(exact, seen.values, light.astype(np.float64) * self.unit + self.origin)

    def mosaic(self, planes: Array) -> Array:
        """From channel x H x W, what each pixel measures."""
        return np.asarray(planes[0])

    def result(self, planes: Array) -> Array:
        """From channel x H x W, what a method returns."""
        return self.unscaled(planes[0])

    @cached_property
    def least_noise(self) -> float:
        """The standard deviation of the most precise sample in the dark."""
        return float(np.sqrt(self._read.min() + self._shot.min() ** 2))

    def domain(self, power: float, toe: float) -> Domain:
        """A domain whose toe is so many times the least noise. Plain images stay linear."""
        if not self.is_light:
            return Domain(1.0, 0.0)
        return Domain(power, max(toe * self.least_noise, 1e-12))

    def variance_at(self, light: Array) -> Array:
        """`Observation.variance_at` in these units."""
        light = np.maximum(light, 0)
        return np.asarray(self._read + (self._shot + self.observation.prnu**2 * light) * light)

    def first_guess(self) -> Array:
        """A smooth estimate of the light."""
        return np.asarray(np.maximum(self.scaled(smooth_fill(self.observation)), self.bound))

    def linearise(
        self, domain: Domain, estimate: Array, own_noise: bool = False, mismatch: float = 0.0
    ) -> tuple[Array, Array]:
        """Each sample and its variance in ``domain``.

        The curve is replaced by its tangent: at the sample where that is precise, at ``estimate``
        where it is mostly noise. The variance is judged at the same point, since a sample that
        chance made darker would otherwise be trusted more; ``own_noise`` judges it at the sample.
        ``mismatch`` is a further error of each sample, as a share of the light.
        """
        if not self.is_light:
            variances = np.minimum(np.float32(_WHITE**2) * self._read, _VAGUE)
            return domain.encode(self.values), np.where(self.known, variances, _UNKNOWN)
        trust = np.square(np.float32(_ESTIMATE_ERROR) * (estimate + np.float32(domain.toe)))
        trust /= trust + self.variance_at(estimate)
        point = np.maximum(estimate + self.known * trust * (self.values - estimate), 0)
        code = domain.encode(point)
        slope = domain.slope(point, code)
        variances = self.variance_at(self.values if own_noise else point)
        variances = slope * slope * (variances + np.square(np.float32(mismatch) * point))
        variances = np.where(self.known, np.minimum(variances, _VAGUE), _UNKNOWN)
        return code + self.known * slope * (self.values - point), variances

    def add_bounds(
        self, domain: Domain, samples: tuple[Array, Array], code: Array, doubt: Array | None
    ) -> None:
        """Turn each saturated pixel into a soft sample that says "at least this bright".

        The likelihood of a bound is ``Phi((code - bound) / width)``. It is replaced by a Gaussian
        with the same peak as its second-order expansion at the current ``code``. ``doubt`` is the
        variance of that code, if there is one yet; the width follows it.
        """
        where = np.flatnonzero(self.saturated)
        if not where.size:
            return
        bound = self.bound.ravel()[where]
        edge, current = domain.encode(bound), code.ravel()[where]
        step = domain.slope(bound, edge) * bound  # the code's change for each e-fold of light
        if doubt is None:
            width = np.float32(_FIRST_WIDTH) * step
        else:
            width = np.sqrt(np.square(np.float32(_WIDTH) * step) + 2 * doubt.ravel()[where])
        z = np.maximum((current - edge) / width, -3)
        # Far above its bound, a pixel learns nothing from it.
        near = z < 4
        where, z, width, current = where[near], z[near], width[near], current[near]
        hazard = np.exp(-z * z / 2) / (np.float32(np.sqrt(2 * np.pi)) * special.ndtr(z))
        peak = np.maximum(current, edge[near] - 3 * width) + width / (hazard + z)
        np.put(samples[0], where, np.minimum(peak, domain.encode(self._ceiling.ravel()[where])))
        np.put(samples[1], where, _BOUND_VARIANCE * width * width / (hazard * (hazard + z)))

    @cached_property
    def _ceiling(self) -> Array:
        brightest = np.maximum(self.values, self.bound).clip(0, 1)
        return np.asarray(np.float32(_CEILING) * ndimage.maximum_filter(brightest, _CEILING_WINDOW))
