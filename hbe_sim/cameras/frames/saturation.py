"""Where a real sensor clips, which is not always where its file says.

Clipping leaves a pile at the top of the histogram. Light alone cannot make a pile narrower than
its own shot noise, which tells clipping from a smooth highlight or an evenly lit wall.
"""

import math

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.model.cfa import Cfa

_PILE_PIXELS = 16
_PILE_CONTRAST = 5
_SPIKE_CONTRAST = 4
_LAMP_PIXELS = 6
_MOST_STRAYS = 0.08  # the share of the pixels that may lie above a pile
_CLEARLY_ABOVE = 0.05  # as a share of the level; parts of one sensor clip closer than this
# No sensor clips under this share of the range that it claims.
_LOWEST_SHARE = 0.7
_CONTEXT_SHARE = 0.55  # a pile is compared with the values down to this share
# The widest pile that is clipping: as a share of shot noise, or without a gain, of the signal.
# The second is the shot noise of 250,000 electrons, more than a usual pixel holds.
_SHARE_OF_SHOT_NOISE, _SHARE_OF_SIGNAL = 0.6, 0.002
_FEWEST_CODES = 200
_SAMPLE = 2**16


def saturation_level(
    pixels: Array, black: float, white: float, gain: float | None = None, cfa: Cfa | None = None
) -> float:
    """The lowest raw value at which any colour clips, given the recorded level ``white``.

    A colour that shows no clipping is taken to clip at the recorded level. ``gain`` is in DN/e-.
    """
    ceiling = top_code(pixels, black, white)
    piles = _piles(pixels, black, ceiling, gain, cfa)
    return min(ceiling if pile is None else pile for pile in piles)


def clipping_in_scene(
    pixels: Array, black: float, white: float, gain: float | None = None, cfa: Cfa | None = None
) -> float | None:
    """The lowest value at which a photograph clips, or None if it shows no clipping.

    A frame of one level may be a dark one, and a frame of a few values is a drawn chart.
    """
    level = min((pile for pile in _piles(pixels, black, white, gain, cfa) if pile), default=None)
    if level is None or pixels.min() > black + 0.9 * (level - black):
        return None
    return level if np.unique(_sample(pixels)).size > _PILE_PIXELS else None


def code_step(pixels: Array) -> int:
    """The distance between codes: 16 where 12 bits were shifted into 16, and usually 1."""
    step = 1
    for values in _sample(pixels), pixels:
        if values.dtype.kind == "f" and ((values % 1).any() or np.abs(values).max() >= 2**31):
            return 1
        codes = values.astype(np.int32) if values.dtype.kind == "f" else values
        varying = int(np.bitwise_or.reduce(codes, None) ^ np.bitwise_and.reduce(codes, None))
        if (step := varying & -varying) == 1:
            break
    return max(step, 1)


def top_code(pixels: Array, black: float, white: float) -> float:
    """The highest value up to ``white`` that a converter with shifted bits can give."""
    step = code_step(pixels)
    if step == 1 or step * _FEWEST_CODES > white - black:
        return white
    return white - (white - float(pixels.flat[0])) % step


