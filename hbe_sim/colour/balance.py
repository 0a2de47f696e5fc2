"""White balance: by the name of the light, by its temperature, or from something grey."""

import re
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array, checked_image
from hbe_sim.base.errors import InputError
from hbe_sim.base.spelling import find_name, fold, parse_numbers
from hbe_sim.colour.library import colour_science
from hbe_sim.colour.matrices import adapted_to_rec709, camera_from_rec709, rgb_to_xyz
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.tiles import spread

WhiteBalance: TypeAlias = str | Sequence[float]

# The CIE illuminant that stands for each light. D65 is Rec.709's own white.
_ILLUMINANTS = {
    "daylight": "D65",
    "sunlight": "D55",
    "cloudy": "D65",
    "shade": "D75",
    "flash": "D55",
    "tungsten": "A",
    "fluorescent": "FL2",
    "led": "LED-B3",
}
WHITE_BALANCES = ("as-shot", *_ILLUMINANTS)
"""The names that `develop` and `rebalance` take as a white balance, for menus."""
_KELVINS = 2000, 25000


def balance_gains(capture: Capture, white_balance: WhiteBalance) -> Array:
    """What to multiply camera R, G and B by. Green's factor keeps a grey in the scene's unit."""
    to_camera = camera_from_rec709(capture.camera)
    multipliers: Sequence[float]
    if not (isinstance(white_balance, str) and re.match(r"[a-z]|[\d.-]+k$", fold(white_balance))):
        multipliers = parse_numbers(white_balance, "the white balance")
    elif (light := _light(white_balance)) is None and capture.white_balance:
        multipliers = capture.white_balance
    elif light is None and np.ptp(_applied_balance(capture)):
        multipliers = 1, 1, 1
    else:
        seen = to_camera @ (np.ones(3) if light is None else light)
        multipliers = tuple(1 / (seen * _applied_balance(capture)))
    if len(multipliers) != 3 or not 0 < 1e-6 * max(multipliers) < min(multipliers):
        raise InputError(
            "the white balance must be a name such as as-shot, a temperature such as 3200K, or "
            f"three multipliers above 0 such as 2.1,1,1.5, not {white_balance!r}"
        )
    return np.asarray(np.array(multipliers) / multipliers[1] / to_camera[1].sum(), np.float32)


def _applied_balance(capture: Capture) -> Array:
    """The factors of R, G and B that the camera has put into its raw values already."""
    cfa, factors = capture.cfa, capture.gain_factors
    if cfa is None or factors is None or not cfa.filters.startswith("RGB"):
        return np.ones(3)
    tile = spread(factors, cfa.period)
    return np.array([tile[cfa.channels == colour].mean() for colour in range(3)])


def greys_of(cfa: Cfa | None, gains: Array) -> Array:
    """What each filter sees of the light that these gains make a grey of 1."""
    return np.ones(1, np.float32) if cfa is None else np.asarray(cfa.mixes @ (1 / gains))


def balanced_to_rec709(capture: Capture, gains: Array) -> Array:
    """From balanced camera RGB. The file's matrix for its own light holds only for that light."""
    if capture.as_shot_matrix and np.allclose(gains, balance_gains(capture, "as-shot"), 1e-3):
        return adapted_to_rec709(np.array(capture.as_shot_matrix))
    to_camera = camera_from_rec709(capture.camera)
    return np.asarray(np.linalg.inv(to_camera / to_camera.sum(axis=1, keepdims=True)))


def rebalance(picture: ArrayLike, capture: Capture, white_balance: WhiteBalance) -> Array:
    """Give a developed picture another white balance, without developing it again.

    Parameters
    ----------
    picture
        Linear Rec.709 as `develop` returns it with the white balance as shot, or any part of that.
    capture
        The capture that it came from.
    white_balance
        As in `develop`.

    Returns
    -------
    numpy.ndarray
        float32, of the same shape. A grey picture comes back as it is.
    """
    image = checked_image(picture, "the picture", colour=True)
    matrix = _from_camera(capture, white_balance) @ np.linalg.inv(_from_camera(capture, "as-shot"))
    if image.ndim == 2:
        return image
    image = image @ matrix.T.astype(np.float32)
    return np.asarray(np.maximum(image, 0, out=image))


def balance_from_grey(patch: ArrayLike, capture: Capture) -> tuple[float, ...]:
    """Find the white balance that makes a part of a picture grey.

    Parameters
    ----------
    patch
        H x W x 3: a grey or white surface, cut from what `develop` returns with the white balance
        as shot. It should not be saturated.
    capture
        The capture that it came from.

    Returns
    -------
    tuple of float
        Multipliers for the camera's R, G and B, which `develop` and `rebalance` take.

    Examples
    --------
    >>> import numpy as np
    >>> import hbe_sim
    >>> card = np.full((16, 16, 3), [900, 600, 300])
    >>> camera = hbe_sim.load_camera()
    >>> capture = hbe_sim.simulate(card, camera, np.ones((16, 16)), cfa="RGGB")
    >>> picture = hbe_sim.develop(capture.truth, capture)
    >>> multipliers = hbe_sim.balance_from_grey(picture[4:12, 4:12], capture)
    >>> float(np.ptp(hbe_sim.rebalance(picture, capture, multipliers)).round())
    0.0
    """
    pixels = checked_image(patch, "the grey patch", colour=True)
    if pixels.ndim == 2:
        raise InputError("the grey patch has no colour; give H x W x 3 from a colour picture")
    seen = np.linalg.solve(_from_camera(capture, "as-shot"), pixels.mean((0, 1), np.float64))
    if seen.min() <= 1e-3 * seen.max():
        raise InputError("the patch is too dark or too colourful to be grey; choose another")
    return tuple((seen[1] / seen).tolist())


def _from_camera(capture: Capture, white_balance: WhiteBalance) -> Array:
    gains = balance_gains(capture, white_balance)
    return np.asarray(balanced_to_rec709(capture, gains) * gains)


def _light(text: str) -> Array | None:
    """The Rec.709 colour of a named light or of a temperature; None for ``as-shot``."""
    if kelvins := re.fullmatch(r"\s*(\d+\.?\d*)\s*k\s*", text, re.IGNORECASE):
        if not _KELVINS[0] <= float(kelvins[1]) <= _KELVINS[1]:
            raise InputError(f"a white balance runs from {_KELVINS[0]}K to {_KELVINS[1]}K: {text}")
        x, y = colour_science().CCT_to_xy(float(kelvins[1]), "Kang 2002")
    elif (name := find_name(text, WHITE_BALANCES, "white balance")) == "as-shot":
        return None
    elif _ILLUMINANTS[name] == "D65":
        return np.ones(3)
    else:
        x, y = colour_science().CCS_ILLUMINANTS["cie_2_1931"][_ILLUMINANTS[name]]
    return np.asarray(np.linalg.solve(rgb_to_xyz(), [x, y, 1 - x - y]))
