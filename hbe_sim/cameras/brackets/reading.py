"""Reading a bracket's frames, and measuring their exposure ratios and their movement."""

import dataclasses
import itertools
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array, check_same_size
from hbe_sim.base.errors import HbeWarning, InputError
from hbe_sim.base.files import PathLike, existing_file, expanded
from hbe_sim.base.progress import Progress
from hbe_sim.base.spelling import find_name
from hbe_sim.cameras.brackets.alignment import (
    Motion,
    cell_side,
    common_window,
    measure_motion,
    moved_back,
)
from hbe_sim.cameras.brackets.bracket import Bracket, BracketFrame
from hbe_sim.cameras.brackets.exposure_ratios import (
    Brightness,
    exact_ratio,
    in_common_range,
    rough_ratio,
)
from hbe_sim.cameras.brackets.linearity import doubt_of_linearity
from hbe_sim.cameras.calibration.series import list_files
from hbe_sim.cameras.frames.black_level import black_from_bracket
from hbe_sim.cameras.frames.opening import (
    with_camera,
    with_estimated_black,
    with_estimated_noise,
    with_question_of_colour,
)
from hbe_sim.cameras.frames.reading import ESTIMATED, Reading
from hbe_sim.cameras.frames.recorded import complete_reading, read_series
from hbe_sim.io.frames import CameraSource, FrameOpener, frame_files
from hbe_sim.model.camera import Camera
from hbe_sim.model.capture import Capture
from hbe_sim.model.frame_layout import FRAME_SETTINGS

Frames: TypeAlias = PathLike | Iterable[PathLike | Capture]

_TAG_TOLERANCE = 2 ** (1 / 6)  # half of a camera's usual step
_SMALLEST_RATIO = 1.05
_ALIGNED = 0.5  # pixels


def compose(
    frames: Frames,
    mask: PathLike | ArrayLike = "random",
    *,
    camera: CameraSource = None,
    align: bool | str = False,
    seed: int = 0,
    **options: Any,
) -> Capture:
    """The capture that an SVE sensor would have taken of the scene in a bracket.

    Parameters
    ----------
    frames, camera, align
        As in `read_bracket`.
    mask
        A pattern, or an array or file of labels: the smallest names the shortest exposure, and
        so on.
    seed
        Seeds the pattern.
    **options
        The pattern's options, as in `make_mask`, and the `FRAME_SETTINGS` of `open_capture`.

    Returns
    -------
    Capture
        Each pixel from the frame that the mask names, with the merged bracket as its ``truth``.
    """
    layout = {key.name: options.pop(key.name) for key in FRAME_SETTINGS if key.name in options}
    bracket = read_bracket(bracket_files(frames, mask), camera=camera, align=align, **layout)
    return bracket.compose(mask, seed=seed, **options)


def read_bracket(
    frames: Frames,
    *,
    camera: CameraSource = None,
    align: bool | str = False,
    progress: Progress | None = None,
    **layout: Any,
) -> Bracket:
    """Read a bracket, and measure its exposure ratios and its movement.

    Parameters
    ----------
    frames
        Captures or files that `open_capture` reads, in any order, or a folder of them. Every
        frame of a series counts.
    camera
        As in `read_raw`. Without one, the noise is estimated from all the frames.
    align
        Move the frames onto the middle one and keep what all show. True or ``"cubic"``
        interpolates within each colour. ``"nearest"`` copies the nearest pixel of that colour,
        which keeps the noise as it was and leaves up to a pixel of error.
    progress
        Called with the share done, from 0 to 1.
    **layout
        The `FRAME_SETTINGS` of `open_capture`, such as ``cfa`` and ``shape``, for every file.

    Returns
    -------
    Bracket
        The shots, shortest first, and what was measured on them.
    """
    tell = progress or (lambda _: None)
    how = find_name(align, ("cubic", "nearest"), "alignment") if isinstance(align, str) else "cubic"
    opener = FrameOpener(camera, **layout)
    shots = _open_all(frames, opener, lambda share: tell(0.25 * share))
    shots.sort(key=lambda shot: shot.capture.raw.mean() - shot.capture.black.mean())
    captures = _with_one_camera([shot.reading for shot in shots], opener.camera)
    shots = [
        dataclasses.replace(shot, reading=dataclasses.replace(shot.reading, capture=capture))
        for shot, capture in zip(shots, captures, strict=True)
    ]
    _warn_of_curve(shots)
    motions = _motions(shots, lambda share: tell(0.3 + 0.3 * share))
    found = _describe(shots, motions)
    _warn_of_tags(found)
    _warn_of_movement(found, bool(align))
    unit = shots[0].tagged_time or 1.0
    window = common_window(motions) if align else np.s_[:, :]
    for index, (frame, motion) in enumerate(zip(found, motions, strict=True)):
        capture = dataclasses.replace(captures[index], exposure_time=unit * frame.level)
        if align:
            capture = moved_back(capture, motion, interpolate=how == "cubic").crop(window)
        captures[index] = capture
        tell(0.6 + 0.4 * (index + 1) / len(found))
    return Bracket(found, tuple(captures))


