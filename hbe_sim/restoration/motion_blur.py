"""Distrusting the long samples where motion has blurred them, when the levels are times.

In a still scene, two levels sample the same picture, so they have the same amount of detail once
their noise is allowed for. Motion takes detail from the longer level. A thin line can do the same
by chance, so a region counts as moving only if it holds much of this evidence. Motion also smears
light, so that the levels' local means differ. But so do still stripes as fine as the mask, so a
smear only adds to a region that has lost detail.

Each level is compared with the next shorter one, in cells of 4 x 4 pixels. Light is coded so that
the shorter level's noise has a variance of 1, and the measures of a cell are in that unit.
"""

import dataclasses
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from hbe_sim.base.arrays import Array, Window
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.mechanism import TIME
from hbe_sim.model.observation import Observation
from hbe_sim.restoration.neighbourhoods import beside, colours
from hbe_sim.restoration.tiling import plan_tiles

_CELL = 4
_TILE, _REACH = 512, 24
_LAGS = ((0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0))
# Standard deviations of the Gaussian windows: of a local mean in pixels, and the others in cells.
_MEAN, _NEAR, _WIDE = 1.2, 0.6, 3.5
# A real camera's figures are not exact. The noise variance may be this many times the stated one,
# and two levels may differ by this share of the light and this many standard deviations of noise.
_NOISE_SLACK, _RATIO_SLACK, _BLACK_SLACK = 1.7, 0.05, 0.3
_FAINT = 2.0  # detail of this variance counts half
_MOST_LOSS, _WEIGHT_OF_GAIN = 0.5, 1.3
_ENOUGH_PAIRS = 4.0  # in a cell, over all lags; with fewer, the evidence counts for less
_USUAL_LOSS = 0.07  # the share of its detail that a still region may seem to have lost
# A region starts to count as moving at the first sum of evidence over a square of so many cells,
# and counts fully at the second. A mosaic's lags are longer, so a still line gives it more.
_EVIDENCE, _SPAN = {"monochrome": (9.0, 15.0), "mosaic": (14.0, 20.0)}, 17
_TRACE = 1e-6  # enough evidence to join a cell to a region
_ALIASING = 0.1  # the share of the local detail by which still levels' means differ
_LOSS_ERROR, _SMEAR_ERROR = 2.0, 4.0
_USELESS = 0.5  # a sample is dropped if its error passes this share of the short level's detail
_BOUND_DEVIATIONS, _LEAST_BOUND = 2, 1e-3


