"""Checks of the fields of a `Capture`. Each gives the value in the form that a capture keeps."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from hbe_sim.base.arrays import Array, check_same_size, checked_image, frozen, read_only
from hbe_sim.base.errors import InputError
from hbe_sim.base.spelling import parse_integer, parse_numbers
from hbe_sim.model.camera import checked_gains
from hbe_sim.model.readout import Readout


def checked_tile(data: Any, name: str, shape: tuple[int, ...]) -> Array:
    if name == "bad_pixels":
        tile = frozen(checked_image(data, name, dtype=bool))
    elif name.endswith("offsets"):
        tile = frozen(checked_image(data, name))
    else:
        tile = checked_gains(data, name)
    if tile.shape[0] > shape[0] or tile.shape[1] > shape[1]:
        raise InputError(
            f"{name} is {tile.shape[0]} x {tile.shape[1]}, larger than the raw frame; "
            f"give {shape[0]} x {shape[1]} values, or a smaller tile"
        )
    return tile


def checked_crop(value: object, shape: tuple[int, ...]) -> tuple[int, ...] | None:
    if value is None:
        return None
    edges = tuple(parse_integer(n, "default_crop", 0) for n in parse_numbers(value, "default_crop"))
    if len(edges) != 4 or not all(edges[i] < edges[i + 2] <= shape[i] for i in (0, 1)):
        raise InputError(
            f"default_crop must be a top, left, bottom and right within the frame, not {value!r}"
        )
    return edges


def checked_raw(data: Any) -> Array:
    """Raw values in the smallest of uint16, uint32 and float32 that holds them."""
    raw = checked_image(data, "the raw frame", dtype=None)
    if raw.dtype.kind == "f" or raw.min() < 0 or raw.max() >= 2**32:
        return checked_image(raw, "the raw frame")
    dtype = np.uint16 if raw.max() < 2**16 else np.uint32
    return raw if raw.dtype == dtype else read_only(raw.astype(dtype))


def checked_planes(
    planes: Iterable[Any], shape: tuple[int, ...], readouts: tuple[Readout, ...]
) -> tuple[Array, ...]:
    others = tuple(frozen(checked_raw(plane)) for plane in planes)
    if len(others) + 1 != max(len(readouts), 1):
        raise InputError(
            f"there are {len(others) + 1} raw planes but {len(readouts)} readouts; "
            "give one readout for each plane"
        )
    for number, plane in enumerate(others, 2):
        check_same_size(plane, f"plane {number}", shape, "the first")
    return others


def checked_white_balance(value: object) -> tuple[float, ...] | None:
    if value is None:
        return None
    factors = parse_numbers(value, "white_balance")
    if len(factors) != 3 or min(factors) <= 0:
        raise InputError(f"white_balance must be 3 factors above 0, for R, G and B, not {value!r}")
    return tuple(factor / factors[1] for factor in factors)


def checked_matrix(rows: Any) -> tuple[tuple[float, ...], ...]:
    matrix = checked_image(rows, "as_shot_matrix", dtype=np.float64)
    if matrix.shape != (3, 3) or matrix.sum(axis=1).min() <= 0:
        raise InputError("as_shot_matrix must be 3 rows of 3 numbers, each with a sum above 0")
    return tuple(map(tuple, matrix.tolist()))


def checked_orientation(value: object) -> int:
    code = parse_integer(value, "orientation")
    if not 1 <= code <= 8:
        raise InputError(f"orientation must be an EXIF code from 1 (upright) to 8, not {code}")
    return code
