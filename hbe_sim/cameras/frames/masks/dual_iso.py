"""Magic Lantern's dual ISO: two rows read at one analogue gain, and the next two at another.

Nothing in the file says so. A frame is taken for dual ISO only if its rows repeat in fours, both
rows of a pair show the same ratio, they show it all over the frame, and the brighter rows carry
the noise of more gain and not that of more light.
"""

import dataclasses
import math

import numpy as np

from hbe_sim.base.arrays import Array, read_only
from hbe_sim.cameras.frames.masks.border import Darkness, measure_border
from hbe_sim.cameras.frames.masks.excerpt import Excerpt, take_excerpt
from hbe_sim.cameras.frames.masks.field_fit import FieldNoise, fit_fields
from hbe_sim.cameras.frames.masks.field_noise import field_curve
from hbe_sim.cameras.frames.masks.found import FoundMask
from hbe_sim.cameras.frames.masks.ratios import Step, measure_steps
from hbe_sim.cameras.frames.masks.repeating import SMALLEST_FRAME, measurement_doubts, rounded
from hbe_sim.cameras.frames.masks.tile import pattern_strengths
from hbe_sim.cameras.frames.saturation import clipping_in_scene, saturation_level
from hbe_sim.io.mask_files import repeat_tile
from hbe_sim.model import mechanism
from hbe_sim.model.camera import ROUNDING_VARIANCE, Camera
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.tiles import spread

_PERIOD = (4, 1)
_FAINTEST_PATTERN = 3e-4  # variance of the log ratio of neighbouring rows, black parts included
_SMALLEST_RATIO = 1.5
_LEAST_AGREEMENT = 0.9
_LARGE_RATIO = 7  # so much more gain always raises the noise of covered pixels
_OFF_A_STOP = 0.15  # stops
_WEAK_EVIDENCE, _STRONG_EVIDENCE = 1, 5  # natural logarithms of odds
_FARTHEST_BLACKS = 0.005  # between the two fields, as a share of the range
_SAME_SETTING = math.log(1.2)  # two ISO settings are at least a third of a stop apart


def find_dual_iso(capture: Capture, border: Array | None = None) -> FoundMask | None:
    """What the frame shows of dual ISO, or None if its rows do not alternate in pairs.

    Where they do, but the noise is not that of two gains, the result's ``dual_iso`` is false.
    """
    if not (capture.cfa and capture.cfa.is_bayer) or min(capture.shape) < SMALLEST_FRAME:
        return None
    excerpt = take_excerpt(capture, _PERIOD)
    if (high := _brighter_rows(excerpt)) is None:
        return None
    labels = excerpt.of(high[:, None].astype(int))
    dark = measure_border(border, capture, high)
    offsets = np.array(dark.offsets if dark else (0, 0), np.float32)
    excerpt = excerpt.clipped_by_level(labels)
    excerpt = dataclasses.replace(excerpt, signal=excerpt.signal - offsets[labels])
    if (step := _step_between_fields(excerpt, labels)) is None:
        return None
    doubts = measurement_doubts(step.error, step.agreement)
    if not excerpt.black_is_known:
        return find_dual_iso(_with_common_black(capture, step), border)
    if abs(step.offset) > _FARTHEST_BLACKS * excerpt.span:
        # The lines meet at the true black, so it is the recorded level that is wrong.
        shift = np.float32(step.black)
        excerpt = dataclasses.replace(excerpt, signal=excerpt.signal - shift)
        offsets, step = offsets + shift, dataclasses.replace(step, offset=0)
        doubts.append(f"The stated black level, {capture.camera.black_level:g}, does not fit.")
    found = FoundMask(
        tile=rounded(np.where(high, step.ratio, 1))[:, None],
        error=step.error,
        agreement=step.agreement,
        doubts=tuple(doubts),
        sure_of_layout=True,
    )
    curves = _field_curves(excerpt, high)
    if not len(curves[0]):
        return found
    noise = fit_fields(*curves, step.ratio, excerpt.span, dark.variances if dark else None)
    if not _shows_two_gains(noise, dark, found):
        return found
    noise = _with_known_noise(noise, capture.camera, found.ratio)
    # The line fixes only one black level. An error matters least in the high field, where it is
    # divided by the ratio, so that field keeps the border's level or else the recorded one.
    blacks = capture.camera.black_level + offsets + (step.offset, 0)
    return dataclasses.replace(
        found,
        dual_iso=True,
        black_levels=tuple(round(max(float(black), 0), 2) for black in blacks),
        white_levels=_whites(capture, high),
        read_noise=(math.sqrt(noise.low_variance), math.sqrt(noise.high_variance)),
        gain=noise.gain,
    )


def as_dual_iso(capture: Capture, found: FoundMask) -> Capture:
    """``capture`` with the rows, levels and noise of a `FoundMask` that is dual ISO."""
    assert found.gain is not None
    field = (found.tile > 1).astype(int)
    low, high = np.square(found.read_noise)
    camera = capture.camera.replace(
        gain=found.gain,
        read_variance=low,
        input_noise=math.sqrt(max(high - low, 0) / (found.ratio**2 - 1)) / found.gain,
        saturation=max(found.white_levels),
    )
    shift, sites = found.black_levels[1] - camera.black_level, capture.black_levels
    span = camera.saturation - camera.black_level
    if "black_level" in camera.assumed or abs(shift) > _FARTHEST_BLACKS * span:
        camera = camera.replace(black_level=found.black_levels[1])
        sites = sites and tuple(max(level + shift, 0) for level in sites)
    offsets = np.take(found.black_levels, field) - camera.black_level
    if capture.black_offsets is not None and offsets.any():
        shape = len(capture.raw), capture.black_offsets.shape[1]
        offsets = spread(offsets, shape) + spread(capture.black_offsets, shape)
    lower = np.take(found.white_levels, field) - camera.saturation
    return dataclasses.replace(
        capture,
        camera=camera,
        mask=read_only(repeat_tile(found.tile, capture.shape)),
        mechanism=mechanism.GAIN,
        black_levels=sites,
        black_offsets=offsets if offsets.any() else capture.black_offsets,
        saturation_offsets=lower if lower.any() else None,
    )


