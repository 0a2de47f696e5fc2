"""A capture as a DNG 1.4 file, which raw converters open and `load_capture` restores."""

import io
import math
import zlib
from pathlib import Path

import numpy as np
import tifffile

from hbe_sim.base.arrays import Array, read_only
from hbe_sim.base.errors import FileError
from hbe_sim.base.files import PathLike
from hbe_sim.base.limits import check_frame_size
from hbe_sim.io.dng.writing import capture_tags, exif_tags, write_frame
from hbe_sim.io.sve import pack, reading, unpack
from hbe_sim.io.tiff_tags import (
    BYTE,
    DOUBLE,
    LONG,
    RATIONAL,
    SHORT,
    SRATIONAL,
    Entry,
    Tags,
    quietly,
    read_tags,
)
from hbe_sim.model.capture import Capture

_MAKE = "hbe-sim"
# DNGPrivateData opens with its owner's name. Then come the raw frame's CRC-32 and the archive.
_OWNER = b"hbe-sim\0"


def write_dng(capture: Capture, path: PathLike) -> None:
    """Write the raw frame uncompressed, with what DNG has no tag for as private data."""
    raw = _sixteen_bits(capture, path)
    private = io.BytesIO()
    pack(capture, private, with_raw=False)
    data = _OWNER + _checksum(raw) + private.getvalue()
    camera = capture.camera
    white = math.floor(camera.saturation)
    span = white - camera.black_level
    blacks = np.array(capture.black_levels or camera.black_level)
    # BlackLevel has no sign, so a level under zero goes into the offsets of the rows.
    under = min(blacks.min(), 0)
    tags = capture_tags(capture, _MAKE)
    tags |= Tags.named(
        WhiteLevel=Entry.of(LONG, white),
        BlackLevel=Entry.of(RATIONAL, blacks - under),
        BlackLevelDeltaV=Entry.of(SRATIONAL, [under] * len(raw)) if under else None,
        BlackLevelRepeatDim=Entry.of(SHORT, [2, 2]) if capture.black_levels else None,
        # The variance of a value x, scaled to 0..1, is the first times x plus the second.
        NoiseProfile=Entry.of(DOUBLE, [camera.gain / span, camera.read_variance / span**2]),
        DNGPrivateData=Entry(BYTE, data),
    )
    write_frame(path, raw, tags, ExifTag=exif_tags(capture))


def read_dng(file: Path) -> Capture | None:
    """The capture in a DNG that `write_dng` wrote, or None for any other file."""
    tags = read_tags(file).first.only("Make", "DNGPrivateData")
    private = tags.entry("DNGPrivateData")
    data = private.data if private else b""
    if not data.startswith(_OWNER):
        if tags.text("Make") == _MAKE:
            raise FileError(
                f"{file} has lost its mask: it is damaged, or another program rewrote it; "
                "use the file that hbe-sim saved"
            )
        return None
    start = len(_OWNER) + 4
    with reading(file):
        raw = _read_frame(file)
        if _checksum(raw) != data[len(_OWNER) : start]:
            raise ValueError("its raw values are not those that were saved")
        return unpack(io.BytesIO(data[start:]), file, raw=read_only(raw))


def _read_frame(file: Path) -> Array:
    with quietly(), tifffile.TiffFile(file) as tiff:
        page = tiff.pages.first
        check_frame_size(page.shape, str(file))
        if page.compression != 1 or page.dtype != np.uint16 or page.nbytes > file.stat().st_size:
            raise ValueError("it does not hold the uncompressed frame that it claims")
        return np.asarray(page.asarray())


def _sixteen_bits(capture: Capture, path: PathLike) -> Array:
    with np.errstate(invalid="ignore"):
        raw = capture.raw.astype("<u2")
    if capture.camera.saturation >= 2**16 or not np.array_equal(raw, capture.raw):
        raise FileError(
            f"cannot write {path}: raw converters read only whole values from 0 to 65535, and "
            "this capture or its camera has others; save it as .sve"
        )
    return raw


def _checksum(raw: Array) -> bytes:
    return zlib.crc32(np.ascontiguousarray(raw, "<u2").data).to_bytes(4, "little")
