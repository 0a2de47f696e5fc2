"""Any small repeating tile and its levels, from one frame."""

import math

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.cameras.frames.masks.excerpt import Excerpt, take_excerpt
from hbe_sim.cameras.frames.masks.found import FoundMask
from hbe_sim.cameras.frames.masks.ratios import Step, measure_steps
from hbe_sim.cameras.frames.masks.tile import find_period, longest_period, rank_positions
from hbe_sim.model.camera import Camera
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa
from hbe_sim.simulation.masks import mask_period

SMALLEST_FRAME = 32  # pixels along each side
MOST_LEVELS = 16
_SURE_ERROR = 0.012  # so that a sure ratio is within 3%
_SURE_AGREEMENT, _LEAST_AGREEMENT = 0.9, 0.6
_SAME_RATIO = 0.03
_NEAR_BLACK = 0.002  # as a share of the range
_SAME_LEVEL = math.log(1.15)
_USUAL_GREY = 0.6, 1, 0.6  # in raw values of R, G and B
_ROUGH = 0.6  # a log ratio of neighbours that is rare in a photograph


def find_tile(capture: Capture) -> FoundMask:
    """The repeating mask that the frame shows, if any. The capture's own mask plays no part."""
    if min(capture.shape) < SMALLEST_FRAME:
        return FoundMask(doubts=(f"A frame under {SMALLEST_FRAME} pixels a side is too small.",))
    period = find_period(take_excerpt(capture))
    excerpt = take_excerpt(capture, period)
    ranks, alike = rank_positions(excerpt, period)
    if not 0 < ranks.max() < MOST_LEVELS:
        return _nothing(excerpt)
    labels, guesses, doubts = _join_colours(excerpt, ranks)
    steps = measure_steps(excerpt, excerpt.of(labels), period)
    agreement = min((step.agreement for step in steps if step != Step()), default=1.0)
    if agreement < _LEAST_AGREEMENT and max(step.agreement for step in steps) < _SURE_AGREEMENT:
        return _nothing(excerpt)
    ratios, disputed = _ratios(steps, capture.camera)
    ratios = np.where([step == Step() for step in steps], guesses, ratios)
    ratios[np.abs(np.log(ratios)) < _SAME_LEVEL / 2] = 1
    if (ratios == 1).all():
        return _nothing(excerpt)
    levels = np.cumprod([1, *ratios])
    tile = rounded(levels / levels.min())[labels]
    tile = tile[tuple(map(slice, mask_period(np.tile(tile, (2, 2))) or tile.shape))]
    error = math.hypot(*(step.error for step in steps))
    if not alike:
        doubts.append("Some pixels that were given the same level differ in brightness.")
    if capture.cfa is None and _resembles_colour_filters(tile):
        doubts.append("This could be a Bayer colour filter instead; if it is, give its order.")
    return FoundMask(
        tile=tile,
        error=error,
        agreement=agreement,
        doubts=(*doubts, *measurement_doubts(error, agreement), *disputed),
        sure_of_layout=not doubts and agreement >= _SURE_AGREEMENT,
    )


def _ratios(steps: list[Step], camera: Camera) -> tuple[Array, list[str]]:
    """The ratio of each step, and any doubt that the black level casts on them.

    The levels' lines meet at the true black. One that the camera states is kept all the same,
    since a sensor that is not quite linear moves that point too.
    """
    fitted = np.array([step.ratio for step in steps])
    errors = [step.black for step in steps if step.offset and step.ratio > 1]
    if not errors:
        return fitted, []
    black = max(camera.black_level + float(np.median(errors)), 0)
    if "black_level" in camera.assumed:
        return fitted, _usual_black(steps, black, camera)
    plain = np.array([step.plain_ratio if step.offset else step.ratio for step in steps])
    if abs(math.log(plain.prod() / fitted.prod())) < _SAME_RATIO:
        return fitted, []
    doubt = (
        f"The levels hold for the stated black level of {camera.black_level:g}. The frame fits a "
        f"black level of {black:.1f} better, and the highest level would then be "
        f"{fitted.prod():.4g}."
    )
    return plain, [doubt]


def _usual_black(steps: list[Step], fitted: float, camera: Camera) -> list[str]:
    """Most sensors put black at a power of two. In a dim frame, 1 DN from it changes the levels."""
    usual = 2 ** round(math.log2(max(fitted, 1)))
    highest = math.prod(step.ratio_above(usual - camera.black_level) for step in steps)
    change = abs(math.log(highest / math.prod(step.ratio for step in steps)))
    if change < _SAME_RATIO or abs(usual - fitted) > _NEAR_BLACK * camera.saturation:
        return []
    return [
        f"The levels hold for the black level that fits the frame, {fitted:.1f}. If the sensor's "
        f"is {usual}, the highest level is {highest:.4g}."
    ]


