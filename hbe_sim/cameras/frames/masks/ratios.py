"""The ratio between two levels of a mask, from their pixels in the same small windows."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.cameras.frames.masks.excerpt import Excerpt, blend_cells
from hbe_sim.model.cfa import Cfa

_CELL, _COLOUR_CELL = 4, 8  # the fewest pixels along a side; a window is two cells wide
_REGION = 4  # windows along the side of a region
_BINS = 16
_FEWEST_WINDOWS = 8
_STEADY_SCATTER = 64  # windows; fewer may scatter far less than the noise by chance
_MAD_TO_SIGMA = 1.4826
_LINEARITY = 0.004  # no sensor is trusted to be more linear than this


@dataclass(frozen=True)
class Step:
    """The line ``low = high / ratio + offset`` between two levels, in raw units above black.

    ``error`` is the relative standard error of the ratio, and is infinite if the frame does not
    show it. ``agreement`` is the share of the measurable regions that lie near the line.
    ``means`` holds the mean of the lower level and of the higher, where both were measured.
    """

    ratio: float = 1.0
    offset: float = 0.0
    error: float = math.inf
    agreement: float = 0.0
    means: tuple[float, float] = (0.0, 0.0)

    @property
    def plain_ratio(self) -> float:
        """The ratio of the two levels' means, which takes no account of the offset."""
        return self.ratio_above(0)

    @property
    def black(self) -> float:
        """Where the two levels would be equal, which is the true black if the sensor is linear."""
        return self.offset / (1 - 1 / self.ratio) if self.ratio > 1 else 0.0

    def ratio_above(self, black: float) -> float:
        """The ratio of the means if black lay so much higher, or the line's if one is under it."""
        low, high = (mean - black for mean in self.means)
        return high / low if math.isfinite(self.error) and min(low, high) > 0 else self.ratio


def measure_steps(excerpt: Excerpt, labels: Array, period: tuple[int, int]) -> list[Step]:
    """The step from each level to the next.

    ``labels`` numbers the level of each pixel of the excerpt from 0, or is -1 to leave it out.
    """
    tile = np.lcm(period, Cfa.period_of(excerpt.cfa))
    rows, columns = (tile * np.ceil((_COLOUR_CELL if excerpt.cfa else _CELL) / tile)).astype(int)
    excerpt = excerpt.clipped_by_level(labels)
    windows = [
        _window_means(excerpt, labels == label, (rows, columns))
        for label in range(labels.max() + 1)
    ]
    return [_fit_step(*pair, excerpt.black_is_known) for pair in itertools.pairwise(windows)]


def _window_means(excerpt: Excerpt, chosen: Array, cell: tuple[int, int]) -> tuple[Array, Array]:
    """For each colour and window: the mean of the chosen pixels, and whether it can be trusted."""
    colours = excerpt.colours[: cell[0], : cell[1]]
    sites = np.array([colours == colour for colour in range(colours.max() + 1)], np.float32)
    count, total, clipped, floored = (
        np.tensordot(sites, blend_cells(image, cell), ((1, 2), (1, 3)))
        for image in (
            chosen,
            excerpt.signal * chosen,
            excerpt.clipped & chosen,
            excerpt.floored & chosen,
        )
    )
    with np.errstate(invalid="ignore"):
        return total / count, (count > 0) & (clipped == 0) & (floored == 0)


def _fit_step(
    lower: tuple[Array, Array], higher: tuple[Array, Array], black_is_known: bool
) -> Step:
    usable = lower[1] & higher[1]
    if usable.sum() < _FEWEST_WINDOWS:
        return _bound(lower, higher)
    low, high = (np.asarray(means[usable], np.float64) for means in (lower[0], higher[0]))
    bins = _by_brightness(_surroundings(higher[0])[usable])
    slope, offset, error = 0.0, 0.0, math.inf
    for _ in range(4):
        points = np.array([_point(low[b], high[b], slope, offset) for b in bins]).T
        slope, offset, error = _fit_line(points[0], points[1], points[2], black_is_known)
    if not slope > 3 * error:
        return _bound(lower, higher)
    sizes = np.array([len(members) for members in bins])
    noise = float(points[3, sizes >= min(_STEADY_SCATTER, sizes.max())].min())
    agreement = _agreement(lower[0] - offset, higher[0], usable, 1 / slope, noise)
    x, y = np.average(points[:2], 1, sizes).tolist()
    return Step(1 / slope, offset, error / slope, agreement, (y, x))


