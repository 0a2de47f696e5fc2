"""Demosaicing of any colour filter array, by kriging along edges.

Kriging is the best linear interpolation of a random field whose variogram (the mean squared
difference between two points) is known. Here the field is a brightness that all filters share, plus
a much weaker colour. Several variograms compete: some alike in all directions, and others drawn out
along an edge. Each pixel blends their estimates by how well each predicts the samples around it.
"""

from functools import lru_cache

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.colour.scales import blurred
from hbe_sim.model.cfa import Cfa

_RADIUS = 4  # pixels; the window then holds a whole tile of any array
_OFFSETS = np.indices((2 * _RADIUS + 1,) * 2).reshape(2, -1) - _RADIUS
# Each variogram: the angle of its edge in degrees, by how much it is drawn out along that edge, and
# the variance of the colour over that of the brightness.
_VARIOGRAMS = (0, 1, 0.02), (0, 1, 0.4), *((angle, 6, 0.05) for angle in (0, 45, 90, 135))
_EXPONENT = 1.25  # of the distance, in every variogram
_MEAN_VARIANCE = 1e7  # so large that nothing is assumed of a filter's local mean


def kriging(mosaic: Array, cfa: Cfa) -> Array:
    """What each of the array's filters would see, filters x H x W. Grey must be alike in all."""
    (down, across), weights = cfa.period, _weights(cfa).astype(mosaic.dtype)
    # Copying from whole planes is several times as quick as from every so many pixels.
    padded = np.pad(mosaic, _RADIUS)
    planes = [padded[plane].copy() for plane, _ in Cfa.planes_of(cfa)]
    found = np.empty((*weights.shape[1:3], *mosaic.shape), mosaic.dtype)
    for (plane, _), taps in zip(Cfa.planes_of(cfa), weights, strict=True):
        rows, columns = mosaic[plane].shape
        neighbours = [
            planes[y % down * across + x % across][y // down :, x // across :][:rows, :columns]
            for y, x in (_OFFSETS.T + _RADIUS + (plane[0].start, plane[1].start)).tolist()
        ]
        found[..., *plane] = np.tensordot(taps, np.array(neighbours), 1)
    errors = blurred(blurred(found[:, -1] ** 2), 5) + np.finfo(found.dtype).tiny
    trust = np.square(np.square(errors.min(axis=0) / errors))
    return np.asarray(np.einsum("kyx,kfyx->fyx", trust / trust.sum(axis=0), found[:, :-1]))


@lru_cache(16)
def _weights(cfa: Cfa) -> Array:
    """Windows of weights by pixel of the tile, variogram and filter.

    After the last filter comes a window that gives the error with which the other samples predict
    the middle one, on a scale that is the same for all variograms.
    """
    middle = _OFFSETS.shape[1] // 2
    hues = cfa.mixes / cfa.mixes.sum(axis=1, keepdims=True) - 1 / 3
    angle, elongation, colour = np.array(_VARIOGRAMS).T[..., None, None]
    shared = 1 + colour * (hues.astype(float) @ hues.T + 0.01 * np.eye(len(hues)))
    down, across = _OFFSETS[:, :, None] - _OFFSETS[:, None]
    turned = (across + 1j * down) * np.exp(-1j * np.radians(angle))
    fields = -(np.hypot(turned.real / elongation, turned.imag) ** _EXPONENT)
    weights, variances = [], []
    for corner in np.ndindex(cfa.period):
        seen = cfa.channels[*(_OFFSETS.T + corner).T % np.array(cfa.period)[:, None]]
        means = _MEAN_VARIANCE * np.eye(len(hues))[:, seen]
        inverse = np.linalg.inv(fields * shared[:, seen][..., seen] + means[seen])
        estimates = (fields[:, [middle]] * shared[..., seen] + means) @ inverse
        variances.append(1 / inverse[:, middle, middle])
        errors = inverse[:, [middle]] * np.sqrt(variances[-1])[:, None, None]
        weights.append(np.concatenate([estimates, errors], axis=1))
    result = np.array(weights)
    result[:, :, -1] *= np.exp(np.log(variances).mean(axis=0) / 2)[:, None]
    return result
