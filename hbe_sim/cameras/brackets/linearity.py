"""Whether a bracket's values are in proportion to the light.

A gamma curve keeps the ratio of two frames the same at every brightness, though it is not the true
one. It shows in the noise, which no longer grows with the signal. Companding and most other curves
show in the ratio.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.cameras.brackets.exposure_ratios import Brightness

_PATCH = 8  # cells along a side
_MOST_PATCHES, _FEWEST_PATCHES = 2**14, 8
# Shares of the range: the least that is well above black, and the bands that are compared.
_LIT, _DIM, _BRIGHT = 0.01, (0.05, 0.25), (0.4, 0.85)
_CLIPPED = 0.98
_LEAST_RATIO = 1.2
_LEAST_GROWTH = 0.35  # the variance's power of the signal; shot noise has 1, and texture 2
_MOST_DRIFT = 1.12  # between the frames' ratios in the two bands
_ROUNDING = 0.2  # DN²; less is only rounding


def doubt_of_linearity(frames: Sequence[Brightness], span: float) -> str | None:
    """Why the frames, darkest first, do not look linear. ``span`` is their range in DN."""
    patches = list(map(_patches, frames))
    for (low, _, _), (high, peak, _) in itertools.pairwise(patches):
        # Sorted patches correspond even if the camera moved a little.
        low, high = np.sort(low[peak < _CLIPPED]), np.sort(high[peak < _CLIPPED])
        bands = [(low > _LIT) & (high > start) & (high < end) for start, end in (_DIM, _BRIGHT)]
        if min(map(np.count_nonzero, bands)) >= _FEWEST_PATCHES:
            dim, bright = (np.median(high[band] / low[band]) for band in bands)
            if not 1 / _MOST_DRIFT < dim / bright < _MOST_DRIFT:
                return (
                    f"two of them have a ratio of {dim:.3g} in the shadows and of {bright:.3g} in "
                    "the highlights"
                )
    signal, noise = np.hstack([_rises(patches[: n + 1], span) for n in range(1, len(patches))])
    if len(signal) >= _FEWEST_PATCHES:
        growth = noise.sum() / signal.sum()
        error = np.linalg.norm(noise - growth * signal) / signal.sum()
        if growth < min(_LEAST_GROWTH, 1 - 4 * error):
            return "their noise does not grow with the light"
    return None


def _rises(frames: Sequence[tuple[Array, Array, Array]], span: float) -> Array:
    """The log ratios of signal and of variance in the last frame's bright and smooth patches.

    They are taken against the darkest frame that shows those patches well.
    """
    high, peak, high_noise = frames[-1]
    for low, _, low_noise in frames[:-1]:
        usable = (low > _LIT) & (high > np.maximum(_DIM[1], _LEAST_RATIO * low)) & (peak < _CLIPPED)
        chosen = np.flatnonzero(usable & (np.minimum(low_noise, high_noise) > 0))
        chosen = chosen[np.argsort((low_noise * high_noise)[chosen])][: len(chosen) // 2]
        if len(chosen) >= _FEWEST_PATCHES and np.median(low_noise[chosen]) > _ROUNDING / span**2:
            return np.asarray(
                np.log([high[chosen] / low[chosen], high_noise[chosen] / low_noise[chosen]])
            )
    return np.empty((2, 0))


def _patches(frame: Brightness) -> tuple[Array, Array, Array]:
    """Each patch's mean, its highest value, and the variance of its finest detail."""
    rows, columns = (size // _PATCH for size in frame.mean.shape)
    skip = 1 + rows * columns // _MOST_PATCHES
    mean, peak = (
        image[: rows * _PATCH, : columns * _PATCH]
        .reshape(rows, _PATCH, columns, _PATCH)[::skip]
        .swapaxes(1, 2)
        .reshape(-1, _PATCH, _PATCH)
        for image in (frame.mean, frame.peak)
    )
    detail = np.diff(np.diff(mean, 2, axis=1), 2, axis=2) / 6  # white noise keeps its variance
    return mean.mean((1, 2)), peak.max((1, 2)), np.square(detail, dtype=float).mean((1, 2))
