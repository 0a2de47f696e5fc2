"""A DNG's opcodes: the corrections that its maker asks every reader to make.

They are not applied to the pixels, which would change the noise unseen. Gains, offsets and bad
pixels are gathered into maps that go with the capture.
"""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from hbe_sim.base.arrays import Array, Window
from hbe_sim.io.tiff_tags import Tags
from hbe_sim.model.cfa import Cfa

_NAMES = (
    *("WarpRectilinear", "WarpFisheye", "FixVignetteRadial", "FixBadPixelsConstant"),
    *("FixBadPixelsList", "TrimBounds", "MapTable", "MapPolynomial", "GainMap", "DeltaPerRow"),
    *("DeltaPerColumn", "ScalePerRow", "ScalePerColumn", "WarpRectilinear2"),
)
_OPTIONAL = 1
_AREA_BYTES = 32
_GAINS = 1e-3, 1e3


@dataclass(eq=False)
class Corrections:
    """What the opcodes ask for, as H x W maps of the active area. None where they ask nothing.

    A pixel's corrected value, on the scale where black is 0 and white is 1, is
    ``gain * (value + offset)``. ``skipped`` names the required opcodes that are not covered.
    """

    gain: Array | None = None
    offset: Array | None = None
    bad: Array | None = None
    skipped: list[str] = field(default_factory=list)


def read_corrections(tags: Tags, stored: Array, active: Window, cfa: Cfa | None) -> Corrections:
    """Gather the three opcode lists. ``stored`` is the whole frame, before any linearisation.

    List 1 refers to the stored frame, list 2 to the active area, and list 3 to the same area
    after demosaicing, where each colour is a plane.
    """
    found = Corrections()
    shape = stored[active].shape
    for stage in 1, 2, 3:
        for name, required, body in _opcodes(tags, stage):
            if name.startswith("FixBadPixels") and (stage == 1 or name.endswith("List")):
                bad = _bad_pixels(name, body, stored if stage == 1 else stored[active])
                bad = bad[active] if stage == 1 else bad
                found.bad = bad if found.bad is None else found.bad | bad
                continue
            applied = stage > 1 and _gather(found, name, body, shape, cfa if stage == 3 else None)
            if required and not applied and name not in found.skipped:
                found.skipped.append(name)
    return found


def _opcodes(tags: Tags, stage: int) -> Iterator[tuple[str, bool, bytes]]:
    """Each opcode's name, whether it is required, and its parameters. All are big-endian."""
    entry = tags.entry(f"OpcodeList{stage}")
    if entry is None:
        return
    data, at = entry.data, 4
    for _ in range(struct.unpack_from(">I", data)[0]):
        number, _version, flags, size = struct.unpack_from(">4I", data, at)
        at += 16 + size
        if at > len(data):
            raise ValueError(f"its OpcodeList{stage} ends too soon")
        name = _NAMES[number - 1] if 1 <= number <= len(_NAMES) else f"opcode {number}"
        yield name, not flags & _OPTIONAL, data[at - size : at]


def _bad_pixels(name: str, body: bytes, stored: Array) -> Array:
    if name == "FixBadPixelsConstant":
        return np.asarray(stored == struct.unpack_from(">I", body)[0])
    _phase, points, rectangles = struct.unpack_from(">3I", body)
    numbers = np.frombuffer(body, ">u4", 2 * points + 4 * rectangles, 12)
    places = numbers[: 2 * points].reshape(-1, 2)
    bad = np.zeros(stored.shape, bool)
    bad[tuple(places[(places < stored.shape).all(axis=1)].T)] = True
    for top, left, bottom, right in numbers[2 * points :].reshape(-1, 4).tolist():
        bad[top:bottom, left:right] = True
    return bad


