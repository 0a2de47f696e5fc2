"""A picture file as plain numbers to work on, and the result as the same kind of file."""

import dataclasses
from typing import BinaryIO

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import FileError
from hbe_sim.base.files import PathLike, new_file
from hbe_sim.colour.orientation import upright
from hbe_sim.colour.transfer import srgb_encode
from hbe_sim.io.formats.netpbm import write_netpbm
from hbe_sim.io.formats.picture import Picture
from hbe_sim.io.images import IMAGE_SUFFIXES, image_suffix, write_image, write_samples
from hbe_sim.io.light import linear_light
from hbe_sim.io.pictures import read_picture

_NETPBM = (".pgm", ".ppm", ".pnm")
_JPEG = (".jpg", ".jpeg")
_INTEGER_SUFFIXES = (".png", ".tif", ".tiff", *_JPEG, *_NETPBM)


def read_upright(path: PathLike) -> Picture:
    """The stored values, turned as a viewer shows them."""
    picture = read_picture(path)
    return dataclasses.replace(
        picture,
        values=upright(picture.values, picture.orientation),
        alpha=None if picture.alpha is None else upright(picture.alpha, picture.orientation),
        orientation=1,
    )


def suffix_like(path: PathLike, original: Picture) -> str:
    """The suffix of an output that `write_like` can write."""
    suffix = image_suffix(path, (*IMAGE_SUFFIXES, *_NETPBM))
    if suffix in _NETPBM and original.maximum is None:
        raise FileError(f"{path} holds integers, and the input has no scale; write a .pfm")
    return suffix


def write_like(path: PathLike, values: Array, original: Picture) -> None:
    """Write ``values``, which are on the scale of ``original`` and a whole multiple of its size.

    Integer formats get an integer picture's own encoding, ``.npy`` the bare numbers, and the
    other formats light, as `write_image` writes it.
    """
    suffix = suffix_like(path, original)
    if suffix in _INTEGER_SUFFIXES and original.maximum is not None:
        shares = values / original.maximum
        # Only a PNG can state a curve or chromaticities; the others are read as sRGB.
        is_stated = (original.curve or original.chromaticities) and not original.profile
        if is_stated and suffix != ".png":
            shares = srgb_encode(_light(values, original))
        with new_file(path) as stream:
            _write_integers(stream, suffix, shares, original)
    elif suffix == ".npy":
        write_image(path, values)
    else:
        write_image(path, _light(values, original))


def _light(values: Array, original: Picture) -> Array:
    return linear_light(dataclasses.replace(original, values=values), None, "the input")[0]


def _write_integers(stream: BinaryIO, suffix: str, shares: Array, original: Picture) -> None:
    stored = original.maximum or 1
    if suffix in _NETPBM:
        maximum = min(stored, 65535)
        write_netpbm(stream, _rounded(shares, maximum), maximum)
        return
    if original.alpha is not None and suffix not in _JPEG:
        zoom = len(shares) // len(original.alpha)
        shares = np.dstack([shares, original.alpha.repeat(zoom, 0).repeat(zoom, 1) / stored])
    maximum = 255 if stored <= 255 or suffix in _JPEG else 65535
    write_samples(stream, suffix, _rounded(shares, maximum), like=original)


def _rounded(shares: Array, maximum: int) -> Array:
    return np.asarray(np.rint(np.clip(shares, 0, 1) * maximum), np.min_scalar_type(maximum))
