"""The ways in which a row of pixels is packed into bytes."""

import math

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.model.frame_layout import BITS
from hbe_sim.model.frame_layout import PACKINGS as PACKINGS

WORDS = {"uint8": "u1", "uint16": "<u2", "uint16be": ">u2"}
WORDS |= {"uint32": "<u4", "uint32be": ">u4", "float32": "<f4"}
PISP = "PISP_COMP1"
_STRIP_BYTES = 2**17  # so many stay in the processor's cache

# The value of each code of a Raspberry Pi 5, in each of its four modes.
_CODES = np.arange(1024)
_PISP_STEPS = [
    np.maximum(16 * _CODES, 32 * (_CODES - 160)),
    64 * _CODES,
    128 * _CODES,
    np.maximum(256 * _CODES, 512 * (_CODES - 47)),
]
_PISP_VALUES = np.minimum(2048 + np.array(_PISP_STEPS), 65535).astype(np.uint16)


def group_size(packing: str) -> tuple[int, int]:
    """The fewest pixels that fill whole bytes, and the number of those bytes."""
    if packing == PISP:
        return 8, 8
    bits = 12 if packing.endswith("Packed") else BITS[packing]
    pixels = 8 // math.gcd(bits, 8)
    return pixels, pixels * bits // 8


def row_bytes(columns: int, packing: str) -> int:
    """The length of a row without padding. Its last group is whole, except in a stream of bits."""
    pixels, length = group_size(packing)
    return -(-columns * length // pixels) if _is_stream(packing) else -(-columns // pixels) * length


def runs_on(columns: int, packing: str) -> bool:
    """Whether a row ends within a byte or a group, where GenICam lets the next one start."""
    pixels, length = group_size(packing)
    return packing.startswith("Mono") and columns * length % pixels > 0


def highest_code(packing: str) -> int | None:
    """None for whole words, which may hold any fewer bits."""
    return 2 ** BITS[packing] - 1 if BITS[packing] % 8 else None


def unpack(rows: Array, columns: int, packing: str) -> Array:
    """Pixels, H x ``columns``, from bytes, H x `row_bytes`."""
    if packing in WORDS:
        words = rows.view(WORDS[packing])
        return words.astype(words.dtype.newbyteorder("="))
    count, length = group_size(packing)
    if rows.shape[1] % length:
        rows = np.pad(rows, ((0, 0), (0, -rows.shape[1] % length)))
    groups = rows.reshape(-1, length)
    decode = _pisp if packing == PISP else _bit_stream if _is_stream(packing) else _split_bits
    pixels, strip = np.empty((len(groups), count), np.uint16), _STRIP_BYTES // length
    for start in range(0, len(groups), strip):
        decode(groups[start : start + strip], packing, pixels[start : start + strip])
    return np.ascontiguousarray(pixels.reshape(len(rows), -1)[:, :columns])


def _is_stream(packing: str) -> bool:
    return packing.startswith("Mono") and packing.endswith("p")


def _bits(groups: Array, first: int, count: int) -> Array:
    """``count`` bits from bit ``first`` of each group of bytes, counted from the lowest."""
    value: Array = np.zeros(len(groups), np.uint32 if first % 8 + count > 16 else np.uint16)
    for byte in range((first + count - 1) // 8, first // 8 - 1, -1):
        value <<= 8
        value |= groups[:, byte]
    return np.asarray(value >> first % 8 & 2**count - 1)


def _bit_stream(groups: Array, packing: str, out: Array) -> None:
    """GenICam's formats that end in p: one pixel after another, each from its lowest bit."""
    for index in range(out.shape[1]):
        out[:, index] = _bits(groups, index * BITS[packing], BITS[packing])


def _split_bits(groups: Array, packing: str, out: Array) -> None:
    """Each pixel's eight high bits have a byte. The first pixel's low bits are the lowest.

    MIPI CSI-2 puts the low bits after the group's high bytes, and GigE Vision between its two.
    """
    count, spare = out.shape[1], BITS[packing] - 8
    for index in range(count):
        high, low = (
            (index, 8 * count + spare * index) if "mipi" in packing else (2 * index, 8 + 4 * index)
        )
        out[:, index] = groups[:, high].astype(np.uint16) << spare | _bits(groups, low, spare)


def _pisp(groups: Array, _: str, out: Array) -> None:
    """Eight pixels make two words, for the even ones and the odd. Two bits give a word's mode.

    Modes 0 to 2 hold the lower of the middle two codes, their difference, and each outer code
    against its neighbour. Mode 3 holds two pairs of codes under 176.
    """
    words = np.ascontiguousarray(groups).view("<i4")
    mode, lower, difference = words & 3, words >> 2 & 511, (words >> 11 & 127) - 64
    second, third = lower + np.maximum(-difference, 0), lower + np.maximum(difference, 0)
    # Mode 2 ends at code 511, so from 384 on its fields count from there.
    is_top, ceiling = (mode == 2) & (lower >= 384), np.where(mode == 2, 384, 1024)
    second, third = np.where(is_top, lower, second), np.where(is_top, difference + 448, third)
    first = np.minimum(np.maximum(second - 64, 0), ceiling) + (words >> 18 & 127)
    fourth = np.minimum(np.maximum(third - 64, 0), ceiling) + (words >> 25 & 127)
    is_coarse, paired = mode == 3, []
    for pair in words >> 2 & 32767, words >> 17 & 32767:
        sixteens = (pair >> 4) // 176
        paired += [16 * sixteens + (pair & 15), (pair >> 4) - 176 * sixteens]
    for place, (fine, coarse) in enumerate(
        zip((first, second, third, fourth), paired, strict=True)
    ):
        out[:, 2 * place : 2 * place + 2] = _PISP_VALUES.take(
            mode << 10 | np.where(is_coarse, coarse, fine)
        )
