"""A camera's DNG, read as Adobe's specification says. LibRaw rounds or drops much of it."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from hbe_sim.base.arrays import Array, Window, read_only
from hbe_sim.base.errors import FileError, HbeError, HbeWarning, one_line
from hbe_sim.base.limits import check_frame_size
from hbe_sim.io.dng.colour import in_rgb, read_colour
from hbe_sim.io.dng.deflate import inflate, needs_inflating
from hbe_sim.io.dng.opcodes import read_corrections
from hbe_sim.io.formats.stored_frames import StoredFrame, split_black
from hbe_sim.io.sensor_tags import (
    SHOT_TAGS,
    as_rows,
    demosaiced_error,
    exposure_time,
    iso_speed,
    tagged_cfa,
)
from hbe_sim.io.tiff_tags import Tags, code_of, quietly, read_directory, read_linked, read_tags
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.tiles import spread

CFA, LINEAR_RAW = 32803, 34892
# Deflate gains at most 1032 to 1. A small flat frame may do better in other codecs.
_MAX_INFLATION, _FREE_BYTES = 1100, 2**24
# Floats whose white is this low get a finer unit, since one DN is taken as the rounding step.
_LOWEST_FLOAT_WHITE, _FLOAT_WHITE_BITS = 256, 24


def is_dng(file: Path) -> bool:
    """Whether the file says that it is a DNG, or is named one and has no readable tags."""
    first = read_tags(file).first
    if first:
        return code_of("DNGVersion") in first
    with file.open("rb") as stream:
        return file.suffix.lower() == ".dng" and stream.read(4) in (b"II*\0", b"MM\0*")


def decode_dng(file: Path) -> StoredFrame:
    """The active area of a DNG, with all that is needed to interpret it."""
    try:
        with quietly(), np.errstate(all="ignore"), tifffile.TiffFile(file) as tiff:
            first = read_directory(tiff, tiff.pages.first.offset)
            page = _raw_page(tiff, file)
            tags = Tags(first | read_linked(tiff, first, "ExifTag").only(*SHOT_TAGS))
            tags |= read_directory(tiff, page.offset)
            cfa = _cfa(tags, page, file)
            return _interpreted(_samples(page, tags, file), tags, cfa, file)
    except (HbeError, HbeWarning, MemoryError):
        raise
    except Exception as error:  # tifffile, each codec, struct and numpy have their own kinds
        raise FileError(
            f"{file} is truncated or damaged ({one_line(error)}); copy it from the camera again"
        ) from error


def _raw_page(tiff: tifffile.TiffFile, file: Path) -> tifffile.TiffPage:
    """The main image, which may be the first one or come after previews."""
    for top in tiff.pages:
        for frame in (top, *(top.pages or ())):
            page = frame.aspage()
            if page.subfiletype == 0 and page.photometric in (CFA, LINEAR_RAW):
                return page
    raise FileError(f"{file} is truncated or holds no raw image; copy it from the camera again")


def _cfa(tags: Tags, page: tifffile.TiffPage, file: Path) -> Cfa | None:
    """The array at the active area's top left pixel, from which the pattern is counted."""
    if page.samplesperpixel != 1:
        raise demosaiced_error(file)
    if page.photometric == LINEAR_RAW:
        return None
    if tags.number("CFALayout", 1) != 1:
        raise FileError(f"{file} has staggered pixels; hbe-sim needs a rectangular grid")
    if (cfa := tagged_cfa(tags, file)) is None:
        raise ValueError("it has no CFAPattern tag")
    return cfa


def _samples(page: tifffile.TiffPage, tags: Tags, file: Path) -> Array:
    """The whole stored frame. What it claims is checked against the file before it is decoded."""
    check_frame_size(page.shape, str(file))
    if page.dtype is None or page.dtype.kind not in "uif" or not page.size:
        raise ValueError("its samples are of no known type")
    in_blocks = tags.integers("SubTileBlockSize", [1, 1]) != [1, 1]
    if in_blocks or page.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise FileError(
            f"{file} stores its pixels in a way that hbe-sim cannot decode; "
            "save it again with Adobe DNG Converter"
        )
    size, plain = file.stat().st_size, page.compression == 1
    offsets, counts = page.dataoffsets, page.databytecounts
    claimed = math.prod(page.chunked) * math.prod(page.chunks) * page.bitspersample // 8
    if plain and not page.is_tiled:
        claimed = page.size * page.bitspersample // 8
        counts = (claimed,) if len(counts) == 1 else counts  # some writers miscount a lone strip
    if (
        claimed > (min(size, sum(counts)) if plain else _MAX_INFLATION * size + _FREE_BYTES)
        or not len(offsets) == len(counts) >= math.prod(page.chunked)
        or not all(0 < at < at + n <= size for at, n in zip(offsets, counts, strict=True))
    ):
        raise ValueError(f"it does not hold the {page.shape[0]} x {page.shape[1]} pixels it claims")
    samples = inflate(page) if needs_inflating(page) else page.asarray()
    samples = np.asarray(samples).reshape(page.imagelength, page.imagewidth)
    for axis, name in enumerate(("RowInterleaveFactor", "ColumnInterleaveFactor")):
        if (fields := int(tags.number(name, 1))) > 1:
            places = np.argsort(np.arange(samples.shape[axis]) % fields, kind="stable")
            samples = samples.take(np.argsort(places), axis)
    return samples


