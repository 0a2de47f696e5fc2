"""Headerless dumps of a sensor's memory. Their length is the only check on the user's layout."""

import math
import warnings
from pathlib import Path

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import FileError, HbeWarning, InputError
from hbe_sim.base.files import PathLike, existing_file
from hbe_sim.base.limits import check_frame_size
from hbe_sim.io.formats.packing import group_size, row_bytes, unpack
from hbe_sim.io.formats.stored_frames import StoredFrame, StoredFrames
from hbe_sim.model.frame_layout import BITS, PACKINGS, parse_packing

_USUAL_ASPECTS = (4 / 3, 16 / 9, 3 / 2, 1, 5 / 4, 16 / 10, 2)
_WIDEST_ASPECT = 4
_SUGGESTIONS = 5
_SAMPLE_PIXELS = 2**18
_RANDOM_ROUGHNESS = 75  # random bytes differ by 85 on average
_CLEARLY_SMOOTHER = 0.6


def dump_frames(
    file: Path, shape: tuple[int, int] | None, packing: str | None, stride: int | None
) -> StoredFrames:
    """The frames of ``shape`` in a file, one after another. Padding is found if not given."""
    if shape is None:
        raise FileError(
            f"{file} has no header that hbe-sim knows. If it is a dump of a sensor's values, give "
            "its shape and packing with --shape ROWSxCOLUMNS and --packing (shape= and packing= "
            f"in Python); {_fitting_shapes(file, packing)}. If not, it is damaged or truncated"
        )
    check_frame_size(shape, str(file))
    rows, columns = shape
    name = packing or _only_packing(file, shape)
    length = row_bytes(columns, name)
    step, count = _spacing(file, shape, name, stride)

    def read(index: int) -> StoredFrame:
        data = np.fromfile(file, np.uint8, rows * step, offset=index * rows * step)
        pixels = unpack(_as_rows(data, length, step), columns, name)
        if index == 0:
            _question_layout(pixels, name, step == length, file)
        return StoredFrame(pixels, white=2 ** BITS[name] - 1 if "mipi" in name else None)

    padding = f", each row padded from {length} to {step} bytes" if step > length else ""
    return StoredFrames(f"headerless {name}{padding}", count, read)


def fits_exactly(file: Path, shape: tuple[int, int], packing: str | None) -> bool:
    """Whether the file is one frame of ``shape`` and not a byte more."""
    lengths = (shape[0] * row_bytes(shape[1], name) for name in PACKINGS if packing in (None, name))
    return file.stat().st_size in lengths


