"""Demosaicing of any colour filter array, by kriging along edges.

Kriging is the best linear interpolation of a random field whose variogram (the mean squared
difference between two points) is known. Here the field is a brightness that all filters share, plus
a much weaker colour. Several variograms compete: one alike in all directions, and others drawn out
along an edge. Each pixel blends their estimates by how well each predicts the samples around it.
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from hbe_sim.base.arrays import Array
from hbe_sim.model.cfa import Cfa

_RADIUS = 4  # pixels; the window then holds a whole tile of any array
_DIRECTIONS = 4
_ELONGATION = 6.0  # of the variogram along an edge, over that across it
_EXPONENT = 1.25  # of the distance, in the variogram
_COLOUR_VARIANCE = 0.05  # relative to that of the brightness
_MEAN_VARIANCE = 1e7  # so large that nothing is assumed of a filter's local mean
_SMOOTHING = 1.5  # pixels over which the errors of prediction are averaged
_SELECTIVITY = 4  # an estimate's weight is its error of prediction to minus this power


def kriging(mosaic: Array, cfa: Cfa) -> Array:
    """What each of the array's filters would see at each pixel. Grey must be alike in all."""
    windows = sliding_window_view(np.pad(mosaic, _RADIUS), (2 * _RADIUS + 1,) * 2)
    weights = _weights(cfa).astype(mosaic.dtype)
    found = np.empty((*weights.shape[1:3], *mosaic.shape), mosaic.dtype)
    for (plane, _), taps in zip(Cfa.planes_of(cfa), weights, strict=True):
        found[..., *plane] = np.tensordot(taps, windows[plane], ((2, 3), (2, 3)))
    errors = ndimage.gaussian_filter(found[:, -1] ** 2, _SMOOTHING, radius=_RADIUS, axes=(1, 2))
    errors += np.finfo(errors.dtype).tiny
    trust = (errors.min(axis=0) / errors) ** _SELECTIVITY
    return np.asarray(np.einsum("kyx,kfyx->yxf", trust / trust.sum(axis=0), found[:, :-1]))


@lru_cache(16)
def _weights(cfa: Cfa) -> Array:
    """Windows of weights by pixel of the tile, variogram and filter.

    After the last filter comes a window that gives the error with which the other samples predict
    the middle one, on a scale that is the same for all variograms.
    """
    side = 2 * _RADIUS + 1
    offsets = np.indices((side, side)).reshape(2, -1) - _RADIUS
    middle = side**2 // 2
    hues = cfa.mixes / cfa.mixes.sum(axis=1, keepdims=True) - 1 / 3
    shared = 1 + _COLOUR_VARIANCE * (hues.astype(float) @ hues.T + 0.01 * np.eye(len(hues)))
    fields = -(_distances(offsets[:, :, None] - offsets[:, None]) ** _EXPONENT)
    weights, variances = [], []
    for corner in np.ndindex(cfa.period):
        seen = cfa.channels[*(offsets.T + corner).T % np.array(cfa.period)[:, None]]
        means = _MEAN_VARIANCE * np.eye(len(hues))[:, seen]
        inverse = np.linalg.inv(fields * shared[seen][:, seen] + means[seen])
        estimates = (fields[:, [middle]] * shared[:, seen] + means) @ inverse
        variances.append(1 / inverse[:, middle, middle])
        errors = inverse[:, [middle]] * np.sqrt(variances[-1])[:, None, None]
        weights.append(np.concatenate([estimates, errors], axis=1))
    result = np.array(weights)
    result[:, :, -1] *= np.exp(np.log(variances).mean(axis=0) / 2)[:, None]
    return result.reshape(*result.shape[:3], side, side)


def _distances(offsets: Array) -> Array:
    """The length of each offset as each variogram measures it."""
    down, across = offsets
    distances = [np.hypot(down, across)]
    for angle in np.arange(_DIRECTIONS) * np.pi / _DIRECTIONS:
        cos, sin = np.cos(angle), np.sin(angle)
        along, normal = across * cos + down * sin, down * cos - across * sin
        distances.append(np.hypot(along / _ELONGATION, normal))
    return np.array(distances)
