"""The lens: blur, flare and a measured point spread function. None of them makes or loses light."""

import math
import os
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array, checked_image, frozen
from hbe_sim.base.errors import InputError
from hbe_sim.base.files import PathLike
from hbe_sim.model.figures import Valued, check_figures, figure, setting
from hbe_sim.simulation.convolution import convolved


@dataclass(frozen=True, eq=False)
class Lens(Valued):
    """How a lens spreads light, before the colour filters. The default lens is perfect.

    Parameters
    ----------
    flare
        The share of the light that leaves its pixel. It spreads over the whole frame, as the
        inverse square of the distance.
    psf
        A measured point spread function at the sensor's pixel pitch, centred on its middle pixel:
        an array or an image file of linear values, grey or RGB. It is scaled to a sum of 1.
    """

    flare: float = figure("", "The share of the light that spreads over the frame.", maximum=1)
    psf: ArrayLike | PathLike | None = setting("An image of the point spread function.")

    def __post_init__(self) -> None:
        check_figures(self, "the lens")
        psf = self.psf
        if isinstance(psf, str | os.PathLike):
            from hbe_sim.io.pictures import read_picture

            psf = read_picture(psf).values
        if psf is not None:
            psf = frozen(checked_image(psf, "the point spread function", colour=True))
            if psf.sum(axis=(0, 1)).min() <= 0:
                raise InputError("the point spread function passes no light; check its values")
        vars(self)["psf"] = psf

    def __bool__(self) -> bool:
        return bool(self.flare) or self.psf is not None


def through_lens(image: Array, lens: Lens, blur: float = 0.0) -> Array:
    """An H x W or H x W x 3 image after a Gaussian ``blur`` and the lens."""
    if blur:
        image = _blurred(image, blur)
    if lens.psf is not None:
        image = _spread(image, np.asarray(lens.psf))
    return _flared(image, lens.flare) if lens.flare else image


def _blurred(image: Array, deviation: float) -> Array:
    """A blur of variance ``deviation``² along each axis, in each channel.

    The kernel is the discrete Gaussian, exp(-s²) I_n(s²). A sampled Gaussian has far too small a
    variance under half a pixel, which is where good lenses are.
    """
    from scipy import ndimage, special

    reach = math.ceil(5 * deviation) + 2
    kernel = special.ive(np.arange(-reach, reach + 1), deviation**2)
    kernel /= kernel.sum()
    blurred = ndimage.correlate1d(image, kernel, 0)
    return np.asarray(ndimage.correlate1d(blurred, kernel, 1, output=blurred))


def _spread(image: Array, psf: Array) -> Array:
    if psf.ndim == 3:
        planes = np.broadcast_to(np.atleast_3d(image), (*image.shape[:2], 3))
        return np.dstack([_spread(planes[..., n], psf[..., n]) for n in range(3)])
    offsets = np.indices(psf.shape).reshape(2, -1).T - np.array(psf.shape) // 2
    return convolved(image, offsets, psf.ravel() / psf.sum(dtype=float))


def _flared(image: Array, share: float) -> Array:
    """The cosine transform mirrors the frame at its edges, so that all flare stays inside."""
    from scipy import fft

    rows, columns = np.ogrid[: image.shape[0] + 1, : image.shape[1] + 1]
    tails = 1 / np.maximum(rows**2 + columns**2, 1)
    tails[0, 0] = 0
    response = fft.dctn(tails, 1, overwrite_x=True)[:-1, :-1]
    response = 1 - share + share * response / response[0, 0]
    result = np.empty(image.shape, np.float32)
    for channel in np.ndindex(image.shape[2:]):
        spectrum = fft.dctn(image[..., *channel].astype(float), overwrite_x=True)
        spectrum *= response
        result[..., *channel] = fft.idctn(spectrum, overwrite_x=True).clip(0)
    return result
