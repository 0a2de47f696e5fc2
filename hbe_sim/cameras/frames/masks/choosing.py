"""Which mask a frame is opened with: the recorded one, a given one, or one that it shows."""

import dataclasses
import math
import os
import warnings
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array, checked_image, read_only
from hbe_sim.base.errors import HbeWarning, InputError
from hbe_sim.base.files import PathLike
from hbe_sim.cameras.frames.masks.checking import question_mask
from hbe_sim.cameras.frames.masks.dual_iso import as_dual_iso, find_dual_iso, held_to
from hbe_sim.cameras.frames.masks.finding import find_mask
from hbe_sim.cameras.frames.masks.found import FoundMask
from hbe_sim.cameras.frames.reading import ESTIMATED, GIVEN, AssumptionWarning, Reading
from hbe_sim.io.mask_files import as_levels, check_fit, read_mask, repeat_tile
from hbe_sim.model.mask_pattern import parse_levels

MaskSource: TypeAlias = ArrayLike | PathLike | FoundMask | None
Levels: TypeAlias = Sequence[float] | str | None

AUTO, NONE = "auto", "none"


class DualIsoNotice(AssumptionWarning):
    """A frame was opened as dual ISO without being asked to be. `Reading.found_mask` says more."""


def with_mask(reading: Reading, mask: MaskSource, levels: Levels, what: str) -> Reading:
    """Every decision about the mask. The camera is settled by now, and the noise is not yet."""
    word = mask.strip().lower() if isinstance(mask, str) else None
    if mask is None:
        reading = reading if reading.is_complete else _with_any_dual_iso(reading, what)
    elif isinstance(mask, FoundMask):
        reading = _with_held(reading, mask, what)
    elif word == NONE:
        reading = reading.changed(GIVEN, mask=_spread(np.ones((1, 1), np.float32), reading))
    elif word == AUTO:
        found = find_mask(reading.capture, border=reading.border)
        reading = _with_found(reading, found)
        if not found.sure or found.tile.size == 1:
            _warn(f"{what}: {found} If you know the mask, give it with --mask (mask= in Python).")
    else:
        return _with_given(reading, laid_out(mask, reading.capture.shape, levels), what)
    if levels is None:
        return reading
    if len(reading.capture.levels) == 1:
        raise InputError("levels need a mask that says where each lies; give --mask too")
    return _with_given(reading, laid_out(reading.capture.mask, reading.capture.shape, levels), what)


def laid_out(mask: ArrayLike | PathLike, shape: tuple[int, int], levels: Levels) -> Array:
    """A mask of ``shape`` from a file or an array, either of which may be a tile."""
    if isinstance(mask, str | os.PathLike):
        return read_mask(mask, shape, levels)
    tile = checked_image(mask, "the mask")
    check_fit(tile, shape, "the mask")
    if levels is not None:
        tile = as_levels(tile, parse_levels(levels), "the mask")
    return repeat_tile(tile, shape)


def _with_any_dual_iso(reading: Reading, what: str) -> Reading:
    found = find_dual_iso(reading.capture, reading.border)
    if found is None:
        return reading
    if not found.dual_iso:
        _warn(
            f"every other pair of rows in {what} is brighter, but the noise does not show that it "
            "is dual ISO, so it is read as an ordinary frame; if the sensor has a mask, give "
            '--mask auto (mask="auto" in Python)'
        )
        return reading
    _warn(
        f"{what}: {found} To read it as an ordinary frame, give --mask none "
        '(mask="none" in Python).',
        DualIsoNotice,
    )
    return _with_found(reading, found)


def _with_held(reading: Reading, first: FoundMask, what: str) -> Reading:
    if not first.dual_iso:
        return _with_found(reading, first)
    rows = find_dual_iso(reading.capture, reading.border)
    found = rows and held_to(rows, first)
    if found is None or not found.dual_iso:
        return dataclasses.replace(reading, found_mask=FoundMask())
    if found is rows:
        _warn(
            f"{what} has a ratio of {found.ratio:.3g}, not the earlier frame's {first.ratio:.3g}, "
            "so it keeps its own levels"
        )
    return _with_found(reading, found)


def _with_given(reading: Reading, mask: Array, what: str) -> Reading:
    reading = reading.changed(GIVEN, mask=mask)
    capture = reading.capture
    if doubt := question_mask(capture):
        _warn(f"in {what}, {doubt}")
    elif not (reading.is_complete or reading.found_mask):
        # Rows given by hand say nothing of the two fields' noise, which the frame still shows.
        found = find_dual_iso(capture, reading.border)
        if found is not None and found.dual_iso:
            tile = np.where(found.tile > 1, mask.max(), np.float32(1))
            if tile.max() > 1 and np.array_equal(mask, _spread(tile, reading)):
                return _with_found(reading, dataclasses.replace(found, tile=tile)).noted(mask=GIVEN)
    return reading


def _with_found(reading: Reading, found: FoundMask) -> Reading:
    origin = f"{ESTIMATED} from the frame" + ("" if found.sure else ", but unsure")
    reading = dataclasses.replace(reading, found_mask=found)
    if not found.dual_iso:
        return reading.changed(origin, mask=_spread(found.tile, reading))
    before, capture = reading.capture.camera, as_dual_iso(reading.capture, found)
    figures = [
        name
        for name in ("gain", "read_variance", "black_level", "saturation")
        if (name in before.assumed and name != "saturation")
        or not math.isclose(getattr(before, name), getattr(capture.camera, name))
    ]
    reading = dataclasses.replace(reading, capture=capture)
    return reading.noted(mask=f"{origin}: dual ISO", **dict.fromkeys(figures, origin))


def _spread(tile: Array, reading: Reading) -> Array:
    return read_only(repeat_tile(tile, reading.capture.shape))


def _warn(message: str, kind: type[Warning] = HbeWarning) -> None:
    warnings.warn(message, kind, stacklevel=6)
