"""The photon transfer method of EMVA 1288: temporal variance against mean signal.

Statistics are kept for each group of like pixels, so that a mosaic or a mask needs no other path.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import InputError
from hbe_sim.cameras.calibration.pixel_groups import Groups
from hbe_sim.cameras.frames.saturation import clipping_point
from hbe_sim.io.emva import Series

# In squared codes. Less noise than this does not spread a pixel over enough codes to be measured.
LEAST_DARK_VARIANCE = 0.24
_FIT_SHARE = 0.7  # of saturation, as in the standard
_WIDEST_SHARE = 0.9
_FEWEST_LEVELS = 3
_CLIPPED_SHARE = 0.005
_MISFIT = 0.1
_FULL_SHARE = 0.95  # of saturation: a group with a higher mean has pixels that overflow
_SPILL, _SPILL_DEVIATIONS = 0.01, 4  # by how much, and how surely, blooming must lower the gain
_SAME_GAIN = 0.05  # colours whose gains differ by less than this share have one
_BENT, _STRAIGHT = 0.6, 0.85  # a variance over its line's: surely past a knee, and surely before it
_MOST_ROUNDING = 0.2  # of the variance of a decompanded flat that is fitted
_NANOSECOND = 1e-9


@dataclass(frozen=True, eq=False)
class Stack:
    """A series' statistics in DN and DN², one of each for each group of pixels.

    ``variance`` is the temporal variance of a pixel about its group's mean in the same frame.
    That mean varies too. ``drift`` is the part of its variance that the whole frame shares, such
    as a lamp's flicker, and ``banding`` is the rest, such as noise between odd and even columns.
    """

    series: Series
    mean: Array
    variance: Array
    banding: Array
    drift: float

    @property
    def count(self) -> int:
        """How many frames."""
        return len(self.series.pages)


@dataclass(frozen=True, eq=False)
class Curve:
    """Signal above the dark and variance above the dark's, with a row for each flat.

    There is a column for each group of pixels. ``amplified`` is each group's gain over the
    camera's, which is 1 unless the mask's levels are gains or the colours have ``colour_gains``.
    ``spilled`` is true for each flat in which saturated pixels were seen to bloom into the others.
    ``knee`` holds two signals between which the values stop being linear, if they do.
    """

    signal: Array = field(repr=False)
    variance: Array = field(repr=False)
    fitted: Array = field(repr=False)
    amplified: Array
    gain: float
    peak: tuple[int, int] | None  # where the variance turns over, if it does
    spilled: Array = field(repr=False)
    levels_are_gains: bool
    colour_gains: tuple[float, ...] | None
    knee: tuple[float, float] | None


def measure_stack(series: Series, frames: Iterable[Array], groups: Groups) -> Stack:
    """Each pixel's variance over the frames, apart from what the frames' own means explain."""
    remaining = iter(frames)
    first = next(remaining).astype(np.float64)
    if series.dark:
        _check_not_clipped(first, series)
    # Differences from the first frame are free of the fixed pattern, and keep their precision.
    total, squares, shifts = np.zeros_like(first), np.zeros_like(first), [np.zeros(len(groups))]
    for page, frame in zip(series.pages[1:], remaining, strict=True):
        difference = frame - first
        if not difference.any() and not _may_repeat(first):
            raise InputError(f"{page} is a copy of {series.pages[0]}; take a second frame instead")
        total += difference
        squares += difference**2
        shifts.append(groups.means(difference))
    count, moved = len(shifts), np.array(shifts)
    spread = groups.means(squares - total**2 / count) - count * moved.var(0)
    common = groups.average(moved)
    return Stack(
        series,
        mean=groups.means(first) + moved.mean(0),
        variance=np.maximum(spread, 0) / (count - 1),
        banding=np.var(moved - common[:, None], 0, ddof=1),
        drift=float(common.var(ddof=1)),
    )


def dark_for(flat: Stack, darks: Sequence[Stack]) -> Stack:
    """The darks that go with a series of flats."""
    matching = flat.series.matching([dark.series for dark in darks])
    return next(dark for dark in darks if dark.series is matching)


def without_exposure(darks: Sequence[Stack]) -> tuple[Array, Array, Array | None]:
    """Each group's dark mean and variance at no exposure time, and the mean's growth in DN/s."""
    times = np.array([dark.series.exposure_time or 0 for dark in darks])
    figures = np.array([[*dark.mean, *(dark.variance + dark.banding)] for dark in darks])
    # A line through times that all lie far from zero says little about zero.
    if len(set(times)) > 2 and times.max() > 2 * times.min() + _NANOSECOND:
        (growth, _), (mean, variance) = np.polyfit(times, figures, 1).reshape(2, 2, -1)
        if variance.min() > 0:
            return mean, variance, growth
    shortest = times == times.min()
    weights = np.array([dark.count - 1 for dark in darks])
    mean, variance = np.average(figures[shortest], 0, weights[shortest]).reshape(2, -1)
    return mean, variance, None


def find_saturation(
    frame: Array, flats: Sequence[Stack], groups: Groups, black: float
) -> float | None:
    """The level at which ``frame``, of the brightest flats, clips; None if it does not."""
    levels, brightest = [], flats[-1]
    # A dim group's noise may span so few codes that it would pass for a pile.
    for group in np.flatnonzero(brightest.mean - black > (brightest.mean.max() - black) / 4):
        values = frame[groups.labels == group]
        pile = clipping_point(values, 0, float(values.max()))
        if pile is not None:
            levels.append(pile)
        elif brightest.variance[group] < max(flat.variance[group] for flat in flats) / 4:
            # The wells fill before the converter does, each at a level of its own.
            levels.append(float(np.percentile(values, 1, method="lower")))
    return min(levels, default=None)


def fit_curve(
    flats: Sequence[Stack],
    darks: Sequence[Stack],
    groups: Groups,
    span: float,
    *,
    coarse: bool,
    knees: Sequence[tuple[float, float]] | None,
    is_rgb: bool,
) -> Curve:
    """The gain: the slope through the origin, up to 70% of saturation. ``flats`` must rise.

    If the codes are too ``coarse`` to show the darks' variance, the line need not meet the origin.
    ``knees`` are those by which the values were decompanded.
    """
    pairs = [(flat, dark_for(flat, darks)) for flat in flats]
    signal = np.array([flat.mean - dark.mean for flat, dark in pairs])
    variance = np.array([flat.variance - dark.variance for flat, dark in pairs])
    floor = np.array([dark.variance for _, dark in pairs])
    rounding = _decompanding_variance(np.array([flat.mean for flat in flats]), knees)
    variance -= rounding - _decompanding_variance(np.array([d.mean for _, d in pairs]), knees)
    is_fine = rounding <= _MOST_ROUNDING * np.abs(variance + floor)
    limits = [_FIT_SHARE * span, _WIDEST_SHARE * span]
    if turn := _peak(variance):
        limits.insert(0, _FIT_SHARE * signal[turn])
    fitted = _choose_points(signal, is_fine & (signal > np.sqrt(floor)), limits)
    amplified = _amplification(signal, variance, fitted, groups)
    levels_are_gains, colour_gains = bool(amplified.max() > 1), None
    if is_rgb and not levels_are_gains:
        colour_gains = _colour_gains(signal, variance, floor, fitted, groups)
        amplified = np.array(colour_gains or (1.0, 1.0, 1.0))[groups.colours]
    # Every point is brought to the camera's own gain, and counts by its number of pixels.
    pixels = np.broadcast_to(groups.sizes, signal.shape)
    points = np.array([signal / amplified, variance / amplified**2, floor / amplified**2, pixels])
    full = (signal.max(1) > _FULL_SHARE * span) & (groups.levels.max() > 1)
    spilled = full & _shows_blooming(*(points[:, fitted & rows[:, None]] for rows in (~full, full)))
    fitted = fitted & ~spilled[:, None]
    x, y, noise, sizes = points[:, fitted]
    # Few points of a masked sensor are bright, so each is weighted by its precision.
    gain = _precise_slope(x, y, noise, sizes)[0] if groups.levels.max() > 1 else _slope(x, y, sizes)
    offset = 0.0
    if coarse:
        gain, offset = map(float, np.polyfit(x, y, 1, w=np.sqrt(sizes)))
    expected = np.maximum(gain * x + offset + noise, 1e-12)
    misfit = np.sqrt(np.average(((y - gain * x - offset) / expected) ** 2, weights=sizes))
    if gain < 1e-6 or misfit > _MISFIT + 3 * np.sqrt(2 / sizes.mean()):
        raise InputError(
            f"the flats' variance does not grow in line with their signal (off by {misfit:.0%}); "
            "give linear sensor values at one gain, with no gamma, denoising or movement; give a "
            "companded sensor's knee points with --decompand, and a colour sensor's --cfa"
        )
    peak = _peak(variance * (amplified == 1))
    knee = None
    if not knees:
        line = gain * amplified * signal + offset + floor
        knee = _knee(signal[~full], (variance + floor)[~full], line[~full], span)
    figures = amplified, gain, peak, spilled, levels_are_gains, colour_gains, knee
    return Curve(signal, variance, fitted, *figures)


def quantum_efficiency(curve: Curve, flats: Sequence[Stack]) -> float | None:
    """Electrons for each photon, if the photons were counted and all pixels are alike."""
    photons = np.array([flat.series.photons or 0 for flat in flats])[curve.fitted[:, 0]]
    if curve.signal.shape[1] > 1 or not photons.all():
        return None
    return float(photons @ curve.signal[curve.fitted] / (photons @ photons) / curve.gain)


def saturation_capacity(curve: Curve, flats: Sequence[Stack]) -> float | None:
    """Electrons where the variance peaks; from the photons if known, as the signal bends there."""
    if curve.peak is None:
        return None
    efficiency, photons = quantum_efficiency(curve, flats), flats[curve.peak[0]].series.photons
    if efficiency and photons:
        return efficiency * photons
    return float(curve.signal[curve.peak] / curve.gain)


def _slope(signal: Array, variance: Array, weights: Array) -> float:
    return float((weights * signal) @ variance / ((weights * signal) @ signal))


def _precise_slope(
    signal: Array, variance: Array, noise: Array, sizes: Array
) -> tuple[float, float]:
    """The slope with each point weighted by its precision, and its standard error for pairs."""
    weights = sizes / (abs(_slope(signal, variance, sizes)) * signal + noise) ** 2
    return _slope(signal, variance, weights), float(2 / (weights @ signal**2)) ** 0.5


def _shows_blooming(unsaturated: Array, saturated: Array) -> bool:
    """Compare the points of flats without saturated pixels and with them.

    A small share of a large overflow has little noise for its size, so it lowers the slope.
    """
    if not (unsaturated.size and saturated.size):
        return False
    (gain, error), (lowered, other) = _precise_slope(*unsaturated), _precise_slope(*saturated)
    return gain - lowered > _SPILL * gain + _SPILL_DEVIATIONS * float(np.hypot(error, other))


def _peak(variance: Array) -> tuple[int, int] | None:
    row, column = map(int, np.unravel_index(variance.argmax(), variance.shape))
    return (row, column) if variance[-1, column] < 0.8 * variance[row, column] else None


def _amplification(signal: Array, variance: Array, fitted: Array, groups: Groups) -> Array:
    """The groups' levels if the slope grows with the level, as under dual gain; otherwise ones."""
    products, squares = ((signal * other * fitted).sum(0) for other in (variance, signal))
    usable = products > 0
    if len(set(groups.levels[usable])) > 1:
        slopes = products[usable] / squares[usable]
        if np.polyfit(np.log(groups.levels[usable]), np.log(slopes), 1)[0] > 0.5:
            return groups.levels
    return np.ones(len(groups))


