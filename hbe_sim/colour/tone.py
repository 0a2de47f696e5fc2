"""From any range of light to a picture for a screen."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from hbe_sim.base.arrays import Array, checked_image
from hbe_sim.base.errors import InputError
from hbe_sim.base.spelling import find_name, parse_number
from hbe_sim.colour.mantiuk import mantiuk_curve
from hbe_sim.colour.transfer import Curve, srgb_encode
from hbe_sim.model.cfa import Cfa

_MIDDLE_GREY = 0.18
_BAND_PIXELS = 2**16
_FITTED_PIXELS = 2**20
_MOST_STOPS = 100


@dataclass(frozen=True, eq=False)
class ToneCurve:
    """A tone curve that is fitted once, so that a sequence shown through it does not flicker.

    `ToneCurve.fit` makes one, and `tone_map` takes it in place of an operator.

    Attributes
    ----------
    operator
        The name of the operator that was fitted.
    function
        From an array of luminance to the screen's linear light, 0 to 1.

    Examples
    --------
    >>> import hbe_sim
    >>> scene = hbe_sim.read_scene("builtin:studio")
    >>> curve = hbe_sim.ToneCurve.fit(scene)
    >>> fade = [hbe_sim.tone_map(scene * share, curve) for share in (1, 0.5)]
    >>> bool(fade[1].mean() < fade[0].mean())
    True
    """

    operator: str
    function: Curve = field(repr=False)

    @classmethod
    def fit(cls, image: ArrayLike, operator: str = "global") -> "ToneCurve":
        """Fit a curve to an image.

        Parameters
        ----------
        image
            Linear light in any unit, H x W or H x W x 3.
        operator
            ``global`` or ``mantiuk``, as in `tone_map`.

        Returns
        -------
        ToneCurve
            The curve, for images in the same unit.
        """
        name = find_name(operator, OPERATORS, "tone operator")
        luminance = _luminance_to_fit(checked_image(image, "the reference", colour=True))
        return cls(name, OPERATORS[name](luminance) if luminance.any() else _for_black)


def tone_map(
    image: ArrayLike,
    operator: str | ToneCurve = "global",
    *,
    reference: ArrayLike | None = None,
    exposure: float = 0.0,
) -> Array:
    """Compress an HDR image to the range of a screen.

    Parameters
    ----------
    image
        Linear light in any unit, H x W or H x W x 3.
    operator
        ``global``, a logarithmic curve, or ``mantiuk``, the display-adaptive one. A `ToneCurve`
        is used as it is.
    reference
        The image that the curve is fitted on, so that several can share it; by default ``image``.
    exposure
        Stops by which to brighten ``image`` before the curve.

    Returns
    -------
    numpy.ndarray
        sRGB values from 0 to 1, float32, of the same shape.
    """
    stops = parse_stops(exposure)
    light = checked_image(image, "the image", colour=True)
    if not isinstance(operator, ToneCurve):
        operator = ToneCurve.fit(light if reference is None else reference, operator)
    elif reference is not None:
        raise InputError("a ToneCurve is already fitted; leave out the reference")
    curve = operator.function
    shown = np.empty(light.shape, np.float32)
    rows = max(_BAND_PIXELS // light.shape[1], 1)
    for top in range(0, len(light), rows):
        band = np.maximum(light[top : top + rows], 0, dtype=np.float64) * 2**stops
        shown[top : top + rows] = np.clip(srgb_encode(_displayed(band, curve)), 0, 1)
    return shown


def parse_stops(exposure: object) -> float:
    """An exposure correction."""
    stops = parse_number(exposure, "exposure")
    if abs(stops) > _MOST_STOPS:
        raise InputError(f"exposure is in stops, within ±{_MOST_STOPS}, not {stops:g}")
    return stops


def logarithmic_curve(luminance: Array) -> Curve:
    """log(1 + k L / W) / log(1 + k): the highlights W go to white, the log-average to middle grey.

    A scene of low contrast needs no compression, and is only scaled: so that its highlights are
    white, or if it is almost flat, nearer to middle grey.
    """
    lit = luminance[luminance > 0]
    white = float(np.percentile(lit, 99.9))
    # A few values next to zero, as noise leaves, must not drag the average down.
    darkest = max(float(np.percentile(lit, 5)), 1e-7 * white)
    average = math.exp(np.log(np.maximum(lit, darkest)).mean())
    if average >= 0.999 * _MIDDLE_GREY * white:
        return partial(_logarithmic, 1e-9, max(white, average**2 / (_MIDDLE_GREY * white)))
    k = optimize.brentq(
        lambda k: math.log1p(k * average / white) / math.log1p(k) - _MIDDLE_GREY, 1e-6, 1e12
    )
    return partial(_logarithmic, k, white)


def _logarithmic(k: float, white: float, light: Array) -> Array:
    return np.asarray(np.minimum(np.log1p(light * (k / white)) / math.log1p(k), 1))


def _for_black(light: Array) -> Array:
    return np.asarray(light / (1 + light))


OPERATORS: dict[str, Callable[[Array], Curve]] = {
    "global": logarithmic_curve,
    "mantiuk": mantiuk_curve,
}


def _luminance_to_fit(image: Array) -> Array:
    step = math.ceil(math.sqrt(image.shape[0] * image.shape[1] / _FITTED_PIXELS))
    return np.asarray(Cfa.sample(np.maximum(image[::step, ::step], 0, dtype=np.float64), None))


def _displayed(light: Array, curve: Curve) -> Array:
    """Luminance follows the curve. Colours keep their ratios, paling only to fit under white."""
    luminance = Cfa.sample(light, None)
    shown = curve(luminance).astype(np.float32)
    if light.ndim == 2:
        return shown
    tint = (light / np.maximum(luminance, 1e-300)[..., None]).astype(np.float32) - 1
    excess = np.maximum(np.maximum(tint[..., 0], tint[..., 1]), tint[..., 2])
    strength = np.minimum(shown, (1 - shown) / np.maximum(excess, 1e-9))
    return np.asarray(shown[..., None] + (strength * (luminance > 0))[..., None] * tint)