def bracket_files(frames: Frames, mask: object = None) -> list[PathLike | Capture]:
    """``frames`` with each folder replaced by the frames directly in it, leaving out ``mask``."""
    unwanted = expanded(mask).resolve() if isinstance(mask, str | os.PathLike) else None
    listed: list[PathLike | Capture] = []
    for entry in [frames] if isinstance(frames, str | os.PathLike | Capture) else frames:
        if isinstance(entry, Capture) or not (folder := expanded(entry)).is_dir():
            listed.append(entry)
        else:
            inside = (file for file in list_files(folder) if file.parent == folder)
            listed += frame_files([file for file in inside if file.resolve() != unwanted])
    return listed


@dataclass(frozen=True, eq=False)
class _Shot:
    name: str
    reading: Reading
    tagged_time: float | None

    @property
    def capture(self) -> Capture:
        return self.reading.capture

    @cached_property
    def brightness(self) -> Brightness:
        return Brightness.of(self.capture)


def _open_all(frames: Frames, opener: FrameOpener, progress: Progress) -> list[_Shot]:
    sources = bracket_files(frames)
    shots: list[_Shot] = []
    for number, source in enumerate(sources, 1):
        for name, reading in _readings(source, opener, number):
            shots.append(_plain_shot(name, reading))
            _check_alike(shots[-1], shots[0])
        progress(number / len(sources))
    if len(shots) < 2:
        raise InputError(f"a bracket needs 2 or more frames, not {len(shots)}; name them all")
    return shots


def _readings(
    source: PathLike | Capture, opener: FrameOpener, number: int
) -> Iterator[tuple[str, Reading]]:
    if isinstance(source, Capture):
        yield f"frame {number}", complete_reading(source)
        return
    file = existing_file(source)
    for index, reading in enumerate(read_series(file, opener)):
        yield file.name + (f"[{index}]" if reading.frame_count > 1 else ""), reading


def _plain_shot(name: str, reading: Reading) -> _Shot:
    capture = reading.capture
    if not reading.is_complete:
        seconds = None if reading.is_assumed("exposure_time") else capture.exposure_time
        return _Shot(name, reading, seconds)
    if len(capture.levels) > 1:
        raise InputError(f"{name} was taken through a mask; give only a plain sensor's frames")
    plain = reading.changed(mask=np.ones(capture.shape, np.float32), truth=None)
    return _Shot(name, plain, capture.exposure_time * capture.levels[0])


def _check_alike(shot: _Shot, first: _Shot) -> None:
    one, other = shot.capture, first.capture
    check_same_size(one.raw, shot.name, other.shape, first.name)
    if min(one.shape) < (least := 2 * cell_side(one.cfa)):
        raise InputError(f"{shot.name} is too small; a bracket needs {least} pixels a side")
    for what, mine, theirs in ("CFA", one.cfa, other.cfa), ("ISO", one.iso, other.iso):
        if mine != theirs:
            raise InputError(
                f"{shot.name} has {what} {mine} but {first.name} has {theirs}; "
                "a bracket must come from one camera at one ISO"
            )