def _colour_gains(
    signal: Array, variance: Array, floor: Array, fitted: Array, groups: Groups
) -> tuple[float, ...] | None:
    """The slopes of R, G and B over that of G, if they differ."""
    points = np.array([signal, variance, floor, np.broadcast_to(groups.sizes, signal.shape)])
    own = [fitted & (groups.colours == colour) for colour in range(3)]
    if min(map(np.count_nonzero, own)) < _FEWEST_LEVELS:
        return None
    slopes, errors = np.transpose([_precise_slope(*points[:, chosen]) for chosen in own])
    margin = _SAME_GAIN * slopes[1] + _SPILL_DEVIATIONS * np.hypot(errors, errors[1])
    if slopes.min() <= 0 or (abs(slopes - slopes[1]) < margin).all():
        return None
    return tuple(round(float(slope / slopes[1]), 3) for slope in slopes)


def _decompanding_variance(values: Array, knees: Sequence[tuple[float, float]] | None) -> Array:
    """What rounding adds at these linear values, where one code stands for several DN."""
    if not knees:
        return np.zeros_like(values)
    codes, linear = np.transpose(knees)
    steps = np.diff(linear) / np.diff(codes)
    return np.asarray(np.maximum(steps**2 - 1, 0)[np.digitize(values, linear[1:-1])] / 12)


