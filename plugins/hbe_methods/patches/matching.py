"""The search for similar patches (section III-A)."""

from typing import Any, NamedTuple

import numpy as np

from hbe_methods.jit import bare_kernel
from hbe_methods.patches.lanes import (
    LANES,
    aligned_zeros,
    load,
    splat,
    spread,
    store,
    total,
    where_less,
    whole_lanes,
)
from hbe_methods.patches.layout import Layout
from hbe_sim import Array

_FAR = 1e30
_TIE_BREAK = 1e-9  # for each squared cell between two patches: among equals, the nearer wins
_BISECTIONS = 24


class Search(NamedTuple):
    """A search window, and room for the distances in it."""

    guide: Array  # the flat frame on which patches are compared
    known: Array  # 1 or 0
    restored_weight: float  # of a pixel that either patch lacks; 1 weighs all alike
    ignore_level: float  # share of the difference in mean level that does not count
    stride: int
    corners: tuple[int, int]
    window: tuple[int, int]
    ramp: Array
    distances: Array
    positions: Array
    weights: Array


def make_search(
    layout: Layout,
    guide: Array,
    known: Array,
    window: int,
    restored_weight: float = 1.0,
    ignore_level: float = 0.0,
) -> Search:
    """A search of ``window`` x ``window`` positions, or fewer on a small frame."""
    rows, columns = (min(window, count) for count in layout.corners)
    room = rows * whole_lanes(columns) + LANES
    return Search(
        layout.flatten(guide),
        layout.flatten(known, 0) if restored_weight != 1 else np.zeros(0, np.float32),
        float(restored_weight),
        float(ignore_level),
        layout.plane[1],
        layout.corners,
        (rows, columns),
        np.arange(whole_lanes(columns), dtype=np.float32),
        aligned_zeros(room),
        np.zeros(room, np.uint32),
        aligned_zeros(room),
    )


@bare_kernel
def measure_window(search: Search, reference: int, offsets: Array) -> int:
    """Fill in the distance and position of each candidate; return the slots used.

    At the frame's edge the window slides inward. The reference alone is at distance 0.
    """
    (rows, columns), stride = search.window, search.stride
    y, x = reference // stride, reference % stride
    top = min(max(y - rows // 2, 0), search.corners[0] - rows)
    left = min(max(x - columns // 2, 0), search.corners[1] - columns)
    slot = 0
    for row in range(top, top + rows):
        for column in range(0, columns, LANES):
            start = row * stride + left + column
            if search.restored_weight == 1:
                distance = _distances(search, reference, start, offsets)
            else:
                distance = _weighted_distances(search, reference, start, offsets)
            across = load(search.ramp, column) - splat(x - left)
            apart = across * across + splat((row - y) ** 2)
            distance = where_less(splat(0), distance, distance, splat(0)) + apart * splat(
                _TIE_BREAK
            )
            inside = where_less(load(search.ramp, column), splat(columns), distance, splat(_FAR))
            store(search.distances, slot, inside)
            for lane in range(LANES):
                search.positions[np.uint64(slot + lane)] = start + lane
            slot += LANES
    return slot


@bare_kernel
def _distances(search: Search, reference: int, start: int, offsets: Array) -> Any:
    """Mean squared difference to sixteen patches side by side."""
    guide, n = search.guide, len(offsets)
    even = odd = even_level = odd_level = splat(0)
    for j in range(0, n - 1, 2):
        a = load(guide, start + offsets[j]) - spread(guide, reference + offsets[j])
        b = load(guide, start + offsets[j + 1]) - spread(guide, reference + offsets[j + 1])
        even, odd, even_level, odd_level = even + a * a, odd + b * b, even_level + a, odd_level + b
    if n % 2:
        a = load(guide, start + offsets[n - 1]) - spread(guide, reference + offsets[n - 1])
        even, even_level = even + a * a, even_level + a
    level = even_level + odd_level
    return (even + odd - splat(search.ignore_level / n) * level * level) * splat(1 / n)


@bare_kernel
def _weighted_distances(search: Search, reference: int, start: int, offsets: Array) -> Any:
    """Eq. 9, to sixteen patches side by side."""
    guide, known, low = search.guide, search.known, splat(search.restored_weight)
    squares = weights = level = splat(0)
    for offset in offsets:
        both = load(known, start + offset) * spread(known, reference + offset)
        weight = low + (splat(1) - low) * both
        difference = load(guide, start + offset) - spread(guide, reference + offset)
        squares += weight * difference * difference
        level += weight * difference
        weights += weight
    return (squares - splat(search.ignore_level) * level * level / weights) / weights


@bare_kernel
def count_within(search: Search, slots: int, tolerance: float) -> int:
    """How many patches lie within ``tolerance`` times the nearest one's distance."""
    nearest = np.float32(_FAR)
    for distance in search.distances[:slots]:
        if 0 < distance < nearest:
            nearest = distance
    return _count_below(
        search.distances, slots, min(float(nearest) * tolerance * 1.000001, _FAR / 2)
    )


@bare_kernel
def keep_nearest(search: Search, slots: int, count: int) -> int:
    """Move the ``count`` nearest of the first ``slots`` to the front; return how many there are.

    The others are lost. The threshold is found by bisection, which vectorises as sorting does not.
    """
    distances, positions = search.distances, search.positions
    store(distances, slots, splat(_FAR))
    low, high, guess = 0.0, _FAR / 2, max(distances[slots // 3], _TIE_BREAK)
    guess = guess if guess < high else 1.0
    for _ in range(_BISECTIONS):
        found = _count_below(distances, slots, guess)
        if found <= count:
            low = guess
        if found >= count:
            high = guess
        if found == count:
            break
        guess = high / 4 if low == 0 else low * 4 if high == _FAR / 2 else (low + high) / 2
    sure, loose = np.float32(max(low, _TIE_BREAK / 2)), np.float32(high)
    spare, kept = count - _count_below(distances, slots, float(sure)), np.uint64(0)
    for slot in range(slots):
        distance = distances[slot]
        keep = distance < sure
        if spare > 0 and not keep and distance < loose:
            keep, spare = True, spare - 1
        distances[kept], positions[kept] = distance, positions[slot]
        kept += np.uint64(keep)
    return np.int64(kept)  # type: ignore[return-value]


@bare_kernel
def _count_below(distances: Array, slots: int, threshold: float) -> int:
    counts, limit = splat(0), splat(threshold)
    for slot in range(0, slots, LANES):
        counts += where_less(load(distances, slot), limit, splat(1), splat(0))
    return int(total(counts))
