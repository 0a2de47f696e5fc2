"""PNG. The pixels come from OpenImageIO, which rounds the file's gamma and drops its primaries."""

import dataclasses
import struct
import zlib
from pathlib import Path
from typing import BinaryIO

import imagecodecs

from hbe_sim.base.arrays import Array
from hbe_sim.base.limits import check_frame_size
from hbe_sim.colour.transfer import power_curve
from hbe_sim.io.formats.colour_codes import cicp_space
from hbe_sim.io.formats.oiio import read_with_oiio
from hbe_sim.io.formats.picture import Picture
from hbe_sim.io.formats.silence import silenced
from hbe_sim.io.formats.stored_frames import StoredFrame, StoredFrames

_FIXED_POINT = 100_000
_AFTER_HEADER = 33
_COLOUR_CHUNKS: tuple[bytes, ...] = b"cICP", b"sRGB", b"gAMA", b"cHRM"


def read_png(file: Path) -> Picture:
    """As the standard says, cICP overrides a profile, and sRGB the gamma and chromaticities."""
    picture, chunks = _stored(file)
    stated = {name: chunks[name] for name in _COLOUR_CHUNKS if name in chunks}
    picture = dataclasses.replace(picture, png_colours=stated)
    if space := cicp_space(chunks.get(b"cICP"), picture.maximum or 1, file):
        return dataclasses.replace(picture, curve=space[0], chromaticities=space[1], profile=None)
    if b"sRGB" in chunks:
        return picture
    if exponent := int.from_bytes(chunks.get(b"gAMA", b""), "big"):
        picture = dataclasses.replace(picture, curve=power_curve(_FIXED_POINT / exponent))
    if len(chunks.get(b"cHRM", b"")) == 32:
        points = [number / _FIXED_POINT for number in struct.unpack(">8I", chunks[b"cHRM"])]
        picture = dataclasses.replace(picture, chromaticities=(*points[2:], *points[:2]))
    return picture


def png_frames(file: Path) -> StoredFrames:
    """One frame. Its gamma is ignored: programs write one without knowing what the values are."""

    def read(_: int) -> StoredFrame:
        picture = _stored(file)[0]
        is_packed = picture.maximum not in (255, 65535)
        return StoredFrame(picture.values, white=picture.maximum if is_packed else None)

    return StoredFrames("PNG", 1, read)


def write_png(stream: BinaryIO, samples: Array, chunks: dict[bytes, bytes]) -> None:
    """Write 8 or 16 bits in 1 to 4 channels, with these further chunks before the pixels."""
    content = memoryview(imagecodecs.png_encode(samples, level=3))
    stream.write(content[:_AFTER_HEADER])
    for name, data in chunks.items():
        stream.write(len(data).to_bytes(4) + name + data + zlib.crc32(name + data).to_bytes(4))
    stream.write(content[_AFTER_HEADER:])


def _stored(file: Path) -> tuple[Picture, dict[bytes, bytes]]:
    chunks = _leading_chunks(file)
    if len(chunks.get(b"IHDR", b"")) >= 8:
        check_frame_size(struct.unpack_from(">2I", chunks[b"IHDR"])[::-1], str(file))
    with silenced():
        return read_with_oiio(file), chunks


def _leading_chunks(file: Path) -> dict[bytes, bytes]:
    """The start of each chunk before the pixels."""
    chunks = {}
    with file.open("rb") as stream:
        stream.seek(8)
        while len(head := stream.read(8)) == 8 and head[4:].isalpha() and head[4:] != b"IDAT":
            length, start = int.from_bytes(head[:4], "big"), stream.tell()
            chunks[head[4:]] = stream.read(min(length, 64))
            stream.seek(start + length + 4)
    return chunks
