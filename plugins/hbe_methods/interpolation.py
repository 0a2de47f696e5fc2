"""Bicubic and Lanczos interpolation, the baselines for zooming.

Both are defined on a lattice of samples: a rectangular one, or the quincunx of a Bayer green. Holes
in the lattice are first filled with a thin-plate spline, the cubic spline's kin in two dimensions.
"""

from collections.abc import Callable
from functools import partial
from typing import Annotated

import numpy as np
from scipy import ndimage

import hbe_sim
from hbe_methods.filling import by_planes
from hbe_methods.surface import fit_surface
from hbe_methods.weighted import Power, Tolerance, Weighted, weigh
from hbe_sim import Array, Observation, Range

Kernel = Callable[[Array], Array]

_SPLINE_SMOOTHNESS, _SPLINE_ITERATIONS = 0.01, 90
_LEAST_OCCUPANCY = 0.5
_REACH = 64


def bicubic(
    observation: Observation,
    *,
    slope: Annotated[float, Range(-1, 0), "The kernel's slope at 1; -0.5 is Keys' choice."] = -0.5,
    power: Power = 0.25,
    tolerance: Tolerance = 0.08,
) -> Array:
    """Cubic convolution on a lattice of known pixels; a spline in other holes."""

    def cubic(distance: Array) -> Array:
        d = np.abs(distance)
        near = ((slope + 2) * d - (slope + 3)) * d**2 + 1
        return np.where(d < 1, near, np.where(d < 2, slope * (d - 1) * (d - 2) ** 2, 0))

    return by_planes(observation, partial(_interpolate, cubic, 2, power, tolerance))


def lanczos(
    observation: Observation,
    *,
    lobes: Annotated[int, Range(2, 8), "Samples used on each side."] = 3,
    power: Power = 0.25,
    tolerance: Tolerance = 0.08,
) -> Array:
    """Lanczos' windowed sinc on a lattice of known pixels; a spline in other holes."""

    def windowed_sinc(distance: Array) -> Array:
        return np.where(np.abs(distance) < lobes, np.sinc(distance) * np.sinc(distance / lobes), 0)

    return by_planes(observation, partial(_interpolate, windowed_sinc, lobes, power, tolerance))


def _interpolate(
    kernel: Kernel, radius: int, power: float, tolerance: float, plane: Observation
) -> Array:
    samples = weigh(plane, power, tolerance)
    rows, columns = np.nonzero(plane.known)
    lattice = _progression(rows), _progression(columns)
    is_rectangular = any((part.step or 1) > 1 for part in lattice)
    if is_rectangular and plane.known[lattice].mean() >= _LEAST_OCCUPANCY:
        image = _completed(samples, lattice)[lattice]
        for axis, part in enumerate(lattice):
            hbe_sim.checkpoint()
            positions = (np.arange(plane.shape[axis]) - part.start) / part.step
            image = _resample(image, positions, axis, kernel, radius)
        return samples.light(image)
    sites = np.indices(plane.shape).sum(axis=0) % 2 == (rows[0] + columns[0]) % 2
    is_quincunx = min(plane.shape) > 1 and not plane.known[~sites].any()
    if is_quincunx and plane.known[sites].mean() >= _LEAST_OCCUPANCY:
        image = _completed(samples, sites)
        between = ndimage.correlate(image, _quincunx_taps(kernel, radius), mode="mirror")
        return samples.light(np.where(sites, image, between))
    return samples.light(_completed(samples, np.s_[:, :]))


def _progression(indices: Array) -> slice:
    """The coarsest evenly spaced run that holds all of ``indices``."""
    first = int(indices.min())
    step = int(np.gcd.reduce(indices - first)) or 1
    return slice(first % step, None, step)


def _completed(samples: Weighted, sites: Array | tuple[slice, slice]) -> Array:
    """The samples, with a spline at those ``sites`` where one is missing or drowned in noise."""
    is_capture = samples.observation.shot_factor.any()
    trust = samples.weights if is_capture else samples.observation.known.astype(float)
    if trust[sites].min() == 1:
        return samples.values
    data = samples.values, trust, samples.bounds, samples.guide
    spline = fit_surface(*data, np.ones(1), _SPLINE_SMOOTHNESS, _SPLINE_ITERATIONS)
    return np.asarray(trust * samples.values + (1 - trust) * spline)


def _resample(image: Array, positions: Array, axis: int, kernel: Kernel, radius: int) -> Array:
    """``image`` at fractional ``positions`` along one axis; its end samples go on outwards."""
    nearest = np.floor(positions).astype(int) + np.arange(1 - radius, radius + 1)[:, None]
    weights = kernel(positions - nearest)
    weights /= weights.sum(axis=0)
    terms = (
        image.take(indices, axis, mode="clip") * np.expand_dims(weight, 1 - axis)
        for indices, weight in zip(nearest, weights, strict=True)
    )
    return np.asarray(sum(terms))


def _quincunx_taps(kernel: Kernel, radius: int) -> Array:
    """A quincunx is a square lattice turned by 45 degrees, with a hole amid each cell."""
    y, x = np.mgrid[1 - 2 * radius : 2 * radius, 1 - 2 * radius : 2 * radius]
    taps = kernel((y + x) / 2) * kernel((y - x) / 2) * ((y + x) % 2)
    return np.asarray(taps / taps.sum())


METHODS = [
    hbe_sim.Method(name, function, title=name.title(), bayer=True, reach=_REACH, compared=False)
    for name, function in (("bicubic", bicubic), ("lanczos", lanczos))
]