def suggest_shapes(path: PathLike, packing: str = "uint16") -> list[tuple[int, int]]:
    """The shapes that would fill a headerless file exactly, the likeliest first.

    A shape is likely if it makes the rows resemble each other, or else if its sides are in a
    usual ratio. Padding at the end of a row counts as columns here.

    Parameters
    ----------
    path
        A file of one frame.
    packing
        One of `PACKINGS`.

    Returns
    -------
    list of tuple
        Up to five pairs of rows and columns. It is empty if no shape fits.
    """
    file, name = existing_file(path), parse_packing(packing)
    pixels, length = group_size(name)
    groups, spare = divmod(file.stat().st_size, length)
    small = np.arange(1, math.isqrt(groups) + 1)
    small = small[groups % small == 0]
    shapes = {(int(rows), groups // int(rows) * pixels) for rows in [*small, *groups // small]}
    shapes = {s for s in shapes if max(s) <= _WIDEST_ASPECT * min(s) and not spare}
    if not shapes:
        return []
    count = min(groups - groups // 3, _SAMPLE_PIXELS // pixels)
    data = np.fromfile(file, np.uint8, count * length, offset=groups // 3 * length)
    sample = unpack(data[None], count * pixels, name).ravel()
    # Four rows apart, pixels have one colour and, in most sensors, one exposure.
    roughness = {shape: _roughness(sample, 4 * shape[1]) for shape in shapes}
    smooth = min(roughness.values()) / _CLEARLY_SMOOTHER**2

    def rank(shape: tuple[int, int]) -> tuple[bool, float]:
        oddness = min(abs(math.log(shape[1] / shape[0] / usual)) for usual in _USUAL_ASPECTS)
        return roughness[shape] > smooth, oddness

    return sorted(sorted(shapes), key=rank)[:_SUGGESTIONS]


def wrong_length(file: Path, shape: tuple[int, int], packing: str | None, hint: str) -> FileError:
    """The refusal of a layout, with what would fit instead."""
    size, (rows, columns) = file.stat().st_size, shape
    hints = [hint] if hint else []
    hints += [
        f"this shape fits with --packing {name}"
        for name in PACKINGS
        if name not in (packing, "uint16be") and fits_exactly(file, shape, name)
    ]
    name = packing or "uint16"
    needed = rows * row_bytes(columns, name)
    return FileError(
        f"{file} has {size:,} bytes, but a shape of {rows}x{columns} (rows x columns) in {name} "
        f"takes {needed:,}; {'; '.join([*hints, _fitting_shapes(file, packing)])}"
    )


def _fitting_shapes(file: Path, packing: str | None) -> str:
    offers: list[str] = []
    for name in [packing] if packing else ["uint16", "mipi10", "mipi12", "mipi14", "uint8"]:
        if shapes := suggest_shapes(file, name)[: 2 if offers else None]:
            offers.append(f"{', '.join(f'{rows}x{columns}' for rows, columns in shapes)} in {name}")
    if not offers:
        return "no usual shape fits its length, so it may be truncated"
    return f"shapes that would fit are {' or '.join(offers)}"


def _only_packing(file: Path, shape: tuple[int, int]) -> str:
    for name in "uint16", "uint8", "mipi10", "mipi12", "mipi14":
        if fits_exactly(file, shape, name):
            return name
    raise wrong_length(file, shape, None, "if its rows are padded, give --packing")


def _spacing(
    file: Path, shape: tuple[int, int], packing: str, stride: int | None
) -> tuple[int, int]:
    """The bytes from the start of one row to the next, and the number of frames."""
    size, rows, length = file.stat().st_size, shape[0], row_bytes(shape[1], packing)
    if stride is not None:
        if stride < length:
            raise InputError(
                f"the stride of {file} must be {length} bytes or more, the length of "
                f"{shape[1]} pixels in {packing}, not {stride}"
            )
        lines, spare = divmod(size + (stride - length if size % stride else 0), stride)
        if spare or lines < rows or (lines > 2 * rows and lines % rows):
            hint = f"with a stride of {stride} it takes {rows * stride:,}"
            raise wrong_length(file, shape, packing, hint)
        return stride, lines // rows
    if size == rows * length:
        return length, 1
    # Android leaves out the padding of the last row.
    steps = [step for step, spare in _divisions(size, rows, length) if step > length and not spare]
    for step in steps:
        if _is_padding(file, shape, packing, step):
            return step, 1
    if size % (rows * length) == 0:
        return length, size // (rows * length)
    hint = f"if each row is padded to {steps[0]} bytes, give --stride {steps[0]}" if steps else ""
    raise wrong_length(file, shape, packing, hint)


def _divisions(size: int, rows: int, length: int) -> list[tuple[int, int]]:
    return [divmod(size, rows), divmod(size - length, max(rows - 1, 1))]


def _is_padding(file: Path, shape: tuple[int, int], packing: str, step: int) -> bool:
    """Whether the bytes after each row are filler, and not pixels that a wrong layout left over."""
    length = row_bytes(shape[1], packing)
    if step > length + 4096 or shape[0] < 4:
        return False
    lines = np.memmap(file, np.uint8, "r", shape=(shape[0] - 1, step))
    width = min(step - length, length)
    inside, outside = (
        _roughness(np.ascontiguousarray(lines[:, left : left + width]).ravel(), 2 * width)
        for left in (length - width, length)
    )
    is_whole_rows = step % length == 0
    if outside == 0:
        return inside > 0 or not is_whole_rows
    is_other_packing = any(step == row_bytes(shape[1], name) for name in PACKINGS)
    like_pixels = outside < _RANDOM_ROUGHNESS and inside / 3 < outside < 3 * inside
    is_aligned = step - length < step & -step
    return (is_aligned or step - length <= 64) and not (
        is_whole_rows or is_other_packing or like_pixels
    )


def _as_rows(data: Array, length: int, step: int) -> Array:
    return np.lib.stride_tricks.sliding_window_view(data, length)[::step]


def _roughness(values: Array, lag: int) -> float:
    """The mean difference between values so far apart. Two rows apart they have one colour."""
    if values.size <= lag:
        return math.inf
    return float(np.abs(values[lag:].astype(np.int32) - values[:-lag]).mean())


def _question_layout(pixels: Array, packing: str, is_unpadded: bool, file: Path) -> None:
    """Swapped sides and a wrong byte order both have the right length."""
    rows, columns = pixels.shape
    sample = pixels.ravel()[pixels.size // 3 :][:_SAMPLE_PIXELS]
    if sample.size < 16 * max(rows, columns):
        return
    given, swapped = (
        _roughness(sample, 2 * n) + _roughness(sample, 4 * n) for n in (columns, rows)
    )
    cure = None
    # If one side divides the other, swapping only skips rows, which hides the tile of a mask too.
    if is_unpadded and rows % columns and swapped < _CLEARLY_SMOOTHER * given:
        cure = f"--shape {columns}x{rows}, since the rows come first"
    elif BITS[packing] == 16 and _roughness(sample.byteswap(), 4 * columns) < given / 10:
        # Eight bits in the high byte also shrink when swapped, and lose nothing by it.
        other = "uint16" if packing == "uint16be" else "uint16be"
        cure = f"--packing {other}" if (sample & 255).any() else None
    if cure:
        message = f"{file.name} looks scrambled; it is much smoother with {cure}"
        warnings.warn(message, HbeWarning, stacklevel=2)
