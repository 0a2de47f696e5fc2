"""Frames as flat arrays in which a patch is a position plus fixed offsets.

A mosaic is stored as its colour planes, so that every position keeps the colours in phase.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from PIL import Image

from hbe_methods.patches.lanes import LANES
from hbe_methods.patches.wiener import UNKNOWN, Frame
from hbe_sim import Array, Cfa, Observation

_SPARE_ROWS = 11  # the search reads blocks of 8 + 1 rows, and a turned patch may lie a row lower


@dataclass(frozen=True)
class Layout:
    """Patches of ``patch`` x ``patch`` pixels on a frame; ``cell`` is the colour tile's side."""

    shape: tuple[int, int]
    patch: int
    cell: int

    @classmethod
    def of(cls, observation: Observation, patch: int) -> "Layout":
        """The layout for an observation."""
        return cls(observation.shape, patch, max(Cfa.period_of(observation.cfa)))

    @cached_property
    def side(self) -> int:
        """A patch's side, in cells."""
        return -(-self.patch // self.cell)

    @cached_property
    def plane(self) -> tuple[int, int]:
        """A plane's rows and columns: at least one patch."""
        rows, columns = (max(-(-length // self.cell), self.side) for length in self.shape)
        return rows, columns

    @property
    def corners(self) -> tuple[int, int]:
        """How many rows and columns a patch can start on."""
        return self.plane[0] - self.side + 1, self.plane[1] - self.side + 1

    @cached_property
    def pixels(self) -> tuple[Array, Array]:
        """Row and column, within the patch, of each of its values."""
        y, x = np.indices((self.side * self.cell,) * 2)
        return self._to_planes(y).ravel(), self._to_planes(x).ravel()

    @cached_property
    def offsets(self) -> Array:
        """From a patch's position to each of its values."""
        return self.offsets_of(*self.pixels)

    def offsets_of(self, y: Array, x: Array) -> Array:
        """From a patch's position to the pixels so many rows and columns from its corner."""
        (rows, columns), cell = self.plane, self.cell
        plane = y % cell * cell + x % cell
        return np.asarray((plane * rows + y // cell) * columns + x // cell, np.uint32)

    def positions(self, step: int, shift: tuple[int, int] = (0, 0)) -> Array:
        """Patches ``step`` pixels apart that cover the frame."""
        stride = min(max(step // self.cell, 1), self.side)
        rows, columns = (
            np.unique(np.r_[0, np.arange(offset % stride, count, stride), count - 1])
            for count, offset in zip(self.corners, shift, strict=True)
        )
        return np.asarray(rows[:, None] * self.plane[1] + columns, np.uint32).ravel()

    def flatten(self, image: Array, fill: float | None = None) -> Array:
        """A frame as flat float32, grown to whole planes with ``fill`` or with its own edge."""
        for axis, length in enumerate(self.plane):
            have, want = image.shape[axis], length * self.cell
            if want > have:
                source = np.arange(want)
                source[have:] -= -(-(source[have:] - have + 1) // self.cell) * self.cell
                image = image.take(np.maximum(source, 0), axis)
                if fill is not None:
                    image.swapaxes(0, axis)[have:] = fill
        flat = self.zeros()
        flat[: image.size] = self._to_planes(image).ravel()
        return flat

    def frame(
        self, values: Array, variances: Array, channels: Array | None, spare: float | None = UNKNOWN
    ) -> Frame:
        """Samples as the kernels take them. Those of the padding have the variance ``spare``."""
        flat = np.zeros(0) if channels is None else self.flatten(channels)
        return Frame(self.flatten(values), self.flatten(variances, spare), flat.astype(np.uint8))

    def with_reduced(self, image: Array, scale: float) -> Array:
        """A flat frame. At a ``scale`` under 1 another follows, with a small copy in its corner."""
        if scale == 1:
            return self.flatten(image)
        rows, columns = self.reduced_shape(scale)
        small = Image.fromarray(np.asarray(image, np.float32))
        frame = np.zeros(self.shape, np.float32)
        frame[:rows, :columns] = np.asarray(small.resize((columns, rows), Image.Resampling.LANCZOS))
        return np.concatenate([self.flatten(image), self.flatten(frame)])

    def reduced_shape(self, scale: float) -> tuple[int, int]:
        """The rows and columns that the small copy of `with_reduced` fills."""
        return max(int(self.shape[0] * scale), 1), max(int(self.shape[1] * scale), 1)

    def unflatten(self, flat: Array) -> Array:
        """The inverse of `flatten`, along the last axis."""
        (rows, columns), cell, outer = self.plane, self.cell, flat.shape[:-1]
        planes = flat[..., : cell * cell * rows * columns].reshape(-1, cell, cell, rows, columns)
        image = planes.transpose(0, 3, 1, 4, 2).reshape(*outer, rows * cell, columns * cell)
        return image[..., : self.shape[0], : self.shape[1]]

    def zeros(self) -> Array:
        """An empty flat frame, with slack for vectors that are read across its end."""
        rows = self.cell**2 * self.plane[0] + _SPARE_ROWS
        return np.zeros(rows * self.plane[1] + 2 * LANES, np.float32)

    def taper(self, sharpness: float) -> Array:
        """Weights for a patch's values that fall from its centre; flat at a sharpness of 0."""
        y, x = ((axis + 0.5) / (self.side * self.cell) - 0.5 for axis in self.pixels)
        return np.asarray(np.exp(-4 * sharpness * (y * y + x * x)), np.float32)

    def _to_planes(self, image: Array) -> Array:
        cell = self.cell
        cells = image.reshape(image.shape[0] // cell, cell, image.shape[1] // cell, cell)
        return cells.transpose(1, 3, 0, 2)
