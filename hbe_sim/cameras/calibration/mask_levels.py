"""Telling a sensor's mask from its colour filters and its PRNU, in its response to even light.

A mask has a few levels that lie far apart. PRNU is the small scatter about each of them, and a
colour filter scales all of them alike.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage, signal

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import InputError
from hbe_sim.cameras.calibration.flat_response import Response
from hbe_sim.cameras.calibration.pixel_groups import Groups
from hbe_sim.cameras.frames.mosaic import colour_map
from hbe_sim.model.cfa import Cfa

# The histogram of the response's natural logarithm.
_BIN, _SMOOTHING = 0.01, 0.03
_VALLEY = 0.3  # between two levels, it falls under this share of the lower peak
_RAREST_LEVEL = 0.005  # share of the pixels
_SAME_LEVEL = 0.1  # in the logarithm
_MOST_MISSING = 0.05
# A mask changes level between at least this share of neighbours. Uneven light does not.
_FEWEST_EDGES = 0.02
# Neighbours that differ by this much are behind a mask, even if it has no distinct levels.
_CONTINUOUS, _CONTINUOUS_STEP = 0.2, 0.2
_COLOUR_CONTRAST = 0.02
# The most by which colour filters plausibly differ in a flat, and if red and blue are equal.
_WIDEST_COLOURS, _WIDEST_CHEQUER = 6, 3
_LONGEST_PERIOD, _AGREEMENT = 64, 0.99
_CORNER = 512  # the side of the part in which neighbours are compared
_SMALLEST_GROUP = 32


@dataclass(frozen=True, eq=False)
class MeasuredMask:
    """Each pixel's level, and the groups of one level and colour.

    If the mask has no distinct levels, ``mask`` is the whole response and includes the PRNU.
    ``leaks`` holds the crosstalk and the shifts that were told apart from the levels, by their
    names in `Camera`.
    """

    mask: Array = field(repr=False)
    groups: Groups
    has_levels: bool
    leaks: dict[str, float] = field(default_factory=dict)


def likely_cfa(response: Response, possible: Sequence[Cfa | None]) -> Cfa | None:
    """The first of the ``possible`` arrays that the response bears out, or else the last.

    A mosaic is recognised by every colour's having the same levels, on a scale of its own.
    """
    for cfa in possible[:-1]:
        peaks = _peaks_by_colour(response, cfa)
        if len({len(levels) for levels in peaks}) > 1:
            continue
        red, green, blue = scales = np.mean(peaks, 1)
        if np.ptp(peaks - scales[:, None], axis=0).max() > _SAME_LEVEL:
            continue
        # With one level in each colour, a chequered mask looks the same, but for its contrast.
        is_chequer = len(peaks[0]) == 1 and abs(red - blue) < _SAME_LEVEL < abs(red - green)
        widest = _WIDEST_CHEQUER if is_chequer else _WIDEST_COLOURS
        if _COLOUR_CONTRAST < np.ptp(scales) < np.log(widest):
            return cfa
    return possible[-1]


def find_mask(response: Response, possible: Sequence[Cfa | None]) -> MeasuredMask | None:
    """The mask that the response shows, if any, under one of the ``possible`` colour arrays."""
    lit = response.lit
    if lit.mean() < _MOST_MISSING:
        return None
    _check_covered(response)
    cfa, logarithm = likely_cfa(response, possible), np.log(np.where(lit, response.values, 1))
    colours, step = colour_map(cfa, lit.shape), Cfa.period_of(possible[0])[0]
    # The lowest level of each colour is taken to be the same one.
    lowest = [peaks[0] for peaks in _peaks_by_colour(response, cfa)]
    relative = logarithm - np.array(lowest, np.float32)[colours]
    peaks = _peaks(_sample(relative[lit]))
    index = np.searchsorted((peaks[1:] + peaks[:-1]) / 2, relative).astype(np.uint8) * lit
    scatter = np.where(lit, relative - peaks[index], np.nan)[:_CORNER, :_CORNER]
    if np.nanmedian(abs(scatter[step:] - scatter[:-step])) > _CONTINUOUS:
        return _continuous(logarithm if len(possible) > 1 else relative, colours, lit)
    if max(_disagreement(index, lit, 1), _disagreement(index.T, lit.T, 1)) < _FEWEST_EDGES:
        return None
    index = _made_regular(index, lit)
    levels = _mean_levels(np.exp(relative), index, lit)
    groups = _groups(index, levels, colours, lit)
    return MeasuredMask(levels.astype(np.float32)[index], groups, has_levels=True)


def clusters(logarithm: Array) -> Array:
    """The number of the level that each logarithm of a response belongs to."""
    peaks = _peaks(logarithm)
    return np.searchsorted((peaks[1:] + peaks[:-1]) / 2, logarithm)


def grouped_by_response(response: Array, colours: Array, lit: Array) -> Groups:
    """Groups of pixels that have one colour and a similar response. All three are H x W."""
    logarithm = np.log(response)
    low, high = np.percentile(_sample(logarithm[lit]), [0.1, 99.9])
    index = (np.clip(logarithm - low, 0, high - low) / _CONTINUOUS_STEP).astype(np.uint8)
    totals, counts = (np.bincount(index[lit], w, index.max() + 1) for w in (response[lit], None))
    return _groups(index, totals / np.maximum(counts, 1), colours, lit)


def _check_covered(response: Response) -> None:
    dim = ~(response.lit | response.overexposed)
    for missing, fault, cure in (
        (response.overexposed, "are saturated or nearly so in every flat", "dimmer"),
        (dim, "get almost no signal in any flat", "brighter"),
    ):
        if missing.mean() > _MOST_MISSING:
            raise InputError(
                f"{missing.mean():.0%} of the pixels {fault}, so their exposure level cannot be "
                f"measured; add {cure} flats"
            )


def _peaks_by_colour(response: Response, cfa: Cfa | None) -> list[Array]:
    colours = colour_map(cfa, response.lit.shape)
    parts = (response.values[response.lit & (colours == n)] for n in range(colours.max() + 1))
    return [_peaks(np.log(_sample(part))) if part.size else np.zeros(1) for part in parts]


def _peaks(logarithm: Array) -> Array:
    """The centres, rising, of the clusters that deep valleys keep apart."""
    bins = ((logarithm - logarithm.min()) / _BIN).astype(int)
    counts = ndimage.gaussian_filter1d(np.pad(np.bincount(bins), 20) / bins.size, _SMOOTHING / _BIN)
    tops, shape = signal.find_peaks(counts, prominence=0)
    tops = tops[shape["prominences"] > (1 - _VALLEY) * counts[tops]] - 20
    nearest = np.searchsorted((tops[1:] + tops[:-1]) / 2, bins)
    clusters = (logarithm[nearest == number] for number in range(len(tops)))
    return np.array([np.median(part) for part in clusters if part.size > _RAREST_LEVEL * bins.size])


def _disagreement(index: Array, lit: Array, rows: int) -> float:
    """The share of pixels whose level differs from that of the pixel so many rows below."""
    index, lit = index[:_CORNER, :_CORNER], lit[:_CORNER, :_CORNER]
    return float(np.mean((index[rows:] != index[:-rows]) & lit[rows:] & lit[:-rows]))


def _made_regular(index: Array, lit: Array) -> Array:
    """If the levels repeat, the tile gives those of the hot and dead pixels too."""
    period = []
    for levels, known in (index, lit), (index.T, lit.T):
        shifts = range(1, min(len(levels) // 2, _LONGEST_PERIOD) + 1)
        period.append(
            next((n for n in shifts if _disagreement(levels, known, n) < 1 - _AGREEMENT), 0)
        )
    if not all(period):
        return index
    regular = np.empty_like(index)
    for y, x in np.ndindex(*period):
        part = np.s_[y :: period[0], x :: period[1]]
        regular[part] = np.bincount(index[part][lit[part]], minlength=1).argmax()
    return regular if np.mean(regular == index, where=lit) > _AGREEMENT else index


def _continuous(logarithm: Array, colours: Array, lit: Array) -> MeasuredMask:
    low = np.percentile(_sample(logarithm[lit]), 1)
    mask = np.where(lit, np.exp(logarithm - low), 1).astype(np.float32)
    groups = grouped_by_response(mask, colours, lit)
    return MeasuredMask(mask, groups, has_levels=False)


def _mean_levels(values: Array, index: Array, lit: Array) -> Array:
    """The mean of each level's values, defects aside, over that of the lowest level."""
    levels = np.ones(int(index.max()) + 1)
    for number in np.unique(index[lit]):
        own = _sample(values[lit & (index == number)])
        middle = np.percentile(own, 50, method="nearest")
        levels[number] = own[abs(np.log(own / middle)) < 0.5].mean(dtype=np.float64)
    return np.array([float(f"{level:.5g}") for level in levels / levels[0]])


def _groups(index: Array, levels: Array, colours: Array, lit: Array) -> Groups:
    """Pixels too few for a group of their own join the nearest one of their colour."""
    filters = int(colours.max()) + 1
    count = filters * len(levels)
    pairs = np.where(lit, filters * index.astype(np.uint16) + colours, count)
    present = np.flatnonzero(np.bincount(pairs.ravel(), minlength=count)[:count] >= _SMALLEST_GROUP)
    apart = np.arange(count)[:, None] - present
    numbers = np.append((abs(apart) + count * (apart % filters > 0)).argmin(1), len(present))
    numbers = numbers.astype(np.uint8)
    return Groups(numbers[pairs], levels[present // filters], present % filters)


def _sample(values: Array) -> Array:
    """At most a million, chosen at random, since a stride could fall in step with a mask."""
    return values if values.size <= 2**20 else np.random.default_rng(0).choice(values, 2**20)
