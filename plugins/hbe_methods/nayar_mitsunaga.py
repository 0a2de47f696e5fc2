"""Nayar and Mitsunaga (2000): the two reconstructions for a regular mask."""

import dataclasses
from typing import Annotated, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

import hbe_sim
from hbe_methods.filling import by_planes, smooth_fill
from hbe_methods.surface import fit_surface
from hbe_methods.weighted import Power, Tolerance, Weighted, weigh
from hbe_sim import Array, Cfa, Observation, Range, Window

# Cubic convolution, half way between two samples.
_CUBIC_MIDPOINT = np.array([-1, 9, 9, -1]) / 16
_ITERATIONS = 60
_REACH = 40
_TINT_BLUR = 1.25  # pixels of a plane


def nayar_mitsunaga(
    observation: Observation,
    *,
    variant: Annotated[
        Literal["interpolation", "aggregation"],
        "Fit a cubic surface to the usable pixels, or average each cell of the mask.",
    ] = "interpolation",
    smoothness: Annotated[
        float, Range(1e-6, 100), "Weight of the surface's bending against its fit."
    ] = 0.005,
    power: Power = 0.25,
    tolerance: Tolerance = 0.08,
) -> Array:
    """Cubic interpolation, or aggregation, on a regular mask (Nayar and Mitsunaga)."""
    if variant == "aggregation":
        return by_planes(observation, _aggregate)
    samples = weigh(observation, power, tolerance)
    if observation.cfa is None or min(observation.shape) < 2:
        return samples.light(_surface(samples, smoothness))
    return samples.light(_mosaic_surface(samples, smoothness))


def _surface(samples: Weighted, smoothness: float, sites: Window = np.s_[:, :]) -> Array:
    """Values on the half-pixel grid whose cubic interpolation reproduces the usable pixels."""
    layers = samples.values, samples.weights, samples.bounds, samples.guide
    values, weights, bounds, guide = (np.ascontiguousarray(layer[sites]) for layer in layers)
    return fit_surface(values, weights, bounds, guide, _CUBIC_MIDPOINT, smoothness, _ITERATIONS)


def _mosaic_surface(samples: Weighted, smoothness: float) -> Array:
    """Our extension: a surface for each plane gives the colours, one through all the detail."""
    planes, cfa = np.empty(samples.values.shape), samples.observation.cfa
    for sites, _ in Cfa.planes_of(cfa):
        planes[sites] = _surface(samples, smoothness, sites)
    tint = _tint(planes, cfa)
    grey = dataclasses.replace(
        samples, values=samples.values - tint, bounds=samples.bounds - tint, guide=planes - tint
    )
    return np.asarray(_surface(grey, smoothness) + tint)


def _tint(mosaic: Array, cfa: Cfa | None) -> Array:
    """By how much each pixel's colour exceeds the mean of a Bayer cell, smoothed in its plane."""
    grey = ndimage.correlate(mosaic, np.outer([1, 2, 1], [1, 2, 1]) / 16, mode="mirror")
    tint = mosaic - grey
    for sites, _ in Cfa.planes_of(cfa):
        tint[sites] = ndimage.gaussian_filter(tint[sites], _TINT_BLUR)
    return np.asarray(tint)


def _aggregate(plane: Observation) -> Array:
    """Sum the raw values over each window of one cell, and invert the cell's summed response."""
    exposure = plane.exposure * (plane.known | plane.saturated)
    cell = hbe_sim.mask_period(exposure) or (min(plane.shape[0], 2), min(plane.shape[1], 2))
    raw = np.where(plane.saturated, plane.lower_bound, plane.values) * exposure
    levels = np.sort(exposure[: cell[0], : cell[1]], axis=None)
    if not levels.any():
        return smooth_fill(plane)
    total = sliding_window_view(raw, cell[0], axis=0).sum(axis=-1)
    total = sliding_window_view(total, cell[1], axis=1).sum(axis=-1)
    ceiling = float(raw[plane.saturated].mean()) if plane.saturated.any() else None
    light = _invert_response(total, levels[levels > 0], ceiling)
    return np.asarray(np.maximum(_onto_pixels(light, cell), plane.lower_bound))


def _invert_response(total: Array, levels: Array, ceiling: float | None) -> Array:
    """The inverse of the concave sum(min(level light, ceiling)); ``levels`` rise."""
    light = total / levels.sum()
    if ceiling is not None:
        for clipped, slope in enumerate(np.cumsum(levels)[-2::-1], start=1):
            hbe_sim.checkpoint()
            light = np.maximum(light, (total - clipped * ceiling) / slope)
    return np.asarray(light)


def _onto_pixels(light: Array, cell: tuple[int, int]) -> Array:
    """From the windows' centres, which an even cell puts between pixels."""
    light = np.pad(light, [(side // 2, side // 2) for side in cell], mode="edge")
    for axis, side in enumerate(cell):
        if side % 2 == 0:
            light = sliding_window_view(light, 2, axis).mean(axis=-1)
    return light


METHODS = [
    hbe_sim.Method(
        "nayar-mitsunaga",
        nayar_mitsunaga,
        title="Nayar–Mitsunaga",
        bayer=True,
        irregular=False,
        reach=_REACH,
    )
]
