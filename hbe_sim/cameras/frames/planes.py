"""The raw planes of a pixel's several readouts, from files or pages, as one capture."""

import dataclasses
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hbe_sim.base.arrays import check_same_size
from hbe_sim.base.errors import HbeWarning, InputError
from hbe_sim.base.files import PathLike
from hbe_sim.cameras.frames.black_level import black_from_bracket
from hbe_sim.cameras.frames.figures import lower_saturation, with_camera, with_estimated_black
from hbe_sim.cameras.frames.reading import GIVEN, Reading
from hbe_sim.io.formats.stored_frames import StoredFrames
from hbe_sim.model.camera import Camera
from hbe_sim.model.capture import Capture
from hbe_sim.model.readout import Readout, checked_readouts
from hbe_sim.simulation.design import Design, load_design

_FEWEST_PIXELS = 100
_LEAST_SIGNAL = 5  # standard deviations of the read noise
_TOLERATED_RATIO = 1.15


def readouts_of(design: Design | PathLike | None, readouts: object) -> tuple[Readout, ...]:
    """The given readouts, or else the design's."""
    if readouts is not None or design is None:
        return checked_readouts(readouts or ())
    return tuple((design if isinstance(design, Design) else load_design(design)).binned().readouts)


def count_shots(files: Sequence[Path], frames: Sequence[StoredFrames], readouts: int) -> int:
    """How many shots the files hold. Either each readout has a file, or all share one."""
    if not files:
        raise InputError("name a file, or one for each readout")
    if len(files) not in (1, readouts):
        raise InputError(
            f"there are {len(files)} files but {readouts} readouts; give one file for each of the "
            "readouts in --design or --readout (design= or readouts= in Python)"
        )
    for file, stored in zip(files, frames, strict=True):
        if stored.count != frames[0].count:
            raise InputError(
                f"{file} holds {stored.count} frames but {files[0]} holds {frames[0].count}; "
                "each readout needs one for every shot"
            )
    shots, spare = divmod(frames[0].count, max(readouts, 1) // len(files))
    if spare:
        raise InputError(
            f"{files[0]} holds {frames[0].count} of the {readouts} planes of each shot; "
            "give a file, or a page, for each readout"
        )
    return shots


def as_one_capture(
    planes: Sequence[Reading], readouts: Sequence[Readout], camera: Camera | None, what: str
) -> Reading:
    """The first plane's figures, with ``camera`` laid over them, and every plane's values."""
    first, raws = planes[0], [plane.capture.raw for plane in planes]
    for number, plane in enumerate(planes, 1):
        check_same_size(plane.capture.raw, f"plane {number}", first.capture.shape, "the first")
        if plane.capture.readouts:
            raise InputError(f"{what} holds its own readouts; leave out --design and --readout")
        if plane.capture.cfa != first.capture.cfa:
            raise InputError(f"plane {number} has other colour filters than the first; give --cfa")
    # The planes share one converter, which only the brightest may fill.
    top = max(plane.capture.camera.saturation for plane in planes)
    reading = first.changed(camera=first.capture.camera.replace(saturation=top), truth=None)
    if camera is not None:
        reading = with_camera(reading, camera, check_clipping=False)
    elif reading.is_assumed("black_level"):
        black = black_from_bracket(sorted(raws, key=np.mean), top) if len(raws) > 1 else None
        reading = with_estimated_black(reading, black, what)
    reading = reading.noted(gain=GIVEN, read_variance=GIVEN)
    reading = reading.changed(readouts=readouts, other_planes=raws[1:])
    # Each header's time is that of its own readout.
    if not reading.is_assumed("exposure_time"):
        reading = reading.changed(exposure_time=first.capture.exposure_time / readouts[0].time)
    reading = reading.changed(readouts=list(map(_as_it_clips, readouts, reading.capture.reads)))
    _question_order(reading.capture, what)
    return reading


def _as_it_clips(readout: Readout, read: Capture) -> Readout:
    """With a smaller well if its plane clips early, for the merge would take that for light."""
    level = lower_saturation(read, read.camera)
    if level is None:
        return readout
    return dataclasses.replace(readout, well=(level - read.camera.black_level) / readout.gain)


def _question_order(capture: Capture, what: str) -> None:
    """Where two planes both measure the light, they must agree on it."""
    step = max(min(capture.shape) // 256, 1) | 1
    lights = []
    for read in capture.reads:
        signal = (read.raw[::step, ::step] - read.black[::step, ::step]).astype(np.float64)
        is_measured = signal < 0.9 * (read.camera.saturation - read.camera.black_level)
        is_measured &= signal > _LEAST_SIGNAL * (read.camera.read_variance + 1) ** 0.5
        lights.append(np.where(is_measured, signal / read.camera.gain / read.exposure_time, np.nan))
    for number, light in enumerate(lights[1:], 2):
        ratios = light / lights[number - 2]
        if (ratios := ratios[np.isfinite(ratios)]).size < _FEWEST_PIXELS:
            continue
        if not 1 / _TOLERATED_RATIO < (ratio := float(np.median(ratios))) < _TOLERATED_RATIO:
            warnings.warn(
                f"in {what}, plane {number} shows {ratio:.3g} times the light of the one before; "
                "check the order of the planes, the black level, and each readout's figures",
                HbeWarning,
                stacklevel=5,
            )