def held_to(found: FoundMask, first: FoundMask) -> FoundMask:
    """The figures of ``first`` on the rows of ``found``, if both are of the same ISO settings.

    The phase of the rows can change from shot to shot. A field that is seen to clip lower than
    it did in ``first`` keeps that lower white, or its clipped pixels would count as measured.
    """
    if math.isfinite(found.error) and abs(math.log(found.ratio / first.ratio)) > _SAME_SETTING:
        return found
    drift = found.black_levels[1] - first.black_levels[1] if found.dual_iso else 0
    return dataclasses.replace(
        first,
        black_levels=tuple(max(black + drift, 0) for black in first.black_levels),
        tile=np.where(found.tile > 1, first.ratio, 1).astype(np.float32),
        white_levels=tuple(map(min, found.white_levels or first.white_levels, first.white_levels)),
    )


def _brighter_rows(excerpt: Excerpt) -> Array | None:
    """Which two of every four rows are the brighter, if that is all the pattern there is."""
    strengths = pattern_strengths(excerpt)
    if strengths[4, Cfa.period_of(excerpt.cfa)[1]] < max(
        _FAINTEST_PATTERN, 0.9 * max(strengths.values())
    ):
        return None
    rows = excerpt.compressed().mean(1)
    means = np.array([rows[first::4].mean() for first in range(4)])
    return np.asarray(means > np.roll(means, 2))


def _step_between_fields(excerpt: Excerpt, labels: Array) -> Step | None:
    (step,) = measure_steps(excerpt, labels, _PERIOD)
    if step.ratio < _SMALLEST_RATIO or step.agreement < _LEAST_AGREEMENT:
        return None
    # Stripes that a lens has blurred, or one bright row in four, treat even and odd rows unalike.
    even, odd = (
        measure_steps(excerpt, np.where(excerpt.rows[:, None] % 2 == parity, labels, -1), _PERIOD)[
            0
        ]
        for parity in (0, 1)
    )
    allowed = 0.1 + 4 * math.hypot(even.error, odd.error)
    return step if abs(math.log(even.ratio / odd.ratio)) < allowed else None


def _field_curves(excerpt: Excerpt, high: Array) -> tuple[Array, Array]:
    unusable, curves = excerpt.clipped | excerpt.floored, []
    cell = Cfa.period_of(excerpt.cfa)
    for field in (~high, high):
        rows = np.flatnonzero(field[excerpt.rows % 4])
        rows = rows[int(rows[1] != rows[0] + 1) :]
        curves.append(field_curve(excerpt.signal[rows], unusable[rows], excerpt.span, cell))
    return curves[0], curves[1]


def _shows_two_gains(noise: FieldNoise, dark: Darkness | None, found: FoundMask) -> bool:
    is_large = found.ratio > _LARGE_RATIO
    if dark and (dark.is_louder or is_large):
        return dark.is_louder
    # Analogue gains lie whole stops apart, which the stripes in a scene do only by chance.
    if abs(math.remainder(math.log2(found.ratio), 1)) > _OFF_A_STOP:
        return noise.evidence > _STRONG_EVIDENCE
    # A large ratio can clip nearly all of the bright rows, which then give no evidence either way.
    return noise.evidence > (-_WEAK_EVIDENCE if is_large and found.sure else 0)


def _with_known_noise(seen: FieldNoise, camera: Camera, ratio: float) -> FieldNoise:
    """The camera's own figures where it has them, as read variances without the rounding."""
    low, high = (max(v - ROUNDING_VARIANCE, 0) for v in (seen.low_variance, seen.high_variance))
    gain = float(f"{seen.gain:.4g}") if "gain" in camera.assumed else camera.gain
    if "read_variance" not in camera.assumed:
        low = camera.read_variance
        if camera.input_noise:
            high = float(mechanism.read_variance(camera, np.array(ratio)))
    return FieldNoise(max(gain, 1e-6), low, max(high, low), seen.evidence)


def _whites(capture: Capture, high: Array) -> tuple[float, float]:
    """Each field is a whole Bayer mosaic, and clips at a level of its own."""
    black, white = capture.camera.black_level, capture.camera.saturation
    lows, highs = (capture.raw[np.resize(field, len(capture.raw))] for field in (~high, high))
    pile = clipping_in_scene(highs, black, white)
    if pile is None or abs(pile - white) > 0.01 * (white - black):
        return saturation_level(lows, black, white), saturation_level(highs, black, white)
    # The frame's saturation is the high field's, which says nothing of the low field's.
    top = clipping_in_scene(lows, black, white) or max(white, float(lows.max()))
    return top, min(pile, white)


def _with_common_black(capture: Capture, step: Step) -> Capture:
    """For a file that records no black level: both fields get the one where their lines meet."""
    camera = capture.camera
    black = camera.black_level + step.black
    camera = camera.replace(
        black_level=round(float(np.clip(black, 0, camera.saturation / 2)), 1),
        assumed=[name for name in camera.assumed if name != "black_level"],
    )
    return dataclasses.replace(capture, camera=camera)
