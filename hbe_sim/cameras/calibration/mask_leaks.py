"""Telling crosstalk and a shifted mask from the mask's levels, in the response to even light.

Behind an irregular mask, pixels of one level have different neighbours, and those beside high
levels read higher. The leaks are the ones whose removal leaves each level with the least scatter.
Behind a repeating mask, like pixels have like neighbours, so the leaks are part of the levels.
"""

import dataclasses
from collections.abc import Callable

import numpy as np
from scipy import ndimage, optimize

from hbe_sim.base.arrays import Array
from hbe_sim.cameras.calibration.flat_response import Response
from hbe_sim.cameras.calibration.mask_levels import (
    MeasuredMask,
    clusters,
    find_mask,
    grouped_by_response,
)
from hbe_sim.cameras.calibration.series_reader import centre
from hbe_sim.cameras.frames.mosaic import colour_map
from hbe_sim.model.camera import Camera
from hbe_sim.model.cfa import Cfa
from hbe_sim.simulation import faults
from hbe_sim.simulation.masks import mask_period

_LEAKS = ("crosstalk", "mask_shift_x", "mask_shift_y")
_LARGEST, _NUDGE = 0.2, 1e-4
_LEAST_EFFECT = 0.01  # a leak is reported if it adds this share to the levels' scatter
# Leaks split the low levels into false ones, so at first pixels under these shares of the highest
# level count for less.
_FLOORS = (0.5, 0.1, 0.01, 0, 0)
_LOWEST_SHARE = 0.01  # of a measured response: what is left of it without the leaks
_MOST_LEVELS = 32
_SIDE, _STEPS = 128, 8
_USUAL_SCATTER = 0.03  # of a level; a pixel much farther out than this counts for less
_SENSOR = Camera(gain=1, read_variance=0, black_level=0, saturation=1)


def shows_leaks(mask: Array) -> bool:
    """Whether flats can tell the leaks of this mask from its levels."""
    return mask_period(mask) is None and len(np.unique(mask[:_SIDE, :_SIDE])) <= _MOST_LEVELS


def without_leaks(measured: Array, camera: Camera, colours: Array | float = 1.0) -> Array:
    """The levels that would give ``measured`` in even light, with the camera's leaks."""
    levels = measured
    for _ in range(_STEPS):
        levels = levels + measured - _with_leaks(levels, camera, colours) / colours
    return levels


def separate_leaks(found: MeasuredMask, response: Response, cfa: Cfa | None) -> MeasuredMask:
    """The mask as it was built and its leaks, if the response shows any; otherwise ``found``."""
    if mask_period(found.mask) is not None:
        return found
    sites, lit = colour_map(cfa, found.mask.shape), response.lit
    window = centre(lit.shape, _SIDE)
    part, colours, camera = response.values[window], np.ones(lit.shape, np.float32), _SENSOR
    # The highest level is the least changed by leaks, so it gives the colours. They are taken
    # again once the leaks are roughly known.
    for _ in range(2):
        levels = without_leaks(part / colours[window], camera, colours[window])
        levels = np.maximum(levels, _LOWEST_SHARE * part / colours[window])
        tops = [
            _highest_level(levels[(lit & (sites == site))[window]]) for site in np.unique(sites)
        ]
        colours *= np.array(tops, np.float32)[sites]
        leaks = _fit(
            part / colours[window].astype(float), colours[window], lit[window], sites[window]
        )
        if not leaks:
            return found
        camera = _SENSOR.replace(**leaks)
    levels = response.values / colours
    levels = np.maximum(without_leaks(levels, camera, colours), _LOWEST_SHARE * levels)
    built = find_mask(dataclasses.replace(response, values=levels), [None])
    if built is None or not shows_leaks(built.mask):
        return found
    colours *= levels.sum(where=lit, dtype=float) / built.mask.sum(where=lit, dtype=float)
    mask = _with_hidden_levels(built.mask, response, lambda m: _with_leaks(m, camera, colours))
    expected = _with_leaks(mask, camera, colours)
    expected /= expected.min()
    groups = grouped_by_response(expected, np.zeros(lit.shape, np.uint8), lit)
    pattern = expected / np.where(lit, groups.spread(groups.levels.astype(np.float32)), expected)
    groups = dataclasses.replace(groups, pattern=pattern)
    return dataclasses.replace(built, mask=mask, groups=groups, leaks=leaks)


