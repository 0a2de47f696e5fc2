"""The built-in mask patterns, which the entry point ``hbe_masks`` offers as any plugin would."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import HbeWarning, InputError
from hbe_sim.base.options import Range
from hbe_sim.io import mask_files
from hbe_sim.io.number_grid import parse_tile
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.mask_pattern import PAPER_LEVELS, MaskPattern, MaskRequest, parse_shares
from hbe_sim.registry.hookspecs import hookimpl
from hbe_sim.simulation.blue_noise import blue_noise_thresholds

Shares = Annotated[
    tuple[float, ...] | None, "Each level's share of the pixels, such as 2,1,1. Default: equal."
]
Unit = Annotated[
    Literal["auto", "pixel", "cell"],
    "What one entry covers under a CFA; auto takes the least that gives each colour every level.",
]


def none(request: MaskRequest) -> Array:
    """A plain sensor: every pixel at exposure 1."""
    return np.ones(request.shape, np.float32)


def regular(request: MaskRequest) -> Array:
    """A small repeating tile, 2 x 2 for four levels; under a CFA, one for each colour."""
    count = len(request.levels)
    y, x = _one_period(request)
    indices = _lattice(y, x, count)
    if (cfa := request.cfa) and (cfa.is_bayer or cfa.is_starved_by(indices)):
        (down, row), (across, column) = divmod(y, cfa.period[0]), divmod(x, cfa.period[1])
        indices = (_lattice(down, across, count) + cfa.period[1] * row + column) % count
    return mask_files.repeat_tile(request.from_indices(indices), request.shape)


def random(request: MaskRequest, *, shares: Shares = None) -> Array:
    """Each pixel draws its level independently."""
    count = len(request.levels)
    if shares is None:
        return request.from_indices(request.rng.integers(count, size=request.shape))
    edges = _edges(shares, count)
    return request.from_indices(np.searchsorted(edges, request.rng.random(request.shape)))


def shuffled(
    request: MaskRequest,
    *,
    shares: Shares = None,
    block: Annotated[
        int | None, Range(1, 64), "Side of a block. Default: the least that holds every level."
    ] = None,
) -> Array:
    """Every small block holds the levels in their shares, in an order of its own."""
    count = len(request.levels)
    edges = _edges(shares, count)
    side = block or min(math.ceil(parse_shares(shares, count).min() ** -0.5 - 1e-9), 64)

    def lay_out(shape: tuple[int, int]) -> Array:
        down, across = (-(-length // side) for length in shape)
        # Evenly spaced draws from a random start meet each share exactly where it is a whole
        # number of pixels, and on average where it is not.
        starts = request.rng.uniform(1e-6, 1 - 1e-6, (down, across, 1))
        blocks = np.searchsorted(edges * side**2, starts + np.arange(side**2))
        request.rng.permuted(blocks, axis=2, out=blocks)
        pixels = blocks.reshape(down, across, side, side).swapaxes(1, 2)
        return pixels.reshape(down * side, across * side)[: shape[0], : shape[1]]

    return _for_every_colour(request, lay_out)


def blue_noise(request: MaskRequest, *, shares: Shares = None) -> Array:
    """Irregular, with the pixels that survive a highlight spread as evenly as can be."""
    count = len(request.levels)
    rising = np.argsort(request.levels, kind="stable")
    edges = _edges(tuple(parse_shares(shares, count)[rising]), count)
    square = rising[np.searchsorted(edges, blue_noise_thresholds())]

    def lay_out(shape: tuple[int, int]) -> Array:
        shift = request.rng.integers(len(square), size=2)
        return mask_files.repeat_tile(np.roll(square, shift, (0, 1)), shape)

    return _for_every_colour(request, lay_out)


def quad_bayer(request: MaskRequest) -> Array:
    """On quad-Bayer, every level within each block of one colour; else one for each 2 x 2 cell."""
    (y, x), count, cfa = _one_period(request), len(request.levels), request.cfa
    if cfa and cfa.block > 1:
        # The highest and the lowest level lie on one diagonal, and those between on the other.
        falling = np.argsort(request.levels)[::-1]
        indices = falling[y % 2 + x % 2 if count == 3 else _lattice(y, x, count)]
    else:
        down, across = cfa.period if cfa else (2, 2)
        indices = _lattice(y // down, x // across, count)
    return mask_files.repeat_tile(request.from_indices(indices), request.shape)


def rows(
    request: MaskRequest,
    *,
    height: Annotated[int, Range(1), "Rows in a stripe; on Bayer, pairs of rows."] = 1,
) -> Array:
    """The levels take turns row by row; on Bayer, by pairs of rows."""
    stripe, count = min(height, request.shape[0]), len(request.levels)
    stripes = np.arange(stripe * count)[:, None] // stripe
    return _repeat(request, request.from_indices(stripes), "cell" if _is_bayer(request) else "auto")


def tile(
    request: MaskRequest,
    *,
    layout: Annotated[
        str | None, "Level numbers from 0, not exposures, as in 0 1 / 3 2. Default: one row."
    ] = None,
    unit: Unit = "auto",
) -> Array:
    """Your own repeating tile, written out."""
    count = len(request.levels)
    indices: Array = np.arange(count)[None]
    if layout is not None:
        indices = parse_tile(layout)
    if set(indices.ravel().tolist()) != set(range(count)):
        raise InputError(
            f"the layout {layout!r} must use each of the numbers 0 to {count - 1}, one for each "
            "level, and no other"
        )
    return _repeat(request, request.from_indices(indices.astype(int)), unit)


def image(
    request: MaskRequest,
    *,
    path: Annotated[str | None, "An image, or a .txt or .csv grid: whole, or a tile."] = None,
    values: Annotated[
        Literal["auto", "exposures", "levels"],
        "What the file's values are; auto takes a file with a 0 in it as standing for the levels.",
    ] = "auto",
    unit: Unit = "auto",
) -> Array:
    """Your own mask or tile, from a file. A file's name in place of a pattern's does the same."""
    if path is None:
        raise InputError("the mask 'image' needs a file; give the file's name as the mask")
    grid = mask_files.read_grid(path)
    mask_files.check_fit(grid, request.shape, path)
    if values == "levels" or (values == "auto" and grid.min() == 0):
        grid = mask_files.as_levels(grid, request.levels, path)
    else:
        grid = mask_files.as_exposures(grid, path)
        asked = set(np.array(request.levels, np.float32))
        if values == "auto" and request.levels != PAPER_LEVELS and asked != set(np.unique(grid)):
            warnings.warn(
                f"the values in {path} were taken as exposures, and the given levels left unused; "
                "set the mask's option values=levels to have them stand for the levels",
                HbeWarning,
                stacklevel=3,
            )
    return grid if grid.shape == request.shape else _repeat(request, grid, unit)


def _for_every_colour(request: MaskRequest, lay_out: Callable[[tuple[int, int]], Array]) -> Array:
    """Where pixels of one colour lie side by side, they are laid out as on a monochrome sensor."""
    has_blocks = request.cfa and request.cfa.block > 1
    return (replace(request, cfa=None) if has_blocks else request).by_colour(lay_out)


def _is_bayer(request: MaskRequest) -> bool:
    return request.cfa is not None and request.cfa.is_bayer


def _repeat(request: MaskRequest, exposures: Array, unit: str) -> Array:
    cfa = request.cfa
    if cfa and unit != "pixel":
        sizes = [(side, side) for side in range(1, max(cfa.period))] if unit == "auto" else []
        for down, across in [*sizes, cfa.period]:
            cells = exposures.repeat(down, 0).repeat(across, 1)
            if not cfa.is_starved_by(cells):
                break
        exposures = cells
    return mask_files.repeat_tile(exposures, request.shape)


def _edges(shares: tuple[float, ...] | None, count: int) -> Array:
    """The points between 0 and 1 at which one level gives way to the next."""
    return np.asarray(np.cumsum(parse_shares(shares, count))[:-1])


def _one_period(request: MaskRequest) -> tuple[Array, Array]:
    """Row and column numbers of a square over which a lattice of pixels or cells repeats."""
    rows, columns = np.lcm(2, Cfa.period_of(request.cfa)) * len(request.levels)
    return np.arange(rows)[:, None], np.arange(columns)


def _lattice(y: Array, x: Array, count: int) -> Array:
    side = math.isqrt(count)
    if side * side == count:
        return np.asarray(side * (y % side) + x % side)
    return np.asarray((x + side * y) % count)


@hookimpl
def mask_patterns() -> list[MaskPattern]:
    functions = random, regular, shuffled, blue_noise, quad_bayer, rows, tile, image, none
    return [MaskPattern(function.__name__.replace("_", "-"), function) for function in functions]
