"""Picking the nearest few from a list of distances, without sorting it."""

import numpy as np

from hbe_methods.jit import bare_kernel
from hbe_methods.patches.lanes import (
    LANES,
    count_lanes,
    first_lane,
    lanes_less,
    load,
    splat,
    store,
    where_less,
)
from hbe_sim import Array

FAR = 1e30  # the distance in a slot that holds no patch
NEAR = 1e-9  # only the reference is nearer than this
WORD = 64  # slots whose comparisons fit in one integer; a list needs so many to spare
_BISECTIONS = 24


@bare_kernel
def count_within(distances: Array, slots: int, tolerance: float) -> int:
    """How many patches lie within ``tolerance`` times the nearest one's distance."""
    nearest = np.float32(FAR)
    for slot in range(slots):
        if 0 < distances[slot] < nearest:
            nearest = distances[slot]
    _close_list(distances, slots)
    return _count_below(distances, slots, min(float(nearest) * tolerance * 1.000001, FAR / 2))


@bare_kernel
def shortlist(
    distances: Array, labels: Array, slots: int, count: int, out: Array, minima: Array
) -> int:
    """Move a few more than the ``count`` least distances to the front; return how many.

    Their labels go to ``out``. The list is folded into a short one of its minima. As many
    distances as minima, or a few more, lie under any threshold, so the short list can set it.
    """
    length = min((3 * count + WORD - 1) // WORD * WORD + LANES, slots)
    for j in range(0, length, LANES):
        least = load(distances, j)
        for slot in range(j + length, slots, length):
            least = where_less(load(distances, slot), least, load(distances, slot), least)
        store(minima, j, least)
    high = _bisect(minima, length, count, count + count // 4)[1]
    _close_list(distances, slots)
    return _move_forward(distances, labels, slots, (high, high, slots), out)


@bare_kernel
def keep_nearest(distances: Array, labels: Array, slots: int, count: int) -> int:
    """Move the ``count`` least distances and their labels to the front; return how many."""
    bracket = _bisect(distances, slots, count, count)
    return min(_move_forward(distances, labels, slots, bracket, labels), count)


@bare_kernel
def _bisect(distances: Array, slots: int, fewest: int, most: int) -> tuple[float, float, int]:
    """A threshold with at most ``most`` under it, one with at least ``fewest``, and the shortfall.

    The two differ only among ties. Bisection vectorises, as sorting does not.
    """
    _close_list(distances, slots)
    low, high, guess = NEAR / 2, FAR / 2, max(float(distances[slots // 3]), NEAR)
    guess, spare = guess if guess < high else 1.0, most - 1
    for _ in range(_BISECTIONS):
        found = _count_below(distances, slots, guess)
        if found <= most:
            low, spare = guess, most - found
        if found >= fewest:
            high = guess
        if low == high:
            break
        guess = high / 3 if low == NEAR / 2 else low * 3 if high == FAR / 2 else (low + high) / 2
    return low, high, spare


@bare_kernel
def _move_forward(
    distances: Array, labels: Array, slots: int, bracket: tuple[float, float, int], out: Array
) -> int:
    """Keep all under the first threshold, and so many of those under the second."""
    (sure, high, spare), kept = bracket, 0
    for start in range(0, slots, WORD):
        near = _below(distances, start, max(sure, high))
        while near:
            slot, near = np.uint64(start + first_lane(near)), near & (near - 1)
            is_tied = distances[slot] >= np.float32(sure)
            if spare > 0 or not is_tied:
                to = np.uint64(kept)
                distances[to], out[to] = distances[slot], labels[slot]
                spare, kept = spare - is_tied, kept + 1
    return kept


@bare_kernel
def _close_list(distances: Array, slots: int) -> None:
    for slot in range(slots, slots + WORD, LANES):
        store(distances, slot, splat(FAR))


@bare_kernel
def _count_below(distances: Array, slots: int, threshold: float) -> int:
    count = 0
    for start in range(0, slots, WORD):
        count += count_lanes(_below(distances, start, threshold))
    return count


@bare_kernel
def _below(distances: Array, start: int, threshold: float) -> int:
    """A bit for each of 64 slots: whether its distance is under the threshold."""
    bits = 0
    for lane in range(0, WORD, LANES):
        bits |= lanes_less(load(distances, start + lane), splat(threshold)) << lane
    return bits