def _gather(
    found: Corrections, name: str, body: bytes, shape: tuple[int, ...], cfa: Cfa | None
) -> bool:
    """Add one opcode to the maps. False if it is of a kind that they cannot hold."""
    if name == "FixVignetteRadial":
        parts = [((slice(None), slice(None)), _radial_gain(body, shape))]
    elif name == "GainMap" or name.startswith(("DeltaPer", "ScalePer")):
        parts = list(_area_values(name, body, shape, cfa))
    else:
        return False
    is_offset = name.startswith("Delta")
    low, high = (-1, 1) if is_offset else _GAINS
    if not all(((values >= low) & (values <= high)).all() for _, values in parts):
        return False
    for window, values in parts:
        if is_offset:
            found.offset = np.zeros(shape, np.float32) if found.offset is None else found.offset
            found.offset[window] += values if found.gain is None else values / found.gain[window]
        else:
            found.gain = np.ones(shape, np.float32) if found.gain is None else found.gain
            found.gain[window] *= values
    return True


def _area_values(
    name: str, body: bytes, shape: tuple[int, ...], cfa: Cfa | None
) -> Iterator[tuple[Window, Array]]:
    """The pixels that an opcode covers and its value at each, one colour at a time if need be."""
    top, left, bottom, right, first, planes, *pitches = struct.unpack_from(">8I", body)
    if bottom <= top or right <= left:  # an empty area stands for the whole image
        top, left, bottom, right = 0, 0, *shape
    rows = range(top, min(bottom, shape[0]), pitches[0])
    columns = range(left, min(right, shape[1]), pitches[1])
    for window, letter in Cfa.planes_of(cfa):
        plane = max("RGB".find(letter), 0)
        down, across = _within(rows, window[0]), _within(columns, window[1])
        if not (down and across and first <= plane < first + planes):
            continue
        if name == "GainMap":
            values = _mapped_gain(body, plane - first, down, across, shape)
        else:
            (count,) = struct.unpack_from(">I", body, _AREA_BYTES)
            table = np.frombuffer(body, ">f4", count, _AREA_BYTES + 4)
            if name.endswith("Row"):
                values = table[(np.array(down) - top) // rows.step, None]
            else:
                values = table[None, (np.array(across) - left) // columns.step]
        yield (_as_slice(down), _as_slice(across)), values


def _within(indices: range, plane: slice) -> range:
    """Those of the indices that a colour plane takes."""
    shared = [index for index in indices[: 2 * plane.step] if index % plane.step == plane.start]
    return (
        range(shared[0], indices.stop, math.lcm(indices.step, plane.step)) if shared else range(0)
    )


def _as_slice(indices: range) -> slice:
    return slice(indices.start, indices.stop, indices.step)


def _mapped_gain(
    body: bytes, plane: int, rows: range, columns: range, shape: tuple[int, ...]
) -> Array:
    """Bilinear between the map's points, which are placed in shares of the image's size."""
    height, width, *placing, planes = struct.unpack_from(">2I4dI", body, _AREA_BYTES)
    gains = np.frombuffer(body, ">f4", height * width * planes, _AREA_BYTES + 44)
    gains = gains.reshape(height, width, planes)[..., min(plane, planes - 1)].astype(np.float32)
    for axis, pixels in (1, columns), (0, rows):
        spacing, origin, last = placing[axis], placing[2 + axis], gains.shape[axis] - 1
        centres = (np.array(pixels) + 0.5) / shape[axis]
        at = np.clip((centres - origin) / spacing, 0, last) if last else np.zeros(len(pixels))
        before = at.astype(int)
        share = np.expand_dims(at - before, 1 - axis).astype(np.float32)
        low, high = gains.take(before, axis), gains.take(np.minimum(before + 1, last), axis)
        gains = low + share * (high - low)
    return gains


def _radial_gain(body: bytes, shape: tuple[int, ...]) -> Array:
    """1 + k0 r² + ... + k4 r^10, where r is 1 at the pixel farthest from the optical centre."""
    *terms, centre_x, centre_y = struct.unpack_from(">7d", body)
    y, x = (
        np.arange(size, dtype=np.float32) - centre * (size - 1)
        for size, centre in zip(shape, (centre_y, centre_x), strict=True)
    )
    squared = np.add.outer(y * y, x * x)
    squared /= squared.max() or 1
    return np.asarray(np.polyval(np.array([*terms[::-1], 1], np.float32), squared))
