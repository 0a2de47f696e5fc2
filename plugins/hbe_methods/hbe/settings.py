"""HBE's presets. They depend on the kind of observation, never on what it shows."""

from dataclasses import dataclass, replace
from typing import Literal

from hbe_methods.patches.turns import Turn
from hbe_sim import Observation, mask_period

Preset = Literal["default", "fast", "paper"]
Saturation = Literal["soft", "clamp", "hole"]

_LONGEST_PERIOD = 8  # within a patch, a longer tile looks irregular


@dataclass(frozen=True)
class Settings:
    """What the kinds of observation share. `hbe` explains the fields that are its options."""

    passes: int = 7
    patch: int = 6
    window: int = 32
    neighbours: int = 64
    group: int = 16
    step: int = 4
    tolerance: float = 0.0
    iterations: int = 2
    alpha_low: float = 0.5
    alpha_high: float = 1.0
    alpha_noise: float = 1000.0
    few_patches: int = 10
    few_known: float = 0.5
    restored_weight: float = 1.0
    loading_start: float = 0.02
    loading_end: float = 0.001
    power: float = 0.4
    saturation: Saturation = "soft"
    keep_dark: bool = True
    noise_from_estimate: bool = True
    weighted: bool = True
    momentum: float = 0.3
    mean_steps: int = 1
    collaborative: bool = True
    turned: bool = False
    shrink: int = 0
    doubt_loading: float = 0.0
    reduced_scale: float = 1.0
    full_colour: bool = False
    left_out: float = 0.0
    alternate: int = 0
    mismatch: float = 0.0

    toe: float = 4.0  # of the model's scale, in standard deviations of the least noise
    early_step: int = 0  # added to the step in every pass but the last
    smooth_loading: bool = False  # shaped like a photograph's detail, not like white noise
    doubt_decay: float = 1.0  # the share of ``doubt_loading`` that is left in the last pass
    # With ``turned``: how patches are read, besides upright. A half turn keeps an edge's direction.
    turns: tuple[Turn, ...] = (Turn.HALF,)
    # Only so many passes, the last ones, run more than one iteration and more than one visit.
    careful_passes: int = 50
    # Loading that does not depend on the group, on the 8-bit scale, in the first and last pass.
    floor_start: float = 0.03
    floor_end: float = 0.001
    # A patch starts no group of its own once it has been restored this often in the pass.
    visits: int = 1
    # The first oracle is PLE's first iteration, or else NL-Bayes' first step.
    start_with_ple: bool = True
    start_patch: int = 8
    start_step: int = 4
    start_directions: int = 8
    start_contrast: float = 8.0
    start_blur: float = 1.5
    # With ``weighted``: how fast a patch's weight in the hyperprior falls with its distance, and
    # a pixel's weight in the aggregation with its distance from the patch's centre.
    falloff: float = 0.5
    taper: float = 0.7
    # With ``weighted``: the share of a difference in brightness that does not count in matching.
    ignored_level: float = 0.9


