"""A plausible guess at the light where even the least exposed pixels of a filter saturate.

A clipped channel is recovered from the others, in the ratio that they have on the rim of the
clipped area. Where all are clipped, the light rises from the rim and fades to white. The ratios and
the rise are smooth, so they are worked out on a coarse grid, and memory stays flat.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import ndimage

from hbe_sim.base.arrays import Array, Window
from hbe_sim.colour.balance import greys_of
from hbe_sim.colour.clipping import Clipping
from hbe_sim.colour.demosaicing import demosaiced_roots
from hbe_sim.colour.scales import blurred, enlarged, reduced, tiles, widened
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa

_GRID_CELLS = 2**19  # at most
_WIDEST_RATIO = 6  # between two channels on a rim
_RIM = 16  # pixels around a clipped area, at least, in which its colour is measured
_RIM_PRIOR = 0.05  # a rim that fills less than this share of a cell gives way to a wider one
# Where the light falls to this share within one pixel, the rim's colour is mostly that of the
# filters on which the edge happens to lie.
_HARD_EDGE = 0.03
_HIGHEST_RISE = 2.5  # the middle of a wide clipped area over its rim
_RISE_SCALE = 8  # pixels; about half of the rise comes from scales up to this
# A dark pixel beside a clipped area is more likely in front of it than its rim. It holds the rise
# down by this share of what a bright one does.
_DARK_RIM = 0.2


def rebuilt_highlights(
    capture: Capture, greys: Array, channels_in: Callable[[Window], Array]
) -> Iterator[tuple[Window, Array]]:
    """Each window in which something clips, with its channels rebuilt.

    ``channels_in`` gives a window's light through each filter, filters x rows x columns, divided by
    ``greys`` so that a grey is alike in all.
    """
    cell = 2 ** max(math.ceil(math.log(math.prod(capture.shape) / _GRID_CELLS, 4)), 1)
    # Clear and other mixed filters follow the primaries, which come first, if there are several.
    primaries = sum(letter in "RGB" for letter in capture.cfa.filters) if capture.cfa else 0
    own = primaries if primaries > 1 else len(greys)
    pairs = np.array(np.triu_indices(own, 1))
    grid = np.zeros((2 * pairs.shape[1] + 2, *(-(-n // cell) for n in capture.shape)), np.float32)
    grid[-1], windows = _DARK_RIM, []
    for tile in tiles(capture.shape):
        if found := _clipped_part(capture, tile, max(cell, _RIM)):
            window, clipping = found
            windows.append(window)
            channels = channels_in(window)
            clipped, ceiling = clipping.judged(channels, greys)
            evidence = _evidence(channels[:own], clipped[:own], ceiling[:own], pairs)
            grid[:, *_cells(window, cell)] = reduced(evidence, cell)
    if not windows:
        return
    totals, weights = np.split(grid[:-2], 2)
    fields = np.concatenate([_filled(totals, weights, _RIM_PRIOR), _rise(grid[-2:], cell)])
    for window in windows:
        again, channels = Clipping.of(capture, window), channels_in(window).copy()
        assert again is not None
        clipped, ceiling = again.judged(channels, greys)
        channels += clipped * np.maximum(ceiling - channels, 0)
        outer, inner = widened(window, 2 * cell, capture.shape)
        shape = tuple(part.stop - part.start for part in outer)
        here = enlarged(fields[:, *_cells(outer, cell)], shape, cell)[:, *inner]
        some = clipped[:own].any(axis=0)
        chosen = channels[:own, some], clipped[:own, some], here[:, some]
        channels[:own, some] = _rebuilt(*chosen, pairs)
        if capture.cfa and own < len(greys):
            mixed = np.maximum(_mixed(channels[:own], capture.cfa, greys), ceiling[own:])
            channels[own:] += clipped[own:] * (mixed - channels[own:])
        yield window, channels


def raise_clipped(mosaic: Array, capture: Capture, gains: Array) -> None:
    """Give a mosaic the highlights that `develop` would, in place, but keep it a mosaic."""
    cfa, greys = capture.cfa, greys_of(capture.cfa, gains)
    assert cfa is not None

    def channels_in(window: Window) -> Array:
        return demosaiced_roots(mosaic, window, cfa, greys) ** 3

    filters = cfa.channel_map(capture.shape)
    for window, rebuilt in rebuilt_highlights(capture, greys, channels_in):
        own = np.take_along_axis(rebuilt, filters[None, *window], 0)[0] * greys[filters[window]]
        np.copyto(mosaic[window], own, where=own > 1.001 * np.abs(mosaic[window]))


def _clipped_part(capture: Capture, tile: Window, margin: int) -> tuple[Window, Clipping] | None:
    """The box around what clips in a tile, and around its rim. A small lamp then costs little."""
    if (clipping := Clipping.of(capture, tile)) is None:
        return None
    touched, inner, outer = clipping.share.max(axis=0) > 0, [], []
    for axis, part in enumerate(tile):
        if not (lines := np.flatnonzero(touched.any(axis=1 - axis))).size:
            return None
        start = max(lines[0] // margin - 1, 0) * margin
        stop = min((lines[-1] // margin + 2) * margin, part.stop - part.start)
        inner.append(slice(start, stop))
        outer.append(slice(part.start + start, part.start + stop))
    fields = (field[:, *inner] for field in vars(clipping).values())
    return (outer[0], outer[1]), Clipping(*fields)


def _mixed(primaries: Array, cfa: Cfa, greys: Array) -> Array:
    """What the other filters would see. A primary with no filter is the others' geometric mean."""
    missing = np.sqrt(np.maximum(primaries[:2], 0).prod(axis=0))
    known = dict(zip(cfa.filters, primaries, strict=False))
    mixes = (cfa.mixes * (np.linalg.pinv(cfa.mixes) @ greys) / greys[:, None])[len(primaries) :]
    return np.tensordot(mixes, np.array([known.get(letter, missing) for letter in "RGB"]), 1)


