"""White balance for the screen, applied only to the pixels that napari asks for."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

import hbe_sim
from hbe_sim import Array, Capture

AS_SHOT = "as-shot"
# The name of a preset, or the colour that a grey surface has in a picture as it was shot.
Balance: TypeAlias = str | tuple[float, ...]


def white_balance_of(balance: Balance, capture: Capture) -> Any:
    """As `hbe_sim.develop` takes it."""
    if isinstance(balance, str):
        return balance
    return hbe_sim.balance_from_grey(np.reshape(balance, (1, 1, 3)), capture)


def as_shot(pictures: Any) -> Any:
    """The array behind `Balanced` pictures. Any other is given back as it is."""
    return pictures.pictures if isinstance(pictures, Balanced) else pictures


@dataclass(frozen=True, eq=False)
class Balanced:
    """Colour pictures as they were shot, read like an array under another white balance."""

    pictures: Array
    capture: Capture
    balance: Balance

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the pictures."""
        return tuple(self.pictures.shape)

    @property
    def ndim(self) -> int:
        """That of the pictures."""
        return int(self.pictures.ndim)

    @property
    def size(self) -> int:
        """That of the pictures."""
        return int(self.pictures.size)

    @property
    def dtype(self) -> Any:
        """That of the pictures."""
        return self.pictures.dtype

    def __getitem__(self, key: Any) -> Any:
        """A part with all three colours stays unread."""
        places = np.broadcast_to(np.arange(3), self.shape)[key]
        has_colours = places.shape[-1:] == (3,) and places.strides[-1] == places.itemsize
        if not has_colours:
            return np.asarray(self)[key]
        return Balanced(self.pictures[key], self.capture, self.balance)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if not self.size:
            return np.asarray(self.pictures, dtype)
        rows = np.reshape(self.pictures, (-1, *(1, *self.shape)[-2:]))
        balanced = hbe_sim.rebalance(
            rows, self.capture, white_balance_of(self.balance, self.capture)
        )
        return np.asarray(balanced.reshape(self.shape), dtype)
