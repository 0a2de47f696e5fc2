"""The finished picture, which is what is scored."""

import numpy as np
from scipy import ndimage

from hbe_sim.base.arrays import Array
from hbe_sim.colour.develop import develop
from hbe_sim.model.capture import Capture
from hbe_sim.model.reconstruction import Reconstruction


def finished_picture(
    result: Reconstruction, capture: Capture, binning: int, shape: tuple[int, ...]
) -> Array:
    """The developed result on the scene's grid of ``shape``, so that lost resolution counts.

    Bins are enlarged by a cubic spline, on cube roots so that a lamp's overshoot stays small.
    """
    picture = develop(result, capture, rotate=False)
    if binning == 1:
        return picture
    channels = np.moveaxis(np.atleast_3d(np.cbrt(picture)), 2, 0)
    roots = [ndimage.zoom(each, binning, mode="reflect", grid_mode=True) for each in channels]
    unread = [(0, whole - read) for whole, read in zip(shape[:2], roots[0].shape, strict=True)]
    return np.dstack([np.pad(each**3, unread, "edge") for each in roots]).reshape(shape)
