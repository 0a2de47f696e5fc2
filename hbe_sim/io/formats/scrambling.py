"""Signs that a frame was read with a wrong layout, although the file has the right length.

All rest on one fact: in a picture, pixels that lie near each other are alike.
"""

import math
import warnings
from pathlib import Path

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import HbeWarning
from hbe_sim.io.formats.packing import group_size, row_bytes, unpack
from hbe_sim.model.frame_layout import BITS, PACKINGS

_SAMPLE_PIXELS = 2**18
_FEWEST_PIXELS = 1024
# In bits of disorder, of which random values have 14.
_CLEARLY_SMOOTHER, _ROUGHEST_PICTURE = 0.6, 13
# A mean over so many pixels of a row evens out the colours and a mask.
_RUN = 24
_LEAST_CORRELATION = 0.15
_MOST_EMBEDDED_ROWS, _EMBEDDED_CONTRAST = 16, 10


def roughness(values: Array, lag: int) -> float:
    """The mean difference between values so far apart. Four rows apart, most have one colour."""
    if values.size <= lag:
        return math.inf
    return float(np.abs(values[lag:].astype(np.float32) - values[:-lag]).mean())


def likeliest_packing(rows: Array, columns: int, packing: str) -> str:
    """``packing``, unless another of the same length makes these bytes a much smoother picture."""
    sample = np.array(rows[len(rows) // 3 :][: _SAMPLE_PIXELS // columns + 8])
    if len(sample) < 8 or sample.size < _FEWEST_PIXELS:
        return packing
    # Eight bits in the high byte also shrink when swapped, and lose nothing by it.
    if packing.startswith("uint16") and not (unpack(sample, columns, packing) & 255).any():
        return packing
    rivals = [name for name in PACKINGS if row_bytes(columns, name) == sample.shape[1]]
    disorder = {name: _disorder(unpack(sample, columns, name), name) for name in rivals}
    best = min(rivals, key=disorder.__getitem__)
    if disorder[best] > min(disorder[packing] - _CLEARLY_SMOOTHER, _ROUGHEST_PICTURE):
        return packing
    if best.endswith("Packed"):  # the two differ only in the bits that ten leave unused
        has_twelve = (sample[:, 1 :: group_size(best)[1]] & 0xCC).any()
        return "Mono12Packed" if has_twelve else "Mono10Packed"
    return best


def question_dump(rows: Array, pixels: Array, packing: str, may_swap: bool, file: Path) -> None:
    """Warn of swapped sides, or else of a wrong packing. ``rows`` are the pixels' bytes."""
    if may_swap and _looks_swapped(pixels):
        cure = "--shape {1}x{0}, since the rows come first".format(*pixels.shape)
    elif (likeliest := likeliest_packing(rows, pixels.shape[1], packing)) != packing:
        cure = f"--packing {likeliest}"
    else:
        return
    message = f"{file.name} looks scrambled; it is much smoother with {cure}"
    warnings.warn(message, HbeWarning, stacklevel=2)


def metadata_rows(pixels: Array) -> tuple[int, int]:
    """How many rows at the top and at the bottom vary far more than the picture beside them."""
    if len(pixels) < 3 * _MOST_EMBEDDED_ROWS or pixels.shape[1] < _RUN:
        return 0, 0
    counts = []
    for edge in pixels, pixels[::-1]:
        near = edge[: _MOST_EMBEDDED_ROWS + 8].astype(np.float32)
        steps = np.abs(near[:, _RUN // 2 :] - near[:, : -_RUN // 2])
        # A few odd pixels, such as a hot one or a stamp, do not make a row of metadata.
        rough = np.quantile(steps, 0.9, axis=1)
        beyond = np.maximum.accumulate(rough[::-1])[::-1][1 : _MOST_EMBEDDED_ROWS + 1]
        is_last = rough[:_MOST_EMBEDDED_ROWS] > _EMBEDDED_CONTRAST * (beyond + 1)
        # Where the picture has clipped it is smooth, and says nothing.
        is_last &= (beyond > 0) & (rough[0] > _EMBEDDED_CONTRAST * (beyond + 1))
        counts.append(int(np.flatnonzero(is_last).max(initial=-1)) + 1)
    return counts[0], counts[1]


def _disorder(pixels: Array, packing: str) -> float:
    """The mean logarithm of the steps between rows, on a scale of 16 bits."""
    with np.errstate(all="ignore"):
        if BITS[packing] == 32:
            # No sensor fills 32 bits, so only the right reading has values of a sensor's size.
            sizes = np.abs(pixels.astype(np.float64))
            return 16 * float(np.mean(~((sizes == 0) | ((sizes > 1e-9) & (sizes < 2**28)))))
        steps = np.abs(pixels[4:].astype(np.float32) - pixels[:-4]) * 2 ** (16 - BITS[packing])
    return float(np.log2(steps + 256).mean())


def _looks_swapped(pixels: Array) -> bool:
    """Whether the picture's detail recurs after as many pixels as it is said to have rows."""
    rows, columns = pixels.shape
    sample = pixels.ravel()[pixels.size // 4 :][: max(4 * _SAMPLE_PIXELS, 64 * max(rows, columns))]
    if rows == columns or min(rows, columns) < 2 * _RUN or sample.size < 16 * max(rows, columns):
        return False
    with np.errstate(all="ignore"):
        values = np.nan_to_num(sample.astype(np.float32))
        sums = np.cumsum(
            np.log1p(np.maximum(values - np.quantile(values[::7], 0.01), 0)), dtype=float
        )
    # The slope along a row does not depend on that row's colours or exposure.
    slopes = sums[2 * _RUN :] - 2 * sums[_RUN:-_RUN] + sums[: -2 * _RUN]
    energy = float(slopes @ slopes)
    if not 0 < energy < math.inf:
        return False

    # The next row may have other colours, so the one after counts too, where the sides allow it.
    multiples = (1, 2) if columns % rows and rows % columns else (1,)

    def correlation(lag: int) -> float:
        return max(float(slopes[n * lag :] @ slopes[: -n * lag]) for n in multiples) / energy

    given, swapped = correlation(columns), correlation(rows)
    if swapped < max(_LEAST_CORRELATION, 5 * math.sqrt(_RUN / slopes.size)):
        return False
    if columns % rows:
        return swapped > 1.5 * given
    # Each row may then be several true ones side by side, or the scene may repeat.
    return swapped > given and swapped > 2 * abs(correlation(rows // 2))
