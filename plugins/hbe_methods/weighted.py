"""An observation as the interpolating methods take it: samples on a compressed scale, weighted."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from hbe_methods.filling import shared_bounds, smooth_fill
from hbe_sim import Array, Observation, Range

Power = Annotated[
    float, Range(0.05, 1), "Light is raised to this power first; 1 is linear. Captures only."
]
Tolerance = Annotated[
    float, Range(0.001, 1000), "The relative noise at which a sample gets half of the weight."
]

_TOE = 6.0  # deviations of the least noise in the dark
_GUIDE_ERROR = 0.3  # relative
_PLAIN_CONTRAST = 0.2  # of a plain image's range: stands in for a capture's local brightness


@dataclass(frozen=True)
class Weighted:
    """H x W arrays on the scale ``((light - origin) / unit) ** power``.

    ``weights`` run from 0, for a hole, to 1, for a sample without noise. ``guide`` is a smooth
    first guess, and ``bounds`` what saturation says: minus infinity where it says nothing.
    """

    values: Array
    variances: Array
    weights: Array
    bounds: Array
    guide: Array
    observation: Observation
    origin: float
    power: float

    def light(self, code: Array) -> Array:
        """Back in the scene's unit, and within the bounds. Noiseless samples come back exactly."""
        seen = self.observation
        code = code.astype(np.float64)
        if self.power != 1:
            code = np.clip(code, 0, 1e3**self.power) ** (1 / self.power)
        light = np.maximum(code * seen.full_scale + self.origin, seen.lower_bound)
        return np.where(seen.known & (seen.variance == 0), seen.values, light)


def weigh(observation: Observation, power: float, tolerance: float) -> Weighted:
    """Noisy samples are compressed along a tangent, so that their noise keeps a mean of zero."""
    seen, unit = observation, observation.full_scale
    floor = shared_bounds(seen)
    guide = np.maximum(smooth_fill(seen), floor)
    if seen.shot_factor.any():
        origin = -_TOE * float(np.sqrt(seen.read_variance + seen.shot_factor**2).min())
        spread = (_GUIDE_ERROR * (guide - origin)) ** 2
        noise = seen.variance_at(guide)
        spread = np.maximum(spread, (seen.values - guide) ** 2 - 9 * noise)
        share = seen.known * spread / (spread + noise)
        point = np.maximum(guide + share * (seen.values - guide), 0)
        contrast = point - origin
    else:
        origin, power, point = float(seen.values[seen.known].mean()), 1.0, guide
        contrast = np.full(seen.shape, _PLAIN_CONTRAST * unit)

    def encode(light: Array) -> Array:
        return np.asarray(((light - origin) / unit) ** power)

    code, variance = encode(point), seen.variance_at(point)
    slope = 1 / unit if power == 1 else power * code / contrast
    return Weighted(
        values=np.where(seen.known, code + slope * (seen.values - point), code),
        variances=seen.known * variance * slope**2,
        weights=seen.known / (1 + variance / (tolerance * contrast) ** 2),
        bounds=np.where(seen.saturated, encode(np.maximum(floor, origin)), -np.inf),
        guide=encode(guide),
        observation=seen,
        origin=origin,
        power=power,
    )
