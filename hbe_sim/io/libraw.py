"""What a camera's raw file holds, decoded by LibRaw. Every dealing with rawpy is here."""

import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import rawpy

from hbe_sim.base.arrays import read_only
from hbe_sim.base.errors import FileError
from hbe_sim.base.limits import check_frame_size
from hbe_sim.io.captures import RAW_SUFFIXES
from hbe_sim.io.dng.frame import decode_dng, is_dng
from hbe_sim.io.raw_file import RawFile as RawFile
from hbe_sim.io.raw_file import as_rows, bayer_order, demosaiced_error
from hbe_sim.io.tiff_tags import RATIONAL, Entry, Tags, read_tags
from hbe_sim.model.cfa import SITES

_Result = TypeVar("_Result")

_EXIF_ORIENTATION = (1, 2, 4, 3, 5, 8, 6, 7)  # by LibRaw's flip
_MAX_BYTES = 2**31 - 1
_COMPLAINT = b"unknown file: "  # how LibRaw opens a line about a file that it read from memory
_stderr_lock = threading.Lock()


def decode(file: Path) -> RawFile:
    """Read a Bayer or monochrome raw file: a DNG by its specification, any other by LibRaw."""
    if not is_dng(file):
        return with_libraw(file, lambda image: _copy_out(image, file))
    stored = decode_dng(file)
    if stored.cfa and stored.model and stored.colour_matrix is None:
        with suppress(FileError):
            return replace(stored, colour_matrix=with_libraw(file, _tabled_matrix))
    return stored


def shot_details(file: Path) -> Tags:
    """EXIF tags from what LibRaw knows of a file that is not TIFF-based; none if it knows none."""

    def read(image: Any) -> Tags:
        other, lens = image.other, image.lens.model
        figures = {"FNumber": other.aperture, "FocalLength": other.focal_length}
        tags = {
            name: Entry.of(RATIONAL, round(n, 2)) for name, n in figures.items() if _positive(n)
        }
        if other.timestamp and other.timestamp.year > 1970:
            tags["DateTimeOriginal"] = Entry.of_text(f"{other.timestamp:%Y:%m:%d %H:%M:%S}")
        return Tags.named(**tags, LensModel=Entry.of_text(lens) if lens else None)

    if file.suffix.lower() in RAW_SUFFIXES:
        with suppress(FileError):
            return with_libraw(file, read)
    return Tags()


def with_libraw(file: Path, read: Callable[[Any], _Result]) -> _Result:
    """``read(image)`` on the unpacked file. Its result must not point into LibRaw's memory."""
    if file.stat().st_size > _MAX_BYTES:
        raise FileError(f"{file} is over 2 GB, too large to be a raw file; check the path")

    def work() -> _Result:
        with file.open("rb") as stream, rawpy.imread(stream) as image:
            check_frame_size((image.sizes.raw_height, image.sizes.raw_width), str(file))
            image.unpack()
            return read(image)

    # OpenMP's workers belong to the thread that first needed them and end with it. Left on the
    # caller's thread, they would hang any child that it forks later.
    try:
        with _complaints() as complaints, ThreadPoolExecutor(1) as thread:
            result = thread.submit(work).result()
    except rawpy.LibRawFileUnsupportedError as error:
        raise FileError(
            f"{file} is not a raw file that LibRaw knows, or it is truncated; "
            "copy it from the camera again, or convert it to DNG"
        ) from error
    except (rawpy.LibRawError, NotImplementedError) as error:
        raise _damaged(file) from error
    if complaints:
        raise _damaged(file)
    return result


def _damaged(file: Path) -> FileError:
    return FileError(f"{file} is truncated, damaged or not a raw file; copy it from the camera")


@contextmanager
def _complaints() -> Iterator[list[bytes]]:
    """LibRaw's lines to standard error, which can be the only sign of damage. Others pass on."""
    complaints: list[bytes] = []
    if sys.__stderr__ is None:
        yield complaints
        return
    with _stderr_lock, tempfile.TemporaryFile() as trap:
        original = os.dup(2)
        os.dup2(trap.fileno(), 2)
        try:
            yield complaints
        finally:
            os.dup2(original, 2)
            os.close(original)
            trap.seek(0)
            for line in trap:
                others, found, complaint = line.partition(_COMPLAINT)
                os.write(2, others)
                if found:
                    complaints.append(complaint)


def _copy_out(image: Any, file: Path) -> RawFile:
    cfa, channels = _layout(image, file)
    black = tuple(float(image.black_level_per_channel[channel]) for channel in channels)
    white = float(image.white_level)
    if white <= max(black):
        raise FileError(f"{file} has its white level under its black level; it is damaged")
    # Some makers record the end of the linear range, below the converter's last code.
    linear = min(image.camera_white_level_per_channel or [white])
    balance = tuple(map(float, image.camera_whitebalance[:3]))
    top, left = image.sizes.top_margin, image.sizes.left_margin
    first, exif, _ = read_tags(file)
    tags = Tags(first | exif).only("Model", "ExposureTime", "ISOSpeedRatings")
    # LibRaw takes a zeroed EXIF block for one second, as ShutterSpeedValue 0 would mean.
    seconds = tags.number("ExposureTime", _positive(image.other.shutter_speed) or 0)
    return RawFile(
        pixels=read_only(image.raw_image_visible.copy()),
        cfa=cfa,
        black_levels=black,
        white_level=float(linear) if (white + max(black)) / 2 < linear < white else white,
        exposure_time=seconds if seconds > 0 else None,
        iso=_positive(image.other.iso_speed) or _positive(tags.number("ISOSpeedRatings")),
        white_balance=balance if cfa and all(map(_positive, balance)) else None,
        colour_matrix=_tabled_matrix(image) if cfa else None,
        orientation=_EXIF_ORIENTATION[image.sizes.flip & 7],
        model=tags.text("Model") or None,
        noise=None,
        border=image.raw_image[top : top + image.sizes.height, :left].copy(),
    )


def _layout(image: Any, file: Path) -> tuple[str | None, list[int]]:
    """The CFA order at the visible area's origin, and LibRaw's channel for each of its sites."""
    if image.raw_type != rawpy.RawType.Flat:
        raise demosaiced_error(file)
    side = len(image.raw_pattern)
    if side == 1:
        return None, [0] * 4
    top, left = image.sizes.top_margin, image.sizes.left_margin
    channels = [[image.raw_color(top + y, left + x) for x in range(side)] for y in range(side)]
    colours = np.array(list(image.color_desc.decode("ascii", "replace").ljust(4, "?")))
    return bayer_order(colours[channels], file), [channels[y][x] for y, x in SITES]


def _tabled_matrix(image: Any) -> tuple[tuple[float, ...], ...] | None:
    """XYZ to camera RGB, if the camera's model is in LibRaw's table."""
    return as_rows(np.asarray(image.rgb_xyz_matrix[:3], np.float64))


def _positive(value: object) -> float | None:
    """The number without the tail that float32 gave it, or None where it is not recorded."""
    return float(f"{value:.6g}") if isinstance(value, int | float) and 0 < value < np.inf else None
