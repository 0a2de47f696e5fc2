"""HBE's presets. They depend on the kind of observation, never on what it shows."""

from dataclasses import dataclass, replace
from typing import Literal

from hbe_sim import Observation, mask_period

Preset = Literal["default", "fast", "paper"]
Saturation = Literal["soft", "clamp", "hole"]


@dataclass(frozen=True)
class Settings:
    """The defaults suit a monochrome capture. `hbe` explains the fields that are its options."""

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


_BAYER = Settings(start_patch=10, start_step=6)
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


def settings_for(observation: Observation, preset: Preset) -> Settings:
    """The preset's settings for this kind of observation."""
    is_capture = bool(observation.shot_factor.any())
    if preset == "paper":
        return _paper(denoising=not is_capture and bool(observation.known.all()))
    if is_capture:
        settings = Settings() if observation.cfa is None else _BAYER
    else:
        settings = _for_image(observation)
    return _faster(settings) if preset == "fast" else settings


def _for_image(observation: Observation) -> Settings:
    share_known = observation.known.mean()
    if share_known == 1:
        return _DENOISING
    period = mask_period(observation.known)
    if period is None or max(period) > 8:
        return _HOLES if share_known > 0.18 else _MOSTLY_HOLES
    spacing = max(*period, 2)
    return replace(_LATTICE, patch=min(3 * spacing, 12), start_patch=2 * spacing)


def _faster(settings: Settings) -> Settings:
    passes = max(settings.passes // 2, 1)
    return replace(settings, passes=passes, step=6, iterations=1, visits=1)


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