def measurement_doubts(error: float, agreement: float) -> list[str]:
    """What the user should know of levels with this error and agreement."""
    doubts = []
    if math.isinf(error):
        doubts.append(
            "The levels are a guess, because no part of the frame shows two neighbouring levels "
            "both above the noise and below saturation."
        )
    elif error > _SURE_ERROR:
        doubts.append("The levels are uncertain; a larger, smoother or brighter frame would help.")
    if agreement < _SURE_AGREEMENT:
        doubts.append(
            f"Only {agreement:.0%} of the frame shows the pattern, so it may be part of the scene."
        )
    return doubts


def rounded(levels: Array) -> Array:
    """Levels to four figures, which is more than a frame can tell."""
    return np.array([float(f"{level:.4g}") for level in levels], np.float32)


def _nothing(excerpt: Excerpt) -> FoundMask:
    """No mask, with the reason to doubt even that."""
    image, (down, across) = excerpt.compressed(), Cfa.period_of(excerpt.cfa)
    bright = excerpt.signal[down:, across:] > 0.02 * excerpt.span
    change = np.abs(image[down:, across:] - image[:-down, :-across])[bright]
    if excerpt.clipped.mean() > 0.95:
        return FoundMask(
            doubts=("The frame is saturated nearly everywhere, which would hide one.",)
        )
    if bright.mean() < 1e-3:
        return FoundMask(doubts=("The frame is so dark that it may hide one.",))
    if bright.mean() > 0.05 and np.mean(change > _ROUGH) > 0.4:
        doubt = (
            "Neighbouring pixels differ greatly, so the sensor may have an irregular mask or a "
            f"tile of over {longest_period(down)} pixels a side, which one frame cannot show."
        )
        return FoundMask(doubts=(doubt,))
    return FoundMask()


def _join_colours(excerpt: Excerpt, ranks: Array) -> tuple[Array, Array, list[str]]:
    """One numbering of the levels for all colours, rough steps between them, and any doubt.

    A frame cannot tell a colour's exposure from the colour of the light. So each colour is taken
    to have the same levels as the others, or else some of them.
    """
    colours = excerpt.colours[: len(ranks), : ranks.shape[1]]
    tops = [ranks[colours == colour].max() for colour in range(colours.max() + 1)]
    if excerpt.cfa is None or len(set(tops)) == 1:
        return ranks, np.ones(tops[0]), []
    greys = excerpt.cfa.mixes @ _USUAL_GREY
    ladders, brightness, spread = [], [], excerpt.of(ranks)
    for colour in range(len(tops)):
        labels = np.where(excerpt.colours == colour, spread, -1)
        steps = measure_steps(excerpt, labels, (len(ranks), ranks.shape[1]))
        ladders.append(np.cumsum([0, *(math.log(step.ratio) for step in steps)]))
        typical = max(float(np.median(excerpt.signal[labels == 0])), 1e-4 * excerpt.span)
        brightness.append(math.log(typical / greys[colour]))
    fullest = int(np.lexsort((greys, tops))[-1])
    logs, ambiguous = np.zeros(ranks.shape), False
    for colour, ladder in enumerate(ladders):
        reference, likely = ladders[fullest], brightness[colour] - brightness[fullest]
        fits = [
            shift
            for shift in reference
            if np.abs(ladder[:, None] + shift - reference).min(1).max() < _SAME_LEVEL
        ]
        ambiguous |= len(fits) != 1
        shift = min(fits or reference, key=lambda shift: abs(shift - likely))
        logs[colours == colour] = ladder[ranks[colours == colour]] + shift
    values = np.unique(logs)
    starts = values[np.diff(values, prepend=-np.inf) > _SAME_LEVEL]
    doubt = (
        "Not every colour shows every level, so the levels of some colours are a guess that "
        "takes the scene to be grey."
    )
    labels = np.searchsorted(starts, logs, "right") - 1
    return labels, np.exp(np.diff(starts)), [doubt] if ambiguous else []


def _resembles_colour_filters(tile: Array) -> bool:
    if tile.shape != (2, 2) or tile.max() > 4 or len(np.unique(tile)) != 3:
        return False
    return bool(tile.max() in (min(tile[0, 0], tile[1, 1]), min(tile[0, 1], tile[1, 0])))
