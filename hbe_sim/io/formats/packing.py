"""The ways in which a row of pixels is packed into bytes."""

import math

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.model.frame_layout import BITS
from hbe_sim.model.frame_layout import PACKINGS as PACKINGS

_WORDS = {"uint8": "u1", "uint16": "<u2", "uint16be": ">u2"}
_STRIP = 64  # rows; so many stay in the processor's cache


def group_size(packing: str) -> tuple[int, int]:
    """The fewest pixels that fill whole bytes, and the number of those bytes."""
    pixels = 8 // math.gcd(BITS[packing], 8)
    return pixels, pixels * BITS[packing] // 8


def row_bytes(columns: int, packing: str) -> int:
    """The length of a row without padding. Its last group is whole."""
    pixels, length = group_size(packing)
    return -(-columns // pixels) * length


def unpack(rows: Array, columns: int, packing: str) -> Array:
    """Pixels, H x ``columns``, from bytes, H x `row_bytes`."""
    if packing in _WORDS:
        words = rows.view(_WORDS[packing])
        return words.astype(words.dtype.newbyteorder("="))
    pixels = np.empty((len(rows), columns), np.uint16)
    for top in range(0, len(rows), _STRIP):
        pixels[top : top + _STRIP] = _unpack_mipi(rows[top : top + _STRIP], packing)[:, :columns]
    return pixels


def _unpack_mipi(rows: Array, packing: str) -> Array:
    """CSI-2 sends each pixel's high byte, then the group's low bits, the first pixel's lowest."""
    count, length = group_size(packing)
    spare = BITS[packing] - 8
    groups = rows.reshape(len(rows), -1, length)
    low: Array = groups[..., count].astype(np.uint8 if length == count + 1 else np.uint32)
    for byte in range(1, length - count):
        low |= groups[..., count + byte].astype(np.uint32) << 8 * byte
    pixels = np.empty((*low.shape, count), np.uint16)
    for index in range(count):
        high = groups[..., index].astype(np.uint16) << spare
        pixels[..., index] = high | (low >> spare * index) & (2**spare - 1)
    return pixels.reshape(len(rows), -1)