def _knee(signal: Array, variance: Array, line: Array, span: float) -> tuple[float, float] | None:
    """The signals on each side of where the variance leaves its line, far under saturation."""
    unclipped = signal + 3 * np.sqrt(np.abs(line)) < _WIDEST_SHARE * span
    bent = unclipped & (variance < _BENT * line) & (signal > signal.max(initial=0) / 50)
    straight = (variance > _STRAIGHT * line) & (signal < signal.min(where=bent, initial=np.inf))
    if not (bent.any() and straight.any()):
        return None
    return float(signal[straight].max()), float(signal[bent].min())


def _choose_points(signal: Array, usable: Array, limits: Sequence[float]) -> Array:
    for limit in limits:
        fitted = usable & (signal <= limit)
        # The least exposed group is the last to saturate, so it tells the flats apart.
        brightness = signal.min(1)[fitted.any(1)]
        distinct = np.count_nonzero(brightness[1:] > 1.02 * brightness[:-1]) + bool(brightness.size)
        if distinct >= _FEWEST_LEVELS:
            return np.asarray(fitted)
    raise InputError(
        f"too few frames: {distinct} of the flats' levels lie between the dark and saturation, "
        f"and the fit needs {_FEWEST_LEVELS}; take two frames at each of 10 or more levels"
    )


def _may_repeat(frame: Array) -> bool:
    """Whether a frame is so saturated, or so coarsely coded, that another could equal it."""
    _, counts = np.unique(frame, return_counts=True)
    return bool(counts[-1] > 0.5 * frame.size or counts.max() > 0.98 * frame.size)


def _check_not_clipped(dark: Array, series: Series) -> None:
    values, counts = np.unique(dark[::3], return_counts=True)
    share = counts[0] / counts.sum()
    # Noise thins out towards its lowest value, unless something cut it off there. Noise that is
    # under one code has no tail on either side.
    has_tail = counts[2:].sum() > 0.02 * counts.sum()
    is_pile = has_tail and share > 0.05 and counts[0] > counts[1]
    if is_pile or (values[0] == 0 and share > _CLIPPED_SHARE):
        raise InputError(
            f"the darks are clipped: {share:.1%} of {series.pages[0]} is at {values[0]:g}, "
            "which hides the read noise; raise the camera's black offset, or give one ordinary "
            "raw file for a rough estimate"
        )
