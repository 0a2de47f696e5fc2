"""Radiance pictures. Libraries leave out exposure, primaries, XYZE and the older run lengths."""

import re
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.limits import check_frame_size
from hbe_sim.colour.matrices import CIE_XYZ
from hbe_sim.io.formats.picture import Picture

_RESOLUTION = re.compile(rb"\s*([-+][XY])\s+(\d+)\s+([-+][XY])\s+(\d+)\s*")
# The directions between and along scanlines, in the order of TIFF's orientations 1 to 8.
_AXES = (b"-Y+X", b"-Y-X", b"+Y-X", b"+Y+X", b"+X-Y", b"-X-Y", b"-X+Y", b"+X+Y")
_LONGEST_HEADER = 2**20
_TRUNCATED = "it ends before its last pixel"


def read_radiance(file: Path) -> Picture:
    """Values are mantissa x 2^(exponent - 136); EXPOSURE and COLORCORR go into the gains."""
    with file.open("rb") as stream:
        header = _header(stream)
        size = _RESOLUTION.fullmatch(stream.readline(200))
        if not size or size[1] + size[3] not in _AXES or not int(size[2]) * int(size[4]):
            raise ValueError("its resolution line cannot be read")
        shape = int(size[2]), int(size[4])
        check_frame_size(shape, str(file))
        pixels = _scanlines(stream.read(), *shape)
    scale = np.ldexp(np.float32(1), pixels[..., 3:].astype(np.int32) - 136)
    scale[pixels[..., 3:] == 0] = 0
    return Picture(
        pixels[..., :3] * scale,
        orientation=_AXES.index(size[1] + size[3]) + 1,
        chromaticities=_chromaticities(header),
        gains=_gains(header),
    )


def write_radiance(stream: BinaryIO, image: Array, software: str) -> None:
    """Finite light, H x W or H x W x 3. Negative values become 0."""
    rgb = np.broadcast_to(np.atleast_3d(np.clip(image, 0, 1.7e38)), (*image.shape[:2], 3))
    first, _, rest = bytes(imagecodecs.rgbe_encode(np.ascontiguousarray(rgb))).partition(b"\n")
    stream.writelines([first, f"\nSOFTWARE={software}\n".encode(), rest])


def _header(stream: BinaryIO) -> list[tuple[bytes, bytes]]:
    """Each ``KEY=value`` line. Indented ones are a copy of an earlier file's header."""
    entries = []
    while (line := stream.readline(_LONGEST_HEADER)) not in (b"\n", b"\r\n"):
        if not line or stream.tell() > _LONGEST_HEADER:
            raise ValueError("its header has no end")
        key, _, value = line.partition(b"=")
        entries.append((key, value.strip()))
    return entries


def _gains(header: list[tuple[bytes, bytes]]) -> tuple[float, ...]:
    applied = np.ones(3)
    for key, value in header:
        if key in (b"EXPOSURE", b"COLORCORR"):
            factors = np.array([float(word) for word in value.split()])
            # Some writers leave a zero where they know of no exposure.
            applied *= factors if factors.any() else 1
    if not (np.isfinite(applied) & (applied > 1e-300)).all():
        raise ValueError("its exposure is not a number above 0")
    return tuple((1 / applied).tolist())


def _chromaticities(header: list[tuple[bytes, bytes]]) -> tuple[float, ...] | None:
    last = dict(header)
    kind = last.get(b"FORMAT", b"32-bit_rle_rgbe")
    if kind == b"32-bit_rle_xyze":
        return CIE_XYZ
    if kind != b"32-bit_rle_rgbe":
        raise ValueError("its FORMAT is neither RGBE nor XYZE")
    numbers = tuple(float(word) for word in last.get(b"PRIMARIES", b"").split())
    return numbers if len(numbers) == 8 and any(numbers) else None


def _scanlines(body: bytes, count: int, length: int) -> Array:
    """Four bytes for each pixel. Each scanline chooses its own encoding."""
    marker = b"\2\2" + length.to_bytes(4, "big")[2:] if 8 <= length < 2**15 else None
    lines: list[Array] = []
    position = 0
    for _ in range(count):
        if marker and body.startswith(marker, position):
            line, position = _channel_runs(body, position + 4, length)
        else:
            line, position = _pixel_runs(body, position, length, lines[-1][-1:] if lines else None)
        lines.append(line)
    return np.stack(lines)


def _channel_runs(body: bytes, position: int, length: int) -> tuple[Array, int]:
    """The usual encoding: runs and literal stretches, one channel after another."""
    line = bytearray()
    try:
        while len(line) < 4 * length:
            code = body[position]
            if code > 128:
                line += body[position + 1 : position + 2] * (code - 128)
                position += 2
            else:
                line += body[position + 1 : position + 1 + code]
                position += 1 + code
    except IndexError:
        raise ValueError(_TRUNCATED) from None
    if len(line) != 4 * length or position > len(body):
        raise ValueError("a run passes the end of its scanline")
    return np.frombuffer(line, np.uint8).reshape(4, length).T, position


def _pixel_runs(body: bytes, position: int, length: int, before: Array | None) -> tuple[Array, int]:
    """Plain pixels, where (1, 1, 1, n) repeats the last one and each further such is 256 times."""
    available = min(2 * length, (len(body) - position) // 4)
    words = np.frombuffer(body, np.uint8, 4 * available, position).reshape(-1, 4)
    is_run = (words[:, :3] == 1).all(axis=1)
    if available >= length and not is_run[:length].any():
        return words[:length], position + 4 * length
    index = np.arange(available)
    source = np.maximum.accumulate(np.where(is_run, -1, index))
    shift = 8 * np.clip(index - source - 1, 0, 4)
    counts = np.where(is_run, words[:, 3].astype(np.int64) << shift, 1)
    used = int(np.searchsorted(np.cumsum(counts), length)) + 1
    if used > available:
        raise ValueError(_TRUNCATED)
    if counts[:used].sum() != length or (before is None and is_run[0]):
        raise ValueError("a run passes the end of its scanline")
    pixels = words if before is None else np.concatenate([words, before])
    return pixels[source[:used]].repeat(counts[:used], axis=0), position + 4 * used
