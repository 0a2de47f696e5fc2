"""A reconstruction method and a mask pattern for hbe-sim."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from scipy import ndimage

import hbe_sim


def local_mean(
    observation: hbe_sim.Observation,
    *,
    sigma: Annotated[float, hbe_sim.Range(0.3, 8), "Width of the Gaussian, in pixels."] = 1.0,
) -> hbe_sim.Array:
    """Gaussian mean of the known pixels nearby, the more exposed counting for more."""
    weights = observation.known * observation.exposure
    weighted = weights * observation.values
    estimate = np.zeros(observation.shape)
    for plane, _ in hbe_sim.Cfa.planes_of(observation.cfa):  # one colour at a time
        total = blur(weights[plane], sigma)
        np.divide(blur(weighted[plane], sigma), total, out=estimate[plane], where=total > 0)
    # A saturated pixel is at least as bright as the point where it clipped.
    return np.maximum(estimate, observation.lower_bound)


def blur(image: hbe_sim.Array, sigma: float) -> hbe_sim.Array:
    return ndimage.gaussian_filter(image, sigma, radius=math.ceil(3 * sigma))


def reach(options: Mapping[str, Any]) -> int:
    """How far an input can matter to an output: the blur's radius, doubled on a mosaic."""
    return 2 * math.ceil(3 * options["sigma"])


def diagonals(
    request: hbe_sim.MaskRequest,
    *,
    width: Annotated[int, hbe_sim.Range(1, 8), "Pixels across a stripe."] = 1,
) -> hbe_sim.Array:
    """The levels take turns in diagonal stripes."""

    def level_numbers(shape: tuple[int, int]) -> hbe_sim.Array:
        y, x = np.indices(shape)
        return (y + x) // width % len(request.levels)

    return request.by_colour(level_numbers)


@hbe_sim.hookimpl
def reconstruction_methods() -> list[hbe_sim.Method]:
    return [hbe_sim.Method("example", local_mean, bayer=True, reach=reach)]


@hbe_sim.hookimpl
def mask_patterns() -> list[hbe_sim.MaskPattern]:
    return [hbe_sim.MaskPattern("example-mask", diagonals)]
