"""The tags of a TIFF-based file, read and written with their types.

tifffile returns a rational as two integers, reads only half of a long list of them, and cannot
write an EXIF directory. DNG needs all three.
"""

import logging
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import tifffile
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array

BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, SRATIONAL, DOUBLE = 1, 2, 3, 4, 5, 7, 10, 12
MAX_RATIONAL = 2**31 - 1
_MOST_TAGS = 4096
# tifffile knows some of these names under more than one number, or not at all.
_CODES = {
    "CFAPattern": 33422,
    "ExifCFAPattern": 41730,
    "BlackLevel": 50714,
    "WhiteLevel": 50717,
    "ColumnInterleaveFactor": 52547,
}


def code_of(name: str) -> int:
    """The number of the tag with this name."""
    return _CODES.get(name) or int(tifffile.TIFF.TAGS[name])


@dataclass(frozen=True)
class Entry:
    """One tag's TIFF type and its values as little-endian bytes."""

    kind: int
    data: bytes

    @classmethod
    def of(cls, kind: int, values: ArrayLike) -> "Entry":
        """An entry of numbers. For a rational type, each becomes its nearest fraction."""
        if kind in (RATIONAL, SRATIONAL):
            values = list(map(cache(_fraction), np.ravel(values).tolist()))
        return cls(kind, np.asarray(values).astype(_dtype(kind, "<")).tobytes())

    @classmethod
    def of_text(cls, text: str) -> "Entry":
        """An ASCII entry, with a question mark for any other character."""
        return cls(ASCII, text.encode("ascii", "replace").replace(b"\0", b"") + b"\0")

    @property
    def count(self) -> int:
        """How many values there are."""
        return len(self.data) // _size(self.kind)

    @property
    def numbers(self) -> Array:
        """The values as float64. A fraction over zero, which stands for "unknown", is 0."""
        with np.errstate(invalid="ignore"):
            values = np.frombuffer(self.data, _dtype(self.kind, "<")).astype(np.float64)
        if self.kind not in (RATIONAL, SRATIONAL):
            return values
        tops, bottoms = values[::2], values[1::2]
        return np.asarray(np.divide(tops, bottoms, out=np.zeros_like(tops), where=bottoms != 0))


class Tags(dict[int, Entry | None]):
    """A directory by tag number. None stands for a tag whose values cannot be read.

    Such a tag raises ValueError only when it is asked for, so a broken private tag does no harm.
    """

    @classmethod
    def named(cls, **entries: Entry | None) -> "Tags":
        """A directory of the entries that are not None."""
        return cls({code_of(name): entry for name, entry in entries.items() if entry is not None})

    def only(self, *names: str) -> "Tags":
        """Those of the named tags that are present and readable."""
        return Tags.named(**{name: self.get(code_of(name)) for name in names})

    def entry(self, name: str) -> Entry | None:
        """The named tag, or None if it is absent or empty."""
        code = code_of(name)
        if code in self and self[code] is None:
            raise ValueError(f"its {name} tag cannot be read")
        entry = self.get(code)
        return entry if entry and entry.data else None

    def numbers(self, name: str, count: int | None = None) -> Array | None:
        """The named tag's values, which must be finite and, if given, ``count`` in number."""
        entry = self.entry(name)
        if entry is None:
            return None
        values = entry.numbers
        if count not in (None, len(values)):
            raise ValueError(f"its {name} tag has {len(values)} values, not {count}")
        if not np.isfinite(values).all():
            raise ValueError(f"its {name} tag is not a number")
        return values

    def number(self, name: str, default: float = 0.0) -> float:
        """The named tag's first value."""
        values = self.numbers(name)
        return default if values is None else float(values[0])

    def integers(self, name: str, default: list[int]) -> list[int]:
        """The named tag's values, rounded."""
        values = self.numbers(name)
        return default if values is None else [round(value) for value in values.tolist()]

    def text(self, name: str) -> str:
        """The named tag as text, empty if it is absent."""
        entry = self.entry(name)
        return entry.data.partition(b"\0")[0].decode(errors="replace").strip() if entry else ""


@contextmanager
def quietly() -> Iterator[None]:
    """Silence tifffile, which logs what it finds odd. Raw files are full of private tags."""

    def drop(_: logging.LogRecord) -> bool:
        return False

    tifffile.logger().addFilter(drop)
    try:
        yield
    finally:
        tifffile.logger().removeFilter(drop)


class Directories(NamedTuple):
    """A file's first directory, and the EXIF and GPS directories that it points to."""

    first: Tags
    exif: Tags
    gps: Tags


