"""HBE's presets. They depend on the kind of observation, never on what it shows."""

from dataclasses import dataclass, replace
from typing import Literal

from hbe_sim import Observation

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
    falloff: float = 0.5
    taper: float = 0.7
    il: float = 0.9


def settings_for(observation: Observation, preset: Preset) -> Settings:
    """The preset's settings for this kind of observation."""
    is_capture = bool(observation.shot_factor.any())
    if preset == "paper":
        return _paper(denoising=not is_capture and bool(observation.known.all()))
    settings = _capture(observation) if is_capture else _image(observation)
    return _faster(settings) if preset == "fast" else settings


def _capture(observation: Observation) -> Settings:
    if observation.cfa is None:
        return Settings()
    return Settings(start_patch=10, start_step=6)


def _image(observation: Observation) -> Settings:
    missing = 1 - observation.known.mean()
    if missing == 0:
        return Settings(
            passes=2,
            patch=7,
            window=48,
            group=32,
            visits=3,
            loading_start=0.001,
            momentum=0.0,
            start_with_ple=False,
            falloff=0.0,
            taper=1.5,
        )
    return Settings(
        passes=8,
        patch=8,
        window=48,
        neighbours=128,
        restored_weight=0.3,
        loading_start=0.1,
        loading_end=0.02,
        floor_start=20.0,
        floor_end=1.0,
        start_step=3,
        start_directions=18,
        start_contrast=50.0,
        start_blur=0.5,
    )


def _faster(settings: Settings) -> Settings:
    return replace(settings, passes=max(settings.passes // 2, 1), step=6, iterations=1)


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
