"""Which part of a scene each level serves: the figures behind the Sensor panel's plot."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import hbe_sim
from hbe_sim import Array, Capture, Design
from napari_hbe.shots import Recipe, Shot
from napari_hbe.tone import sample_of

_BINS_PER_STOP = 3
_DARKEST_STOPS, _BRIGHTEST_STOPS = -26, 8
_MARGIN_STOPS = 1
CLIPPED = -1


@dataclass(frozen=True, eq=False)
class Coverage:
    """Brightness is in stops from the scene's white.

    ``snr`` and ``plain_snr`` are in dB at ``stops``. The histogram has ``shares`` of the pixels
    between ``edges``; ``serving`` is the index of the best of the rising ``levels`` in each bin, or
    `CLIPPED`. The ranges are dynamic ranges in stops, and ``shutter_time`` is in seconds.
    ``luminances`` are those of `hbe_sim.Conditions.luminances`.
    """

    levels: tuple[float, ...]
    stops: Array = field(repr=False)
    snr: Array = field(repr=False)
    plain_snr: Array = field(repr=False)
    edges: Array = field(repr=False)
    shares: Array = field(repr=False)
    serving: Array = field(repr=False)
    range: float
    plain_range: float
    shutter_time: float | None
    luminances: Mapping[str, float]


def coverage_of_recipe(recipe: Recipe) -> Coverage:
    """Photograph a sample of the scene, to learn the exposure that the whole of it will get."""
    design, levels = recipe.design.binned(), sorted(set(recipe.design.levels))
    camera = design.camera.replace(prnu_map=None, mask_map=None, lens_blur=0)
    bare = Design(camera, "none", (1,), mechanism=design.mechanism, readouts=design.readouts)
    sample = sample_of(recipe.light)
    sample = np.tile(sample, (-(-len(levels) // sample.size), 1))  # a pixel for every level
    still = replace(recipe.conditions, motion=None, flicker=None).within(np.s_[:, :], recipe.light)
    capture = hbe_sim.photograph(sample, bare, still, mask=np.resize(levels, sample.shape))
    assert capture.truth is not None
    return _coverage(design, capture, capture.truth, recipe)


def coverage_of_shot(shot: Shot) -> Coverage:
    """For a frame that was opened, or a mask that brings its own levels."""
    capture, recipe = shot.capture, shot.recipe
    parts: Any = {"mechanism": capture.mechanism, "readouts": capture.readouts}
    design = Design(capture.camera, "random", shot.levels, **parts)
    if recipe is not None and recipe.painted is None and shot.has_few_levels:
        design = recipe.design
    return _coverage(design, capture, shot.samples, recipe)


def _coverage(design: Design, capture: Capture, light: Array, recipe: Recipe | None) -> Coverage:
    """The plain sensor is exposed so that it keeps the same highlights."""
    plain = Design(capture.camera, "none", (1,))
    times = (design, capture.exposure_time), (plain, plain.camera.full_well / capture.full_scale)
    white = hbe_sim.scene_white(light) if light.any() else capture.full_scale
    lit = np.log2(light[light > 0] / white) if light.any() else np.zeros(1)
    clips = float(np.log2(capture.full_scale / white))
    reach, plain_reach = (hbe_sim.dynamic_range(d, exposure_time=t) for d, t in times)
    darkest = min(np.percentile(lit, 1), clips - reach, -8)
    low = max(np.floor(darkest) - _MARGIN_STOPS, _DARKEST_STOPS)
    high = min(np.ceil(max(lit.max(), clips + 0.5, 1)), _BRIGHTEST_STOPS)
    edges = np.arange(low, high + 1e-6, 1 / _BINS_PER_STOP)
    stops = np.linspace(low, high, 400)
    curve, plain_curve = (
        hbe_sim.snr_curve(d, None, white * 2**stops, exposure_time=t) for d, t in times
    )
    by_level = curve.by_level[:, np.searchsorted(stops, (edges[:-1] + edges[1:]) / 2)]
    return Coverage(
        curve.levels,
        stops,
        curve.snr,
        plain_curve.snr,
        edges,
        np.histogram(lit, edges)[0] / light.size,
        np.where(np.isfinite(by_level).any(axis=0), by_level.argmax(axis=0), CLIPPED),
        reach,
        plain_reach,
        capture.shutter_time if recipe and recipe.conditions.is_timed else None,
        recipe.conditions.luminances(recipe.light) if recipe else {},
    )
