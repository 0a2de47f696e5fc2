"""PLEV: piecewise linear estimation with one noise variance for each pixel.

Yu, Sapiro and Mallat (2012), as extended to SVE captures by Aguerrebere et al. (2014). With a
constant variance it is PLE. ``docs/methods.md`` says which parameters are ours.
"""

import itertools
import math
from typing import Annotated, Literal, NamedTuple

import numpy as np

import hbe_sim
from hbe_methods.domain import Samples
from hbe_methods.patches.edges import first_covariances
from hbe_methods.patches.layout import Layout
from hbe_methods.patches.mixture import Mixture, add_patches, estimate_patches, make_mixture, refit
from hbe_sim import Array, Observation, Range

_TOE = 4.0
_OVERLAP = 0.25
_CARRIED = 0.4  # the share of the result that comes from the round before, which used other patches


class _Usual(NamedTuple):
    """What an option left at None becomes; ``contrast`` and ``blur`` shape the first Gaussians."""

    patch: int
    step: int
    iterations: int
    loading: float = 0.1
    contrast: float = 20.0
    blur: float = 1.0
    directions: int = 18
    thinning: int = 1
    region: int = 128
    overlap: float = _OVERLAP


_MONOCHROME = _Usual(patch=6, step=1, iterations=4)
_BAYER = _Usual(patch=8, step=2, iterations=7)
_IMAGE = _Usual(patch=8, step=2, iterations=8, loading=30.0, contrast=50.0, blur=0.5)
_FAST_MONOCHROME = _MONOCHROME._replace(directions=12, thinning=3, region=80, overlap=0.0)
_FAST_BAYER = _BAYER._replace(patch=6, loading=0.3, thinning=2)


def plev(
    observation: Observation,
    *,
    preset: Annotated[
        Literal["default", "fast"], "On a capture, 'fast' gives up to 0.3 dB for much of the time."
    ] = "default",
    iterations: Annotated[int | None, Range(1, 50), "Rounds of estimating and refitting."] = None,
    patch: Annotated[int | None, Range(4, 16), "Side of a patch, in pixels."] = None,
    step: Annotated[int | None, Range(1, 8), "Pixels between patches."] = None,
    directions: Annotated[
        int | None, Range(1, 36), "Edge directions; one more Gaussian is texture."
    ] = None,
    region: Annotated[
        int | None, Range(16, 1024), "Side of the area that one mixture serves."
    ] = None,
    loading: Annotated[
        float | None, Range(0), "Added to each covariance's diagonal, on the 8-bit scale."
    ] = None,
    power: Annotated[float, Range(0, 1), "Captures are modelled as light to this power."] = 0.4,
    thinning: Annotated[
        int | None, Range(1, 7), "Each round uses one patch in so many; 1 is as published."
    ] = None,
) -> Array:
    """Wiener estimates under a mixture of directional Gaussians, fitted to each region.

    Options left at None are chosen from the observation. Saturated pixels are lower bounds. Time
    grows with ``iterations * directions * patch**6 / step**2 / thinning``.
    """
    samples = Samples(observation)
    usual = _usual(observation, fast=preset == "fast")
    layout = Layout.of(observation, patch or usual.patch)
    iterations = iterations or usual.iterations
    domain = samples.domain(power, _TOE)
    first = first_covariances(layout, directions or usual.directions, usual.contrast, usual.blur)
    step, thinning = step or usual.step, thinning or usual.thinning
    overlap = usual.overlap if thinning > 1 else _OVERLAP
    areas = _regions(layout, step, region or usual.region, overlap)
    regions = [(part, make_mixture(first)) for part in areas]
    light, doubt = samples.first_guess(), None
    level = float(domain.encode(light).mean())
    for iteration in range(iterations):
        hbe_sim.checkpoint(iteration / iterations)
        before, linear = domain.encode(light), samples.linearise(domain, light)
        samples.add_bounds(domain, linear, before, doubt)
        last = iteration + 1 == iterations
        refitting = usual.loading if loading is None else loading
        parts = [
            (_thinned(layout, part, step, thinning, iteration + index), mixture)
            for index, (part, mixture) in enumerate(regions)
        ]
        code = estimate(layout, linear, level, parts, None if last else refitting)
        if last and iteration and thinning > 1:
            code += np.float32(_CARRIED) * (before - code)
        light, doubt = np.maximum(domain.decode(code), samples.bound), np.square(code - before)
    return samples.unscaled(light)


def estimate(
    layout: Layout,
    samples: tuple[Array, Array],
    level: float,
    regions: list[tuple[Array, Mixture]],
    loading: float | None = None,
) -> Array:
    """One E-step on ``samples`` (values and variances); with a ``loading``, an M-step too.

    A region is its patches' positions and its mixture, whose means are counted from ``level``.
    """
    frame = layout.frame(samples[0] - level, samples[1], None)
    sums, weights, taper = layout.zeros(), layout.zeros(), layout.taper(1.0)
    for positions, mixture in regions:
        addresses = positions[:, None] + layout.offsets
        patches, classes = estimate_patches(addresses, frame, mixture)
        add_patches(sums, weights, patches, addresses, taper)
        if loading is not None:
            refit(mixture, patches, classes, loading)
    return np.asarray(layout.unflatten(sums) / layout.unflatten(weights) + level)


def _thinned(layout: Layout, positions: Array, step: int, thinning: int, turn: int) -> Array:
    """One patch in ``thinning``, on slanted lines that move with ``turn``, and the outermost."""
    stride = max(step // layout.cell, 1)
    slope, across = thinning // 2, layout.side // stride
    if across <= slope or (across - 1) * (slope + 1) < thinning - 1:
        return positions  # fewer would leave pixels uncovered
    y, x = np.divmod(positions, layout.plane[1])
    at_edge = (y == y.min()) | (x == x.min()) | (y == y.max()) | (x == x.max())
    on_line = (y // stride + slope * (x // stride) + turn) % thinning == 0
    return np.asarray(positions[at_edge | on_line])


def _usual(observation: Observation, fast: bool) -> _Usual:
    if observation.shot_factor.any():
        if observation.cfa is None:
            return _FAST_MONOCHROME if fast else _MONOCHROME
        return _FAST_BAYER if fast else _BAYER
    if hbe_sim.mask_period(observation.known) not in (None, (1, 1)):
        return _IMAGE._replace(step=1)  # or every patch would have its holes in the same places
    return _IMAGE._replace(patch=12) if observation.known.mean() < 0.18 else _IMAGE


def _regions(layout: Layout, step: int, side: int, overlap: float) -> list[Array]:
    """The patches of each region. Neighbouring regions share at least ``overlap`` of a side."""
    positions, spans = layout.positions(step), []
    for coordinate, length in zip(divmod(positions, layout.plane[1]), layout.corners, strict=True):
        size = side // layout.cell
        count = max(math.ceil((length - size) / ((1 - overlap) * size)), 0) + 1
        starts = np.linspace(0, max(length - size, 0), count).round()
        spans.append([(coordinate >= start) & (coordinate < start + size) for start in starts])
    return [positions[rows & columns] for rows, columns in itertools.product(*spans)]


METHODS = [hbe_sim.Method("plev", plev, title="PLEV", bayer=True, reach=16)]