def _with_one_camera(readings: list[Reading], camera: Camera | None) -> list[Capture]:
    """All frames with the middle one's black level and colour, and the lowest saturation."""
    captures = [reading.capture for reading in readings]
    middle = with_question_of_colour(readings[len(readings) // 2], "the bracket")
    # A frame that neither clips nor records its level says only how high that is at least.
    found = [r.capture.camera.saturation for r in readings if not r.is_assumed("saturation")]
    saturation = min(found) if found else max(shot.camera.saturation for shot in captures)
    common = middle.changed(camera=middle.capture.camera.replace(saturation=saturation))
    common = common.noted(saturation=ESTIMATED) if found else common
    raws = [_at_black_of(common.capture, shot) for shot in captures]
    if camera is not None:
        # The brightest frame is the one that can show clipping under the camera's level.
        common = with_camera(common.changed(raw=raws[-1]), camera)
    elif common.is_assumed("black_level"):
        common = with_estimated_black(common, black_from_bracket(raws, saturation), "the bracket")
    if camera is None and "gain" in common.capture.camera.assumed:
        alike = [dataclasses.replace(common.capture, raw=raw) for raw in raws]
        common = with_estimated_noise(common, "the bracket", alike)
    return [dataclasses.replace(common.capture, raw=raw) for raw in raws]


def _at_black_of(model: Capture, shot: Capture) -> Array:
    """Some cameras measure black anew for each shot."""
    offset = np.rint(model.black - shot.black).astype(np.int32)
    if not offset.any():
        return shot.raw
    clipped = shot.raw >= np.floor(model.camera.saturation)
    return np.where(clipped, shot.raw, np.maximum(shot.raw + offset, 0))


def _motions(shots: Sequence[_Shot], progress: Progress) -> list[Motion]:
    """Outwards from the middle frame, each against its neighbour, which looks most like it."""
    middle = len(shots) // 2
    motions = {middle: Motion(shots[0].capture.shape, cell=cell_side(shots[0].capture.cfa))}
    for index in [*range(middle + 1, len(shots)), *range(middle - 1, -1, -1)]:
        known = index - 1 if index > middle else index + 1
        darker, brighter = shots[min(index, known)], shots[max(index, known)]
        ratio = _checked(rough_ratio(darker.brightness, brighter.brightness), darker, brighter)
        pair = in_common_range(darker.brightness, brighter.brightness, ratio)
        fixed, moving = pair if index > middle else pair[::-1]
        motions[index] = measure_motion(fixed, motions[known], moving)
        progress(len(motions) / len(shots))
    return [motions[index] for index in range(len(shots))]


def _describe(shots: Sequence[_Shot], motions: list[Motion]) -> tuple[BracketFrame, ...]:
    levels = [1.0]
    for index, (darker, brighter) in enumerate(itertools.pairwise(shots)):
        pair = [darker.brightness, brighter.brightness]
        ratio = exact_ratio(pair, motions[index : index + 2]) or rough_ratio(*pair)
        levels.append(float(f"{levels[-1] * _checked(ratio, darker, brighter):.5g}"))
    unit = shots[0].tagged_time
    return tuple(
        BracketFrame(
            shot.name,
            level,
            shot.tagged_time / unit if shot.tagged_time and unit else None,
            motion.largest_shift if motion.measured else None,
            motion.rotation if motion.measured else None,
        )
        for shot, level, motion in zip(shots, levels, motions, strict=True)
    )


def _checked(ratio: float | None, darker: _Shot, brighter: _Shot) -> float:
    if ratio is None:
        raise InputError(
            f"no part of the scene is well exposed in both {darker.name} and {brighter.name}, so "
            "their ratio cannot be measured; add a frame between them, or leave one out"
        )
    if ratio < _SMALLEST_RATIO:
        raise InputError(f"{darker.name} and {brighter.name} have the same exposure; leave one out")
    return ratio


def _warn_of_curve(shots: Sequence[_Shot]) -> None:
    camera = shots[0].capture.camera
    span = camera.saturation - camera.black_level
    if doubt := doubt_of_linearity([shot.brightness for shot in shots], span):
        _warn(
            f"the frames do not look linear: {doubt}, so the measured levels may be wrong; give "
            "the sensor's own values, with no gamma or denoising, or a companded sensor's knee "
            f"points with --decompand, and check the black level of {camera.black_level:g} DN"
        )


def _warn_of_tags(frames: Sequence[BracketFrame]) -> None:
    for darker, brighter in itertools.pairwise(frames):
        if darker.tagged_level and brighter.tagged_level:
            measured = brighter.level / darker.level
            tagged = brighter.tagged_level / darker.tagged_level
            if not 1 / _TAG_TOLERANCE < measured / tagged < _TAG_TOLERANCE:
                _warn(
                    f"{brighter.name} is {measured:.3g} times as exposed as {darker.name}, but "
                    f"their exposure times say {tagged:.3g}; the measured ratio is used, so check "
                    "that the light and the aperture stayed the same, and that the values are "
                    "linear"
                )


def _warn_of_movement(frames: Sequence[BracketFrame], align: bool) -> None:
    moved = [frame for frame in frames if frame.shift and frame.shift > _ALIGNED]
    if moved and not align:
        figures = ", ".join(
            f"{frame.name} by up to {frame.shift:.1f} pixels (turned {frame.rotation:+.2f}°)"
            for frame in moved
        )
        _warn(
            f"the frames are not aligned with the middle one: {figures}; edges will be ragged "
            "unless you add --align (align=True in Python)"
        )
    unknown = [frame.name for frame in frames if frame.shift is None]
    if unknown and align:
        _warn(f"too little detail to align {', '.join(unknown)}; check the result for ragged edges")


def _warn(message: str) -> None:
    warnings.warn(message, HbeWarning, stacklevel=4)
