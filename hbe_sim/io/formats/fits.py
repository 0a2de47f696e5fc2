"""FITS images and cubes, through astropy, with the keywords that camera programs write."""

import gzip
import io
import math
import re
import textwrap
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import FileError, HbeWarning, InputError
from hbe_sim.base.limits import check_frame_size
from hbe_sim.io.formats.stored_frames import (
    UPSIDE_DOWN,
    StoredFrame,
    StoredFrames,
    colour_picture_error,
    positive,
)
from hbe_sim.model.cfa import Cfa

_NO_FILTER = ("", "NONE", "MONO", "FALSE")
_NOT_FRAMES = ("ERR", "DQ", "VAR", "IVAR", "MASK", "UNCERT", "WHT", "WEIGHT")
_MOST_AXES = 999
_DOUBTFUL_RATIO = 4  # of the darkest pixel to a stated black level
_BLOCK, _CARD = 2880, 80  # bytes
_COUNT = re.compile(rb"(BITPIX|Z?NAXIS\d*|[PG]COUNT|TFIELDS) *=([^/]*)")


def fits_frames(file: Path) -> StoredFrames:
    """Each plane of the first image, and of every later one of the same size and type."""
    parts: list[tuple[int, tuple[int, ...]]] = []
    kind = None
    _check_sizes(file)
    with _opened(file) as units:
        for number, unit in enumerate(units):
            shape = _shape(unit, file)
            if shape is not None and not parts and _is_colour(unit.header, shape):
                raise colour_picture_error(file)
            if shape is None or (parts and unit.name.upper() in _NOT_FRAMES):
                continue
            kind = kind or (shape[-2:], unit.header["BITPIX"])
            if kind == (shape[-2:], unit.header["BITPIX"]):
                parts.append((number, shape[:-2]))
    if not parts:
        raise FileError(f"{file} holds no image, or it is truncated; save the frame again")

    def read(index: int) -> StoredFrame:
        for number, planes in parts:
            if index < math.prod(planes):
                return _read_plane(file, number, tuple(map(int, np.unravel_index(index, planes))))
            index -= math.prod(planes)
        raise IndexError(index)

    return StoredFrames("FITS", sum(math.prod(planes) for _, planes in parts), read)


@contextmanager
def _opened(file: Path) -> Iterator[Any]:
    from astropy.io import fits
    from astropy.utils.exceptions import AstropyWarning

    with warnings.catch_warnings(), file.open("rb") as stream:
        # Cameras bend the standard in ways that do no harm. We check the length ourselves.
        warnings.simplefilter("ignore", AstropyWarning)
        with fits.open(stream, memmap=False, do_not_scale_image_data=True) as units:
            yield units


