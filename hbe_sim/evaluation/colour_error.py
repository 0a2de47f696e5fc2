"""CIEDE2000 between two developed images."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from hbe_sim.base.arrays import Array, check_same_size, checked_image
from hbe_sim.base.errors import InputError
from hbe_sim.colour.library import colour_science
from hbe_sim.colour.matrices import rgb_to_xyz
from hbe_sim.model.cfa import Cfa

_MIDDLE_GREY = 0.18
_ADAPTATION_PIXELS = 33
_ADAPTATION_RANGE = 1e-5
_MOST_PIXELS = 2**20


def colour_error(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Measure the mean colour difference (CIEDE2000) between two images.

    CIEDE2000 judges colours against a white, and a scene of many stops has no single one. Each
    pixel is seen with its surroundings in the truth at middle grey, so shadows count as much as
    highlights.

    Parameters
    ----------
    estimate, truth
        Linear Rec.709 images in one unit, H x W x 3, as `develop` returns them.

    Returns
    -------
    float
        The mean difference. About 1 is just visible, and lower is better.
    """
    seen, true = _checked_pair(estimate, truth)
    luminance = np.maximum(Cfa.sample(true, None), 0)
    floor = _ADAPTATION_RANGE * (float(np.percentile(luminance, 99.9)) or luminance.max() or 1)
    logs = np.log(np.maximum(luminance, floor, dtype=np.float64))
    white = np.exp(ndimage.uniform_filter(logs, _ADAPTATION_PIXELS)) / _MIDDLE_GREY
    # An odd step does not keep to one filter of the usual colour tiles.
    step = math.ceil(math.sqrt(white.size / _MOST_PIXELS)) | 1
    scale = np.maximum(white, luminance)[::step, ::step, None]
    return float(ciede2000(seen[::step, ::step] / scale, true[::step, ::step] / scale).mean())


def ciede2000(first: Array, second: Array) -> Array:
    """The difference of linear Rec.709 colours on a scale where white is 1."""
    colour, to_xyz = colour_science(), rgb_to_xyz()
    with colour.domain_range_scale("reference"):
        labs = (colour.XYZ_to_Lab(np.maximum(rgb, 0) @ to_xyz.T) for rgb in (first, second))
        return np.asarray(colour.difference.delta_E_CIE2000(*labs))


def _checked_pair(estimate: ArrayLike, truth: ArrayLike) -> tuple[Array, Array]:
    seen = checked_image(estimate, "the estimate", colour=True)
    true = checked_image(truth, "the truth", colour=True)
    if seen.ndim != 3 or true.ndim != 3:
        raise InputError("a colour error needs two H x W x 3 images; develop each mosaic first")
    check_same_size(seen, "the estimate", true.shape, "the truth")
    return seen, true
