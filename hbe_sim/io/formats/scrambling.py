"""Signs that a frame was read with a wrong layout, although the file has the right length.

All rest on one fact: in a picture, pixels that lie near each other are alike.
"""

import math
import warnings
from pathlib import Path

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import HbeWarning
from hbe_sim.io.formats.packing import row_bytes, unpack
from hbe_sim.model.frame_layout import BITS, PACKINGS

_SAMPLE_PIXELS = 2**18
_FEWEST_PIXELS = 1024
# In bits of disorder, of which random values have 14.
_CLEARLY_SMOOTHER, _ROUGHEST_PICTURE = 0.6, 13
# A mean over so many pixels of a row evens out the colours and a mask.
_RUN = 24
_LEAST_LIKENESS = 0.05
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
    # Ten bits in GigE Vision's packing leave gaps, and look much the same in the others.
    has_gaps = (
        sample.shape[1] == row_bytes(columns, "Mono10Packed") and not (sample[:, 1::3] & 0xCC).any()
    )
    if has_gaps and sample[:, 1::3].any() and sample.shape[1] % 3 == 0:
        return "Mono10Packed"
    rivals = [name for name in PACKINGS if row_bytes(columns, name) == sample.shape[1]]
    disorder = {name: _disorder(unpack(sample, columns, name), name) for name in rivals}
    best = min(rivals, key=disorder.__getitem__)
    is_clear = disorder[best] < min(disorder[packing] - _CLEARLY_SMOOTHER, _ROUGHEST_PICTURE)
    return best.replace("10Packed", "12Packed") if is_clear else packing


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
    """Whether the rows resemble each other more if the two sides change places."""
    rows, columns = pixels.shape
    short, long = sorted(pixels.shape)
    sample = pixels.ravel()[: 16 * _SAMPLE_PIXELS]
    if short == long or sample.size < 16 * long:
        return False
    sample = np.nan_to_num(sample.astype(np.float32), posinf=0, neginf=0)
    sample = np.log1p(np.maximum(sample - np.quantile(sample[::97], 0.001), 0))
    chance = _LEAST_LIKENESS + 4 * math.sqrt(_RUN / sample.size)
    if long % short:
        # Two or four rows apart, pixels have one colour and, in most sensors, one exposure.
        given, swapped = (
            roughness(sample, 2 * n) + roughness(sample, 4 * n) for n in (columns, rows)
        )
        if swapped < 0.6 * given:
            return True
        given, swapped = (_likeness(sample, width, 2) for width in (columns, rows))
        return swapped > max(chance, 3 * given)
    # Cut into short rows, the picture is either whole or dealt out among them in turn.
    same_part = _likeness(sample, short, parts := long // short)
    next_row = max(_likeness(sample, short, lag) for lag in (1, 2)[: parts - 1])
    if columns == short:
        return same_part > max(chance, 3 * next_row)
    repeats = abs(_likeness(sample, short // 2, 1))  # as a chart does, in rows of any length
    return next_row > max(chance, same_part / 2, 3 * repeats)


def _likeness(logarithms: Array, width: int, lag: int) -> float:
    """The correlation between the slopes along rows, which their exposures do not change."""
    if width < 2 * _RUN:
        return 0
    rows = logarithms[: logarithms.size // width * width].reshape(-1, width)
    slopes = np.diff(rows[:, : width // _RUN * _RUN].reshape(len(rows), -1, _RUN).mean(axis=2))
    slopes -= slopes.mean()
    return float(np.mean(slopes[lag:] * slopes[:-lag])) / (float(np.mean(slopes**2)) or 1.0)
