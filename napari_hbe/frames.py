"""A real sensor's frame, from a file or from an image layer, with what the user says about it."""

import re
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import hbe_sim
from hbe_sim import Array, Capture, Reading, Window
from napari_hbe.planes import Plane
from napari_hbe.shots import Shot, shot_of, stacked

PATCH_SIDE = 24
_PATCHES_ACROSS = 12
# A longer sequence is opened a frame at a time, as a lab's series is.
_MOST_SEQUENCE_PIXELS = 50_000_000
# Where a row and a column of the sensor lie in the upright picture, for each EXIF orientation.
_TURNS = {
    1: ((1, 0), (0, 1)),
    2: ((1, 0), (0, -1)),
    3: ((-1, 0), (0, -1)),
    4: ((-1, 0), (0, 1)),
    5: ((0, 1), (1, 0)),
    6: ((0, 1), (-1, 0)),
    7: ((0, -1), (-1, 0)),
    8: ((0, -1), (1, 0)),
}


def open_frame(
    source: Path | Plane, given: Mapping[str, Any], shift: tuple[int, int] = (0, 0)
) -> Shot:
    """A file, placed upright, or a layer's plane, left where it is.

    ``given`` holds keywords of `hbe_sim.open_capture`. ``shift`` moves the mask down and right.
    """
    file: Path | None
    if isinstance(source, Path):
        reading, file = hbe_sim.examine_capture(source, **given), source
        captures = [reading.capture, *_later_frames(source, given, reading)]
        name, to_world = source.name, _upright(reading.capture)
    else:
        reading, file = _examine_plane(source, given), Path(source.file) if source.file else None
        captures, name, to_world = [reading.capture], source.name, source.to_world
    return replace(
        shot_of([_shifted(capture, shift) for capture in captures], name, to_world),
        file=file,
        given=given,
        shift=shift,
        origins=reading.origins,
        found=reading.found_mask,
        frame_count=1 if captures[1:] else reading.frame_count,
        is_from_file=isinstance(source, Path) and not any(shift) and not captures[1:],
    )


def telling_patch(shot: Shot) -> Window:
    """A small part of the frame where the mask shows best: well lit, and hardly saturated."""
    capture = shot.capture
    starts = (
        np.unique(np.linspace(0, max(side - PATCH_SIDE, 0), _PATCHES_ACROSS, dtype=int)).tolist()
        for side in capture.shape
    )
    tops, lefts = starts
    height, width = np.minimum(capture.shape, PATCH_SIDE).tolist()
    windows = [np.s_[y : y + height, x : x + width] for y in tops for x in lefts]

    def merit(window: Window) -> tuple[float, float]:
        return -round(float(np.mean(shot.states[window] > 0)), 1), float(capture.raw[window].min())

    return max(windows, key=merit)


def evened(patch: Capture) -> Array:
    """The light that each pixel saw, over its colour's median; NaN where it has clipped.

    With the right mask this is a smooth picture. With a wrong one the pattern stays in it.
    """
    seen = hbe_sim.observe(patch)
    light = np.where(patch.saturated, np.nan, seen.values)
    colours = patch.cfa.channel_map(patch.shape) if patch.cfa else np.zeros(patch.shape)
    for colour in np.unique(colours):
        own = light[(colours == colour) & (light > 0)]
        light[colours == colour] /= np.median(own) if own.size else 1
    return light


def _later_frames(file: Path, given: Mapping[str, Any], first: Reading) -> list[Capture]:
    """The rest of a sequence that hbe-sim saved, for napari's slider to play."""
    is_short = first.frame_count * first.capture.raw.size <= _MOST_SEQUENCE_PIXELS
    if file.suffix.lower() != ".sve" or "frame" in given or not is_short:
        return []
    settings = {**given, "mask": first.found_mask or given.get("mask")}
    return [hbe_sim.open_capture(file, frame=n, **settings) for n in range(1, first.frame_count)]


def _planes_of_a_shot(given: Mapping[str, Any]) -> int:
    design = given.get("design")
    design = hbe_sim.load_design(design) if isinstance(design, str) else design
    return len(given.get("readouts") or (design and design.readouts) or ()) or 1


def _examine_plane(plane: Plane, given: Mapping[str, Any]) -> Reading:
    """From the layer's file, whose header may say more, unless the layer's values differ.

    A file that was opened as a scene had a tone curve undone, so only the file has its values.
    Of a sensor with several readouts, neighbouring planes of a stack make one shot.
    """
    is_frame_format = Path(plane.file or "").suffix.lower() in hbe_sim.FRAME_SUFFIXES
    if plane.original is not None and is_frame_format:
        return hbe_sim.examine_capture(str(plane.file), **given)
    count = _planes_of_a_shot(given)
    values = plane.values if count == 1 else plane.with_neighbours(count)
    if plane.file and Path(plane.file).is_file():
        with suppress(hbe_sim.FileError):
            frame = plane.index and plane.index // count
            reading = hbe_sim.examine_capture(plane.file, **{**given, "frame": frame})
            if np.array_equal(stacked(reading.capture.planes), values):
                return reading
    with tempfile.TemporaryDirectory() as folder:
        # Messages name the file, so it is named after the layer.
        file = Path(folder, re.sub(r"[^\w -]", "_", plane.name)[:80].strip() or "layer")
        with file.open("wb") as stream:
            np.save(stream, values)
        try:
            return hbe_sim.examine_capture(file, **given)
        except hbe_sim.HbeError as error:
            raise hbe_sim.InputError(str(error).replace(str(file), plane.name)) from error


def _shifted(capture: Capture, shift: tuple[int, int]) -> Capture:
    if not any(shift):
        return capture
    rows, columns = hbe_sim.mask_period(capture.mask) or capture.shape
    tile = np.roll(capture.mask[:rows, :columns], shift, (0, 1))
    height, width = capture.shape
    return replace(capture, mask=tile[np.ix_(np.arange(height) % rows, np.arange(width) % columns)])


def _upright(capture: Capture) -> Array:
    to_world = np.eye(3)
    to_world[:2, :2] = _TURNS[capture.orientation]
    to_world[:2, 2] = -np.minimum(to_world[:2, :2] @ (np.array(capture.shape) - 1), 0)
    return to_world
