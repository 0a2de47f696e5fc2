"""What a single frame shows of the mask that it was taken through."""

from dataclasses import dataclass, field

import numpy as np

from hbe_sim.base.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class FoundMask:
    """The result of `find_mask`. ``str()`` of it is a few sentences for the user.

    Attributes
    ----------
    tile
        The smallest tile of relative exposures that repeats from the frame's top left pixel.
        Its lowest level is 1. If no mask was found, it is a single 1.
    error
        The relative standard error of the highest level: 0.01 means 1%. It is infinite if a
        level could not be measured.
    agreement
        The share of the measurable parts of the frame that show the pattern, from 0 to 1.
    doubts
        Each reason not to rely on the result, as a sentence.
    sure_of_layout
        Whether a tile was found and the places of its levels are beyond doubt, even if their
        values are not.
    dual_iso
        Whether the frame is dual ISO: pairs of rows read at two analogue gains.
    black_levels, white_levels, read_noise
        For dual ISO, each field's figures in raw units (DN), the low-gain field first.
        The read noise is a standard deviation. They are empty for other masks.
    gain
        For dual ISO, the raw units per electron of the low-gain field.
    """

    tile: Array = field(default_factory=lambda: np.ones((1, 1), np.float32))
    error: float = 0.0
    agreement: float = 0.0
    doubts: tuple[str, ...] = ()
    sure_of_layout: bool = False
    dual_iso: bool = False
    black_levels: tuple[float, ...] = ()
    white_levels: tuple[float, ...] = ()
    read_noise: tuple[float, ...] = ()
    gain: float | None = None

    @property
    def levels(self) -> tuple[float, ...]:
        """The distinct exposures, rising from 1."""
        return tuple(float(str(level)) for level in np.unique(self.tile))

    @property
    def ratio(self) -> float:
        """The highest level over the lowest: 1 if no mask was found."""
        return self.levels[-1]

    @property
    def sure(self) -> bool:
        """Whether nothing in the frame casts doubt on the result."""
        return not self.doubts

    @property
    def layout(self) -> str:
        """The tile as level numbers from 0, with "/" between rows, such as ``0 1 / 1 0``."""
        numbers = np.searchsorted(np.unique(self.tile), self.tile)
        return " / ".join(" ".join(map(str, row)) for row in numbers)

    def __str__(self) -> str:
        return " ".join([self._summary(), *self.doubts])

    def _summary(self) -> str:
        if self.tile.size == 1:
            return "No repeating mask was found."
        within = f" (to about {max(2 * self.error, 0.001):.1%})" if self.error < 1 else ""
        if not self.dual_iso:
            levels = ", ".join(f"{level:.4g}" for level in self.levels)
            return (
                f"Found a {len(self.tile)} x {self.tile.shape[1]} tile with the levels "
                f"{levels}{within}, laid out as {self.layout}."
            )
        first, second = np.flatnonzero(self.tile[:, 0] > 1)
        black, white, noise = self.black_levels, self.white_levels, self.read_noise
        return (
            f"Found dual ISO: rows {first} and {second} of every four, counted from 0, have "
            f"{self.ratio:.4g} times the gain of the others{within}. The low-gain and high-gain "
            f"rows have black levels {black[0]:.1f} and {black[1]:.1f}, white levels "
            f"{white[0]:.0f} and {white[1]:.0f}, and read noise {noise[0]:.1f} and "
            f"{noise[1]:.1f} DN."
        )
