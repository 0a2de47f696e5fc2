"""What a pixel's neighbours say about it. A mosaic's colours are kept apart."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage

from hbe_sim.base.arrays import Array
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.observation import Observation

SIDES = ((-1, 0), (1, 0), (0, -1), (0, 1))
_NOISE_FLOORS = 3
# However precise a sample is, its neighbour differs from it by about this share.
_TEXTURE = 0.1
_NEAR, _FAR, _FAR_WEIGHT = 0.8, 3.0, 1e-3


def beside(image: Array, offset: Sequence[int]) -> Array:
    """The value at ``offset`` (rows, columns) from each pixel, and 0 outside the frame."""
    reach = max(map(abs, offset))
    top, left = reach + offset[0], reach + offset[1]
    return np.pad(image, reach)[top : top + image.shape[0], left : left + image.shape[1]]


def colours(seen: Observation) -> list[Array]:
    """For each colour, where its pixels are. A monochrome sensor has one."""
    if seen.cfa is None:
        return [np.ones(seen.shape, bool)]
    channels = seen.cfa.channel_map(seen.shape)
    return [channels == index for index in range(len(seen.cfa.filters))]


def noise_floor(seen: Observation) -> float:
    """The least light that the most sensitive pixel tells from darkness."""
    return _NOISE_FLOORS * float(np.sqrt(seen.read_variance.min() + seen.shot_factor.min() ** 2))


def floored(light: Array, seen: Observation) -> Array:
    """At least one deviation of the least noise, so that it can be divided by."""
    return np.asarray(np.maximum(light, noise_floor(seen) / _NOISE_FLOORS))


def smoothed(light: Array, seen: Observation, sigma: float) -> Array:
    """A Gaussian blur of the logarithm, in which a lamp does not swamp its surroundings."""
    floor = noise_floor(seen)
    logarithm = np.log(np.maximum(light, 0) + floor)
    blurred = _by_colours(lambda plane: ndimage.gaussian_filter(plane, sigma), logarithm, seen)
    return np.asarray(np.exp(blurred) - floor)


def contrast(light: Array, seen: Observation) -> Array:
    """The standard deviation of the light's logarithm over 3 x 3 pixels of one colour."""

    def deviation(plane: Array) -> Array:
        variance = ndimage.uniform_filter(plane**2, 3) - ndimage.uniform_filter(plane, 3) ** 2
        return np.asarray(np.sqrt(np.maximum(variance, 0)))

    return _by_colours(deviation, np.log(np.maximum(light, 0) + noise_floor(seen)), seen)


def rough_light(seen: Observation) -> Array:
    """A smooth estimate of every pixel: nearby samples, weighted by their relative precision."""
    floor = noise_floor(seen)
    light = np.maximum(np.maximum(seen.values, seen.lower_bound), 0) + floor
    weights = seen.known / (seen.variance / light**2 + _TEXTURE**2)
    # Where nothing nearby is measured, the highest bounds are the best values there are.
    weights += 1e-4 * seen.saturated * np.minimum(light / seen.full_scale, 1) ** 2 + 1e-30

    def blur(plane: Array) -> Array:
        near, far = (ndimage.gaussian_filter(plane, sigma) for sigma in (_NEAR, _FAR))
        return np.asarray(near + _FAR_WEIGHT * far)

    mean = _by_colours(blur, weights * np.log(light), seen) / _by_colours(blur, weights, seen)
    return np.asarray(np.maximum(np.exp(mean) - floor, seen.lower_bound))


def _by_colours(apply: Callable[[Array], Array], image: Array, seen: Observation) -> Array:
    result = np.empty_like(image)
    for plane, _ in Cfa.planes_of(seen.cfa):
        if image[plane].size:
            result[plane] = apply(image[plane])
    return result
