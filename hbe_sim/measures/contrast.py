"""Contrast detection probability (CDP): how often two pixels show the contrast between them.

Take a pixel from each of two flat patches whose true Michelson contrast, (B - D) / (B + D), is K.
The CDP is the share of such pairs whose own contrast lies between K / 2 and 3 K / 2. This is the
definition of the open CDP-Calculator, with its defaults; the text of IEEE P2020 was not consulted.
"""

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import InputError
from hbe_sim.base.spelling import parse_number

CONTRAST = 0.2
_TOLERANCE = 0.5  # the share of the true contrast by which a pair's may be off
_LOWEST, _HIGHEST = 0.001, 0.6  # from 2/3 on, the upper bound would be a contrast of 1 or more
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(48)  # to average over a normal variable


def parse_contrast(value: object) -> float:
    """A Michelson contrast."""
    contrast = parse_number(value, "the contrast")
    if not _LOWEST <= contrast <= _HIGHEST:
        raise InputError(
            f"the contrast is Michelson's, from {_LOWEST} to {_HIGHEST}, not {contrast:g}; "
            "write 20% as 0.2"
        )
    return contrast


def counted_detection(dark: Array, bright: Array, contrast: float) -> float:
    """The CDP over every pair of a pixel of ``dark`` and a pixel of ``bright``."""
    bounds = np.outer(_accepted_ratios(contrast), dark[dark > 0])
    under, over = np.searchsorted(np.sort(bright, axis=None), bounds)
    return float((over - under).sum() / (dark.size * bright.size))


def expected_detection(means: Array, deviations: Array, contrast: float) -> Array:
    """The CDP under Gaussian noise. Both arrays are 2 x N: the dark patches, then the bright."""
    from scipy import special

    # The chance that the bright pixel is within bounds, averaged over the dark one's values.
    dark = np.maximum(means[0] + _NODES[:, None] * deviations[0], 0)
    under, over = (
        special.ndtr((ratio * dark - means[1]) / deviations[1])
        for ratio in _accepted_ratios(contrast)
    )
    return np.asarray(np.average(over - under, axis=0, weights=_WEIGHTS))


def _accepted_ratios(contrast: float) -> Array:
    """The least and the greatest ratio of bright to dark that count as this contrast."""
    bounds = contrast * np.array([1 - _TOLERANCE, 1 + _TOLERANCE])
    return np.asarray((1 + bounds) / (1 - bounds))
