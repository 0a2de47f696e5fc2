"""From the sensor's grid to a colour image, a tile at a time."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array, check_same_size, checked_image
from hbe_sim.base.errors import InputError
from hbe_sim.base.progress import Progress
from hbe_sim.base.spelling import find_name
from hbe_sim.colour.balance import balance_gains, balanced_to_rec709, greys_of
from hbe_sim.colour.chroma import remove_blotches
from hbe_sim.colour.demosaicing import DEFAULT_DEMOSAICER, DEMOSAICERS, demosaiced_roots
from hbe_sim.colour.greens import with_even_greens
from hbe_sim.colour.highlights import rebuilt_highlights
from hbe_sim.colour.orientation import as_shown
from hbe_sim.colour.scales import tiles
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.reconstruction import Reconstruction

_DEMOSAICING_SHARE = 0.6  # of the progress


def develop(
    irradiance: Reconstruction | ArrayLike,
    capture: Capture,
    *,
    demosaic: str = DEFAULT_DEMOSAICER,
    white_balance: str | Sequence[float] = "as-shot",
    rotate: bool = True,
    clean_colour: bool = True,
    highlights: bool = True,
    progress: Progress | None = None,
) -> Array:
    """A reconstruction of ``capture`` as float32 linear Rec.709, H x W x 3, in the scene's unit.

    A monochrome one stays H x W. Colours outside Rec.709 are clipped at 0.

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
    clean_colour
        Remove from a mosaic the blotches of colour that the capture's noise would explain. Turn
        this off for a mosaic that has no noise, such as a ``truth``.
    highlights
        Rebuild what is lost where every level saturates. That is a guess: `guessed_pixels` says
        where.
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
    cfa, tell = capture.cfa, progress or (lambda _: None)
    greys = greys_of(cfa, gains)
    # The light through each filter, scaled so that a grey is alike in all.
    if cfa is None:
        light = image[..., None].copy()
    elif image.ndim == 3:
        light = image @ (cfa.mixes.T / greys)
    else:
        light = _roots(with_even_greens(image, capture), cfa, greys, method, tell)
        if clean_colour:
            remove_blotches(np.moveaxis(light, 2, 0), capture, cfa, greys)
        for window in tiles(capture.shape):
            light[window] *= np.maximum(light[window], 0) ** 2
    channels = np.moveaxis(light, 2, 0)
    if highlights:
        for window, rebuilt in rebuilt_highlights(capture, greys, lambda w: channels[:, *w]):
            channels[:, *window] = rebuilt
    picture = channels[0]
    if cfa is not None:
        unmixing = np.linalg.pinv(cfa.mixes / gains / greys[:, None])
        matrix = (balanced_to_rec709(capture, gains) @ unmixing).T.astype(np.float32)
        picture = light if len(greys) == 3 else np.empty((*capture.shape, 3), np.float32)
        for window in tiles(capture.shape):
            picture[window] = np.maximum(light[window] @ matrix, 0)
    tell(1.0)
    return as_shown(picture, capture) if rotate else picture


def _roots(mosaic: Array, cfa: Cfa, greys: Array, method: str, progress: Progress) -> Array:
    """`demosaiced_roots` for the whole frame, H x W x filters."""
    if method != DEFAULT_DEMOSAICER and not cfa.is_bayer:
        raise InputError(f"{method} takes only a Bayer mosaic, not {cfa}; use {DEFAULT_DEMOSAICER}")
    roots, windows = np.empty((*mosaic.shape, len(greys)), np.float32), [*tiles(mosaic.shape)]
    for done, window in enumerate(windows, 1):
        roots[window] = np.moveaxis(demosaiced_roots(mosaic, window, cfa, greys, method), 0, 2)
        progress(_DEMOSAICING_SHARE * done / len(windows))
    return roots
