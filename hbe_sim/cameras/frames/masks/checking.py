"""Whether a frame bears out the mask that the user gave for it."""

import itertools
import math
from collections.abc import Iterable

import numpy as np
from scipy import fft

from hbe_sim.base.arrays import Array
from hbe_sim.cameras.frames.masks.excerpt import take_excerpt
from hbe_sim.cameras.frames.masks.ratios import Step, measure_steps
from hbe_sim.cameras.frames.masks.repeating import MOST_LEVELS, SMALLEST_FRAME, find_tile
from hbe_sim.cameras.frames.masks.tile import longest_period
from hbe_sim.model.camera import Camera
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa
from hbe_sim.simulation.masks import mask_period

_TOLERANCE = 0.05  # in the logarithm of a ratio, beside the measurement's own error
_ERRORS = 4
_BLACK_DOUBT = 1  # DN, of a black level that only the frame gives
_FARTHEST_SHIFT = 8
_COMPARED_SIDE = 256


def question_mask(capture: Capture) -> str | None:
    """Why the capture's mask seems wrong and what is likely right, or None if it may be right."""
    if min(capture.shape) < SMALLEST_FRAME:
        return None
    period = mask_period(capture.mask)
    is_tile = period is not None and max(period) <= longest_period(1)
    period = period if period and is_tile else (1, 1)
    excerpt = take_excerpt(capture, period)
    levels, labels = np.unique(excerpt.of(capture.mask), return_inverse=True)
    if not 1 < len(levels) <= MOST_LEVELS:
        return None
    steps = measure_steps(excerpt, labels.reshape(excerpt.signal.shape), period)
    given = levels[1:] / levels[:-1]
    known = excerpt.black_is_known
    fits = all(_fits(step, ratio, 0, known) for step, ratio in zip(steps, given, strict=True))
    if is_tile:
        doubt = _another_layout(capture, period, fits)
    else:
        doubt = None if fits else _another_position(capture)
    if doubt or _has_changed_levels(capture.camera):
        return doubt
    return _other_levels(levels, steps, known)


def _has_changed_levels(camera: Camera) -> bool:
    """Whether a stated fault makes the frame show other levels than the mask's own."""
    shifts = camera.mask_shift_x, camera.mask_shift_y
    return any((camera.crosstalk, camera.blooming, camera.mask_density_error, *shifts))


def _fits(step: Step, ratio: float, errors: float, black_is_known: bool) -> bool:
    """A frame whose black is a little off allows any ratio between its readings."""
    blacks = [0.0] if black_is_known else [step.black - _BLACK_DOUBT, step.black + _BLACK_DOUBT]
    readings = [step.ratio, *map(step.ratio_above, blacks)]
    least, most = (math.log(end(readings) / ratio) for end in (min, max))
    slack = _TOLERANCE + (errors and errors * step.error)
    return least < slack and most > -slack


def _another_layout(capture: Capture, period: tuple[int, int], fits: bool) -> str | None:
    given, found = capture.mask[: period[0], : period[1]], find_tile(capture)
    shape = np.lcm(given.shape, found.tile.shape)
    ours, theirs = (np.tile(tile, shape // tile.shape) for tile in (given, found.tile))
    if found.tile.size == 1 or (fits and not found.sure_of_layout) or _in_order(ours, theirs):
        return None
    likely = f"the frame shows the tile {found.layout} with the levels {_listed(found.levels)}"
    ours, theirs = (np.searchsorted(np.unique(tile), tile) for tile in (ours, theirs))
    shifts = itertools.product(*(range(side // 2 - side + 1, side // 2 + 1) for side in period))
    for shift in sorted(shifts, key=lambda shift: np.abs(shift).sum()):
        if np.array_equal(np.roll(ours, shift, (0, 1)), theirs):
            return f"the mask seems to be at the wrong phase: move it {_way(*shift)}; {likely}"
    if found.sure_of_layout and not _has_changed_levels(capture.camera):
        return f"the mask does not seem to be this frame's: {likely}"
    return None


def _in_order(given: Array, seen: Array) -> bool:
    """Whether the frame ranks the pixels as the mask does.

    It may fail to tell two levels apart, or show a level as two that are close together.
    """
    levels = np.unique(given)
    least, most = (np.array([end(seen[given == level]) for level in levels]) for end in (min, max))
    widest = math.sqrt((levels[1:] / levels[:-1]).min())
    return bool((most[:-1] <= least[1:]).all() and (most < widest * least).all())


def _another_position(capture: Capture) -> str | None:
    """For an irregular mask: the flip and shift under which it best matches the frame."""
    top, left = (max(length - _COMPARED_SIDE, 0) // 2 for length in capture.shape)
    window = np.s_[top : top + _COMPARED_SIDE, left : left + _COMPARED_SIDE]
    excerpt = take_excerpt(capture.crop(window))
    seen = _detail(excerpt.compressed(), capture.cfa)
    turns = {
        "": capture.mask,
        "flip it top to bottom": capture.mask[::-1],
        "flip it left to right": capture.mask[:, ::-1],
        "turn it by 180 degrees": capture.mask[::-1, ::-1],
    }
    near = np.arange(-_FARTHEST_SHIFT, _FARTHEST_SHIFT + 1)
    matches = np.array(
        [
            fft.ifft2(seen * _detail(np.log(mask[window]), capture.cfa).conj()).real
            for mask in turns.values()
        ]
    )[:, near[:, None], near]
    turn, down, right = np.unravel_index(matches.argmax(), matches.shape)
    if matches.max() < max(0.3, 1.5 * matches[0, _FARTHEST_SHIFT, _FARTHEST_SHIFT]):
        return None
    way = _way(int(near[down]), int(near[right]))
    cure = " and ".join(filter(None, [list(turns)[turn], way and f"move it {way}"]))
    return f"the mask seems to be in the wrong position: {cure}"


def _detail(image: Array, cfa: Cfa | None) -> Array:
    """The spectrum of the differences between neighbours, scaled so that a match gives 1."""
    change = image - np.roll(image, Cfa.period_of(cfa), (0, 1))
    return np.asarray(fft.fft2(change / max(float(np.linalg.norm(change)), 1e-9)))


def _other_levels(levels: Array, steps: list[Step], black_is_known: bool) -> str | None:
    likely, is_wrong = [levels[0]], False
    for step, given in zip(steps, levels[1:] / levels[:-1], strict=True):
        if math.log(step.ratio) + _ERRORS * step.error < math.log(given) / 4 - _TOLERANCE:
            return (
                "the mask does not seem to be this frame's: the pixels at its higher levels are "
                "hardly brighter than the others"
            )
        if step.error < 0.03 and step.agreement > 0.9:
            is_wrong |= not _fits(step, given, _ERRORS, black_is_known)
            given = step.plain_ratio if black_is_known and step.offset else step.ratio
        likely.append(likely[-1] * given)
    if not is_wrong:
        return None
    return (
        f"the mask's ratio seems wrong: the frame shows the levels {_listed(likely)}, "
        f"not {_listed(levels)}"
    )


def _listed(levels: Iterable[float]) -> str:
    return ",".join(f"{float(f'{level:.3g}'):g}" for level in levels)


def _way(down: int, right: int) -> str:
    moves = (down, "row", "down", "up"), (right, "column", "right", "left")
    return " and ".join(
        f"{abs(count)} {unit}{'s' * (abs(count) > 1)} {forward if count > 0 else back}"
        for count, unit, forward, back in moves
        if count
    )
