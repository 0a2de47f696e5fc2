"""From a file's stored values to linear light with Rec.709 primaries."""

import warnings

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import HbeWarning, InputError
from hbe_sim.colour.icc import Profile, parse_profile
from hbe_sim.colour.matrices import primaries_to_rec709
from hbe_sim.colour.transfer import Curve, srgb_decode
from hbe_sim.io.formats.picture import Picture


def linear_light(picture: Picture, curve: Curve | None, name: str) -> tuple[Array, dict[str, int]]:
    """A new, finite float32 array, and a count of each kind of value that had to be replaced.

    A given ``curve`` overrides the file's, and with it an integer picture's primaries.
    """
    with np.errstate(all="ignore"):
        profile = Profile((curve,)) if curve and picture.maximum else _stated(picture, name)
        light = _decoded(picture, (curve,) if curve else profile.curves)
        light *= np.array(picture.gains, np.float32)
        counts = _replace_non_finite(light)
        if profile.matrix is not None and light.ndim == 3:
            light = np.nan_to_num(light @ profile.matrix.T.astype(np.float32), copy=False)
    return light, counts


def _stated(picture: Picture, name: str) -> Profile:
    """What the file says of itself; where it is silent, sRGB for integers and linear for floats."""
    curve = picture.curve or (np.asarray if picture.maximum is None else srgb_decode)
    try:
        if picture.profile is not None:
            profile = parse_profile(picture.profile)
            # Editors tag linear floats with their working space, curve and all.
            return profile if picture.maximum else Profile((curve,), profile.matrix)
        if picture.chromaticities is not None:
            return Profile((curve,), primaries_to_rec709(picture.chromaticities))
    except InputError as error:
        warnings.warn(f"{name}: {error}, so its colours are taken as sRGB's", HbeWarning, 4)
    return Profile((curve,))


def _decoded(picture: Picture, curves: tuple[Curve, ...]) -> Array:
    planes, maximum = np.atleast_3d(picture.values), picture.maximum
    light = np.empty(planes.shape, np.float32)
    for channel in range(planes.shape[2]):
        plane, curve = planes[..., channel], curves[channel % len(curves)]
        if maximum is not None and maximum < 2**16 and plane.dtype.kind == "u":
            light[..., channel] = curve(np.arange(maximum + 1) / maximum).astype(np.float32)[plane]
        else:
            light[..., channel] = curve(plane.astype(np.float32) / (maximum or 1))
    return light.reshape(picture.values.shape)


def _replace_non_finite(light: Array) -> dict[str, int]:
    """Mend ``light`` in place, and count what was mended."""
    finite = np.isfinite(light)
    if finite.all():
        return {}
    brightest = float(light.max(where=finite, initial=0)) or 1.0
    counts = {
        "NaN set to 0": np.count_nonzero(np.isnan(light)),
        f"infinite set to {brightest:g}": np.count_nonzero(np.isposinf(light)),
        "minus infinity set to 0": np.count_nonzero(np.isneginf(light)),
    }
    np.nan_to_num(light, copy=False, nan=0, posinf=brightest, neginf=0)
    return {what: int(count) for what, count in counts.items()}
