"""The part of a frame in which a mask is looked for, so that the cost does not grow with size."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.cameras.frames.mosaic import colour_map
from hbe_sim.cameras.frames.saturation import clipping_point
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa

_SIDE = 1024  # pixels at most, along each axis
_BAND = 64  # neighbouring rows or columns that are kept together
_LINEAR_SHARE = 0.98  # of the range; sensors bend just before they clip


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Bands of rows and columns from all over a frame, joined into one small frame.

    ``signal`` is in raw units above black. ``colours`` numbers each pixel's filter in ``cfa``.
    ``rows`` and ``columns`` say where in the frame each pixel lies.
    """

    signal: Array
    clipped: Array
    floored: Array
    colours: Array
    rows: Array
    columns: Array
    span: float
    black_is_known: bool
    cfa: Cfa | None

    def of(self, tile: Array) -> Array:
        """The values that a repeating tile, or an array of the frame's size, has here."""
        return np.asarray(tile[np.ix_(self.rows % len(tile), self.columns % tile.shape[1])])

    def light(self) -> Array:
        """The signal; where black is not known, above the darkest pixels, to keep its contrast."""
        if self.black_is_known:
            return self.signal
        return np.asarray(self.signal - np.float32(np.percentile(self.signal[::3, ::3], 0.1)))

    def compressed(self) -> Array:
        """Nearly the logarithm of the signal, but linear near black, where noise rules."""
        light = self.light()
        knee = max(0.1 * float(np.abs(light[::3, ::3]).mean()), 1e-3 * self.span)
        return np.asarray(np.arcsinh(light / np.float32(knee)))

    def clipped_by_level(self, labels: Array) -> "Excerpt":
        """With clipping looked for in each level alone, since each may have its own white."""
        clipped = self.clipped.copy()
        for label in range(labels.max() + 1):
            chosen = labels == label
            if white := clipping_point(self.signal[chosen], 0, self.span):
                clipped |= chosen & (self.signal >= _LINEAR_SHARE * white)
        return dataclasses.replace(self, clipped=clipped)


def take_excerpt(capture: Capture, period: tuple[int, int] = (1, 1)) -> Excerpt:
    """An excerpt in which a tile of ``period`` and the colour filters still repeat unbroken."""
    rows, columns = map(_bands, capture.shape, np.lcm(period, Cfa.period_of(capture.cfa)))
    index = np.ix_(rows, columns)
    raw = capture.raw[index]
    signal = np.asarray(raw - capture.black[index], np.float32)
    span = capture.camera.saturation - capture.camera.black_level
    colours = colour_map(capture.cfa, capture.shape)[index]
    clipped = raw >= capture.white[index] - (1 - _LINEAR_SHARE) * span
    known = "black_level" not in capture.camera.assumed
    return Excerpt(signal, clipped, raw == 0, colours, rows, columns, span, known, capture.cfa)


def _bands(length: int, step: int) -> Array:
    if length <= _SIDE:
        return np.arange(length)
    step = math.lcm(step, 2)  # so that the commonest masks stay in phase before one is known
    width = math.ceil(_BAND / step) * step
    starts = np.linspace(0, length - width, _SIDE // width).astype(int) // step * step
    return np.asarray((starts[:, None] + np.arange(width)).ravel())


def blend_cells(image: Array, cell: tuple[int, int]) -> Array:
    """Each position of a repeating cell, interpolated to the corners where four cells meet.

    The result has the axes (corner row, row in the cell, corner column, column in the cell).
    All positions then describe the same place, so a gradient in the scene does not pass for a
    difference between them.
    """
    (height, width), (down, across) = cell, np.floor_divide(image.shape, cell)
    cells = image[: down * height, : across * width].reshape(down, height, across, width)
    above, left = ((np.arange(n, dtype=np.float32) + 0.5) / n for n in cell)
    above = above[:, None, None]
    cells = cells[:-1] * above + cells[1:] * (1 - above)
    return np.asarray(cells[:, :, :-1] * left + cells[:, :, 1:] * (1 - left))
