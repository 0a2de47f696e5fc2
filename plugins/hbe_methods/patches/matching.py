"""The search for similar patches (section III-A)."""

from typing import Any, NamedTuple

import numpy as np

from hbe_methods.jit import bare_kernel
from hbe_methods.patches.lanes import (
    LANES,
    aligned_zeros,
    first_lane,
    lanes_less,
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
    side: int  # of a patch: so many of its values at a time lie next to each other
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
        layout.side,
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
    width, corner = len(search.ramp), top * stride + left
    for column in range(0, columns, LANES):
        if search.restored_weight == 1:
            for row in range(0, rows, 4):
                _measure_four_rows(search, reference, corner, row, column, offsets)
        else:
            for row in range(rows):
                start = corner + row * stride + column
                distance = _weighted_distances(search, reference, start, offsets)
                store(search.distances, row * width + column, distance)
    _label_slots(search, corner, y - top, x - left)
    return rows * width


@bare_kernel
def _label_slots(search: Search, corner: int, y: int, x: int) -> None:
    """Note each slot's position, break ties by nearness to (y, x), and put spare slots far off."""
    (rows, columns), slot = search.window, 0
    for row in range(rows):
        for column in range(0, columns, LANES):
            ramp, distance = load(search.ramp, column), load(search.distances, slot)
            apart = (ramp - splat(x)) * (ramp - splat(x)) + splat((row - y) ** 2)
            distance = where_less(splat(0), distance, distance, splat(0))
            distance += apart * splat(_TIE_BREAK)
            store(search.distances, slot, where_less(ramp, splat(columns), distance, splat(_FAR)))
            start = corner + row * search.stride + column
            for lane in range(LANES):
                search.positions[np.uint64(slot + lane)] = start + lane
            slot += LANES


@bare_kernel
def _measure_four_rows(
    search: Search, reference: int, corner: int, row: int, column: int, offsets: Array
) -> None:
    """Mean squared difference to 4 x 16 patches. Past the window, its last row is done again."""
    guide, stride, last = search.guide, search.stride, search.window[0] - 1
    r0, r1, r2, r3 = row, min(row + 1, last), min(row + 2, last), min(row + 3, last)
    squares0 = squares1 = squares2 = squares3 = level0 = level1 = level2 = level3 = splat(0)
    for offset in offsets:
        own, at = spread(guide, reference + offset), corner + column + offset
        d0, d1 = load(guide, at + r0 * stride) - own, load(guide, at + r1 * stride) - own
        d2, d3 = load(guide, at + r2 * stride) - own, load(guide, at + r3 * stride) - own
        squares0, squares1 = squares0 + d0 * d0, squares1 + d1 * d1
        squares2, squares3 = squares2 + d2 * d2, squares3 + d3 * d3
        level0, level1, level2, level3 = level0 + d0, level1 + d1, level2 + d2, level3 + d3
    ignored, share = splat(search.ignore_level / len(offsets)), splat(1 / len(offsets))
    out, width = search.distances, len(search.ramp)
    store(out, r0 * width + column, (squares0 - ignored * level0 * level0) * share)
    store(out, r1 * width + column, (squares1 - ignored * level1 * level1) * share)
    store(out, r2 * width + column, (squares2 - ignored * level2 * level2) * share)
    store(out, r3 * width + column, (squares3 - ignored * level3 * level3) * share)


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
    spare, kept = count - _count_below(distances, slots, float(sure)), 0
    for start in range(0, slots, LANES):
        near = lanes_less(load(distances, start), splat(max(sure, loose)))
        while near:
            slot, near = np.uint64(start + first_lane(near)), near & (near - 1)
            is_tied = distances[slot] >= sure
            if spare > 0 or not is_tied:
                to = np.uint64(kept)
                distances[to], positions[to] = distances[slot], positions[slot]
                spare, kept = spare - is_tied, kept + 1
    return kept


@bare_kernel
def _count_below(distances: Array, slots: int, threshold: float) -> int:
    counts, limit = splat(0), splat(threshold)
    for slot in range(0, slots, LANES):
        counts += where_less(load(distances, slot), limit, splat(1), splat(0))
    return int(total(counts))
