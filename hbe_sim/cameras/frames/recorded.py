"""A file's own figures as a capture, before the user's are laid over them."""

import dataclasses
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hbe_sim.base.arrays import read_only
from hbe_sim.base.errors import FileError, HbeWarning, InputError
from hbe_sim.base.spelling import parse_integer
from hbe_sim.cameras.frames.reading import ASSUMED, ESTIMATED, GIVEN, HEADER, Reading
from hbe_sim.cameras.frames.saturation import (
    clipping_in_scene,
    code_step,
    saturation_level,
    top_code,
)
from hbe_sim.io.formats.dump import HEADERLESS, Dump
from hbe_sim.io.formats.stored_frames import StoredFrame, StoredFrames
from hbe_sim.io.frames import FrameOpener
from hbe_sim.io.mask_files import repeat_tile
from hbe_sim.model.camera import Camera
from hbe_sim.model.capture import Capture

_OF_CAMERA = ("gain", "read_variance", "black_level", "saturation")
_OF_SHOT = ("shape", "cfa", "mask", "exposure_time", "iso", "white_balance", "orientation")
_CLIPS = f"{ESTIMATED}: the values pile up there"
_HIGHEST = 2**32 - 1


def read_recorded(file: Path, opener: FrameOpener) -> Reading:
    """A file's first frame. Where it has no noise profile, gain and variance are placeholders."""
    frames = opener.open(file)
    return read_frame(file, opener, frames, chosen_frame(None, frames.count, frames, file, opener))


def read_series(file: Path, opener: FrameOpener) -> Iterator[Reading]:
    """`read_recorded` for each frame of the file."""
    frames = opener.open(file)
    return (read_frame(file, opener, frames, index) for index in range(frames.count))


def complete_reading(capture: Capture) -> Reading:
    """A capture that hbe-sim made, which lacks nothing."""
    origins = dict.fromkeys((*_OF_CAMERA, *_OF_SHOT), HEADER)
    origins |= dict.fromkeys(capture.camera.assumed, ASSUMED)
    return Reading(capture, origins, "hbe-sim capture", is_complete=True)


def chosen_frame(
    frame: int | None, count: int, frames: StoredFrames, file: Path, opener: FrameOpener
) -> int:
    """The index that the user gave, or else the first of ``count``."""
    choose = f"choose one from 0 to {count - 1} with --frame (frame= in Python)"
    if frame is not None:
        index = parse_integer(frame, "frame", 0)
        if index >= count:
            raise InputError(f"{file} has no frame {index}; {choose}")
        return index
    if count > 1:
        if frames.format.startswith(HEADERLESS):
            # Too small a shape can divide the length as well as a series does.
            raise Dump(file, opener.layout).wrong_length(f"if it holds {count} frames, {choose}")
        _warn(f"{file.name} holds {count} frames and the first is used; {choose}")
    return 0


def read_frame(file: Path, opener: FrameOpener, frames: StoredFrames, index: int) -> Reading:
    """One of the ``frames`` that ``opener`` found in ``file``."""
    stored = frames.read(index)
    if stored.capture is not None:
        reading = complete_reading(stored.capture)
    else:
        reading = Reading(*_as_capture(stored, file), frames.format, border=stored.border)
    if frames.format.startswith(HEADERLESS):
        reading = reading.noted(shape=GIVEN)
    reading = dataclasses.replace(reading, frame_count=frames.count)
    if opener.given.cfa or (opener.layout.cfa and reading.is_assumed("cfa")):
        return reading.changed(GIVEN, cfa=stored.cfa)
    return reading


def _as_capture(stored: StoredFrame, file: Path) -> tuple[Capture, dict[str, str]]:
    recorded = {
        **dict.fromkeys(("gain", "read_variance"), stored.noise),
        "black_level": stored.black,
        "mask": stored.mask,
        "cfa": stored.cfa or stored.is_described or None,
        "exposure_time": stored.exposure_time,
        "orientation": stored.orientation,
    }
    origins = dict.fromkeys((*_OF_CAMERA, *_OF_SHOT), HEADER)
    origins |= {name: ASSUMED for name, value in recorded.items() if value is None}
    black = stored.black or 0.0
    saturation, origins["saturation"] = _saturation(stored, black, file)
    if not black < np.floor(saturation) <= _HIGHEST:
        raise FileError(
            f"{file} runs from {black:g} to {saturation:g}, which no sensor does; "
            "give the sensor's own values"
        )
    gain, variance = stored.noise or (1, 1)
    camera = Camera(
        name=stored.model or file.stem,
        source=f"read from {file.name}",
        gain=gain,
        read_variance=variance,
        black_level=black,
        saturation=saturation,
        colour_matrix=stored.colour_matrix,
        assumed=tuple(name for name in _OF_CAMERA if origins[name].startswith(ASSUMED)),
    )
    rows, columns = stored.pixels.shape
    tile = np.ones((1, 1), np.float32) if stored.mask is None else stored.mask
    capture = Capture(
        stored.pixels,
        camera,
        read_only(repeat_tile(tile, (rows, columns))),
        stored.exposure_time or 1.0,
        stored.cfa,
        orientation=stored.orientation or 1,
        iso=stored.iso,
        **stored.extras,
    )
    return capture, origins


def _saturation(stored: StoredFrame, black: float, file: Path) -> tuple[float, str]:
    """The level and its origin. A 16-bit file may hold fewer bits, at either end of the word."""
    pixels = stored.pixels
    if stored.is_described and stored.white:
        gain = stored.noise[0] if stored.noise else None
        level = saturation_level(pixels, black, stored.white, gain, stored.cfa)
        differs = f"{ESTIMATED} from the values; the header says {stored.white:g}"
        return level, HEADER if level == stored.white else differs
    top = float(pixels.max())
    if pixels.dtype.kind == "f" and 0 < top <= 1:
        _warn(
            f"{file.name} seems scaled to 0..1, but noise is modelled in the sensor's own codes, "
            "so the result will be blurred; multiply it by the sensor's highest code"
        )
    bits = max(int(max(top, black + 1)).bit_length(), 8)
    white = top_code(pixels, black, stored.white or 2**bits - 1)
    # Without a recorded level, any height may be the top of the range.
    pile = clipping_in_scene(
        pixels, black, white if stored.white else min(top + 1, white), None, stored.cfa
    )
    if pile is not None and (pile < white or (pile == white and not stored.white)):
        return pile, _CLIPS
    if white == stored.white:
        return white, HEADER
    if (step := code_step(pixels)) > 1 and white % 2 == 0:
        return white, f"{ESTIMATED}: the highest code, as the values come in steps of {step}"
    return white, f"{ASSUMED}: the highest code of {bits} bits, the fewest that hold the values"


def _warn(message: str) -> None:
    warnings.warn(message, HbeWarning, stacklevel=6)
