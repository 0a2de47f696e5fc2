"""Patches that are read mirrored or rotated.

Under a repeating mask, upright patches have their gaps in only a few arrangements. A turned patch
has them elsewhere, so it shows what the others lack.
"""

from collections.abc import Sequence
from enum import IntFlag

import numpy as np

from hbe_methods.patches.layout import Layout
from hbe_sim import Array, Cfa


class Turn(IntFlag):
    """The eight symmetries of a square are the combinations of these."""

    UPRIGHT = 0
    UP_DOWN = 1
    LEFT_RIGHT = 2
    HALF = UP_DOWN | LEFT_RIGHT
    TRANSPOSED = 4


def turned_offsets(layout: Layout, cfa: Cfa | None, turns: Sequence[Turn]) -> Array:
    """`Layout.offsets` for the upright patch and then for each turn, as turn x value.

    On a mosaic a turned patch moves by one pixel where that brings its colours back into place.
    """
    return np.array([_offsets(layout, cfa, turn) for turn in (Turn.UPRIGHT, *turns)])


def _offsets(layout: Layout, cfa: Cfa | None, turn: Turn) -> Array:
    (y, x), last = layout.pixels, layout.side * layout.cell - 1
    colours = cfa.channel_map((last + 2,) * 2) if cfa else np.zeros((last + 2,) * 2)
    wanted = colours[y, x]
    if turn & Turn.TRANSPOSED:
        y, x = x, y
    y, x = last - y if turn & Turn.UP_DOWN else y, last - x if turn & Turn.LEFT_RIGHT else x
    moved = ((y + down, x + right) for down, right in np.ndindex(2, 2))
    return layout.offsets_of(*next(at for at in moved if (colours[at] == wanted).all()))
