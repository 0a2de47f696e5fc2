"""The contract of a mask pattern. Each clause raises `Breach`, or says what it saw."""

import contextlib
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import InputError, UnsupportedError
from hbe_sim.conformance.trials import Breach
from hbe_sim.model.cfa import BAYER_ORDERS, Cfa
from hbe_sim.model.mask_pattern import MaskPattern
from hbe_sim.simulation.masks import make_mask

_LEVELS = (1, 4, 16, 64, 256)
_SHAPE = (120, 120)


@dataclass(frozen=True)
class MaskTrial:
    """A pattern with its options."""

    pattern: MaskPattern
    options: Mapping[str, Any]

    def make(self, count: int, cfa: str | None = None, shape: tuple[int, int] = _SHAPE) -> Array:
        """A mask of ``count`` levels."""
        return make_mask(self.pattern, shape, _LEVELS[:count], cfa=cfa, **self.options)

    def masks(self, cfa: str | None = None, shape: tuple[int, int] = _SHAPE) -> dict[int, Array]:
        """One for each count of levels that the pattern does not decline."""
        made = {}
        for count in range(1, len(_LEVELS) + 1):
            with contextlib.suppress(InputError, UnsupportedError):
                made[count] = self.make(count, cfa, shape)
        return made


def shape_and_values(trial: MaskTrial) -> str:
    for cfa, shape in itertools.product((None, "RGGB"), ((1, 1), (7, 13))):
        trial.masks(cfa, shape)
    return "positive exposures in the shape asked for"


def repeatable(trial: MaskTrial) -> str:
    for count, mask in trial.masks().items():
        if not np.array_equal(mask, trial.make(count)):
            raise Breach("the same seed gave two masks; draw only from request.rng")
    return "the same mask from the same seed"


def bayer(trial: MaskTrial) -> str:
    for cfa in BAYER_ORDERS:
        for count, mask in trial.masks(cfa).items():
            # A graded mask has too many values for each to be a level.
            if len(np.unique(mask)) <= 2 * count and Cfa(cfa).is_starved_by(mask):
                raise Breach(
                    f"under {cfa} with {count} levels, some colour never gets some level; "
                    "lay the mask out with request.by_colour"
                )
    return "every colour gets every level in all four orders"


CLAUSES: dict[str, Callable[[MaskTrial], str | None]] = {
    "shape and values": shape_and_values,
    "repeatable": repeatable,
    "bayer": bayer,
}
