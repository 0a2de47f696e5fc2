"""Telling whether a picture shows one of the benchmark's scenes, whatever its name or unit."""

from functools import cache

import numpy as np
from scipy import ndimage
from skimage.feature import match_template
from skimage.transform import resize_local_mean

from hbe_sim.base.arrays import Array
from hbe_sim.benchmark.suite import shipped_scenes
from hbe_sim.model.cfa import Cfa

_PANORAMA_HEIGHTS = (256, 512)  # of the panoramas that the scenes were cut from
_MOST_PIXELS = 2**21  # a larger picture is searched only as a panorama
_LEAST_CORRELATION = 0.8
_RIM = 4  # of a texture; it depends on what lay beside the picture, so it is left out
_LEAST_SIDE = 16  # of a texture; a smaller one would match by chance


def benchmark_scene_in(picture: Array) -> str | None:
    """The name of a scene that ``picture`` is, is a part of, or holds; None if there is none.

    A scene is also found in the panorama that it was cut from, at any resolution.
    """
    luminance = Cfa.sample(picture, None)
    height, width = luminance.shape
    views = [luminance] if luminance.size <= _MOST_PIXELS else []
    if width == 2 * height:
        others = (rows for rows in _PANORAMA_HEIGHTS if rows != height)
        views += [resize_local_mean(luminance, (rows, 2 * rows)) for rows in others]
    for texture in map(_texture, views):
        for name, known in _known_textures().items():
            if max(_correlation(texture, known), _correlation(known, texture)) > _LEAST_CORRELATION:
                return name
    return None


@cache
def _known_textures() -> dict[str, Array]:
    return {name: _texture(Cfa.sample(scene, None)) for name, scene in shipped_scenes().items()}


def _texture(luminance: Array) -> Array:
    """The detail a few pixels wide, in the logarithm of the light, at half the size."""
    smooth = ndimage.gaussian_filter(luminance.astype(np.float64), 1.2)[::2, ::2]
    logs = np.log(np.maximum(smooth, 1e-7 * smooth.max() or 1))
    return np.asarray(logs - ndimage.gaussian_filter(logs, 2))[_RIM:-_RIM, _RIM:-_RIM]


def _correlation(whole: Array, part: Array) -> float:
    """The best normalised correlation of ``part`` with any place in ``whole``."""
    if np.less(whole.shape, part.shape).any() or min(part.shape) < _LEAST_SIDE or not np.ptp(part):
        return 0.0
    return float(match_template(whole, part).max())
