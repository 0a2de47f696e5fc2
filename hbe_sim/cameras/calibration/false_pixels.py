"""Places in a camera's frames that hold no light: padding, lost columns, and stamped numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.io.emva import Page, Series

STAMP_ROWS = 4  # at the top and at the bottom, where a camera may write a counter or the time
_KEPT_ROWS = 12  # the rest of these show how much real pixels vary
_FAR = 4  # times the 99th percentile of real pixels, which is about ten standard deviations
_MOST_FALSE = 0.5  # of the frame
_COMMON_PERIOD = 48  # a multiple of the sides of the usual masks and colour tiles


@dataclass(frozen=True, eq=False)
class FalsePixels:
    """Where they are (H x W), a real pixel to stand in for each, and what they are, in words."""

    where: Array = field(repr=False)
    substitutes: Array = field(repr=False)
    description: str

    def replaced_in(self, pixels: Array) -> Array:
        """A copy whose statistics are those of the real pixels."""
        result = pixels.copy()
        result[self.where] = pixels.ravel()[self.substitutes]
        return result


class Watch:
    """Sees each frame once, and keeps only what will show the false pixels."""

    def __init__(self, first: Array) -> None:
        self._first, self._constant = first, np.ones(first.shape, bool)
        rows = np.arange(len(first))
        self._rows = rows[np.minimum(rows, rows[::-1]) < _KEPT_ROWS]
        self._edges: dict[Page, Array] = {}

    def see(self, page: Page, pixels: Array) -> None:
        """Take note of a frame."""
        if page not in self._edges:
            self._constant &= pixels == self._first
            self._edges[page] = pixels[self._rows]

    def false_pixels(self, series: Sequence[Series], period: Array) -> FalsePixels | None:
        """None if there are none. A substitute has the same place in a tile of ``period``."""
        constant = self._constant
        # A lone pixel that is stuck at another value is an ordinary defect.
        blank = constant & ((self._first == 0) | constant.all(0) | constant.all(1, keepdims=True))
        stamped = np.zeros(blank.shape, bool)
        stamped[self._rows] = self._stamps(series, ~constant[self._rows])
        where = blank | stamped
        if not 0 < where.mean() < _MOST_FALSE:
            return None
        parts = []
        if stamped.any():
            row = np.flatnonzero(stamped.any(1))[0]
            parts.append(f"{stamped.sum()} from row {row} on hold a stamp or embedded data")
        if (blank := blank & ~stamped).any():
            counts = {"columns": blank.all(0).sum(), "rows": blank.all(1).sum()}
            lines = " and ".join(f"{n} {kind}" for kind, n in counts.items() if n > 1)
            parts.append(f"{blank.sum()} never change" + (lines and f", among them {lines}"))
        return FalsePixels(where, _substitutes(where, period), ", and ".join(parts))

    def _stamps(self, series: Sequence[Series], live: Array) -> Array:
        """Values that no dark would hold, if they form a run at a row's end or jump about."""
        inner = np.zeros(live.shape, bool)
        inner[STAMP_ROWS:-STAMP_ROWS] = True
        odd, changes = np.zeros(live.shape, bool), []
        if not (real := inner & live).any():
            return odd
        for entry in series:
            frames = np.array([self._edges[page] for page in entry.pages], np.float32)
            changes.append(np.ptp(frames, axis=0))
            if entry.dark:
                distance = np.abs(frames - np.median(frames[:, real])).max(0)
                odd |= distance > _FAR * (np.percentile(distance[real], 99) + 1)
        usual = max(np.percentile(change[real], 99) for change in changes)
        jumps = odd & (np.max(changes, axis=0) > _FAR * (usual + 1))
        runs = _leading_run(odd, live) | _leading_run(odd[:, ::-1], live[:, ::-1])[:, ::-1]
        return np.asarray((runs | jumps) & live & ~inner)


def _leading_run(odd: Array, live: Array) -> Array:
    """The longest start of each row that is mostly odd, if it holds two odd pixels or more."""
    count = np.cumsum(odd & live, axis=1)
    ends = odd & live & (count > 1) & (2 * count > np.cumsum(live, axis=1))
    return np.asarray(np.logical_or.accumulate(ends[:, ::-1], axis=1)[:, ::-1])


def _substitutes(where: Array, period: Array) -> Array:
    """For each false pixel, the flat index of a real one that is whole tiles away."""
    places, shape = np.argwhere(where), np.array(where.shape)
    found, left = np.flatnonzero(where), np.arange(len(places))
    for tile in np.lcm(period, _COMMON_PERIOD), np.lcm(period, 4), period:
        for count in range(1, max(shape // tile) + 1):
            for direction in (0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, -1), (1, -1), (-1, 1):
                moved = places[left] + count * tile * direction
                index = np.ravel_multi_index(tuple(moved.T), where.shape, "clip")
                is_real = ((moved >= 0) & (moved < shape)).all(1) & ~where.ravel()[index]
                found[left[is_real]], left = index[is_real], left[~is_real]
            if not left.size:
                return found
    return found
