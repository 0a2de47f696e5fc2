"""The error in each band of brightness, up to the brightest lamp, where PU21 no longer sees."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import check_same_size, checked_image
from hbe_sim.evaluation.metrics import scene_white

_STOPS_PER_BAND = 2
_DARKEST_BAND = -10


@dataclass(frozen=True)
class Band:
    """The pixels whose true light lies in one range, and how well they were reconstructed.

    Attributes
    ----------
    low, high
        The range, in stops from the truth's `scene_white`.
    share
        Of all the pixels.
    snr
        Their light over their error, both as root mean squares, in dB. At 20 dB the error is a
        tenth of the light, and near 0 dB the light is lost.
    """

    low: int
    high: int
    share: float
    snr: float


def error_by_brightness(estimate: ArrayLike, truth: ArrayLike) -> tuple[Band, ...]:
    """Score an estimate in bands two stops wide, from the shadows to the brightest pixel.

    Parameters
    ----------
    estimate, truth
        H x W arrays of linear light in one unit.

    Returns
    -------
    tuple of Band
        From dark to bright. Empty bands, and pixels over 20 stops under white, are left out.
    """
    guess, actual = checked_image(estimate, "the estimate"), checked_image(truth, "the truth")
    check_same_size(guess, "the estimate", actual.shape, "the truth")
    white = scene_white(actual)
    lit = actual >= white * 2.0 ** (_DARKEST_BAND * _STOPS_PER_BAND)
    light = actual[lit].astype(np.float64)
    bands = (np.floor(np.log2(light / white) / _STOPS_PER_BAND).astype(int) - _DARKEST_BAND).clip(0)
    sums = (np.bincount(bands, weights) for weights in (None, light**2, (guess[lit] - light) ** 2))
    return tuple(
        Band(
            index * _STOPS_PER_BAND,
            (index + 1) * _STOPS_PER_BAND,
            float(count / actual.size),
            10 * math.log10(signal / error) if error else math.inf,
        )
        for index, (count, signal, error) in enumerate(zip(*sums, strict=True), _DARKEST_BAND)
        if count
    )
