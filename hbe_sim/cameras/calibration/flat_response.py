"""Each pixel's response to even light, from flats in which some pixels saturate.

Behind a mask, no one flat exposes every pixel well. The dim flats measure the high levels and the
bright flats the low ones, and the pixels that two flats share give the ratio of their light.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from hbe_sim.base.arrays import Array

# Shares of the highest signal. The dimmest flat may come nearer to it, as no other could stand in.
_LINEAR_SHARE, _FIRST_SHARE = 0.75, 0.9
_FEWEST_SHARED = 0.02  # of the pixels
_DEVIATIONS = 5


@dataclass(frozen=True, eq=False)
class Response:
    """What a series of flats shows. Arrays are H x W.

    Attributes
    ----------
    values
        Each pixel's signal for a unit of light; 0 where it saturated in every flat.
    lit
        Where that signal stands clear of the noise.
    overexposed
        Where the pixel saturated in every flat.
    lights
        The relative light of each flat; too low for one in which every level saturates.
    """

    values: Array = field(repr=False)
    lit: Array = field(repr=False)
    overexposed: Array = field(repr=False)
    lights: tuple[float, ...]


def measure_response(signals: Iterable[Array], highest: float, noise: float) -> Response:
    """Pool each pixel's unsaturated signals.

    Parameters
    ----------
    signals
        The flats less their darks, in DN, from the dimmest to the brightest.
    highest
        The largest signal in any of them, hot pixels aside.
    noise
        The standard deviation of such a signal in the dark, in DN.
    """
    limit = _LINEAR_SHARE * highest
    remaining, unlit = iter(signals), 0
    # A flat with next to no light cannot be the unit of light.
    first = next(remaining)
    while first.mean() < noise / 4 and (brighter := next(remaining, None)) is not None:
        first, unlit = brighter, unlit + 1
    measured = shared = first < _FIRST_SHARE * highest
    # Sums weighted by the light, so that the dimmest flats add little of their noise.
    total, weight, lights = first * measured, measured.astype(np.float32), [0.0] * unlit + [1.0]
    for signal in remaining:
        values = total / np.maximum(weight, 1)
        linear = measured & (signal < limit)
        # Choosing pixels by their own noisy signals would favour those that read low.
        if linear.mean() > _FEWEST_SHARED:
            linear &= values * _light(signal, values, linear) < 0.9 * limit
        if linear.mean() > _FEWEST_SHARED:
            shared = linear
        else:
            linear[:] = False
        light = np.float32(_light(signal, values, shared))
        total += linear * signal * light
        weight += linear * light**2
        lights.append(float(light))
    lit = total > _DEVIATIONS * noise * np.sqrt(weight)
    return Response(total / np.maximum(weight, 1), lit, ~measured, tuple(lights))


def _light(signal: Array, values: Array, chosen: Array) -> float:
    seen, unit = (float(image.sum(where=chosen, dtype=np.float64)) for image in (signal, values))
    return seen / unit if unit > 0 else 1.0
