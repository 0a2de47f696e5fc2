"""PLEV: piecewise linear estimation with one noise variance for each pixel.

Yu, Sapiro and Mallat (2012), as extended to SVE captures by Aguerrebere et al. (2014). With a
constant variance it is PLE. ``docs/methods.md`` says which parameters are ours.
"""

import itertools
import math
from typing import Annotated

import numpy as np

import hbe_sim
from hbe_methods.domain import Domain, Samples
from hbe_methods.patches.edges import first_covariances
from hbe_methods.patches.layout import Layout
from hbe_methods.patches.mixture import Mixture, add_patches, estimate_patches, make_mixture, refit
from hbe_methods.patches.wiener import UNKNOWN
from hbe_sim import Array, Observation, Range

_TOE = 4.0


def plev(
    observation: Observation,
    *,
    iterations: Annotated[int | None, Range(1, 50), "Rounds of estimating and refitting."] = None,
    patch: Annotated[int | None, Range(4, 16), "Side of a patch, in pixels."] = None,
    step: Annotated[int, Range(1, 8), "Pixels between patches."] = 2,
    directions: Annotated[int, Range(1, 36), "Edge directions; one more Gaussian is texture."] = 18,
    region: Annotated[int, Range(16, 1024), "Side of the area that shares a mixture."] = 128,
    loading: Annotated[
        float | None, Range(0), "Added to each covariance's diagonal, on the 8-bit scale."
    ] = None,
    power: Annotated[float, Range(0, 1), "Captures are modelled as light to this power."] = 0.4,
    contrast: float = 8.0,
    blur: float = 1.0,
    taper: float = 1.0,
) -> Array:
    """Wiener estimates under a mixture of directional Gaussians, fitted to each region.

    Options left at None are chosen from the observation. Saturated pixels are lower bounds. Time
    grows with ``iterations * directions * patch**6 / step**2``.
    """
    samples = Samples(observation)
    sparse = not samples.is_light and observation.known.mean() < 0.2
    patch = patch or (6 if samples.is_light else 12 if sparse else 8)
    iterations = iterations or (4 if samples.is_light else 6)
    loading = (0.1 if samples.is_light else 10.0) if loading is None else loading
    layout = Layout.of(observation, patch)
    domain = samples.domain(power, _TOE)
    regions = _regions(layout, layout.positions(step), region)
    first = first_covariances(layout, directions, contrast, blur)
    mixtures = [make_mixture(first) for _ in regions]
    light = samples.first_guess()
    level = float(domain.encode(light).mean())
    doubt = None
    for iteration in range(iterations):
        hbe_sim.checkpoint(iteration / iterations)
        learning = loading if iteration + 1 < iterations else None
        before = domain.encode(light)
        light = estimate(
            samples, domain, light, level, layout, regions, mixtures, learning, taper, doubt
        )
        doubt = np.square(domain.encode(light) - before)
    return samples.unscaled(light)


def estimate(
    samples: Samples,
    domain: Domain,
    light: Array,
    level: float,
    layout: Layout,
    regions: list[Array],
    mixtures: list[Mixture],
    loading: float | None,
    taper: float = 1.0,
    doubt: Array | None = None,
) -> Array:
    """One E-step over all regions, linearised at ``light``; with a ``loading``, an M-step too."""
    linear = samples.linearise(domain, light)
    samples.add_bounds(domain, linear, domain.encode(light), doubt)
    values, variances = layout.flatten(linear[0] - level), layout.flatten(linear[1], UNKNOWN)
    sums, weights, window = layout.zeros(), layout.zeros(), layout.taper(taper)
    for positions, mixture in zip(regions, mixtures, strict=True):
        patches, classes = estimate_patches(layout, positions, values, variances, mixture)
        add_patches(sums, weights, patches, positions, layout.offsets, window)
        if loading is not None:
            refit(mixture, patches, classes, len(layout.offsets), loading)
    code = layout.unflatten(sums) / layout.unflatten(weights) + level
    return np.asarray(np.maximum(domain.decode(code), samples.bound))


def _regions(layout: Layout, positions: Array, side: int) -> list[Array]:
    """The patches of each region. Regions overlap by a quarter, so that no border shows."""
    spans = []
    for coordinate, length in zip(divmod(positions, layout.plane[1]), layout.corners, strict=True):
        size = side // layout.cell
        count = max(math.ceil((length - size) / (0.75 * size)), 0) + 1
        starts = np.linspace(0, max(length - size, 0), count).round()
        spans.append([(coordinate >= start) & (coordinate < start + size) for start in starts])
    return [positions[rows & columns] for rows, columns in itertools.product(*spans)]


METHODS = [hbe_sim.Method("plev", plev, title="PLEV", bayer=True, reach=16)]
