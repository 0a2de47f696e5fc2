"""Headerless dumps of a sensor's memory. Their length is the first check on the user's layout."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import FileError, InputError
from hbe_sim.base.files import PathLike, existing_file
from hbe_sim.base.limits import check_frame_size
from hbe_sim.io.formats.packing import group_size, highest_code, row_bytes, runs_on, unpack
from hbe_sim.io.formats.scrambling import likeliest_packing, question_dump, roughness
from hbe_sim.io.formats.stored_frames import StoredFrame, StoredFrames
from hbe_sim.model.frame_layout import PACKINGS, FrameLayout, parse_packing

HEADERLESS = "headerless"
# The packings that a length suggests. A length of four bytes a pixel may as well be two frames.
_USUAL_PACKINGS = "uint16", "mipi10", "mipi12", "mipi14", "uint8"
_USUAL_ASPECTS = (4 / 3, 16 / 9, 3 / 2, 1, 5 / 4, 16 / 10, 2)
_WIDEST_ASPECT = 4
_SUGGESTIONS = 5
_SAMPLE_PIXELS = 2**18
_MOST_PADDING = 4096  # bytes
_RANDOM_ROUGHNESS = 75  # random bytes differ by 85 on average
_CLEARLY_SMOOTHER = 0.36


def dump_frames(file: Path, layout: FrameLayout) -> StoredFrames:
    """The frames in a file, embedded rows included. Packing and padding are found if need be."""
    if layout.shape is None:
        raise FileError(
            f"{file} has no header that hbe-sim knows. If it is a dump of a sensor's values, give "
            "its shape and packing with --shape ROWSxCOLUMNS and --packing (shape= and packing= "
            f"in Python); {_fitting_shapes(file, layout)}. If not, it is damaged or truncated"
        )
    dump = Dump(file, layout)
    check_frame_size(dump.shape, str(file))
    rows, columns = dump.shape
    name = layout.packing or dump.only_packing()
    length = row_bytes(columns, name)
    step, count = dump.spacing(name)

    def read(index: int) -> StoredFrame:
        if step is None:
            data = dump.bytes(row_bytes(rows * columns, name), index)
            pixels = unpack(data[None], rows * columns, name).reshape(dump.shape)
        else:
            lines = _as_rows(dump.bytes(rows * step, index), length, step)
            pixels = unpack(lines, columns, name)
            if index == 0:
                question_dump(
                    lines, pixels, name, step == length and not layout.embedded_rows, file
                )
        return StoredFrame(pixels, white=highest_code(name))

    padding = f", each row padded from {length} to {step} bytes" if (step or 0) > length else ""
    return StoredFrames(f"{HEADERLESS} {name}{padding}", count, read)


@dataclass(frozen=True)
class Dump:
    """A file's bytes after the offset, to be read with a layout that gives a shape."""

    file: Path
    layout: FrameLayout

    @property
    def shape(self) -> tuple[int, int]:
        """The stored rows, embedded ones included, and the columns."""
        rows, columns = self.layout.shape or (1, 1)
        return rows + sum(self.layout.embedded_rows or ()), columns

    @property
    def size(self) -> int:
        """The number of bytes."""
        return max(self.file.stat().st_size - (self.layout.offset or 0), 0)

    def bytes(self, count: int, index: int = 0) -> Array:
        """One of the pieces of ``count`` bytes."""
        start = (self.layout.offset or 0) + index * count
        return np.fromfile(self.file, np.uint8, count, offset=start)

    def fits_exactly(self, packing: str | None) -> bool:
        """Whether it is one frame and not a byte more, in this packing or in any."""
        rows, columns = self.shape
        names = [packing] if packing else PACKINGS
        return any(self.size == rows * row_bytes(columns, name) for name in names)

    def only_packing(self) -> str:
        """The packing that has this length, and of several the one that gives a picture."""
        for name in sorted(_USUAL_PACKINGS, key=lambda name: "mipi" in name):
            if self.fits_exactly(name):
                lines = self.bytes(self.size).reshape(self.shape[0], -1)
                return likeliest_packing(lines, self.shape[1], name)
        raise self.wrong_length("if its rows are padded, give --packing", *self._extras("uint16"))

    def spacing(self, packing: str) -> tuple[int | None, int]:
        """The bytes from one row to the next, or None if rows run on; and the number of frames."""
        size, (rows, columns), stride = self.size, self.shape, self.layout.stride
        length = row_bytes(columns, packing)
        if stride is not None:
            if stride < length:
                raise InputError(
                    f"the stride of {self.file} must be {length} bytes or more, the length of "
                    f"{columns} pixels in {packing}, not {stride}"
                )
            lines, spare = divmod(size + (stride - length if size % stride else 0), stride)
            if spare or lines < rows or (lines > 2 * rows and lines % rows):
                raise self.wrong_length(f"with a stride of {stride} it takes {rows * stride:,}")
            return stride, lines // rows
        if size == rows * length:
            return length, 1
        if size and runs_on(columns, packing) and size % row_bytes(rows * columns, packing) == 0:
            return None, size // row_bytes(rows * columns, packing)
        # Android leaves out the padding of the last row.
        steps = [
            step
            for step in range(length + 1, min(length + _MOST_PADDING, size) + 1)
            if size % (rows * step) == 0 or size == (rows - 1) * step + length
        ]
        for step in steps:
            if self._is_padding(packing, step):
                return step, -(-size // (rows * step))
        if size and size % (rows * length) == 0:
            return length, size // (rows * length)
        stride_hint = f"--stride {steps[0]}" if len(steps) == 1 else "their length with --stride"
        hints = [f"if its rows are padded, give {stride_hint}"] if steps else []
        raise self.wrong_length(*hints, *self._extras(packing))

    def wrong_length(self, *hints: str) -> FileError:
        """The refusal of the layout, with what would fit instead."""
        (rows, columns), packing = self.shape, self.layout.packing
        others = [name for name in PACKINGS if name != packing and not name.endswith("be")]
        if fitting := [name for name in others if self.fits_exactly(name)]:
            hints += (f"this shape fits with --packing {' or '.join(fitting)}",)
        name = packing or "uint16"
        return FileError(
            f"{self.file} has {self.size:,} bytes{' after the offset' * bool(self.layout.offset)}, "
            f"but a shape of {rows}x{columns} (rows x columns"
            f"{', with the embedded rows' * bool(self.layout.embedded_rows)}) in {name} takes "
            f"{rows * row_bytes(columns, name):,}; "
            + "; ".join([*hints, _fitting_shapes(self.file, self.layout)])
        )

    def _extras(self, packing: str) -> list[str]:
        """What else the bytes may be that are left after whole frames."""
        length = row_bytes(self.shape[1], packing)
        frames, spare = divmod(self.size, self.shape[0] * length)
        if not frames or not spare:
            return []
        header = f"if it starts with a header, give --offset {spare + (self.layout.offset or 0)}"
        rows = f"if {spare // length} of its rows are metadata, give --embedded-rows ABOVE,BELOW"
        return [header] if spare % length else [header, rows]

    def _is_padding(self, packing: str, step: int) -> bool:
        """Whether the bytes after each row are filler, and not pixels of a wrong layout."""
        rows, columns = self.shape
        length = row_bytes(columns, packing)
        if rows < 4:
            return False
        # The last frame, since a header that was not stated would spoil the first.
        start = (self.layout.offset or 0) + max(self.size - rows * step, 0)
        lines = np.memmap(self.file, np.uint8, "r", start, (rows - 1, step))
        width = min(step - length, length)
        inside, outside = (
            roughness(np.ascontiguousarray(lines[:, left : left + width]).ravel(), 2 * width)
            for left in (length - width, length)
        )
        is_whole_rows = step % length == 0
        if outside == 0:
            return inside > 0 or not is_whole_rows
        # Rows resemble each other most at their true distance, whatever the length allows.
        sample = lines[rows // 3 :][: _SAMPLE_PIXELS // step + 8]
        unpadded, padded = (
            roughness(part.ravel(), 4 * length) for part in (sample, sample[:, :length])
        )
        is_other_packing = any(step == row_bytes(columns, name) for name in PACKINGS)
        like_pixels = outside < _RANDOM_ROUGHNESS and (
            is_other_packing or inside / 3 < outside < 3 * inside
        )
        is_aligned = step - length < step & -step or step - length <= 64
        return is_aligned and not (is_whole_rows or like_pixels or unpadded < 0.9 * padded)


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
    return _shapes(existing_file(path), parse_packing(packing), 0)


def _shapes(file: Path, name: str, offset: int) -> list[tuple[int, int]]:
    pixels, length = group_size(name)
    groups, spare = divmod(max(file.stat().st_size - offset, 0), length)
    small = np.arange(1, math.isqrt(groups) + 1)
    small = small[groups % small == 0]
    shapes = {(int(rows), groups // int(rows) * pixels) for rows in [*small, *groups // small]}
    shapes = {s for s in shapes if max(s) <= _WIDEST_ASPECT * min(s) and not spare}
    if not shapes:
        return []
    count = min(groups - groups // 3, _SAMPLE_PIXELS // pixels)
    data = np.fromfile(file, np.uint8, count * length, offset=offset + groups // 3 * length)
    sample = unpack(data[None], count * pixels, name).ravel()
    # Four rows apart, pixels have one colour and, in most sensors, one exposure.
    rough = {shape: roughness(sample, 4 * shape[1]) for shape in shapes}
    smooth = min(rough.values()) / _CLEARLY_SMOOTHER

    def rank(shape: tuple[int, int]) -> tuple[bool, float]:
        oddness = min(abs(math.log(shape[1] / shape[0] / usual)) for usual in _USUAL_ASPECTS)
        return rough[shape] > smooth, oddness

    return sorted(sorted(shapes), key=rank)[:_SUGGESTIONS]


def _fitting_shapes(file: Path, layout: FrameLayout) -> str:
    offers: list[str] = []
    for name in [layout.packing] if layout.packing else _USUAL_PACKINGS:
        if shapes := _shapes(file, name, layout.offset or 0)[: 2 if offers else None]:
            offers.append(f"{', '.join(f'{rows}x{columns}' for rows, columns in shapes)} in {name}")
    if not offers:
        return "no usual shape fits its length, so it may be truncated"
    return f"shapes that would fit are {' or '.join(offers)}"


def _as_rows(data: Array, length: int, step: int) -> Array:
    return np.lib.stride_tricks.sliding_window_view(data, length)[::step]
