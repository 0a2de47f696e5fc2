"""The size of the tile that repeats in a frame, and which of its pixels share a level."""

import itertools
import math

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.cameras.frames.masks.excerpt import Excerpt, blend_cells
from hbe_sim.model.cfa import Cfa

_LONGEST_PERIOD = 16
_MOST_COLOUR_TILES = 7
_FEWEST_REPEATS = 4
_SMALLEST_STEP = math.log(1.12)  # closer levels are taken for one


def longest_period(colour_period: int) -> int:
    """The longest side that is tried for the tile that mask and colour filters make together."""
    return max(_LONGEST_PERIOD, _MOST_COLOUR_TILES * colour_period)


def pattern_strengths(excerpt: Excerpt) -> dict[tuple[int, int], float]:
    """For each size of tile, the variance between neighbours that such a tile would explain.

    What a tile of that size would explain by chance is taken off, generously.
    """
    image, steps = excerpt.compressed(), Cfa.period_of(excerpt.cfa)
    periods = [
        range(step, max(min(longest_period(step), length // _FEWEST_REPEATS), step) + 1, step)
        for length, step in zip(image.shape, steps, strict=True)
    ]
    down, across = (
        np.concatenate([places[:-step] % n == np.arange(n)[:, None] for n in sizes], dtype="f4")
        for places, sizes, step in zip((excerpt.rows, excerpt.columns), periods, steps, strict=True)
    )
    down /= down.sum(1, keepdims=True)
    across /= across.sum(1, keepdims=True)
    dy, dx = steps
    here = image[:-dy, :-dx]
    explained, chance = np.zeros((len(down), len(across))), np.zeros(3)
    for neighbour in (image[dy:, :-dx], image[:-dy, dx:]):
        change = neighbour - here
        change -= change.mean()
        explained += (down @ change @ across.T) ** 2
        chance += (
            change.var() / change.size,
            _streaks(change.mean(1), down, periods[0]),
            _streaks(change.mean(0), across, periods[1]),
        )
    starts = [np.cumsum([0, *sizes[:-1]]) for sizes in periods]
    totals = np.add.reduceat(np.add.reduceat(explained, starts[0], 0), starts[1], 1)
    return {
        (p, q): float(total / (p * q) - 3 * chance @ (p * q, p, q))
        for (p, q), total in zip(itertools.product(*periods), totals.ravel(), strict=True)
    }


def _streaks(means: Array, folds: Array, sizes: range) -> float:
    """The chance variance that long edges in the scene give to each row or column of a tile."""
    folded = np.split(folds @ means, np.cumsum(sizes)[:-1])
    return max(float(means.var() - max(part.var() for part in folded)), 0) / means.size


def find_period(excerpt: Excerpt) -> tuple[int, int]:
    """The smallest tile that explains as much as any, and holds whole colour tiles."""
    strengths = pattern_strengths(excerpt)
    best = max(strengths.values())
    enough = best - 1e-3 * abs(best) - 1e-5
    return min((size for size, value in strengths.items() if value >= enough), key=math.prod)


def rank_positions(excerpt: Excerpt, period: tuple[int, int]) -> tuple[Array, bool]:
    """Number the positions of a tile by level, from 0, within each colour alone.

    Also says whether the positions that share a number really are alike.
    """
    signal, clipped = (
        np.concatenate(blend_cells(image, period).transpose(1, 3, 0, 2))
        for image in (excerpt.light(), excerpt.clipped)
    )
    scale = np.abs(signal).mean(0) + 1e-3 * excerpt.span
    brightness = (signal / scale).mean((1, 2))

    def differ(low: int, high: int, errors: float) -> bool:
        telling = (clipped[low] < 0.5) | (clipped[high] < 0.5)
        return _is_brighter(signal[high] * telling, signal[low] * telling, errors)

    colours = excerpt.colours[: period[0], : period[1]].ravel()
    ranks, alike = np.zeros(colours.size, int), True
    for colour in np.unique(colours):
        members = np.flatnonzero(colours == colour)
        members = members[np.argsort(brightness[members])]
        steps = [differ(low, high, 3) for low, high in itertools.pairwise(members.tolist())]
        ranks[members[1:]] = np.cumsum(steps)
        for level in np.split(members, np.flatnonzero(steps) + 1):
            alike &= not differ(level[0], level[-1], 7)
    return ranks.reshape(period), alike


def _is_brighter(high: Array, low: Array, errors: float) -> bool:
    """Whether ``high`` exceeds ``low`` by a level's step, and by so many standard errors."""
    size = np.abs(high) + np.abs(low)
    if np.count_nonzero(size) < 4:
        return False
    # Bright places count alike, so that no lamp decides; dark ones, mostly noise, count less.
    weights = 1 / (size + size[size > 0].mean())
    excess, total = weights * (high - low), (weights * size).mean()
    contrast = excess.mean() / total
    misses = (excess - contrast * weights * size) / total
    # A long edge in the scene sways a whole row or column of places the same way.
    error = max(part.std() / math.sqrt(part.size) for part in (misses.mean(0), misses.mean(1)))
    return bool(contrast > max(math.tanh(_SMALLEST_STEP / 2), errors * error))
