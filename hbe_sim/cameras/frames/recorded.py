"""A file's own figures as a capture, before the user's are laid over them."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hbe_sim.base.arrays import Array, read_only
from hbe_sim.base.errors import FileError, HbeWarning, InputError
from hbe_sim.base.spelling import parse_integer
from hbe_sim.cameras.frames.reading import ASSUMED, ESTIMATED, GIVEN, HEADER, Reading
from hbe_sim.cameras.frames.saturation import (
    clipping_in_scene,
    code_step,
    saturation_level,
    top_code,
)
from hbe_sim.io.captures import stored_capture
from hbe_sim.io.formats.dump import wrong_length
from hbe_sim.io.formats.stored_frames import StoredFrame, StoredFrames
from hbe_sim.io.frames import FrameLayout, is_headerless, lab_frames
from hbe_sim.io.libraw import RawFile, decode
from hbe_sim.model.camera import Camera
from hbe_sim.model.capture import Capture

_NOISE = ("gain", "read_variance")
_OF_CAMERA = (*_NOISE, "black_level", "saturation")
_OF_SHOT = ("shape", "cfa", "mask", "exposure_time", "iso", "white_balance", "orientation")
_CLIPS = f"{ESTIMATED}: the values pile up there"
_HIGHEST = 2**32 - 1


def read_recorded(file: Path, layout: FrameLayout, frame: int | None = None) -> Reading:
    """One frame of any file. Where it has no noise profile, gain and variance are placeholders."""
    frames = lab_frames(file, layout)
    index = _chosen(frame, 1 if frames is None else frames.count, file, layout)
    return _read(file, layout, frames, index)


def read_series(file: Path, layout: FrameLayout) -> Iterator[Reading]:
    """`read_recorded` for each frame of the file."""
    frames = lab_frames(file, layout)
    for index in range(1 if frames is None else frames.count):
        yield _read(file, layout, frames, index)


def complete_reading(capture: Capture) -> Reading:
    """A capture that hbe-sim made, which lacks nothing."""
    origins = dict.fromkeys((*_OF_CAMERA, *_OF_SHOT), HEADER)
    origins |= dict.fromkeys(capture.camera.assumed, ASSUMED)
    return Reading(capture, origins, "hbe-sim capture", is_complete=True)


def _chosen(frame: int | None, count: int, file: Path, layout: FrameLayout) -> int:
    choose = f"choose one from 0 to {count - 1} with --frame (frame= in Python)"
    if frame is not None:
        index = parse_integer(frame, "frame", 0)
        if index >= count:
            raise InputError(f"{file} has no frame {index}; {choose}")
        return index
    if count > 1:
        if layout.size and is_headerless(file):
            # Too small a shape can divide the length as well as a series does.
            hint = f"if it holds {count} frames, {choose}"
            raise wrong_length(file, layout.size, layout.packing_name, hint)
        _warn(f"{file.name} holds {count} frames and the first is used; {choose}")
    return 0


def _read(file: Path, layout: FrameLayout, frames: StoredFrames | None, index: int) -> Reading:
    if frames is not None:
        capture, origins = _from_lab_frame(frames.read(index), file)
        origins["shape"] = GIVEN if frames.format.startswith("headerless") else HEADER
        reading = Reading(capture, origins, frames.format, frames.count)
    elif (own := stored_capture(file)) is not None:
        reading = complete_reading(own)
    else:
        stored = decode(file)
        reading = Reading(*_from_raw_file(stored, file), "camera raw file", border=stored.border)
    layout.check_shape(reading.capture.shape, file)
    return reading if layout.cfa is None else reading.changed(GIVEN, cfa=layout.cfa)


def _from_raw_file(stored: RawFile, file: Path) -> tuple[Capture, dict[str, str]]:
    black = stored.black_levels
    gain, variance = stored.noise or (1.0, 1.0)
    known_gain = gain if stored.noise else None
    camera = Camera(
        name=stored.model or file.stem,
        source=f"read from {file.name}",
        gain=gain,
        read_variance=variance,
        black_level=float(np.mean(black)),
        saturation=saturation_level(stored.pixels, max(black), stored.white_level, known_gain),
        colour_matrix=stored.colour_matrix,
        assumed=() if stored.noise else _NOISE,
    )
    capture = Capture(
        stored.pixels,
        camera,
        _no_mask(stored.pixels),
        stored.exposure_time or 1.0,
        stored.cfa,
        black_levels=black if len(set(black)) > 1 else None,
        white_balance=stored.white_balance,
        orientation=stored.orientation,
        iso=stored.iso,
        **stored.extras,
    )
    origins = _origins(mask=None, exposure_time=stored.exposure_time)
    origins |= dict.fromkeys(camera.assumed, ASSUMED)
    if camera.saturation != stored.white_level:
        origins["saturation"] = (
            f"{ESTIMATED} from the values; the header says {stored.white_level:g}"
        )
    return capture, origins


def _from_lab_frame(stored: StoredFrame, file: Path) -> tuple[Capture, dict[str, str]]:
    origins = _origins(
        gain=None,
        read_variance=None,
        mask=None,
        cfa=stored.cfa,
        black_level=stored.black,
        exposure_time=stored.exposure_time,
        orientation=stored.orientation,
    )
    black = stored.black or 0.0
    saturation, origins["saturation"] = _lab_saturation(stored, black, file)
    if not black < np.floor(saturation) <= _HIGHEST:
        raise FileError(
            f"{file} runs from {black:g} to {saturation:g}, which no sensor does; "
            "give the sensor's own values"
        )
    camera = Camera(
        name=stored.model or file.stem,
        source=f"read from {file.name}",
        gain=1,
        read_variance=1,
        black_level=black,
        saturation=saturation,
        assumed=tuple(name for name in _OF_CAMERA if origins[name].startswith(ASSUMED)),
    )
    capture = Capture(
        read_only(stored.pixels),
        camera,
        _no_mask(stored.pixels),
        stored.exposure_time or 1.0,
        stored.cfa,
        orientation=stored.orientation or 1,
        iso=stored.iso,
    )
    return capture, origins


def _lab_saturation(stored: StoredFrame, black: float, file: Path) -> tuple[float, str]:
    """A 16-bit file may hold any fewer bits, at either end of the word."""
    pixels, top = stored.pixels, float(stored.pixels.max())
    if pixels.dtype.kind == "f" and 0 < top <= 1:
        _warn(
            f"{file.name} seems scaled to 0..1, but noise is modelled in the sensor's own codes, "
            "so the result will be blurred; multiply it by the sensor's highest code"
        )
    bits = max(int(max(top, black + 1)).bit_length(), 8)
    white = top_code(pixels, black, stored.white or 2**bits - 1)
    # Without a recorded level, any height may be the top of the range.
    pile = clipping_in_scene(pixels, black, white if stored.white else min(top + 1, white))
    if pile is not None and (pile < white or (pile == white and not stored.white)):
        return pile, _CLIPS
    if white == stored.white:
        return white, HEADER
    if (step := code_step(pixels)) > 1 and white % 2 == 0:
        return white, f"{ESTIMATED}: the highest code, as the values come in steps of {step}"
    return white, f"{ASSUMED}: the highest code of {bits} bits, the fewest that hold the values"


def _origins(**recorded: object) -> dict[str, str]:
    """Every figure is the header's, but those of ``recorded`` that are None."""
    missing = [name for name, value in recorded.items() if value is None]
    return dict.fromkeys((*_OF_CAMERA, *_OF_SHOT), HEADER) | dict.fromkeys(missing, ASSUMED)


def _no_mask(pixels: Array) -> Array:
    return read_only(np.ones(pixels.shape, np.float32))


def _warn(message: str) -> None:
    warnings.warn(message, HbeWarning, stacklevel=6)
