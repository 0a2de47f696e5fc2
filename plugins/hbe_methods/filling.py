"""A quick, smooth first guess at every pixel."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from hbe_sim import Array, Cfa, Observation

_BURNT = 0.7  # of the full scale: only a pixel on the lowest level saturates with so high a bound
_LAMP_SHARE = 0.5  # of its neighbours' light, which a pixel inside a lamp has at least


def by_planes(observation: Observation, solve: Callable[[Observation], Array]) -> Array:
    """Apply a monochrome ``solve`` to each colour plane."""
    result = np.maximum(observation.lower_bound, 0)
    for sites, _ in Cfa.planes_of(observation.cfa):
        if observation.known[sites].any():
            result[sites] = solve(observation.crop(sites))
    return np.asarray(result)


def weighted_blur(values: Array, weights: Array, sigma: float) -> Array:
    """A weighted Gaussian mean. Where the weights give out, a coarser one takes over."""
    total = ndimage.gaussian_filter(weights, sigma, truncate=3)
    weighted = ndimage.gaussian_filter(weights * values, sigma, truncate=3)
    mean = np.asarray(weighted / np.where(total > 0, total, 1))
    if total.all() or total.size == 1:
        return mean
    coarse = weighted_blur(mean[::2, ::2], total[::2, ::2], sigma)
    fine = coarse.repeat(2, 0).repeat(2, 1)[: values.shape[0], : values.shape[1]]
    return np.where(total > 0, mean, fine)


def smooth_fill(observation: Observation) -> Array:
    """Neighbours averaged by their precision, within each colour plane, and held to the bounds."""
    return by_planes(observation, lambda plane: np.maximum(blur(plane, 1.0), plane.lower_bound))


def blur(seen: Observation, sigma: float, sites: Array | bool = True) -> Array:
    """At every pixel, the samples at ``sites`` nearby, averaged by their precision."""
    # Where even the lowest level clips, its bound is the best value there is.
    clipped = seen.saturated & (seen.lower_bound > _BURNT * seen.full_scale)
    values, known = np.where(clipped, seen.lower_bound, seen.values), seen.known | clipped
    known = known & sites if (known & sites).any() else known
    rough = weighted_blur(values, known * seen.exposure, sigma)
    if not seen.shot_factor.any():
        return rough
    return weighted_blur(values, known / (seen.variance_at(rough) + (0.1 * rough) ** 2), sigma)


def shared_bounds(seen: Observation, windows: tuple[int, ...] = (3, 5, 9)) -> Array:
    """A window that clipped whole shares its highest bound, so that no mask shows in a sun."""
    bounds = np.array(seen.lower_bound)
    for plane, _ in Cfa.planes_of(seen.cfa):
        bounds[plane] = share_bounds(seen.lower_bound[plane], seen.saturated[plane], windows)
    return bounds


def share_bounds(bounds: Array, saturated: Array, windows: tuple[int, ...]) -> Array:
    """`shared_bounds` within one colour."""
    shared = bounds
    for size in windows:
        is_deep = ndimage.minimum_filter(saturated, size)
        if not is_deep.any():
            break
        shared = np.where(is_deep, ndimage.maximum_filter(bounds, size), shared)
    return shared


def fill_lamps(seen: Observation, light: Array) -> Array:
    """Raise the dark specks inside a lamp that is too bright for every level.

    A lamp a few pixels wide has no measured pixel, so a patch model fills its most exposed pixels,
    whose bounds are low, from the dark surroundings. A pixel is inside if it is near a burnt one,
    and it and the four next to it are all saturated. ``light`` is channel x H x W.
    """
    burnt = seen.saturated & (seen.lower_bound > _BURNT * seen.full_scale)
    if not burnt.any():
        return light
    inside = ndimage.binary_erosion(seen.saturated, border_value=True)
    y, x = np.nonzero(inside & ndimage.maximum_filter(burnt, 3))
    padded = np.pad(light, ((0, 0), (1, 1), (1, 1)), "edge")
    steps = (0, 1), (2, 1), (1, 0), (1, 2)
    around = np.sort([padded[:, y + down, x + right] for down, right in steps], axis=0)
    filled = light.copy()
    filled[:, y, x] = np.maximum(light[:, y, x], _LAMP_SHARE * np.sqrt(around[1] * around[2]))
    return filled
