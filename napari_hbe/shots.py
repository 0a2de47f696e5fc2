"""A shot as the viewer holds it: the capture, how it was made, and what is drawn from it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

import hbe_sim
from hbe_sim import Array, Camera, Capture, Conditions, Design, FoundMask, Window
from napari_hbe.planes import Plane
from napari_hbe.tone import Tone, sample_of

# A mask with more levels than this is drawn in as many bands, and cannot be painted.
MOST_LEVELS = 16
SATURATED, UNDEREXPOSED = 1, 2
_SAMPLES = 128, 128


@dataclass(frozen=True, eq=False, kw_only=True)
class Recipe:
    """The Sensor panel's settings. ``painted`` labels take the place of the design's pattern.

    More than one of ``frames`` make a sequence, with ``frame_rate`` of them a second.
    """

    scene: Plane
    crop: Window | None
    design: Design
    conditions: Conditions
    camera_file: str | None = None
    painted: Array | None = None
    frames: int = 1
    frame_rate: float = 30.0

    @property
    def light(self) -> Array:
        """The part of the scene that is photographed."""
        return self.scene.light if self.crop is None else self.scene.light[self.crop]

    @property
    def pixels(self) -> int:
        """How many pixels are photographed, in all its frames."""
        sides = self.scene.shape if self.crop is None else [s.stop - s.start for s in self.crop]
        return int(math.prod(sides)) * self.frames

    @property
    def is_in_candelas(self) -> bool:
        """Whether the scene's luminance is known."""
        return self.conditions.luminance is not None

    @property
    def mask(self) -> Array | None:
        """The exposures that were painted, if any."""
        return None if self.painted is None else exposures_of(self.painted, self.design.levels)

    def film(self, design: Design, conditions: Conditions, mask: Array | None) -> list[Capture]:
        """Its frames, through any design."""
        if self.frames == 1:
            return [hbe_sim.photograph(self.light, design, conditions, mask=mask)]
        return hbe_sim.film(
            self.light,
            design,
            conditions,
            frames=self.frames,
            frame_rate=self.frame_rate,
            mask=mask,
        )

    def as_shot(self) -> "Recipe":
        """With the exposure fixed at that of its shot, so that a contest chooses no other."""
        stated = self.conditions
        return (
            self if stated.is_fixed else replace(self, conditions=stated.replace(exposure_stops=0))
        )

    def has_sensor_of(self, other: "Recipe") -> bool:
        """Whether the two describe one sensor."""
        is_same = self.design == other.design and is_same_camera(
            self.design.camera, other.design.camera
        )
        return is_same and np.array_equal(self.painted, other.painted)  # type: ignore[arg-type]

    def repeats(self, other: "Recipe") -> bool:
        """Whether the two are sure to give one shot. Only a scene that we read cannot change."""
        return (
            self.scene.original is not None
            and self.scene.original is other.scene.original
            and np.array_equal(self.scene.to_world, other.scene.to_world)
            and (self.crop, self.conditions) == (other.crop, other.conditions)
            and (self.frames, self.frame_rate) == (other.frames, other.frame_rate)
            and self.has_sensor_of(other)
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Shot:
    """One capture, or a sequence of them, with all that is drawn from it.

    Label ``k`` in ``labels`` stands for ``levels[k - 1]``. ``truth`` is the picture on the scene's
    grid, whose pixels are ``binning`` times smaller than those that ``to_world`` places. ``raw``
    and ``clipping`` have an axis for a sequence's frames, and ``raw`` one for readouts before that.

    ``samples`` are a few thousand of its irradiances. A simulated shot has a ``recipe``. A real
    frame has ``origins`` and ``found``, as in `hbe_sim.Reading`, and ``given`` holds what the user
    said about it. It ``is_from_file`` if ``file`` and ``given`` are all it takes to read it again.
    """

    captures: tuple[Capture, ...]
    name: str
    binning: int = 1
    recipe: Recipe | None = None
    file: Path | None = None
    given: Mapping[str, Any] = field(default_factory=dict)
    shift: tuple[int, int] = (0, 0)
    origins: Mapping[str, str] = field(default_factory=dict)
    found: FoundMask | None = None
    frame_count: int = 1
    is_from_file: bool = False
    samples: Array = field(repr=False)
    to_world: Array
    levels: tuple[float, ...]
    labels: Array = field(repr=False)
    raw: Array = field(repr=False)
    clipping: Array = field(repr=False)
    truth: Array | None = field(repr=False)
    tone: Tone
    level_shares: tuple[float, ...]
    saturated_share: float
    underexposed_share: float

    @property
    def capture(self) -> Capture:
        """Of a sequence, the first."""
        return self.captures[0]

    @property
    def states(self) -> Array:
        """The first frame of ``clipping``."""
        return self.clipping if self.clipping.ndim == 2 else np.asarray(self.clipping[0])

    def placement(self, window: Window | None = None, binning: int = 1) -> Array:
        """Where a picture of ``window`` lies, if each of its pixels is so many of the scene's."""
        return np.asarray(moved(self.to_world, window) @ _enlarging(binning / self.binning))

    @property
    def source(self) -> str | Path | None:
        """The file of its scene, or its own."""
        return self.recipe.scene.file if self.recipe else self.file

    @property
    def is_paintable(self) -> bool:
        """Whether painting the labels can make a new mask."""
        return self.recipe is not None and self.has_few_levels

    @property
    def has_few_levels(self) -> bool:
        """Whether the labels hold the mask exactly."""
        return len(self.capture.levels) <= MOST_LEVELS


def is_same_camera(one: Camera, other: Camera) -> bool:
    """A camera with a map equals one without it, so the two must also have the same maps."""
    return one == other and all(
        (getattr(one, k) is None) == (v is None) for k, v in vars(other).items()
    )


def take_shot(recipe: Recipe) -> Shot:
    """Simulate, exactly as ``hbe-sim simulate`` would."""
    design, conditions = recipe.design, recipe.conditions
    captures = recipe.film(design, conditions, recipe.mask)
    to_world = moved(recipe.scene.to_world, recipe.crop) @ _enlarging(design.binning)
    truth = hbe_sim.true_picture(recipe.light, design, conditions)
    shot = shot_of(captures, recipe.scene.name, to_world, recipe, truth)
    return replace(shot, binning=design.binning)


def stacked(frames: Sequence[Array]) -> Array:
    """A single picture as it is, and a sequence along a first axis."""
    return np.stack(frames) if frames[1:] else frames[0]


def _enlarging(factor: float) -> Array:
    """The placement of pixels that are ``factor`` times as large, from the same corner."""
    shift = (factor - 1) / 2
    return np.array([(factor, 0, shift), (0, factor, shift), (0, 0, 1)])


def moved(to_world: Array, window: Window | None) -> Array:
    """The placement of the part of a frame under ``window``."""
    shift = np.eye(3)
    if window is not None:
        shift[:2, 2] = window[0].start, window[1].start
    return np.asarray(to_world @ shift)


def exposures_of(labels: Array, levels: tuple[float, ...]) -> Array:
    """The mask that painted labels stand for: label 1 is the lowest level."""
    rising = np.unique(np.array(levels, np.float32))
    strays = (labels < 1) | (labels > len(rising))
    if strays.any():
        raise hbe_sim.InputError(
            f"the mask holds the label {labels[strays][0]}, which is no level; "
            f"paint over it with a label from 1 to {len(rising)}, or list more levels"
        )
    return np.asarray(rising[labels - 1])


def shot_of(
    captures: Sequence[Capture],
    name: str,
    to_world: Array,
    recipe: Recipe | None = None,
    truth: Array | None = None,
) -> Shot:
    """Without a ``truth``, that of the first capture is developed, if it has one."""
    capture = captures[0]
    levels = _legend_levels(capture, recipe)
    between = np.sqrt(np.multiply(levels[:-1], levels[1:]))
    labels = (np.searchsorted(between, capture.mask) + 1).astype(np.uint8)
    states = [
        np.where(c.saturated, SATURATED, c.underexposed * np.uint8(UNDEREXPOSED)) for c in captures
    ]
    if truth is None and capture.truth is not None:
        truth = hbe_sim.develop(capture.truth, capture, rotate=False)
    samples = _samples(capture) if truth is None else sample_of(truth)
    raw = stacked([each.raw for each in captures])
    if capture.planes[1:]:
        raw = np.stack([np.stack(each.planes) for each in captures], axis=1)
    return Shot(
        samples=samples,
        captures=tuple(captures),
        name=name,
        recipe=recipe,
        to_world=to_world,
        levels=levels,
        labels=labels,
        raw=raw,
        clipping=stacked(states),
        truth=truth,
        tone=Tone(samples if truth is None else truth),
        level_shares=tuple(float(np.mean(labels == k + 1)) for k in range(len(levels))),
        saturated_share=float(np.mean(states[0] == SATURATED)),
        underexposed_share=float(np.mean(states[0] == UNDEREXPOSED)),
    )


def _legend_levels(capture: Capture, recipe: Recipe | None) -> tuple[float, ...]:
    """Levels that were asked for keep their labels even while no pixel has them."""
    used = capture.levels
    if len(used) > MOST_LEVELS:
        return tuple(np.geomspace(used[0], used[-1], MOST_LEVELS).tolist())
    asked = sorted(set(recipe.design.levels)) if recipe else []
    is_covered = np.isin(np.array(used, np.float32), np.array(asked, np.float32)).all()
    return tuple(asked) if is_covered and len(asked) <= MOST_LEVELS else used


def _samples(capture: Capture) -> Array:
    """With no truth, the least exposed pixels stand for the scene, as they clip last."""
    seen = hbe_sim.observe(capture)
    light = np.maximum(seen.values, seen.lower_bound)[capture.mask <= 1.5 * capture.mask.min()]
    picks = np.random.default_rng(0).integers(light.size, size=_SAMPLES)
    return sample_of(light[picks])