def _interpreted(stored: Array, tags: Tags, cfa: Cfa | None, file: Path) -> StoredFrame:
    active = _active_area(tags, stored.shape)
    corrections = read_corrections(tags, stored, active, cfa)
    if corrections.skipped:
        warnings.warn(
            f"{file.name} requires opcodes that hbe-sim does not apply: "
            f"{', '.join(corrections.skipped)}; the picture will lack those corrections",
            HbeWarning,
            stacklevel=2,
        )
    pixels, white, unit = _linear(stored[active], tags)
    shape = pixels.shape[0], pixels.shape[1]
    black, extras = _black(tags, shape, unit)
    offsets = extras.get("black_offsets", np.zeros((1, 1), np.float32))
    span = white - max(extras.get("black_levels", [black])) - offsets.max()
    if span < 1 or white >= 2**32:
        raise ValueError("its white level is not above its black level")
    if corrections.offset is not None:
        offsets = spread(offsets, shape) - np.float32(span) * corrections.offset
    bad = corrections.bad
    if pixels.dtype.kind == "f" and not np.isfinite(pixels).all():
        bad = np.isnan(pixels) if bad is None else bad | np.isnan(pixels)
        np.nan_to_num(pixels, copy=False, posinf=white, neginf=0)
    border = stored[active[0], : active[1].start or 0]
    colour = read_colour(in_rgb(tags) if cfa else Tags())
    balance, orientation = colour.white_balance, int(tags.number("Orientation"))
    extras |= {
        "white_balance": None if balance is None else tuple(balance.tolist()),
        "black_offsets": offsets if offsets.any() else None,
        "shading": None if corrections.gain is None else read_only(1 / corrections.gain),
        "bad_pixels": read_only(bad) if bad is not None and bad.any() else None,
        "default_crop": _default_crop(tags, shape),
        "as_shot_matrix": as_rows(colour.as_shot_matrix),
    }
    return StoredFrame(
        pixels=read_only(pixels),
        cfa=cfa,
        black=black,
        white=white,
        exposure_time=exposure_time(tags),
        iso=iso_speed(tags),
        colour_matrix=as_rows(colour.daylight_matrix),
        orientation=orientation if 1 <= orientation <= 8 else 1,
        model=tags.text("Model") or tags.text("UniqueCameraModel") or None,
        noise=_noise(tags, white - black),
        is_described=True,
        extras={name: value for name, value in extras.items() if value is not None},
        border=border.copy() if tags.entry("LinearizationTable") is None and unit == 1 else None,
    )


def _active_area(tags: Tags, shape: tuple[int, ...]) -> Window:
    top, left, bottom, right = tags.integers("ActiveArea", [0, 0, *shape])
    if not (0 <= top < min(bottom, shape[0]) and 0 <= left < min(right, shape[1])):
        raise ValueError("its ActiveArea holds no pixel")
    return np.s_[top:bottom, left:right]


def _linear(stored: Array, tags: Tags) -> tuple[Array, float, float]:
    """A new array of linear values, their white level, and the DN in one of the file's units."""
    if stored.dtype.kind == "f":
        white, unit = tags.number("WhiteLevel", 1), 1.0
        if 0 < white < _LOWEST_FLOAT_WHITE:
            unit = 2.0 ** (_FLOAT_WHITE_BITS - math.floor(math.log2(white)))
        return np.multiply(stored, unit, dtype=np.float32), white * unit, unit
    table = tags.numbers("LinearizationTable")
    if table is None:
        return stored.copy(), tags.number("WhiteLevel", 2 ** tags.number("BitsPerSample") - 1), 1
    pixels = table.astype(np.uint16)[np.minimum(stored, min(len(table) - 1, stored.max()))]
    return pixels, tags.number("WhiteLevel", table.max()), 1


def _black(tags: Tags, shape: tuple[int, int], unit: float) -> tuple[float, dict[str, Any]]:
    """The repeating levels plus the deltas of rows and columns, as `split_black` gives them."""
    levels = tags.numbers("BlackLevel")
    pattern = np.zeros((1, 1)) if levels is None else unit * levels.reshape(1, -1)
    if pattern.size > 1:
        pattern = pattern.reshape(tags.integers("BlackLevelRepeatDim", [2, 2]))
    black, extras = split_black(pattern[: shape[0], : shape[1]])
    offsets = extras.get("black_offsets", np.zeros((1, 1), np.float32))
    for axis, name in enumerate(("BlackLevelDeltaV", "BlackLevelDeltaH")):
        deltas = tags.numbers(name, shape[axis])
        if deltas is not None and deltas.any():
            deltas = np.expand_dims(unit * deltas, 1 - axis).astype(np.float32)
            offsets = offsets.take(np.arange(shape[axis]), axis, mode="wrap") + deltas
    common = float(offsets.mean())
    if "black_levels" in extras:
        extras["black_levels"] = tuple(level + common for level in extras["black_levels"])
    return black + common, extras | {"black_offsets": offsets - common}


def _default_crop(tags: Tags, shape: tuple[int, int]) -> tuple[int, ...] | None:
    """Top, left, bottom and right. The tags give the column first."""
    left, top = tags.integers("DefaultCropOrigin", [0, 0])
    width, height = tags.integers("DefaultCropSize", [shape[1], shape[0]])
    bottom, right = min(top + height, shape[0]), min(left + width, shape[1])
    crop = top, left, bottom, right
    return crop if 0 <= top < bottom and 0 <= left < right and crop != (0, 0, *shape) else None


def _noise(tags: Tags, span: float) -> tuple[float, float] | None:
    """NoiseProfile has a pair for each colour, on a scale of 0 to 1. This is in raw units."""
    entry = tags.entry("NoiseProfile")
    if entry is None or entry.count % 2:
        return None
    scale, offset = np.median(entry.numbers.reshape(-1, 2), 0)
    if 1e-6 < scale * span < span and abs(offset) < 1:
        return float(scale * span), float(max(offset, 0) * span**2)
    return None
