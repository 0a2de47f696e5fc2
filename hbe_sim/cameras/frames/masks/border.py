"""The black level and read noise of each dual ISO field, from the sensor's covered columns."""

import math
from dataclasses import dataclass

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.model.capture import Capture

_EDGE = 4  # columns at either side that light, or the start of the readout, may reach
_FEWEST_PIXELS = 1000  # of one field
_FARTHEST_BLACK = 0.002  # from the recorded level, as a share of the range
_HOT = 5  # standard deviations


@dataclass(frozen=True)
class Darkness:
    """Each field's mean above the recorded black in DN, and its variance; low gain first.

    ``is_louder`` says whether the high field is clearly the noisier, which no light could cause.
    """

    offsets: tuple[float, float]
    variances: tuple[float, float]
    is_louder: bool


def measure_border(border: Array | None, capture: Capture, high: Array) -> Darkness | None:
    """None unless ``border`` looks like covered pixels: it may be padding, or part of the picture.

    ``high`` says which of every four rows have the high gain.
    """
    if border is None or len(border) != len(capture.raw):
        return None
    edge = max(_EDGE, border.shape[1] // 8)
    signal = border[:, edge:-edge] - capture.black.mean(1, keepdims=True)
    span = capture.camera.saturation - capture.camera.black_level
    offsets, variances = [], []
    for field in (~high, high):
        values = signal[np.resize(field, len(signal))].astype(np.float64)
        if values.size < _FEWEST_PIXELS:
            return None
        lowest, middle, highest = np.percentile(values, (16, 50, 84))
        values = values[np.abs(values - middle) <= _HOT * (highest - lowest) / 2]
        # Light would make neighbours alike; noise leaves them independent, but for some banding.
        own = np.diff(values[::2]).var() / 2
        if not values.var() / 2 < own or abs(middle) > _FARTHEST_BLACK * span:
            return None
        offsets.append(float(values.mean()))
        variances.append(float(values.var()))
    is_louder = variances[1] / variances[0] > 1.1 + 15 / math.sqrt(signal.size)
    return Darkness((offsets[0], offsets[1]), (variances[0], variances[1]), is_louder)
