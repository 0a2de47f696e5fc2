"""How steady a sequence is: the three flicker measures, and the noise from frame to frame.

The flicker measures are those of the open P2020-flicker program, with its default thresholds. The
text of IEEE P2020 was not consulted.
"""

from dataclasses import dataclass

import numpy as np

from hbe_sim.base.arrays import Array

_DETECTION_THRESHOLD = _MITIGATION_THRESHOLD = 0.1
_NOISE_DEVIATIONS = 4
_LEAST_LAMP_RATIO = 10


@dataclass(frozen=True)
class Steadiness:
    """How a pulsed lamp and a still texture change between frames; see `Measures.steadiness`.

    Below, x is the mean of a patch of the lamp, in each frame. The first three measures are
    None where no lamp is pulsed.

    Attributes
    ----------
    modulation_index
        (max x - min x) / (max x + min x). It is 0 for a lamp that looks steady, or always clips.
    detection_index
        The share of frames that show the lamp: x is 10% above its value with the lamp off, and
        clear of that value's noise. A lamp that is off is taken to look like its background.
    mitigation_probability
        The share of frames in which x is within 10% of its mean.
    frame_noise
        The standard deviation over time of a still pixel, as a share of the mean light.
    """

    modulation_index: float | None = None
    detection_index: float | None = None
    mitigation_probability: float | None = None
    frame_noise: float = 0.0


def unlit(lamp: float, background: float) -> float:
    """The luminance of a lamp that is off: that of its background, if the lamp outshines that."""
    return min(background, lamp / _LEAST_LAMP_RATIO)


def flicker_measures(lit: Array, off: Array) -> dict[str, float]:
    """The flicker fields of `Steadiness`, from a patch's means with the lamp pulsed and off."""
    lit, dark = np.maximum(lit, 0), max(off.mean(), 0)
    # In a dim patch, noise alone would often pass the threshold, and a missed pulse count as seen.
    threshold = max(_DETECTION_THRESHOLD * dark, _NOISE_DEVIATIONS * off.std())
    is_near_mean = np.abs(lit - lit.mean()) < _MITIGATION_THRESHOLD * lit.mean()
    return {
        "modulation_index": float(np.ptp(lit) / (lit.max() + lit.min() or 1)),
        "detection_index": float(np.mean(lit - dark > threshold)),
        "mitigation_probability": float(is_near_mean.mean()),
    }


def frame_noise(frames: Array, light: float) -> float:
    """The RMS over the pixels of their deviation in time, over ``light``; frames come first."""
    return float(np.sqrt(frames.var(axis=0, ddof=1, dtype=np.float64).mean()) / light)
