"""The search for similar patches (section III-A).

A candidate is a position and a turn. Its label is ``position * 8 + turn``, where ``turn`` counts
the rows of `Search.turns`. A search can also look in a reduced copy of the frame, where the marks
of a repeating mask are weaker. That copy follows the frame in memory, and has turns of its own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hbe_methods.jit import bare_kernel
from hbe_methods.patches.lanes import (
    LANES,
    aligned_zeros,
    load,
    splat,
    spread,
    store,
    where_less,
    whole_lanes,
)
from hbe_methods.patches.layout import Layout
from hbe_methods.patches.selection import FAR, NEAR, WORD, count_within, keep_nearest, shortlist
from hbe_sim import Array


class Search(NamedTuple):
    """A search window, and room for the distances in it."""

    guide: Array  # the flat frame on which patches are compared
    known: Array  # 1 or 0
    moments: Array  # turn x (mean, variance) x position
    turns: Array  # turn x value: offsets, the upright ones first
    own_turns: int  # so many of them read the frame itself, and the rest its reduced copy
    scale: float  # of that copy; 1 if there is none
    orders: Array  # turn x value: the values in the order in which they lie in the frame
    restored_weight: float  # of a pixel that either patch lacks; 1 weighs all alike
    ignore_level: float  # share of the difference in mean level that does not count
    side: int
    stride: int
    corners: tuple[int, int]
    window: tuple[int, int]
    ramp: Array
    detail: Array  # the reference less its mean
    distances: Array
    minima: Array
    labels: Array
    slot_labels: Array  # the label of each distance, if the window began at position 0
    origins: Array  # for each turn, the label at which its window does begin


def make_search(
    layout: Layout,
    guide: Array,
    known: Array,
    window: int,
    restored_weight: float = 1.0,
    ignore_level: float = 0.0,
    turns: Array | None = None,
    scale: float = 1.0,
) -> Search:
    """A search of ``window`` x ``window`` positions, or fewer on a small frame.

    ``turns`` comes from `turned_offsets`. Without it, only upright patches are compared. With
    a ``scale`` under 1, the frame is also searched at that size, unless it is a mosaic.
    """
    turns = layout.offsets[None] if turns is None else turns
    rows, columns = (min(window, count) for count in layout.corners)
    flat, own_turns = layout.with_reduced(guide, scale), len(turns)
    moments = _moments(layout, flat, turns, layout.corners)
    if scale < 1:
        corners = [max(length - layout.side + 1, 0) for length in layout.reduced_shape(scale)]
        small = _moments(layout, flat[len(flat) // 2 :], turns, corners)
        moments, turns = (
            np.concatenate([moments, small]),
            np.vstack([turns, turns + len(flat) // 2]),
        )
    turn, y, x = np.indices((len(turns), rows, whole_lanes(columns))).reshape(3, -1)
    room = (len(turns) * rows + 8) * whole_lanes(columns) + WORD
    weighed = layout.flatten(known, 0) if restored_weight != 1 else np.zeros(0, np.float32)
    return Search(
        flat,
        np.pad(weighed, (0, len(flat) - len(weighed))),
        moments,
        turns,
        own_turns,
        float(scale),
        np.argsort(turns, axis=1).astype(np.uint32),
        float(restored_weight),
        float(ignore_level),
        layout.side,
        layout.plane[1],
        layout.corners,
        (rows, columns),
        np.arange(whole_lanes(columns), dtype=np.float32),
        aligned_zeros(len(layout.offsets)),
        aligned_zeros(room),
        aligned_zeros(room),
        np.zeros(room, np.uint32),
        np.pad((y * layout.plane[1] + x) * 8 + turn, (0, WORD)).astype(np.uint32),
        np.zeros(len(turns), np.uint32),
    )


def _moments(layout: Layout, guide: Array, turns: Array, corners: Sequence[int]) -> Array:
    """Each patch's mean and variance. A patch that sticks out of the frame is put far off."""
    rows, columns = layout.plane
    moments = np.zeros((len(turns), 2, (rows + 1) * columns + LANES), np.float32)
    for turn, offsets in enumerate(turns):
        if turn and (np.sort(offsets) == layout.offsets).all():
            moments[turn] = moments[0]
            continue
        _describe_patches(guide, offsets, layout.corners[0] * columns, *moments[turn])
        variances = moments[turn, 1, : rows * columns].reshape(rows, columns)
        moved = int(turn > 0)  # a turned patch that covers other pixels lies one further on
        variances[corners[0] - moved :] = variances[:, corners[1] - moved :] = FAR
    return moments