def clipping_point(
    values: Array, black: float, white: float, gain: float | None = None
) -> float | None:
    """The foot of the pile that clipping leaves at the top of the histogram, if there is one."""
    lowest = black + _LOWEST_SHARE * (white - black)
    # Lower values too, or the upper tail of any smooth area would look like a pile.
    bright = values[values > black + _CONTEXT_SHARE * (white - black)]
    # Not the very top: hot pixels can lie above the pile, scattered or in a heap of their own.
    above, level = max(_PILE_PIXELS, values.size // 20_000), None
    most = min(max(above, int(_MOST_STRAYS * values.size)), int(np.count_nonzero(bright > lowest)))
    rising = np.sort(bright).astype(np.float64)
    while above <= most:
        top = float(rising[-above])
        if level is None or top < level:
            pile = _pile_at(rising, top, top - black, gain)
            if pile and values.ndim == 2 and _is_an_area(values > top + _CLEARLY_ABOVE * top):
                break
            level = pile or level
        above += above // 3
    return level


def _is_an_area(marked: Array) -> bool:
    """Whether pixels lie together, as light does and strays do not. Nothing clips under light."""
    inner = marked[1:, 1:] & marked[1:, :-1] & marked[:-1, 1:]
    return bool(np.count_nonzero(inner) > max(np.count_nonzero(marked) / 3, _PILE_PIXELS))


def _pile_at(rising: Array, top: float, signal: float, gain: float | None) -> float | None:
    if _is_spike(rising, top, _PILE_PIXELS):
        return top
    widest = _SHARE_OF_SHOT_NOISE * math.sqrt(gain * signal) if gain else _SHARE_OF_SIGNAL * signal
    return _foot_of_blurred_pile(rising, top, widest)


def _sample(pixels: Array) -> Array:
    return np.asarray(pixels.ravel()[:: pixels.size // _SAMPLE | 1])


def _piles(
    pixels: Array, black: float, white: float, gain: float | None, cfa: Cfa | None
) -> list[float | None]:
    """Where each colour plane clips. A frame that names no filters may still be a Bayer mosaic."""
    planes = Cfa.planes_of(cfa or Cfa("RGGB"))
    piles = [clipping_point(pixels[plane], black, white, gain) for plane, _ in planes]
    # A small lamp clips too few pixels of any one colour, so the colours are pooled.
    top = float(pixels.max())
    is_last_code = top >= 255 and math.log2(top + code_step(pixels)).is_integer()
    is_high = top > black + _LOWEST_SHARE * (white - black) or is_last_code
    if any(piles) or not is_high or not black + 1 < top < white:
        return piles
    near = np.sort(pixels[pixels > top - 0.15 * (top - black)])
    if near.size < pixels.size and _is_spike(near, top, _LAMP_PIXELS):
        return [top]
    pooled = clipping_point(near, black, white, gain) if near.size < _SAMPLE else None
    return [pooled] if pooled else piles


def _is_spike(rising: Array, value: float, fewest: int) -> bool:
    """Whether many more pixels have ``value`` than have the next three lower values."""
    code = rising.dtype.type(value)
    start, stop = int(rising.searchsorted(code)), int(rising.searchsorted(code, "right"))
    count, below = stop - start, 0
    for _ in range(3):
        if start:
            start, stop = int(np.searchsorted(rising, rising[start - 1])), start
            below += stop - start
    return count >= max(fewest, _SPIKE_CONTRAST * below)


def _foot_of_blurred_pile(rising: Array, top: float, widest: float) -> float | None:
    """Subtracting a dark frame, or correcting each column, spreads the clipped values."""
    # A window narrower than a code would have empty neighbours anywhere.
    code = np.diff(np.unique(_sample(rising))).min(initial=widest)
    for width in np.maximum(widest * np.geomspace(1 / 8, 8, 13), code):
        low, start, stop, high = np.searchsorted(rising, top + width * np.array([-2, -1, 1, 2]))
        # Both sides must fall away, or the window could be a slice of any wide hump.
        if stop - start < max(_PILE_PIXELS, _PILE_CONTRAST * max(start - low, high - stop)):
            continue
        pile = rising[low:high]
        lower, centre, upper = (float(pile[int(q * pile.size)]) for q in (0.16, 0.5, 0.84))
        deviation = (upper - lower) / 2
        # Noise of less than a code is hidden by rounding, and a small sample may be narrow by luck.
        step = float(np.diff(np.unique(_sample(pile))).min(initial=widest))
        if math.hypot(deviation, step / 2) > widest * (1 - 3 / math.sqrt(pile.size)):
            return None
        under = np.searchsorted(rising, centre - max(deviation, step) * np.array([9, 3]))
        if _PILE_CONTRAST * (under[1] - under[0]) < pile.size:
            return float(rising[np.searchsorted(rising, centre - 4.5 * deviation)])
    return None