def _check_sizes(file: Path) -> None:
    """Walk the headers first: astropy believes their counts, and would loop or allocate by them."""
    with file.open("rb") as stream:
        is_zipped = stream.read(2) == b"\x1f\x8b"
    with gzip.open(file) if is_zipped else file.open("rb") as stream:
        while (header := stream.read(_BLOCK)).startswith((b"SIMPLE  =", b"XTENSION=")):
            counts = _counts(header, stream)
            if max(counts.get(name, 0) for name in ("NAXIS", "ZNAXIS", "TFIELDS")) > _MOST_AXES:
                raise ValueError("its header claims too many axes or columns")
            sizes = [counts[f"NAXIS{axis + 1}"] for axis in range(counts["NAXIS"])]
            check_frame_size(sizes[:2], str(file))
            values = counts.get("GCOUNT", 1) * (counts.get("PCOUNT", 0) + math.prod(sizes))
            if sizes and (length := values * abs(counts["BITPIX"]) // 8):
                stream.seek(length - 1, io.SEEK_CUR)
                if not stream.read(1):
                    raise ValueError("it ends before its last pixel")
                stream.seek(-length % _BLOCK, io.SEEK_CUR)


def _counts(block: bytes, stream: io.BufferedIOBase) -> dict[str, int]:
    """The keywords that give sizes, in the header that starts with ``block``."""
    counts: dict[str, int] = {}
    while len(block) == _BLOCK:
        for start in range(0, _BLOCK, _CARD):
            card = block[start : start + _CARD]
            if card[:8].rstrip(b" \0") == b"END":
                return counts
            if found := _COUNT.match(card):
                name, value = found[1].decode(), int(found[2])
                if (value < 0 and name != "BITPIX") or counts.setdefault(name, value) != value:
                    raise ValueError(f"its {name} is {value}")
        block = stream.read(_BLOCK)
    raise ValueError("it ends within a header")


def _shape(unit: Any, file: Path) -> tuple[int, ...] | None:
    """Planes, rows and columns of an image; None for a table, a spectrum or a bare header."""
    if not unit.is_image or len(unit.shape) < 2 or 0 in unit.shape:
        return None
    check_frame_size(unit.shape[-2:], str(file))
    return tuple(unit.shape)


def _is_colour(header: Any, shape: tuple[int, ...]) -> bool:
    """Whether the third axis is R, G and B, and not time."""
    words = (str(header.get(name, "")).upper() for name in ("CTYPE3", "COLORSPC", "COLORTYP"))
    return shape[:-2][-1:] == (3,) and any("RGB" in word for word in words)


def _read_plane(file: Path, number: int, plane: tuple[int, ...]) -> StoredFrame:
    with _opened(file) as units:
        stored = units[number].section[(*plane, slice(None), slice(None))]
        own = units[number].header
        pixels = _physical(stored, own.get("BSCALE", 1), own.get("BZERO", 0), own.get("BLANK"))

        def keyword(*names: str) -> Any:
            cards = (header.get(name) for header in (own, units[0].header) for name in names)
            return next((value for value in cards if isinstance(value, str | int | float)), None)

        order = str(keyword("ROWORDER") or "").strip().upper()
        # The pattern describes the picture as it is shown, whose top row may be stored last.
        top, step = (len(pixels) - 1, -1) if order == "BOTTOM-UP" else (0, 1)
        row = top + int(float(keyword("YBAYROFF", "BAYOFFY") or 0))
        column = int(float(keyword("XBAYROFF", "BAYOFFX") or 0))
        cfa = _pattern(keyword("BAYERPAT"), file)
        return StoredFrame(
            pixels,
            cfa=cfa and cfa.shifted(row, column, (step, 1)),
            black=_black_level(keyword, pixels, file),
            white=positive(keyword("SATURATE", "SATLEVEL")),
            exposure_time=positive(keyword("EXPTIME", "EXPOSURE")),
            iso=positive(keyword("ISOSPEED")),
            orientation={"BOTTOM-UP": UPSIDE_DOWN, "TOP-DOWN": 1}.get(order),
            model=str(keyword("INSTRUME") or "").strip() or None,
        )


def _black_level(keyword: Callable[..., Any], pixels: Array, file: Path) -> float | None:
    """SharpCap and Siril use BLKLEVEL for the position of the camera's offset control."""
    stated = positive(keyword("BLKLEVEL"))
    program = str(keyword("SWCREATE", "CREATOR", "PROGRAM"))
    is_control = stated == positive(keyword("OFFSET")) or re.search("SharpCap|Siril", program)
    level = keyword("BIASADU", "BLACKLEV")
    if isinstance(level, int | float) and level < 0:
        return float(level)
    if positive(level) or is_control or stated is None:
        return positive(level)
    if (darkest := np.nanmin(pixels)) > _DOUBTFUL_RATIO * stated:
        warnings.warn(
            f"the BLKLEVEL of {file.name}, {stated:g}, is taken as its black level, but no pixel "
            f"is under {darkest:g}; if it is only a setting, give the level with --camera",
            HbeWarning,
            stacklevel=2,
        )
    return stated


def _physical(stored: Array, scale: float, zero: float, blank: object) -> Array:
    """BZERO + BSCALE x stored. FITS has no unsigned words, and makes them with an offset."""
    is_integer = stored.dtype.kind in "iu"
    undefined = stored == blank if is_integer and isinstance(blank, int) else np.False_
    if not undefined.any():
        if (scale, zero) == (1, 0):
            return stored
        if stored.dtype.kind == "i" and (scale, zero) == (1, 2 ** (8 * stored.itemsize - 1)):
            values = stored.astype(f"u{stored.itemsize}")
            values ^= int(zero)
            return values
    return np.where(undefined, np.nan, stored * np.float64(scale) + zero)


def _pattern(value: object, file: Path) -> Cfa | None:
    """A name, or the letters of a square tile in one word, as Siril writes X-Trans."""
    name = "" if value is None else str(value).strip().upper()
    if re.fullmatch("[A-Z]{9,}", name):
        name = "/".join(textwrap.wrap(name, math.isqrt(len(name))))
    # In CYGM and its kin C is cyan, where a `Cfa` would take it for clear.
    with suppress(InputError):
        if not {"C", "Y", "M"} <= set(name):
            return None if name in _NO_FILTER else Cfa(name)
    message = f"{file.name} has BAYERPAT {value!r}, which hbe-sim cannot use, so it is ignored"
    warnings.warn(message, HbeWarning, stacklevel=2)
    return None
