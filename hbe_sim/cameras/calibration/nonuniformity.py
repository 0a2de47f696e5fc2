"""A sensor's fixed patterns, DSNU and PRNU, from the means of many darks and flats."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import HbeWarning, InputError
from hbe_sim.cameras.calibration.photon_transfer import Curve, Stack
from hbe_sim.cameras.calibration.pixel_groups import Groups
from hbe_sim.cameras.calibration.series_reader import SeriesReader

# Peak to peak, as shares of the mean. Under the first, shading counts as PRNU, as in the standard.
_EVEN, _UNEVEN = 0.01, 0.05
_DEFECT_DEVIATIONS = 10
_GRID = 8


@dataclass(frozen=True, eq=False)
class MeanFrame:
    """The mean of some frames, and the temporal variance left in each group, in DN²."""

    image: Array = field(repr=False)
    noise: Array


@dataclass(frozen=True, eq=False)
class Patterns:
    """The fixed patterns of the sound pixels.

    Attributes
    ----------
    dsnu, prnu
        The standard deviation of the pixels' black levels in DN, and of their gains as a share.
    gains, reliability
        The PRNU map, H x W, and the share of its measured variance that is not noise.
    shading
        How uneven the light was, from the dimmest area to the brightest, as a share.
    defects, defect_offset
        The number of hot and dead pixels, and what they add to the darks' mean in DN.
    hot, dead
        H x W, true where a pixel reads far too high or far too low.
    """

    dsnu: float
    prnu: float
    gains: Array = field(repr=False)
    reliability: float
    shading: float
    defects: int
    defect_offset: float
    hot: Array = field(repr=False)
    dead: Array = field(repr=False)


def measure_patterns(
    flats: Sequence[Stack],
    darks: Sequence[Stack],
    curve: Curve,
    groups: Groups,
    reader: SeriesReader,
    *,
    with_prnu: bool,
) -> Patterns:
    """Each group of pixels is measured on the brighter of the flats that leave it linear."""
    bright = np.zeros(curve.fitted.shape, bool)
    for group, fitted in enumerate(curve.fitted.T):
        linear = np.flatnonzero(fitted)
        is_dim = curve.signal[:, group].max() < curve.signal[curve.fitted].max()
        bright[linear[len(linear) // 4 :] if fitted.any() else -int(is_dim), group] = True
    share = (1 - reader.done) / 2
    flat, _ = _mean_frame(flats, bright, groups, reader, share)
    dark, drift = _mean_frame(
        darks, np.ones((len(darks), len(groups)), bool), groups, reader, share
    )
    return _patterns(flat, dark, groups, drift=drift, with_prnu=with_prnu)


def _mean_frame(
    stacks: Sequence[Stack], chosen: Array, groups: Groups, reader: SeriesReader, share: float
) -> tuple[MeanFrame, float]:
    """The mean of the stacks ``chosen`` for each group, and the variance that drift leaves in it.

    It is taken from the longest series, as in the standard. Where all are pairs, all are pooled.
    """
    counts = chosen * np.array([[stack.count] for stack in stacks])
    counts *= 2 * counts > counts.max(0)
    frames, used = counts.sum(0), np.flatnonzero(counts.any(1)).tolist()
    image, noise, drift = np.zeros(groups.labels.shape), np.zeros(len(groups)), 0.0
    for index in used:
        stack, weights = stacks[index], (counts[index] > 0) / frames
        # Pixels in no group follow the first one, so that a hot one shows in the mean dark.
        each = np.append(weights, weights[0])[groups.labels]
        for frame in reader.pixels(stack.series.pages, share / len(used)):
            image += each * frame
        noise += stack.count * stack.variance * weights**2
        drift += stack.count * stack.drift * weights[0] ** 2
    return MeanFrame(image, noise), drift


def _patterns(
    flat: MeanFrame, dark: MeanFrame, groups: Groups, *, drift: float, with_prnu: bool = True
) -> Patterns:
    """Spatial variance within each group, less the temporal variance that averaging left.

    ``drift`` is the variance that the darks' common drift leaves in their mean. The standard takes
    it off the DSNU with the rest of the temporal variance.
    """
    response, offsets = flat.image - dark.image, dark.image.copy()
    if groups.pattern is not None:
        response /= groups.pattern
    # A pixel in no group gave no usable signal at all.
    sound = groups.labels < len(groups)
    noise, sizes = flat.noise + dark.noise, np.empty(len(groups))
    for group in range(len(groups)):
        own = groups.labels == group
        signal, black = response[own], offsets[own]
        sound[own] = kept = _is_sound(signal) & _is_sound(black)
        response[own], offsets[own] = signal / signal[kept].mean(), black - black[kept].mean()
        noise[group] /= signal[kept].mean() ** 2
        sizes[group] = np.count_nonzero(kept)
    rise = dark.image - np.median(dark.image[::3, ::3])
    is_warm = rise > _DEFECT_DEVIATIONS * max(offsets[sound].std(), 0.5)
    hot = ~sound & (is_warm | (response > 1) & (groups.labels < len(groups)))
    response[~sound] = 1
    if not with_prnu:
        response[:] = 1
    shading = _shading(response)
    if shading > _EVEN:
        response = _without_shading(response, shading)
    measured = groups.means((response - 1) ** 2 * sound) * groups.sizes / sizes
    pattern = _pattern_variance(measured, noise, sizes)
    # Wiener's shrinkage: a noisy map, divided out whole, would add more than it removes.
    reliability = pattern / np.maximum(pattern + noise, 1e-30)
    temporal = float(groups.average(dark.noise)) + drift
    return Patterns(
        dsnu=max(float(offsets[sound].var() - temporal), 0) ** 0.5,
        prnu=pattern**0.5,
        gains=np.maximum(1 + groups.spread(reliability) * (response - 1), 0.05).astype(np.float32),
        reliability=float(groups.average(reliability)),
        shading=shading,
        defects=int(np.count_nonzero(~sound)),
        defect_offset=float(
            np.sum(offsets, where=groups.labels < len(groups)) / groups.sizes.sum()
        ),
        hot=hot,
        dead=~sound & ~hot,
    )


def _pattern_variance(measured: Array, noise: Array, sizes: Array) -> float:
    """Each group gives an estimate. Those with little light are mostly noise, and count less."""
    weights = sizes / np.maximum(measured, 1e-12) ** 2
    return max(float(np.average(measured - noise, weights=weights)), 0)


def _is_sound(plane: Array) -> Array:
    """False for hot and dead pixels, a few of which would outweigh all the others."""
    low, middle, high = np.percentile(plane[:: 1 + plane.size // 2**20], [15.87, 50, 84.13])
    return np.asarray(abs(plane - middle) <= _DEFECT_DEVIATIONS * max((high - low) / 2, 0.5))


def _shading(response: Array) -> float:
    """The range of the means of a coarse grid, less what pixel noise alone would give."""
    rows, columns = (size // _GRID for size in response.shape)
    cells = response[: rows * _GRID, : columns * _GRID].reshape(_GRID, rows, _GRID, columns)
    grain = np.diff(response, axis=1).std() / np.sqrt(2 * rows * columns)
    return max(float(np.ptp(cells.mean((1, 3))) - 6 * grain), 0)


def _without_shading(response: Array, shading: float) -> Array:
    if shading > _UNEVEN:
        raise InputError(
            f"the light is uneven: the flats vary by {shading:.0%} across the frame, over the "
            f"limit of {_UNEVEN:.0%}; use a diffuser and no lens, or only the centre with --crop"
        )
    warnings.warn(
        f"the light is uneven by {shading:.1%} across the frame, so a smooth surface was divided "
        "out before PRNU was measured; use a diffuser and no lens for a surer figure",
        HbeWarning,
        stacklevel=6,
    )
    down, across = (np.linalg.qr(np.vander(np.linspace(-1, 1, n), 5))[0] for n in response.shape)
    return np.asarray(response / (down @ (down.T @ response @ across) @ across.T))