def read_tags(file: Path) -> Directories:
    """The tags that describe a TIFF-based file as a whole. All are empty for any other file."""
    with quietly(), suppress(Exception), tifffile.TiffFile(file) as tiff:
        first = read_directory(tiff, tiff.pages.first.offset)
        return Directories(first, *(read_linked(tiff, first, n) for n in ("ExifTag", "GPSTag")))
    return Directories(Tags(), Tags(), Tags())


def read_directory(tiff: tifffile.TiffFile, offset: int) -> Tags:
    """The directory that starts ``offset`` bytes into an open file."""
    handle, layout = tiff.filehandle, tiff.tiff
    handle.seek(offset)
    (count,) = struct.unpack(layout.tagnoformat, handle.read(layout.tagnosize))
    if count > _MOST_TAGS:
        raise ValueError(f"a directory claims {count:,} tags")
    table = handle.read(count * layout.tagsize)
    if len(table) < count * layout.tagsize:
        raise ValueError("it ends among its tags")
    tags, unread = Tags(), 2 * handle.size
    for code, kind, length, data in struct.iter_unpack(layout.tagheaderformat, table):
        tags[code] = None
        if kind not in tifffile.TIFF.DATA_FORMATS:
            continue
        size = length * _size(kind)
        if size > len(data):
            (start,) = struct.unpack(layout.offsetformat, data)
            if start + size > handle.size or size > unread:
                continue
            handle.seek(start)
            data, unread = handle.read(size), unread - size
        values = np.frombuffer(data[:size], _dtype(kind, tiff.byteorder))
        tags[code] = Entry(kind, values.astype(_dtype(kind, "<")).tobytes())
    return tags


def read_linked(tiff: tifffile.TiffFile, tags: Tags, name: str) -> Tags:
    """The directory that the named tag points to, such as EXIF. Empty if it cannot be read."""
    try:
        offset = int(tags.number(name))
        return read_directory(tiff, offset) if offset > 0 else Tags()
    except (ValueError, OverflowError, OSError, struct.error):
        return Tags()


def write_tiff(stream: IO[bytes], pixels: Array, tags: Tags, **linked: Tags) -> None:
    """Write one uncompressed image, with ``linked`` directories named by their pointers."""
    pixels = np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("<"))
    rows, columns, samples = np.atleast_3d(pixels).shape
    first = Tags(tags)
    first |= Tags.named(
        NewSubfileType=Entry.of(LONG, 0),
        ImageWidth=Entry.of(LONG, columns),
        ImageLength=Entry.of(LONG, rows),
        BitsPerSample=Entry.of(SHORT, [8 * pixels.itemsize] * samples),
        Compression=Entry.of(SHORT, 1),
        StripOffsets=Entry.of(LONG, 8),
        SamplesPerPixel=Entry.of(SHORT, samples),
        RowsPerStrip=Entry.of(LONG, rows),
        StripByteCounts=Entry.of(LONG, pixels.nbytes),
        PlanarConfiguration=Entry.of(SHORT, 1),
        SampleFormat=Entry.of(SHORT, [3 if pixels.dtype.kind == "f" else 1] * samples),
    )
    end, tail = 8 + pixels.nbytes, b""
    for name, directory in linked.items():
        if directory:
            first[code_of(name)] = Entry.of(LONG, end + len(tail))
            tail += _packed(directory, end + len(tail))
    start = end + len(tail)
    for part in b"II*\0" + struct.pack("<I", start), pixels.data, tail, _packed(first, start):
        stream.write(part)


def _packed(tags: Tags, offset: int) -> bytes:
    """A directory, followed by the values that do not fit in it, to be put at ``offset``."""
    entries = sorted((code, entry) for code, entry in tags.items() if entry is not None)
    table, values = struct.pack("<H", len(entries)), bytearray()
    for code, entry in entries:
        table += struct.pack("<HHI", code, entry.kind, entry.count)
        if len(entry.data) <= 4:
            table += entry.data.ljust(4, b"\0")
        else:
            table += struct.pack("<I", offset + 6 + 12 * len(entries) + len(values))
            values += entry.data + bytes(len(entry.data) % 2)
    return table + bytes(4) + values


def _dtype(kind: int, order: str) -> str:
    return order + tifffile.TIFF.DATA_FORMATS[kind][-1].replace("s", "B")


def _size(kind: int) -> int:
    return struct.calcsize("<" + tifffile.TIFF.DATA_FORMATS[kind])


def _fraction(value: float) -> tuple[int, int]:
    value = min(max(value, -MAX_RATIONAL), MAX_RATIONAL)
    largest = max(int(MAX_RATIONAL / max(abs(value), 1)) - 1, 1)
    return Fraction(value).limit_denominator(largest).as_integer_ratio()
