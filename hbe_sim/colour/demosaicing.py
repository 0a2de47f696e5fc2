"""From a mosaic to one channel for each of its filters.

Channels come first. Each method may spoil `MARGIN` pixels at every side of what it is given. Only
``kriging`` takes any array.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from hbe_sim.base.arrays import Array, Window
from hbe_sim.colour.kriging import kriging
from hbe_sim.colour.library import colour_demosaicing
from hbe_sim.model.cfa import Cfa

MARGIN = 12
DEFAULT_DEMOSAICER = "kriging"


def demosaiced_roots(
    mosaic: Array, window: Window, cfa: Cfa, greys: Array, method: str = DEFAULT_DEMOSAICER
) -> Array:
    """The cube root of the light through each filter over its ``greys``, in a part of the frame.

    In linear light, the overshoot beside a lamp would drown the darker pixels around it.
    """
    rows, columns = map(_continued, window, mosaic.shape, cfa.period)
    padded = mosaic[rows[:, None], columns]
    cfa = cfa.shifted(window[0].start - MARGIN, window[1].start - MARGIN) or cfa
    padded /= greys[cfa.channel_map(padded.shape)]
    roots = DEMOSAICERS[method](np.cbrt(np.maximum(padded, 0)), cfa)
    return np.asarray(np.maximum(roots[:, MARGIN:-MARGIN, MARGIN:-MARGIN], 0))


def _continued(part: slice, length: int, period: int) -> Array:
    """Indices with a margin. Outside the frame they mirror it, as nearly as the filters allow."""
    wanted = np.arange(part.start - MARGIN, part.stop + MARGIN)
    mirrored = np.pad(np.arange(length), MARGIN, mode="reflect")[wanted + MARGIN]
    found = mirrored + (wanted - mirrored) % period
    return np.asarray(np.clip(found - period * (found >= length), 0, length - 1))


def hamilton_adams(mosaic: Array, cfa: Cfa) -> Array:
    """Adaptive colour plane interpolation (Hamilton and Adams, 1997).

    Green is interpolated along the smoother of row and column, corrected by the curvature of the
    pixel's own colour. Red and blue follow green, on the smoother diagonal where there is a choice.
    """
    sites = dict(zip(np.ndindex(cfa.period), cfa, strict=True))
    padded = np.pad(mosaic, 2)
    green = padded.copy()
    for site in (site for site in sites if sites[site] != "G"):
        choices = (_along(padded, padded, site, step, 2) for step in ((0, 1), (1, 0)))
        _at(green, site)[:] = _smoother(*choices)
    rgb = np.repeat(mosaic[..., None], 3, axis=2)
    rgb[..., 1] = green[2:-2, 2:-2]
    for (y, x), colour in sites.items():
        plane = rgb[y::2, x::2]
        if colour == "G":
            for step, neighbour in (((0, 1), sites[y, 1 - x]), ((1, 0), sites[1 - y, x])):
                plane[..., "RGB".index(neighbour)] = _along(padded, green, (y, x), step, 1)[0]
        else:
            choices = (_along(padded, green, (y, x), step, 1) for step in ((1, 1), (1, -1)))
            plane[..., "BGR".index(colour)] = _smoother(*choices)
    return np.moveaxis(rgb, 2, 0)


def _at(padded: Array, site: tuple[int, int], down: int = 0, across: int = 0) -> Array:
    """One site's pixels, or their neighbours at an offset, in an image padded by 2."""
    rows, columns = padded.shape[0] - 2, padded.shape[1] - 2
    return padded[2 + site[0] + down : rows + down : 2, 2 + site[1] + across : columns + across : 2]


def _along(
    samples: Array, guide: Array, site: tuple[int, int], step: tuple[int, int], reach: int
) -> tuple[Array, Array]:
    """The estimate from two opposite neighbours and the guide's curvature, and their roughness."""
    down, across = step
    first, second = _at(samples, site, down, across), _at(samples, site, -down, -across)
    curvature = 2 * _at(guide, site)
    curvature -= _at(guide, site, reach * down, reach * across)
    curvature -= _at(guide, site, -reach * down, -reach * across)
    estimate = (first + second) / 2 + curvature / (2 * reach)
    return estimate, np.abs(first - second) + np.abs(curvature)


def _smoother(first: tuple[Array, Array], second: tuple[Array, Array]) -> Array:
    """The estimate of less roughness; their mean at a tie."""
    lean = np.sign(second[1] - first[1])
    return np.asarray(((1 + lean) * first[0] + (1 - lean) * second[0]) / 2)


def _from_library(name: str, mosaic: Array, cfa: Cfa) -> Array:
    method = getattr(colour_demosaicing(), f"demosaicing_CFA_Bayer_{name}")
    return np.moveaxis(np.asarray(method(mosaic, cfa), mosaic.dtype), 2, 0)


DEMOSAICERS: dict[str, Callable[[Array, Cfa], Array]] = {
    DEFAULT_DEMOSAICER: kriging,
    "hamilton-adams": hamilton_adams,
    "bilinear": partial(_from_library, "bilinear"),
    "malvar": partial(_from_library, "Malvar2004"),
    "menon": partial(_from_library, "Menon2007"),
}