@bare_kernel
def _describe_patches(
    guide: Array, offsets: Array, count: int, means: Array, variances: Array
) -> None:
    share = splat(1 / len(offsets))
    for position in range(0, count, LANES):
        first, level, energy = load(guide, position + offsets[0]), splat(0), splat(0)
        for j in range(len(offsets)):
            change = load(guide, position + offsets[j]) - first  # small, so that float32 will do
            level, energy = level + change, energy + change * change
        store(means, position, first + level * share)
        store(variances, position, (energy - level * level * share) * share)


@bare_kernel
def find_nearest(search: Search, reference: int, most: int, tolerance: float) -> int:
    """Put the labels and distances of the patches most like the reference first; return how many.

    With a ``tolerance``, they lie within that many times the least distance. At the frame's edge
    the window slides inward. The reference alone is at distance 0.
    """
    (rows, columns), stride, width = search.window, search.stride, len(search.ramp)
    for turn in range(len(search.turns)):
        scale = 1.0 if turn < search.own_turns else search.scale
        y, x = int(reference // stride * scale), int(reference % stride * scale)
        top = min(max(y - rows // 2, 0), search.corners[0] - rows)
        left = min(max(x - columns // 2, 0), search.corners[1] - columns)
        out, corner = search.distances[turn * rows * width :], top * stride + left
        if search.restored_weight == 1:
            _correlate_window(search, reference, corner, turn, out)
        else:
            _weighted_distances(search, reference, corner, turn, out)
        _finish_distances(search, reference, corner, turn, y - top, x - left, out)
        if turn == 0:
            out[(y - top) * width + x - left] = 0
        search.origins[turn] = corner * 8
    slots, labels = len(search.turns) * rows * width, search.labels
    if tolerance > 0:
        most = min(most, count_within(search.distances, slots, tolerance))
    slots = shortlist(search.distances, search.slot_labels, slots, most, labels, search.minima)
    count = keep_nearest(search.distances, labels, slots, most)
    for k in range(count):
        labels[k] += search.origins[labels[k] & 7]
    return count


@bare_kernel
def find_addresses(labels: Array, count: int, turns: Array, out: Array) -> None:
    """Where the values of the first ``count`` candidates lie in a flat frame."""
    for k in range(count):
        position, turn = np.uint32(labels[k] >> 3), np.uint32(labels[k] & 7)
        for j in range(turns.shape[1]):
            out[k, j] = position + turns[turn, j]


@bare_kernel
def _finish_distances(
    search: Search, reference: int, corner: int, turn: int, y: int, x: int, out: Array
) -> None:
    """Add what the patches' means and variances contribute. Spare slots are put far off.

    Among equals, the one nearer to row ``y`` and column ``x`` of the window wins.
    """
    (rows, columns), width, is_plain = search.window, len(search.ramp), search.restored_weight == 1
    means, variances = search.moments[turn, 0], search.moments[turn, 1]
    mean, variance = (
        spread(search.moments[0, 0], reference),
        spread(search.moments[0, 1], reference),
    )
    counted, zero = splat(1 - search.ignore_level), splat(0)
    for column in range(0, width, LANES):
        places = load(search.ramp, column)
        across = ((places - splat(x)) * (places - splat(x)) + splat(1)) * splat(NEAR)
        across, down = where_less(places, splat(columns), across, splat(FAR)), splat(-y)
        for row in range(rows):
            at, slot = corner + row * search.stride + column, row * width + column
            distance, step = load(out, slot), load(means, at) - mean
            if is_plain:
                distance += variance + load(variances, at) + counted * step * step
            distance = where_less(zero, distance, distance, zero)
            store(out, slot, distance + across + down * down * splat(NEAR))
            down += splat(1)


@bare_kernel
def _correlate_window(search: Search, reference: int, corner: int, turn: int, out: Array) -> None:
    """The part of the mean squared difference that needs both patches: -2 covariances."""
    (rows, columns), width, stride = search.window, len(search.ramp), search.stride
    detail, order = search.detail, search.orders[turn]
    # The mean is taken out twice, since what rounding leaves of it would meet the whole guide.
    rest, share = np.float32(0), np.float32(1 / len(detail))
    for j in range(len(detail)):
        pixel = np.uint64(reference + search.turns[0, order[j]])
        detail[j] = search.guide[pixel] - search.moments[0, 0, np.uint64(reference)]
        rest += detail[j]
    for j in range(len(detail)):
        detail[j] = (rest * share - detail[j]) * (share + share)
    for column in range(0, columns, LANES):
        for row in range(0, rows, 8):
            part, slots = (
                search.guide[corner + row * stride + column :],
                out[row * width + column :],
            )
            _correlate(part, stride, detail, search.side, search.turns[turn], order, slots, width)


@bare_kernel
def _correlate(
    guide: Array,
    stride: int,
    detail: Array,
    side: int,
    offsets: Array,
    order: Array,
    out: Array,
    width: int,
) -> None:
    """The reference's detail times eight rows of patches.

    Two values of one column go at a time, so that most rows of the guide serve two sums.
    """
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = splat(0)
    for plane in range(0, len(offsets), side * side):
        for y in range(0, side, 2):
            for x in range(side):
                j = plane + y * side + x
                a, b = spread(detail, j), spread(detail, j + side) if y + 1 < side else splat(0)
                at = np.int64(offsets[order[np.uint64(j)]])
                u, v = load(guide, at), load(guide, at + stride)
                s0, u = s0 + a * u + b * v, load(guide, at + 2 * stride)
                s1, v = s1 + a * v + b * u, load(guide, at + 3 * stride)
                s2, u = s2 + a * u + b * v, load(guide, at + 4 * stride)
                s3, v = s3 + a * v + b * u, load(guide, at + 5 * stride)
                s4, u = s4 + a * u + b * v, load(guide, at + 6 * stride)
                s5, v = s5 + a * v + b * u, load(guide, at + 7 * stride)
                s6, u = s6 + a * u + b * v, load(guide, at + 8 * stride)
                s7 = s7 + a * v + b * u
    store(out, 0, s0)
    store(out, width, s1)
    store(out, 2 * width, s2)
    store(out, 3 * width, s3)
    store(out, 4 * width, s4)
    store(out, 5 * width, s5)
    store(out, 6 * width, s6)
    store(out, 7 * width, s7)


@bare_kernel
def _weighted_distances(search: Search, reference: int, corner: int, turn: int, out: Array) -> None:
    """Eq. 9."""
    guide, known, low = search.guide, search.known, splat(search.restored_weight)
    (rows, columns), variances = search.window, search.moments[turn, 1]
    for row in range(rows):
        for column in range(0, columns, LANES):
            start = corner + row * search.stride + column
            squares = weights = level = splat(0)
            for j in range(search.turns.shape[1]):
                own, other = reference + search.turns[0, j], start + search.turns[turn, j]
                weight = low + load(known, other) * ((splat(1) - low) * spread(known, own))
                difference = load(guide, other) - spread(guide, own)
                squares += weight * difference * difference
                level += weight * difference
                weights += weight
            distance = (squares - splat(search.ignore_level) * level * level / weights) / weights
            distance = where_less(load(variances, start), splat(FAR), distance, splat(FAR))
            store(out, row * len(search.ramp) + column, distance)
