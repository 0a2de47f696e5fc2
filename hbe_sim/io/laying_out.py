"""What each setting of a `FrameLayout` does to a frame that has been read."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import InputError
from hbe_sim.io.formats.packing import WORDS, highest_code, row_bytes, unpack
from hbe_sim.io.formats.scrambling import question_dump
from hbe_sim.io.formats.stored_frames import UPSIDE_DOWN, StoredFrame
from hbe_sim.model.capture import TILES
from hbe_sim.model.frame_layout import FrameLayout
from hbe_sim.model.tiles import cropped


def cannot_apply(setting: str, file: Path, reason: str) -> InputError:
    """The refusal of a setting, which is never just ignored."""
    return InputError(
        f"{file} {reason}; leave out --{setting.replace('_', '-')} ({setting}= in Python)"
    )


def unpacked(frame: StoredFrame, layout: FrameLayout, file: Path) -> StoredFrame:
    """The pixels in a file with a header, whose rows may be packed bytes, as Picamera2 gives."""
    stored, packing = frame.pixels, layout.packing
    is_as_stored = packing is None or np.dtype(WORDS.get(packing, "V1")) == stored.dtype
    if layout.offset:
        raise cannot_apply("offset", file, "has a header, which says where its pixels start")
    if layout.stride not in (None, stored[0].nbytes):
        raise cannot_apply(
            "stride", file, f"has a header, which gives its rows {stored[0].nbytes} bytes"
        )
    if packing is None or (is_as_stored and (layout.shape is None or frame.is_described)):
        return frame
    if not is_as_stored and (stored.dtype != np.uint8 or frame.is_described):
        raise cannot_apply(
            "packing", file, f"has a header, which says that it holds {stored.dtype}"
        )
    if layout.shape is None:
        raise InputError(
            f"{file} holds rows of {stored.shape[1]} bytes, which may end in padding; "
            f"give the size of the picture with --shape (shape= in Python)"
        )
    columns = layout.shape[1]
    if (length := row_bytes(columns, packing)) > stored[0].nbytes:
        raise InputError(
            f"{file} has rows of {stored[0].nbytes} bytes, but {columns} pixels in {packing} take "
            f"{length}; check --shape and --packing"
        )
    rows = stored.view(np.uint8)[:, :length]
    pixels = unpack(rows, columns, packing)
    question_dump(rows, pixels, packing, False, file)
    return replace(
        frame, pixels=pixels, white=frame.white if is_as_stored else highest_code(packing)
    )


def turned_over(frame: StoredFrame) -> StoredFrame:
    """The same picture with its rows stored in the other order."""
    return replace(
        frame,
        pixels=np.ascontiguousarray(frame.pixels[::-1]),
        cfa=frame.cfa and frame.cfa.shifted(len(frame.pixels) - 1, 0, (-1, 1)),
        orientation=1 if frame.orientation == UPSIDE_DOWN else UPSIDE_DOWN,
    )


def without_rows(frame: StoredFrame, above: int, below: int, file: Path) -> StoredFrame:
    """Leave out the embedded rows. A header's pattern of colours starts at the first stored row."""
    if frame.orientation == UPSIDE_DOWN:
        above, below = below, above
    rows, extras = len(frame.pixels), dict(frame.extras)
    if above + below >= rows:
        raise cannot_apply("embedded_rows", file, f"has only {rows} rows")
    window, shape = np.s_[above : rows - below, :], (rows, frame.pixels.shape[1])
    for name in extras.keys() & set(TILES):
        extras[name] = cropped(extras[name], window, shape)
    if "black_levels" in extras:
        extras["black_levels"] = tuple(np.roll(extras["black_levels"], 2 * above).tolist())
    extras.pop("default_crop", None)
    return replace(
        frame,
        pixels=frame.pixels[window],
        cfa=frame.cfa and frame.cfa.shifted(above, 0),
        extras=extras,
        mask=None if frame.mask is None else cropped(frame.mask, window, shape),
        border=None if frame.border is None else frame.border[window],
    )


def decompanded(
    frame: StoredFrame, knees: tuple[tuple[float, float], ...], file: Path
) -> StoredFrame:
    """The linear values of the codes, and of the header's levels."""
    codes, values = np.transpose(knees)
    if frame.extras.get("black_offsets") is not None:
        raise cannot_apply("decompand", file, "has black levels that show its values to be linear")
    if (top := frame.pixels.max()) > codes[-1]:
        raise InputError(
            f"{file} holds the code {top:g}, but the last knee of --decompand is at {codes[-1]:g}; "
            "give the knees in the stored codes, up to the highest"
        )
    if codes[0] > 0:
        # A curve that starts at zero goes on below it, as noise does. Any other starts at (0, 0).
        start = 0.0
        if values[0] <= 0:
            start = values[0] - codes[0] * (values[1] - values[0]) / (codes[1] - codes[0])
        codes, values = np.append(0, codes), np.append(start, values)
    is_whole = values[0] >= 0 and values[-1] < 2**32 and (np.diff(values) >= np.diff(codes)).all()
    dtype = (
        np.min_scalar_type(int(values[-1]))
        if is_whole and frame.pixels.dtype.kind != "f"
        else np.dtype(np.float32)
    )

    def linear(stored: Array | float) -> Array:
        exact = np.asarray(np.interp(stored, codes, values))
        return (exact if dtype.kind == "f" else np.rint(exact)).astype(dtype)

    is_small = frame.pixels.dtype.kind == "u" and top < 2**16
    # Data sheets often end the curve at 4096, which 12 bits never reach.
    last = codes[-1] - (math.log2(codes[-1]).is_integer() and top < codes[-1])
    extras = dict(frame.extras)
    if "black_levels" in extras:
        extras["black_levels"] = tuple(np.interp(extras["black_levels"], codes, values).tolist())
    return replace(
        frame,
        pixels=linear(np.arange(int(top) + 1))[frame.pixels] if is_small else linear(frame.pixels),
        black=frame.black and float(np.interp(frame.black, codes, values)),
        white=float(linear(min(frame.white or last, last))),
        noise=None,
        extras=extras,
        border=None,
    )


def with_colour_gains(frame: StoredFrame, gains: tuple[float, ...], file: Path) -> StoredFrame:
    """Each pixel's gain over the camera's. A filter of several colours gets their mean."""
    if (cfa := frame.cfa) is None:
        raise cannot_apply("colour_gains", file, "is monochrome, unless --cfa names its filters")
    factors = (cfa.mixes @ gains / cfa.mixes.sum(axis=1))[cfa.channels]
    return replace(frame, extras=frame.extras | {"gain_factors": factors})