def _bound(lower: tuple[Array, Array], higher: tuple[Array, Array]) -> Step:
    """What the means suggest when one level is always clipped or lost in noise."""
    low, high = lower[0], higher[0]
    both = np.isfinite(low) & np.isfinite(high) & (lower[1] | higher[1])
    if not both.any() or high[both].mean() <= 0:
        return Step()
    low, high = low[both], high[both]
    # Where the higher level clips, the darkest windows come nearest to the true ratio.
    ratio = max(float(high.mean() / max(np.percentile(low, 2), 1e-2 * high.mean())), 1.0)
    return Step(ratio, 0.0, math.inf, float(np.mean(high > 1.05 * low)))


def _surroundings(means: Array) -> Array:
    """The brightness around each window, from windows that share no pixel with it.

    Windows sorted by their own value would be sorted by their noise too, which flattens the line.
    """
    padded = np.pad(np.nan_to_num(means), ((0, 0), (2, 2), (2, 2)), "reflect")
    sides = padded[:, :-4, 2:-2], padded[:, 4:, 2:-2], padded[:, 2:-2, :-4], padded[:, 2:-2, 4:]
    return np.asarray(np.median(sides, axis=0))


def _by_brightness(brightness: Array) -> list[Array]:
    """Groups of windows. They get smaller towards both ends, which fix the line."""
    order = np.argsort(brightness)
    shares = (1 - np.cos(np.linspace(0, np.pi, _BINS + 1))) / 2
    edges = [0]
    for edge in (shares * order.size).astype(int):
        if min(edge - edges[-1], order.size - edge) >= _FEWEST_WINDOWS:
            edges.append(edge)
    return np.split(order, edges[1:])


def _point(low: Array, high: Array, slope: float, offset: float) -> tuple[float, ...]:
    """A group's place in the plane of high and low, the error of its low, and its scatter."""
    x = float(np.median(high))
    residual = low - slope * high - offset
    middle = float(np.median(residual))
    scatter = _MAD_TO_SIGMA * float(np.median(np.abs(residual - middle)))
    y = slope * x + offset + middle
    # Windows overlap, and a median is less exact than a mean: hence the 2.
    return x, y, math.hypot(2 * scatter / math.sqrt(low.size), _LINEARITY * y, 1e-9), scatter


def _fit_line(
    x: Array, y: Array, errors: Array, black_is_known: bool
) -> tuple[float, float, float]:
    """Slope, offset and the slope's error. The offset is 0 unless the points demand one."""
    (slope, offset), (error, offset_error) = _robust_fit(np.c_[x, np.ones_like(x)], y, errors)
    if x.size > 3 and abs(offset) > 3 * offset_error and slope > 20 * error:
        return slope, offset, error
    (plain,), (plain_error,) = _robust_fit(x[:, None], y, errors)
    return plain, 0.0, plain_error if black_is_known else max(plain_error, min(error, plain / 4))


def _robust_fit(design: Array, y: Array, errors: Array) -> tuple[list[float], list[float]]:
    """Coefficients and their standard errors, which grow if the points scatter more than due."""
    if np.linalg.matrix_rank(design) < design.shape[1]:
        return [0.0] * design.shape[1], [math.inf] * design.shape[1]
    weights = 1 / np.maximum(errors, 1e-4 * errors.max())
    for _ in range(6):
        inverse = np.linalg.pinv(design * weights[:, None])
        line = inverse @ (y * weights)
        misses = (y - design @ line) / errors
        weights = 1 / (np.maximum(errors, 1e-4 * errors.max()) * np.hypot(1, misses / 2))
    excess = max(_MAD_TO_SIGMA * float(np.median(np.abs(misses))), 1)
    return line.tolist(), (excess * np.linalg.norm(inverse, axis=1)).tolist()


def _agreement(low: Array, high: Array, usable: Array, ratio: float, noise: float) -> float:
    """The share of regions in which most windows that stand out of the noise show the ratio."""
    slack = float(np.clip(math.sqrt(max(ratio, 1 / ratio)), 1.1, 2))
    expected = high / ratio
    telling = usable & (np.maximum(low, high) * abs(1 - 1 / ratio) >= 6 * noise)
    near = (low < expected * slack) & (expected < low * slack)
    near |= np.abs(low - expected) < 2 * noise
    if telling.sum() < _FEWEST_WINDOWS:
        telling, near = usable, np.abs(low - expected) < np.abs(low - high)
    rows, columns = (np.arange(0, length, _REGION) for length in low.shape[1:])
    votes, voters = (
        np.add.reduceat(np.add.reduceat(windows.sum(0), rows, 0), columns, 1)
        for windows in (near & telling, telling)
    )
    return float(np.average(2 * votes > voters, weights=voters))
