"""PBM, PGM, PPM and PFM. Libraries rescale samples whose maximum is not 255 or 65535."""

import io
import math
import re
from pathlib import Path
from typing import BinaryIO

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.limits import check_frame_size
from hbe_sim.io.formats.picture import Picture
from hbe_sim.io.formats.stored_frames import StoredFrame, StoredFrames
from hbe_sim.io.text import read_text

_COMMENT = re.compile(rb"#[^\r\n]*")
_LONGEST_WORD = 64


def read_netpbm(file: Path, start: int = 0, stop: int | None = None) -> Picture:
    """The first picture in the file, or the one between two of its bytes."""
    with _opened(file) as stream:
        stream.seek(start)
        kind, shape = _kind_and_shape(stream, file)
        height, width = shape[:2]
        if kind in (b"1", b"4"):
            return Picture(1 - _bits(stream.read(), height, width, is_text=kind == b"1"), 1)
        last = _word(stream)
        body = stream.read(-1 if stop is None else stop - stream.tell())
    if kind in (b"f", b"F"):
        return _float_map(body, shape, float(last))
    return _integer_map(body, shape, int(last), is_text=kind in (b"2", b"3"))


def netpbm_frames(file: Path) -> StoredFrames:
    """A binary PGM may hold several pictures, one straight after another."""
    starts = [0]
    with _opened(file) as stream:
        while (header := _kind_and_shape(stream, file))[0] == b"5":
            sample = np.dtype(_sample_type(int(_word(stream))))
            end = stream.seek(math.prod(header[1]) * sample.itemsize, io.SEEK_CUR)
            if stream.read(2) != b"P5":
                break
            starts.append(stream.seek(end))

    def read(index: int) -> StoredFrame:
        picture = read_netpbm(file, *starts[index : index + 2])
        # The two usual maxima say only how many bytes a sample has.
        white = None if picture.maximum in (255, 65535) else picture.maximum
        return StoredFrame(picture.values, white=white)

    return StoredFrames("PGM", len(starts), read)


def write_pfm(stream: BinaryIO, image: Array) -> None:
    """Little-endian, rows from the bottom up."""
    header = f"P{'F' if image.ndim == 3 else 'f'}\n{image.shape[1]} {image.shape[0]}\n-1.0\n"
    stream.write(header.encode() + image[::-1].astype("<f4").tobytes())


def write_netpbm(stream: BinaryIO, samples: Array, maximum: int) -> None:
    """A binary PGM or PPM."""
    kind = 6 if samples.ndim == 3 else 5
    header = f"P{kind}\n{samples.shape[1]} {samples.shape[0]}\n{maximum}\n"
    stream.write(header.encode() + samples.astype(_sample_type(maximum)).tobytes())


def _opened(file: Path) -> BinaryIO:
    """An editor may have saved a typed picture with a byte-order mark, or as UTF-16."""
    with file.open("rb") as stream:
        is_plain = re.match(rb"P[^\0]", stream.read(2))
    return file.open("rb") if is_plain else io.BytesIO(read_text(file).encode())


def _kind_and_shape(stream: BinaryIO, file: Path) -> tuple[bytes, tuple[int, ...]]:
    kind = _word(stream)[1:]
    width, height = int(_word(stream)), int(_word(stream))
    if min(width, height) < 1:
        raise ValueError(f"it claims to be {height} x {width}")
    shape = (height, width, 3) if kind in (b"3", b"6", b"F") else (height, width)
    check_frame_size(shape, str(file))
    return kind, shape


def _word(stream: BinaryIO) -> bytes:
    """The next word of the header, and the one space after it."""
    word, in_comment = b"", False
    while (byte := stream.read(1)) and len(word) < _LONGEST_WORD:
        in_comment = byte == b"#" or (in_comment and byte not in b"\r\n")
        if in_comment:
            continue
        if not byte.isspace():
            word += byte
        elif word:
            return word
    raise ValueError("its header is incomplete")


def _sample_type(maximum: int) -> str:
    return "u1" if maximum < 256 else ">u2"


def _samples(body: bytes, dtype: str, shape: tuple[int, ...]) -> Array:
    count = math.prod(shape)
    spare = len(body) - count * np.dtype(dtype).itemsize
    if spare < 0:
        raise ValueError("it ends before its last pixel")
    # A header written on Windows ends in two bytes, where the format allows one.
    offset = int(spare == 1 and body.startswith(b"\n"))
    return np.frombuffer(body, dtype, count, offset).reshape(shape)


def _bits(body: bytes, height: int, width: int, *, is_text: bool) -> Array:
    if not is_text:
        return np.unpackbits(_samples(body, "u1", (height, (width + 7) // 8)), axis=1, count=width)
    digits = _samples(b"".join(_COMMENT.sub(b"", body).split()), "u1", (height, width)) - ord("0")
    if digits.max() > 1:
        raise ValueError("it holds other digits than 0 and 1")
    return digits


def _integer_map(body: bytes, shape: tuple[int, ...], maximum: int, *, is_text: bool) -> Picture:
    if not 0 < maximum < 2**16:
        raise ValueError(f"its maximum value is {maximum}")
    if is_text:
        words = _COMMENT.sub(b"", body).split()[: math.prod(shape)]
        samples = _samples(np.array(list(map(int, words)), "i8").tobytes(), "i8", shape)
    else:
        samples = _samples(body, _sample_type(maximum), shape)
    samples = samples.astype(samples.dtype.newbyteorder("="))
    if samples.min() < 0 or samples.max() > maximum:
        raise ValueError(f"it holds values outside 0 to {maximum}")
    return Picture(samples.astype(np.uint8 if maximum < 256 else np.uint16, copy=False), maximum)


def _float_map(body: bytes, shape: tuple[int, ...], scale: float) -> Picture:
    if not math.isfinite(scale) or scale == 0:
        raise ValueError(f"its scale is {scale}")
    samples = _samples(body, "<f4" if scale < 0 else ">f4", shape)
    return Picture(samples[::-1].astype(np.float32), gains=(abs(scale),))
