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

from hbe_sim.base.arrays import Array, read_only
from hbe_sim.base.errors import FileError
from hbe_sim.base.limits import check_frame_size
from hbe_sim.io.captures import RAW_SUFFIXES
from hbe_sim.io.dng.frame import decode_dng, is_dng
from hbe_sim.io.formats.stored_frames import StoredFrame, split_black
from hbe_sim.io.sensor_tags import (
    HIGHEST_ISO,
    SHOT_TAGS,
    as_rows,
    cfa_of,
    demosaiced_error,
    filter_mixes,
    iso_speed,
)
from hbe_sim.io.tiff_tags import RATIONAL, Entry, Tags, read_tags
from hbe_sim.model.cfa import Cfa

_Result = TypeVar("_Result")

_EXIF_ORIENTATION = (1, 2, 4, 3, 5, 8, 6, 7)  # by LibRaw's flip
_REPEAT = 48  # pixels; every array that LibRaw knows repeats within so many
_MAX_BYTES = 2**31 - 1
_COMPLAINT = b"unknown file: "  # how LibRaw opens a line about a file that it read from memory
_stderr_lock = threading.Lock()


def decode(file: Path) -> StoredFrame:
    """Read a camera's raw file: a DNG by its specification, any other by LibRaw."""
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


def _copy_out(image: Any, file: Path) -> StoredFrame:
    cfa, channels = _layout(image, file)
    blacks = np.array(image.black_level_per_channel, np.float64)[channels]
    black, extras = split_black(blacks)
    white = float(image.white_level)
    if white <= blacks.max():
        raise FileError(f"{file} has its white level under its black level; it is damaged")
    # Some makers record the end of the linear range, below the converter's last code.
    linear = min(image.camera_white_level_per_channel or [white])
    balance = tuple(map(float, image.camera_whitebalance[:3]))
    is_balanced = cfa and cfa.filters == "RGB" and all(map(_positive, balance))
    top, left = image.sizes.top_margin, image.sizes.left_margin
    first, exif, _ = read_tags(file)
    tags = Tags(first | exif).only("Model", *SHOT_TAGS)
    # LibRaw takes a zeroed EXIF block for one second, as ShutterSpeedValue 0 would mean.
    seconds = tags.number("ExposureTime", _positive(image.other.shutter_speed) or 0)
    iso = _positive(image.other.iso_speed)
    return StoredFrame(
        pixels=read_only(image.raw_image_visible.copy()),
        cfa=cfa,
        black=black,
        white=float(linear) if (white + blacks.max()) / 2 < linear < white else white,
        exposure_time=seconds if seconds > 0 else None,
        iso=iso if iso and iso != HIGHEST_ISO else iso_speed(tags) or iso,
        colour_matrix=_tabled_matrix(image) if cfa else None,
        orientation=_EXIF_ORIENTATION[image.sizes.flip & 7],
        model=tags.text("Model") or None,
        is_described=True,
        extras=extras | {"white_balance": balance if is_balanced else None},
        border=image.raw_image[top : top + image.sizes.height, :left].copy(),
    )


def _layout(image: Any, file: Path) -> tuple[Cfa | None, Array]:
    """The array at the visible area's origin, and LibRaw's channel at each pixel of its tile."""
    if image.raw_type != rawpy.RawType.Flat:
        raise demosaiced_error(file)
    if image.raw_pattern.size == 1:
        return None, np.zeros((1, 1), int)
    top, left, side = image.sizes.top_margin, image.sizes.left_margin, range(_REPEAT)
    channels = np.array([[image.raw_color(top + y, left + x) for x in side] for y in side])
    cfa = cfa_of(np.array(list(_filters(image).ljust(4, "?")))[channels], file)
    return cfa, channels[: cfa.period[0], : cfa.period[1]]


def _filters(image: Any) -> str:
    """The filter of each of LibRaw's channels, as one of `FILTERS`. Its C is cyan."""
    return str(image.color_desc.decode("ascii", "replace").replace("C", "A"))


def _tabled_matrix(image: Any) -> tuple[tuple[float, ...], ...] | None:
    """XYZ to camera RGB, if the camera's model is in LibRaw's table."""
    mixes = filter_mixes(_filters(image)[: image.num_colors])
    return as_rows(np.linalg.pinv(mixes) @ image.rgb_xyz_matrix[: image.num_colors])


def _positive(value: object) -> float | None:
    """The number without the tail that float32 gave it, or None where it is not recorded."""
    return float(f"{value:.6g}") if isinstance(value, int | float) and 0 < value < np.inf else None