def _with_leaks(levels: Array, camera: Camera, colours: Array | float) -> Array:
    return faults.spread_by_crosstalk(colours * faults.actual_mask(levels, camera), camera)


def _highest_level(values: Array) -> float:
    numbers = clusters(np.log(values))
    return float(values[numbers == numbers.max()].mean())


def _fit(measured: Array, colours: Array, lit: Array, sites: Array) -> dict[str, float]:
    """Sort the pixels into levels, fit the leaks that make each level even, and sort again."""
    # What leaks in from a bad pixel, or from outside this part, is unknown.
    usable = ndimage.binary_erosion(lit, iterations=2)
    sites, seen = sites[usable], measured[usable]

    def levels_with(sizes: Array) -> Array:
        camera = _SENSOR.replace(**dict(zip(_LEAKS, sizes.tolist(), strict=True)))
        return np.asarray(without_leaks(measured, camera, colours)[usable])

    def scatter(sizes: Array) -> Array:
        levels = levels_with(sizes)
        totals, counts = (np.bincount(labels, weights**2 * x)[labels] for x in (levels, 1))
        return np.asarray(weights * (levels - totals / counts))

    sizes, labels = np.zeros(len(_LEAKS)), np.empty(len(sites), int)
    for floor in _FLOORS:
        weights = 1 / np.maximum(seen, floor)
        logarithm = np.log(np.maximum(levels_with(sizes), _LOWEST_SHARE * seen))
        for site in np.unique(sites):
            labels[sites == site] = clusters(logarithm[sites == site]) * (sites.max() + 1) + site
        sizes = _least_scatter(scatter, sizes)
    limit = (1 + _LEAST_EFFECT + 10 / len(seen)) * np.mean(abs(scatter(sizes)))
    return {
        name: float(f"{size:.4g}")
        for name, size, others in zip(_LEAKS, sizes, sizes - np.diag(sizes), strict=True)
        if np.mean(abs(scatter(others))) > limit
    }


def _least_scatter(scatter: Callable[[Array], Array], start: Array) -> Array:
    """A shift's effect has a corner at 0, on which a fit would stall, so each keeps to one side."""
    ends = _LARGEST * np.where(start < 0, -1, 1)
    for axis in np.flatnonzero(start[1:] == 0) + 1:
        nudge = _NUDGE * np.eye(len(start))[axis]
        if np.mean(abs(scatter(start - nudge))) < np.mean(abs(scatter(start + nudge))):
            ends[axis] *= -1
    fit = optimize.least_squares(
        scatter,
        start,
        bounds=(np.minimum(ends, 0), np.maximum(ends, 0)),
        method="dogbox",
        loss="soft_l1",
        f_scale=_USUAL_SCATTER,
        x_scale=0.01,
        ftol=1e-3,
    )
    return np.asarray(fit.x)


def _with_hidden_levels(mask: Array, response: Response, expect: Callable[[Array], Array]) -> Array:
    """A hot or dead pixel does not show its own level, but its leak into its neighbours does."""
    lit = response.lit
    if lit.all():
        return mask
    levels = np.unique(mask)
    ratios = (response.values / expect(np.where(lit, mask, level)) for level in levels)
    misfits = [faults.to_neighbours(lit * (ratio - 1) ** 2)[~lit] for ratio in ratios]
    result = mask.copy()
    result[~lit] = levels[np.argmin(misfits, 0)]
    return result