def _cells(window: Window, cell: int) -> list[slice]:
    return [slice(part.start // cell, -(-part.stop // cell)) for part in window]


def _evidence(channels: Array, clipped: Array, ceiling: Array, pairs: Array) -> Array:
    """Weighted log ratios of the pairs of channels, their weights, the lost area and its rim."""
    filled = np.clip(channels / ceiling, 1e-9, 1)
    weights = np.square(np.square(filled))[pairs].max(axis=0) * (1 - clipped)[pairs].prod(axis=0)
    brightness = filled.max(axis=0)
    weights *= np.minimum(ndimage.minimum_filter(brightness, 3) / brightness / _HARD_EDGE, 1) ** 2
    first, second = np.log(filled * ceiling)[pairs]
    ratios = np.clip(first - second, -math.log(_WIDEST_RATIO), math.log(_WIDEST_RATIO))
    lost = clipped.min(axis=0)
    rim = (1 - lost) * (_DARK_RIM + (1 - _DARK_RIM) * filled.max(axis=0))
    return np.concatenate([weights * ratios, weights, [lost, rim]])


def _filled(totals: Array, weights: Array, prior: float) -> Array:
    """Weighted means, taken from ever wider areas where the weights are small, and at last 0."""
    wider: Array | float = 0.0
    if max(totals.shape[1:]) > 1:
        # A rim is a line, so it fills half as much of a cell that is twice as wide.
        wider = enlarged(_filled(reduced(totals), reduced(weights), prior / 2), totals.shape[1:])
    return np.asarray((blurred(totals) + prior * wider) / (blurred(weights) + prior))


def _rise(areas: Array, cell: int) -> Array:
    """From 0 on the rim of a lost area to 1 deep inside it, by this scale and all wider ones."""
    lost, rim = blurred(blurred(areas))
    depth = np.maximum((lost - rim) / (lost + rim), 0)[None]
    if max(lost.shape) == 1:
        return np.asarray(depth)
    share = cell / (2 * cell + _RISE_SCALE)
    wider = enlarged(_rise(reduced(areas), 2 * cell), lost.shape)
    return np.asarray(share * depth + (1 - share) * wider)


def _rebuilt(channels: Array, clipped: Array, fields: Array, pairs: Array) -> Array:
    """For a list of pixels. ``fields`` holds the log ratio of each pair, and then the rise."""
    ratios = np.ones((len(channels), *channels.shape), np.float32)
    ratios[*pairs], ratios[*pairs[::-1]] = np.exp(fields[:-1]), np.exp(-fields[:-1])
    # Twice, so that a channel follows the others where they were raised themselves.
    for _ in range(2):
        channels = channels + clipped * ((ratios * channels).max(axis=1) - channels)
    rise = fields[-1] * clipped.min(axis=0)
    return np.asarray((channels + rise * (channels.max(axis=0) - channels)) * _HIGHEST_RISE**rise)
