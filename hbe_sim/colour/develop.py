"""From the sensor's grid to a colour image, a band of rows at a time."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array, check_same_size, checked_image
from hbe_sim.base.errors import InputError
from hbe_sim.base.progress import Progress
from hbe_sim.base.spelling import find_name
from hbe_sim.colour.balance import balance_gains, balanced_to_rec709
from hbe_sim.colour.demosaicing import DEFAULT_DEMOSAICER, DEMOSAICERS, MARGIN
from hbe_sim.colour.greens import with_even_greens
from hbe_sim.colour.highlights import Clipping, neutral_highlights
from hbe_sim.colour.orientation import as_shown
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.reconstruction import Reconstruction

_BAND_PIXELS = 2**19


def develop(
    irradiance: Reconstruction | ArrayLike,
    capture: Capture,
    *,
    demosaic: str = DEFAULT_DEMOSAICER,
    white_balance: str | Sequence[float] = "as-shot",
    rotate: bool = True,
    progress: Progress | None = None,
) -> Array:
    """A reconstruction of ``capture`` as float32 linear Rec.709, H x W x 3, in the scene's unit.

    A monochrome one stays H x W. Channels that clipped are raised towards the others, so that
    highlights stay neutral. Colours outside Rec.709 are clipped at 0.

    Parameters
    ----------
    irradiance
        What `reconstruct` returned, whose ``colour`` is used if it has one. An array on the
        sensor's grid will also do: H x W, or H x W x 3 in the camera's colours.
    capture
        The capture that it came from, which gives the colour filters, matrices and orientation.
    demosaic
        How a mosaic gets its missing colours. ``kriging`` takes any colour filter array;
        ``hamilton-adams``, ``bilinear``, ``malvar`` and ``menon`` take only Bayer's.
    white_balance
        One of `WHITE_BALANCES`, such as ``tungsten``; a temperature, such as ``3200K``; or
        multipliers for R, G and B. ``as-shot`` is daylight if the capture records none.
    rotate
        Cut the result to the capture's default crop and turn it upright. Otherwise it stays on
        the sensor's grid.
    progress
        Called with the share done, from 0 to 1.

    Returns
    -------
    numpy.ndarray
        float32 linear light, with three channels for a colour capture and one for monochrome.
    """
    if not isinstance(capture, Capture):
        raise InputError(f"develop takes the irradiance, then its Capture, not {capture!r:.60}")
    if isinstance(irradiance, Reconstruction):
        irradiance = irradiance.irradiance if irradiance.colour is None else irradiance.colour
    image = checked_image(irradiance, "the irradiance", colour=capture.cfa is not None)
    check_same_size(image, "the irradiance", capture.shape, "the capture")
    method = find_name(demosaic, DEMOSAICERS, "demosaicing method")
    gains = balance_gains(capture, white_balance)
    if (cfa := capture.cfa) is not None:
        if image.ndim == 2:
            if method != DEFAULT_DEMOSAICER and not cfa.is_bayer:
                raise InputError(
                    f"{method} takes only a Bayer mosaic, not {cfa}; use {DEFAULT_DEMOSAICER}"
                )
            image = with_even_greens(image, capture)
        image = _in_colour(image, capture, cfa, method, gains, progress)
    return as_shown(image, capture) if rotate else image


def _in_colour(
    light: Array, capture: Capture, cfa: Cfa, method: str, gains: Array, progress: Progress | None
) -> Array:
    to_rec709 = balanced_to_rec709(capture, gains).astype(np.float32)
    image = np.empty((*capture.shape, 3), np.float32)
    rows, columns = map(_continued, capture.shape, cfa.period)
    band = max(_BAND_PIXELS // len(columns), 8 * MARGIN)
    clipping = Clipping.of(capture)
    for top in range(0, len(image), band):
        near = rows[top : top + band + 2 * MARGIN]
        if light.ndim == 3:
            rgb = light[top : top + band] * gains
        else:
            shifted = cfa.shifted(top - MARGIN, -MARGIN) or cfa
            rgb = _demosaiced(light[near][:, columns], shifted, method, gains)
        y, x = np.nonzero(clipping.suspects(near)[MARGIN:-MARGIN])
        rgb[y, x] = neutral_highlights(rgb[y, x], gains * clipping.ceilings(y + top, x))
        np.maximum(rgb @ to_rec709.T, 0, out=image[top : top + band])
        if progress is not None:
            progress(min((top + band) / len(image), 1))
    return image


def _continued(length: int, period: int) -> Array:
    """Indices with a margin. Each comes from near its mirror image, and has the right filter."""
    wanted = np.arange(-MARGIN, length + MARGIN)
    mirrored = np.pad(np.arange(length), MARGIN, mode="reflect")
    found = mirrored + (wanted - mirrored) % period
    return np.asarray(np.clip(found - period * (found >= length), 0, length - 1))


def _demosaiced(padded: Array, cfa: Cfa, method: str, gains: Array) -> Array:
    """Balanced RGB, interpolated on cube roots: in linear light overshoot drowns a lamp's rim."""
    mixes = cfa.mixes / gains
    greys = mixes.sum(axis=1)
    padded /= greys[cfa.channel_map(padded.shape)]
    roots = DEMOSAICERS[method](np.cbrt(np.maximum(padded, 0)), cfa)
    roots = np.maximum(roots[MARGIN:-MARGIN, MARGIN:-MARGIN], 0)
    return np.asarray(roots * roots * roots @ np.linalg.pinv(mixes / greys[:, None]).T)
