"""A design's repeating tile of colour filters and exposures, as the tile editor shows it."""

import math
from dataclasses import dataclass, replace

import numpy as np

import hbe_sim
from hbe_sim import Array, Cfa, Design

LONGEST_SIDE = 8
CLEAR = "C"
# A mask's period is found only if it shows twice, and 24 holds the common colour tiles.
_SAMPLE = 24, 24


@dataclass(frozen=True, eq=False)
class Tile:
    """The letter of each pixel's filter, and its exposure. A monochrome sensor's are all clear."""

    letters: Array
    exposures: Array

    @classmethod
    def corner_of(cls, design: Design, seed: int, mask: Array | None = None) -> "Tile":
        """The top left pixels of a sensor. A ``mask`` takes the place of the design's pattern."""
        mask = design.make_mask(_SAMPLE, seed) if mask is None else mask
        rows = design.cfa.rows if design.cfa else [CLEAR]
        return cls(
            _repeated(np.array([list(row) for row in rows]), _SAMPLE), _repeated(mask, _SAMPLE)
        )

    @property
    def period(self) -> tuple[int, int] | None:
        """The rows and columns after which both repeat, if the editor has room for them."""
        colours = np.unique(self.letters, return_inverse=True)[1].reshape(self.letters.shape)
        one, other = hbe_sim.mask_period(colours), hbe_sim.mask_period(self.exposures)
        if one is None or other is None:
            return None
        rows, columns = map(math.lcm, one, other)
        return (rows, columns) if max(rows, columns) <= LONGEST_SIDE else None

    def resized(self, shape: tuple[int, ...]) -> "Tile":
        """A copy that is cut or repeated to ``shape``."""
        return Tile(_repeated(self.letters, shape), _repeated(self.exposures, shape))

    def on(self, design: Design) -> Design:
        """The design with this tile for its colour filters and its mask, pixel for pixel."""
        levels, numbers = np.unique(self.exposures, return_inverse=True)
        return replace(
            design,
            mask="tile",
            levels=tuple(float(str(level)) for level in levels),
            mask_options={
                "layout": tile_text(numbers.reshape(self.letters.shape)),
                "unit": "pixel",
            },
            cfa=self._cfa(design.cfa),
        )

    def _cfa(self, earlier: Cfa | None) -> Cfa | None:
        """A filter keeps the mix that was stated for it."""
        if len(np.unique(self.letters)) == 1:
            return None
        mixes = [mix for mix in str(earlier).split()[1:] if mix[0] in self.letters]
        # Written twice, so that a tile of one row is not taken for a name.
        return Cfa(" ".join(["/".join(["".join(row) for row in self.letters] * 2), *mixes]))


def tile_text(numbers: Array) -> str:
    """The one form in which a tile is shown."""
    return " / ".join(" ".join(str(n).removesuffix(".0") for n in row) for row in numbers)


def _repeated(tile: Array, shape: tuple[int, ...]) -> Array:
    rows, columns = (np.arange(size) % side for size, side in zip(shape, tile.shape, strict=True))
    return np.asarray(tile[np.ix_(rows, columns)])