@dataclass(frozen=True, eq=False)
class MotionBlur:
    """What motion does to the samples of one frame.

    Attributes
    ----------
    shortest
        The frame's lowest level.
    variances, useless
        For each level that is blurred, by its stops over ``shortest``, one value for each cell:
        the squared error of its samples in the scene's unit, and whether they are best dropped.
    """

    shortest: float
    variances: dict[int, Array] = field(repr=False)
    useless: dict[int, Array] = field(repr=False)

    def discounted(self, seen: Observation, window: Window) -> Observation:
        """``seen``, the frame under ``window``, with the blur as noise or else as holes."""
        stops = _stops(seen.exposure, self.shortest)
        cells = np.ix_(*(np.arange(part.start, part.stop) // _CELL for part in window))
        variance, kept = np.zeros(seen.shape), np.ones(seen.shape, bool)
        for level, variances in self.variances.items():
            variance = np.maximum(variance, (stops >= level) * variances[cells])
            kept &= ~((stops >= level) & self.useless[level][cells])
        bound = seen.lower_bound - _BOUND_DEVIATIONS * np.sqrt(variance)
        return dataclasses.replace(
            seen,
            values=seen.values * kept,
            known=seen.known & kept,
            saturated=seen.saturated & kept,
            lower_bound=np.maximum(bound, _LEAST_BOUND * seen.lower_bound) * kept,
            read_variance=seen.read_variance + variance,
        )


def find_motion_blur(
    capture: Capture, observe_window: Callable[[Window], Observation]
) -> MotionBlur | None:
    """The blur that the frame itself shows; None if it is still, or if its levels are not times."""
    if capture.mechanism != TIME:
        return None
    shortest = capture.levels[0]
    pairs = list(itertools.pairwise(np.unique(_stops(np.array(capture.levels), shortest)).tolist()))
    grid = tuple(-(-size // _CELL) for size in capture.shape)
    found = {long: np.zeros((3, *grid), np.float32) for _, long in pairs}
    for tile in plan_tiles(capture.shape, _REACH, (_CELL, _CELL), _TILE) if pairs else ():
        seen = observe_window(tile.outer)
        stops, measured = _stops(seen.exposure, shortest), seen.known | seen.saturated
        for short, long in pairs:
            fields = measured & (stops == short), measured & (stops == long)
            if all(pixels.any() for pixels in fields):
                cap = seen.full_scale * shortest / seen.exposure[fields[1]].max()
                measures = _compare(seen, fields, cap)
                found[long][:, *_in_cells(tile.core)] = measures[:, *_in_cells(tile.inner)]
    blur = MotionBlur(shortest, {}, {})
    needed = _EVIDENCE["mosaic" if capture.cfa else "monochrome"]
    for level, (evidence, deviation, badness) in found.items():
        if (certainty := _certainty(evidence, needed)).any():
            blur.variances[level] = certainty * np.square(
                capture.full_scale * deviation.astype(float)
            )
            blur.useless[level] = certainty * badness > _USELESS
    return blur if blur.variances else None


def _certainty(evidence: Array, needed: tuple[float, float]) -> Array:
    """From 0 to 1, how sure it is that each cell lies in or beside a moving region."""
    regions, count = ndimage.label(evidence > 0)
    # Only nearby evidence adds up, or a long line would pass for motion.
    nearby = _SPAN**2 * ndimage.uniform_filter(evidence, _SPAN, mode="constant")
    totals = np.zeros(count + 1)
    np.maximum.at(totals, regions[regions > 0], nearby[regions > 0])
    return np.asarray(ndimage.maximum_filter(np.interp(totals, needed, (0, 1))[regions], 3))


def _compare(seen: Observation, fields: tuple[Array, Array], cap: float) -> Array:
    """For each cell: the evidence of motion, and the error that it would mean for the long level.

    The error comes twice: in full scales, and squared over the short level's detail. Both levels
    are clipped at ``cap``, where the long one saturates, so that a still highlight is alike.
    """
    read, shot = (np.median(part[fields[0]]) for part in (seen.read_variance, seen.shot_factor))
    light = np.where(seen.saturated, cap, np.minimum(seen.values, cap))
    unit = read + shot * np.maximum(light, 0)
    code = (2 * light / (np.sqrt(unit) + np.sqrt(read))).astype(np.float32)
    noise = ((light < cap) * seen.variance_at(light) / unit).astype(np.float32)

    share, lost, detail, roughest = _lost_detail(code, noise, fields, Cfa.period_of(seen.cfa))
    smear = _smear(code, noise, fields, colours(seen))
    smear = np.maximum(smear - _ALIASING * (roughest + 1), 0)
    evidence = np.maximum(share - _USUAL_LOSS, _TRACE * (smear > 0))
    error = _blurred(_LOSS_ERROR * lost + _SMEAR_ERROR * smear, _NEAR)
    scale = _mean_near(unit / seen.full_scale**2, fields[1])
    return np.array([evidence, np.sqrt(error * scale), error / (detail + 2 * _FAINT)])


def _lost_detail(
    code: Array, noise: Array, fields: tuple[Array, Array], step: tuple[int, int]
) -> Array:
    """Detail is the mean squared difference between nearby pixels of one level, less its noise.

    Returns four measures for each cell: the share of it that the long level lacks over a wide
    window, the squared error which that means, the short level's detail, and the most of either.
    """
    sums = np.zeros((5, *_cell_sums(code).shape))
    roughest = np.zeros(sums.shape[1:])
    for lag in np.multiply(_LAGS, step):
        pairs = [pixels & beside(pixels, lag) for pixels in fields]
        if not all(pixels.any() for pixels in pairs):
            continue
        squares = (code - beside(code, lag)) ** 2 - _NOISE_SLACK * (noise + beside(noise, lag))
        short, long = (np.maximum(_mean_near(squares, pixels), 0) for pixels in pairs)
        count = np.minimum(*(_blurred(_cell_sums(pixels), _NEAR) for pixels in pairs))
        clarity = (short + long) / (short + long + _FAINT)
        loss = np.minimum((short - long) / (short + long + _FAINT), _MOST_LOSS)
        sums += count * [
            np.minimum(loss, _WEIGHT_OF_GAIN * loss) * clarity,
            0.3 + 0.7 * clarity,
            np.maximum(np.sqrt(short) - np.sqrt(long), 0) ** 2,
            short,
            np.ones(count.shape),
        ]
        roughest = np.maximum(roughest, np.maximum(short, long) * (count > 0.3))
    share = _blurred(sums[0], _WIDE) / (_blurred(sums[1], _WIDE) + 1e-6)
    # A window that hangs over the frame's edge has fewer cells, so chance moves it more.
    inside = _blurred(np.ones(share.shape), _WIDE)
    # So it does where a level is rare. Few pairs also seem to have more detail than many.
    share *= np.sqrt(inside) * np.minimum(_blurred(sums[4], _WIDE) / inside / _ENOUGH_PAIRS, 1)
    return np.array([share, *sums[2:4] / (sums[4] + 1e-6), ndimage.maximum_filter(roughest, 3)])


def _smear(code: Array, noise: Array, fields: tuple[Array, Array], planes: list[Array]) -> Array:
    """For each cell, the squared difference of the levels' local means, less their noise."""
    sigma = _MEAN * (1 if len(planes) == 1 else 2)
    total = np.zeros(_cell_sums(code).shape)
    for plane in planes:
        means, chance, is_seen = [], np.zeros(code.shape), np.ones(code.shape, bool)
        for pixels in fields:
            chosen = (pixels & plane).astype(np.float32)
            samples = 4 * np.pi * sigma**2 * (weight := _blurred(chosen, sigma) + 1e-6)
            means.append(_blurred(chosen * code, sigma) / weight)
            chance += _blurred(chosen * noise, sigma) / weight / samples
            is_seen &= samples > 0.4
        slack = _BLACK_SLACK + _RATIO_SLACK / 2 * np.maximum(*means)
        apart = np.maximum(abs(means[0] - means[1]) - slack, 0)
        total += _mean_near(apart**2 - _NOISE_SLACK * chance, is_seen)
    return np.asarray(np.maximum(total / len(planes), 0))


def _stops(levels: Array, shortest: float) -> Array:
    return np.asarray(np.rint(np.log2(levels / shortest)), np.int16)


def _mean_near(image: Array, chosen: Array) -> Array:
    """For each cell, the mean of the ``chosen`` pixels in and around it."""
    total, count = (_blurred(_cell_sums(part), _NEAR) for part in (image * chosen, chosen))
    return np.asarray(total / np.maximum(count, 1e-6))


def _cell_sums(image: Array) -> Array:
    padded = np.pad(image, [(0, -size % _CELL) for size in image.shape])
    rows = padded.reshape(-1, _CELL, padded.shape[1]).sum(1, dtype=np.float32)
    return np.asarray(sum(rows[:, start::_CELL] for start in range(_CELL)))


def _in_cells(window: Window) -> Window:
    rows, columns = (slice(part.start // _CELL, -(-part.stop // _CELL)) for part in window)
    return rows, columns


def _blurred(image: Array, sigma: float) -> Array:
    return np.asarray(ndimage.gaussian_filter(image, sigma, mode="constant", truncate=3))