_CAPTURE = Settings(
    passes=5,
    window=40,
    neighbours=48,
    step=5,
    alpha_low=0.2,
    alpha_high=0.2,
    alpha_noise=4000.0,
    power=0.3,
    momentum=0.6,
    turned=True,
    doubt_loading=0.8,
    smooth_loading=True,
    careful_passes=1,
    start_patch=6,
    start_step=3,
    start_directions=4,
    taper=1.2,
    ignored_level=0.8,
)
_MONOCHROME = replace(_CAPTURE, early_step=1)
# Under a repeating mask, large patches find which way the lines run, but they also continue the
# false stripes that aliasing makes in texture. Small ones, used last, take those out again.
_REPEATING = replace(_CAPTURE, patch=4, shrink=2, step=3, reduced_scale=0.7, doubt_loading=1.4)
# Only one position in four keeps a mosaic's colours in place, so more turns are needed.
_BAYER = replace(
    _CAPTURE,
    neighbours=64,
    step=4,
    power=0.2,
    smooth_loading=False,
    turns=(Turn.HALF, Turn.TRANSPOSED, Turn.TRANSPOSED | Turn.HALF),
    start_patch=10,
    start_step=6,
    start_directions=8,
)
# Small patches find the colours. Real lenses leave the image smooth, and there larger patches fill
# a saturated area better, so the two sizes alternate. A second iteration would double the
# covariance of so long a patch, and so keep the noise of a camera that understates it.
# Patches are not turned: that helps on simulated frames, but costs twice as much on real ones,
# presumably because it reverses the colour fringes of a lens.
_COLOUR = replace(
    _CAPTURE,
    full_colour=True,
    patch=4,
    alternate=2,
    iterations=1,
    turned=False,
    neighbours=88,
    group=32,
    step=4,
    alpha_low=0.1,
    alpha_high=0.1,
    alpha_noise=0.0,
    power=0.25,
    toe=2.5,
    momentum=0.5,
    doubt_loading=0.5,
    doubt_decay=0.5,
    left_out=0.6,
    mismatch=0.01,
    floor_start=0.003,
    floor_end=0.0003,
    start_contrast=25.0,
)
# A filter that passes several primaries gives a brighter channel. On a nearly logarithmic scale it
# still has the same detail as the others.
_MIXED_FILTERS = replace(_COLOUR, power=0.05, passes=7, momentum=0.7)
_DENOISING = Settings(
    passes=2,
    patch=7,
    window=64,
    group=32,
    alpha_low=100.0,
    alpha_high=100.0,
    alpha_noise=1e4,
    loading_start=0.001,
    momentum=0.0,
    visits=3,
    start_with_ple=False,
    falloff=0.0,
    taper=1.5,
)
_HOLES = Settings(
    passes=8,
    patch=8,
    window=48,
    neighbours=128,
    restored_weight=0.3,
    loading_start=0.1,
    loading_end=0.02,
    floor_start=20.0,
    floor_end=1.0,
    start_patch=10,
    start_step=3,
    start_directions=18,
    start_contrast=50.0,
    start_blur=0.5,
)
_MOSTLY_HOLES = replace(
    _HOLES, passes=10, patch=12, neighbours=256, step=6, start_patch=14, start_step=4
)
# Samples on a lattice alias, and large patches would continue the false stripes with confidence.
_LATTICE = replace(
    _HOLES,
    passes=3,
    patch=6,
    window=32,
    neighbours=64,
    restored_weight=1.0,
    loading_start=0.2,
    loading_end=0.1,
    momentum=0.0,
    start_patch=4,
    start_step=2,
    start_directions=8,
    start_blur=1.5,
)


def settings_for(observation: Observation, preset: Preset, full_colour: bool = True) -> Settings:
    """The preset's settings for this kind of observation."""
    is_capture = bool(observation.shot_factor.any())
    if preset == "paper":
        return _paper(denoising=not is_capture and bool(observation.known.all()))
    settings = _for_capture(observation, full_colour) if is_capture else _for_image(observation)
    return _faster(settings, is_capture) if preset == "fast" else settings


def _for_capture(observation: Observation, full_colour: bool) -> Settings:
    # Only high and low are told apart, since shading and leaks make each pixel's level its own.
    exposure = observation.exposure
    period = mask_period(exposure * exposure > 1.01 * exposure.min() * exposure.max())
    repeats = period is not None and 1 < max(period) <= _LONGEST_PERIOD
    if observation.cfa is None:
        return _REPEATING if repeats else _MONOCHROME
    if not full_colour:
        return _BAYER
    return _MIXED_FILTERS if observation.cfa.mixes.sum(axis=1).max() > 1 else _COLOUR


def _for_image(observation: Observation) -> Settings:
    share_known = observation.known.mean()
    if share_known == 1:
        return _DENOISING
    period = mask_period(observation.known)
    if period is None or max(period) > _LONGEST_PERIOD:
        return _HOLES if share_known > 0.18 else _MOSTLY_HOLES
    spacing = max(*period, 2)
    return replace(_LATTICE, patch=min(3 * spacing, 12), start_patch=2 * spacing)


def _faster(settings: Settings, capture: bool) -> Settings:
    if settings.full_colour:
        fewer = replace(settings, passes=3, neighbours=48, start_step=4)
        return replace(fewer, alternate=0, window=32)
    faster = replace(settings, passes=max(settings.passes // 2, 1), step=6, iterations=1, visits=1)
    if not capture:
        return faster
    faster = replace(faster, passes=3, shrink=0, window=32, neighbours=48, reduced_scale=1.0)
    return replace(faster, patch=5, step=5) if settings.shrink else faster


def _paper(denoising: bool) -> Settings:
    """The text's parameters. It gives no counts of iterations, so those are the authors' usual."""
    alpha_low, alpha_high = (100.0, 100.0) if denoising else (0.5, 1.0)
    return Settings(
        passes=3,
        patch=8,
        window=25,
        neighbours=625,
        group=625,
        step=1,
        tolerance=1.5,
        alpha_low=alpha_low,
        alpha_high=alpha_high,
        alpha_noise=0.0,
        restored_weight=0.01,
        loading_start=0.0,
        loading_end=0.0,
        floor_start=0.0,
        floor_end=0.0,
        power=1.0,
        saturation="hole",
        keep_dark=False,
        noise_from_estimate=False,
        weighted=False,
        momentum=0.0,
        mean_steps=6,
        start_with_ple=not denoising,
        start_step=1,
        start_directions=18,
        start_contrast=50.0,
    )
