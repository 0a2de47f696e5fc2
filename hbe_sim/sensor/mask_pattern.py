"""The contract of a mask pattern."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hbe_sim.arrays import Array
from hbe_sim.options import Option, options_of


@dataclass(frozen=True)
class MaskRequest:
    """All that a pattern needs. Its only source of chance is ``rng``."""

    shape: tuple[int, int]
    levels: tuple[float, ...]
    cfa: str | None
    rng: np.random.Generator

    def from_indices(self, indices: Array) -> Array:
        """The mask in which each pixel has the level that ``indices`` names."""
        return np.asarray(np.array(self.levels, np.float32)[indices])


@dataclass(frozen=True)
class MaskPattern:
    """A named ``function(request: MaskRequest, *, options...)`` that returns pixel exposures."""

    name: str
    function: Callable[..., Array]
    options: tuple[Option, ...] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "options", options_of(self.function))

    @property
    def summary(self) -> str:
        """The first line of the function's docstring."""
        return (inspect.getdoc(self.function) or "").partition("\n")[0]
