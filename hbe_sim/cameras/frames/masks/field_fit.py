"""The gain and read noise that explain both fields' noise curves, and whether two gains do.

Rows that get more light lie on the same line of variance against signal as the others. Rows read
at more gain lie on a steeper one. Texture raises any point above its line, so both accounts are
weighed over a grid of cameras, by how likely each makes the points that were measured.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from hbe_sim.base.arrays import Array

# What is usual in the cameras that Magic Lantern runs on, in electrons, and how widely it varies,
# in natural logarithms. These decide only what the frame leaves open.
_RANGE, _READ_NOISE, _INPUT_NOISE = (30_000, 1.0), (12, 1.0), (3, 0.6)
_STEP = 0.1  # of the grids, in natural logarithms
_RANGES = np.exp(np.arange(math.log(100), math.log(4e5), _STEP))
_INPUT_NOISES = _INPUT_NOISE[0] * np.exp(np.linspace(-3, 3, 31))


@dataclass(frozen=True)
class FieldNoise:
    """The low field's gain in DN per electron, and each field's variance in the dark in DN².

    ``evidence`` is the logarithm of the odds that the fields differ in gain and not in light.
    """

    gain: float
    low_variance: float
    high_variance: float
    evidence: float


def fit_fields(
    low: Array, high: Array, ratio: float, span: float, dark: tuple[float, float] | None = None
) -> FieldNoise:
    """The likely figures, from two results of `field_curve`. The low field's must not be empty.

    ``span`` is white less black. ``dark`` holds the fields' variances in the dark, if known.
    """
    gains = span / _RANGES[:, None]
    floors = [math.log(curve[:, 1].min()) for curve in (low, high) if len(curve)]
    grid = np.exp(np.arange(min(floors) - 7, max(floors) + 2, _STEP))
    variances = np.array(dark[:1]) if dark else grid
    # Axes: gain, the low field's variance in the dark, the noise that the gain amplifies.
    shared = _log_likelihood(low, gains, variances) + _log_prior(_RANGES[:, None], *_RANGE)
    shared += _log_prior(np.sqrt(variances) / gains, *_READ_NOISE)
    one_gain = shared + _log_likelihood(high, gains, variances)
    if dark:
        amplified = np.array(dark[1])
        two_gains = (shared + _log_likelihood(high, ratio * gains, amplified))[..., None]
    else:
        amplified = variances[:, None] + (ratio**2 - 1) * (gains[..., None] * _INPUT_NOISES) ** 2
        nearest = np.minimum(np.log(amplified / grid[0]) / _STEP + 0.5, len(grid) - 1).astype(int)
        table = _log_likelihood(high, ratio * gains, grid)
        two_gains = shared[..., None] + np.take_along_axis(table[..., None], nearest, 1)
        two_gains += special.log_softmax(_log_prior(_INPUT_NOISES, *_INPUT_NOISE))
    total = special.logsumexp(two_gains)
    weights = np.exp(two_gains - total)
    gain, low_variance, high_variance = (
        math.exp(np.sum(weights * np.log(figure)))
        for figure in (gains[..., None], variances[:, None], amplified)
    )
    evidence = float(total - special.logsumexp(one_gain)) if len(high) else 0.0
    return FieldNoise(gain, low_variance, high_variance, evidence)


def _log_likelihood(curve: Array, gains: Array, variances: Array) -> Array:
    """Of a curve's points, for each line. A point is on the line, or raised above it by texture.

    How often and how far it is raised was fitted on twenty panoramas with simulated noise.
    """
    total = np.zeros(np.broadcast_shapes(gains.shape, variances.shape))
    for signal, variance, error, texture in curve:
        excess = np.log(variance / (gains * max(signal, 0) + variances))
        raised, reach = texture**2 / (1 + texture**2), max(1.1 * math.log1p(texture) - 0.3, 0.15)
        on_line = 0.38 / error * (1 + (excess / error) ** 2 / 6) ** -3.5  # Student's t
        above = np.exp(-np.abs(excess) / reach) / reach * special.expit(2.5 * excess / error)
        total += np.log((1 - raised) * on_line + raised * above)
    return total


def _log_prior(values: Array, usual: float, width: float) -> Array:
    """Student's t in the logarithm: its long tails let a frame overrule it."""
    return np.asarray(-2.5 * np.log1p((np.log(values / usual) / width) ** 2 / 4))
