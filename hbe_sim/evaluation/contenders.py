"""The ways to photograph one scene that a contest weighs: a design, a plain sensor, a bracket."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hbe_sim.base.arrays import Array, Window
from hbe_sim.base.framing import Rectangle, parse_window
from hbe_sim.base.progress import Progress
from hbe_sim.model.capture import Capture
from hbe_sim.model.mask_pattern import PAPER_LEVELS
from hbe_sim.model.mechanism import GAIN
from hbe_sim.model.method import Method
from hbe_sim.restoration.merging import reconstruct_shots
from hbe_sim.restoration.reconstruction import Reconstruction, reconstruct
from hbe_sim.simulation.conditions import Conditions
from hbe_sim.simulation.design import Design
from hbe_sim.simulation.exposure import automatic_exposure
from hbe_sim.simulation.incident import true_picture
from hbe_sim.simulation.pipeline import photograph

PLAIN_SENSOR = "plain-sensor"
BRACKET = "bracket"
BASELINES = {PLAIN_SENSOR: "Plain sensor", BRACKET: "Bracket"}
MOST_LEVELS = 16

Shots: TypeAlias = tuple[Capture, ...]


class Exposure(NamedTuple):
    """The time for which level 1 is open, and the gain that a baseline adds."""

    seconds: float
    gain: float = 1.0


@dataclass(frozen=True)
class Treatment:
    """What is done to a shot: a method with its options, and what is known of the sensor."""

    method: Method
    options: Mapping[str, Any] = field(default_factory=dict)
    use_prnu: bool = True
    correct_faults: bool = False

    def quick(self) -> "Treatment":
        """With the method's ``fast`` preset in place of its default one, if it has that."""
        for option in self.method.options:
            is_default = self.options.get(option.name, option.default) == option.default
            if option.name == "preset" and "fast" in option.choices and is_default:
                return replace(self, options={**self.options, "preset": "fast"})
        return self

    def run(
        self,
        shots: Shots,
        *,
        threads: int | None = None,
        progress: Progress | None = None,
        cancel: threading.Event | None = None,
    ) -> Reconstruction:
        """The reconstruction of one shot, or of a bracket's shots merged."""
        settings: dict[str, Any] = {"threads": threads, "progress": progress, "cancel": cancel}
        settings |= {"use_prnu": self.use_prnu, "correct_faults": self.correct_faults}
        if len(shots) > 1:
            return reconstruct_shots(shots, self.method, self.options, **settings)
        return reconstruct(shots[0], self.method, **settings, **self.options)


def lent_gain(mechanism: str, top_level: float, conditions: Conditions) -> float:
    """How far a mask's baselines may amplify: as far as a mask of gains does.

    A sensor that has all the time it wants has no use for gain.
    """
    is_hurried = conditions.is_fixed or conditions.shutter_time or conditions.motion
    return max(top_level, 1.0) if mechanism == GAIN and is_hurried else 1.0


def plain_design(design: Design, has_mask: bool) -> Design:
    """What a design has to beat: itself without its mask, or else with one plain readout."""
    plain = replace(design.plain(), source="")
    return plain if has_mask else replace(plain, readouts=(), binning=1, binning_mode="charge")


@dataclass(frozen=True, eq=False)
class Contender:
    """One way to photograph a scene, at an exposure that is yet to be chosen.

    ``painted`` gives the mask's pixels in place of the design's pattern. One shot is taken for each
    of ``ratios``, one after the other. A baseline may amplify by up to ``most_gain``.
    """

    scene: Array = field(repr=False)
    design: Design
    conditions: Conditions
    painted: Array | None = field(default=None, repr=False)
    ratios: tuple[float, ...] = (1.0,)
    most_gain: float = 1.0

    @cached_property
    def as_given(self) -> Capture:
        """The shot that `photograph` takes in these conditions, with its warnings."""
        return photograph(self.scene, self.design, self.conditions, mask=self.painted)

    @cached_property
    def probe(self) -> Capture:
        """A still shot of one second, from which to read the sensor's mask, range and timing."""
        still = self.exposed(1.0).replace(motion=None, flicker=None)
        return photograph(self.scene, self.design, still, mask=self.painted)

    @cached_property
    def truth(self) -> Array:
        """The picture that its results are scored against, on the scene's grid."""
        return true_picture(self.scene, self.design, self.conditions)

    @property
    def on_sensor(self) -> Array:
        """The light on each of the sensor's pixels."""
        assert self.probe.truth is not None
        return self.probe.truth

    def truth_in(self, window: Window) -> Array:
        """The truth for a part of the sensor. The last bins answer for the pixels left unread."""
        side = self.design.binning
        rows, columns = (
            slice(part.start * side, part.stop * side if part.stop < length else None)
            for part, length in zip(window, self.probe.shape, strict=True)
        )
        return self.truth[rows, columns]

    def window_of(self, region: Rectangle | None) -> Window:
        """The part of the sensor that sees a region of the scene."""
        side, parts = self.design.binning, parse_window(region, self.scene.shape, "the region")
        rows, columns = (
            slice(min(part.start // side, length - 1), min(-(-part.stop // side), length))
            for part, length in zip(parts, self.probe.shape, strict=True)
        )
        return rows, columns

    @property
    def levels(self) -> tuple[float, ...]:
        """Those of its mask. Of a nearly continuous mask, four that span it."""
        levels = self.probe.levels
        if len(levels) > MOST_LEVELS:
            return tuple(np.geomspace(levels[0], levels[-1], len(PAPER_LEVELS)).tolist())
        return levels

    @property
    def stretch(self) -> float:
        """The time from the first opening to the last closing, over the exposure time."""
        return self.probe.shutter_time * sum(self.ratios)

    @cached_property
    def automatic(self) -> float:
        """The exposure time that just holds the highlights."""
        return automatic_exposure(self.on_sensor, self.design, self.probe.mask) / self.ratios[0]

    def exposed(self, seconds: float) -> Conditions:
        """Its conditions, with this exposure time in the place of any rule or limit."""
        return self.conditions.replace(
            exposure_time=seconds, exposure_stops=None, shutter_time=None
        )

    def amplified(self, gain: float) -> Design:
        """Its design, with the gain that a baseline adds."""
        if gain == 1:
            return self.design
        return replace(self.design, mask="regular", levels=(gain,), mechanism=GAIN)

    def shoot(self, seconds: float, gain: float = 1.0) -> Shots:
        """Its shots, shortest first. The truth is the scene at the middle of them all."""
        design, mask = self.amplified(gain), self.probe.mask * gain
        seeds, times = [self.conditions.seed], seconds * np.array(self.ratios)
        if len(times) > 1:
            seeds = np.random.SeedSequence(seeds[0]).generate_state(len(times)).tolist()
        delays = np.cumsum(times) - times / 2 - times.sum() / 2
        return tuple(
            photograph(
                self.scene, design, self.exposed(time).replace(seed=seed), mask=mask, delay=delay
            )
            for time, seed, delay in zip(times.tolist(), seeds, delays.tolist(), strict=True)
        )

    def regular(self) -> "Contender":
        """The same levels in a repeating tile, for a method that needs one."""
        design = replace(self.design, mask="regular", levels=self.levels, mask_options={})
        return Contender(self.scene, design, self.conditions)

    def baseline(self, name: str) -> "Contender":
        """The same camera with no mask, as one shot or as a bracket of one for each level.

        It chooses its own exposure. If this contender's is fixed, it may be open for as long.
        """
        given = self.conditions
        shutter = given.shutter_time or (self.as_given.shutter_time if given.is_fixed else None)
        return Contender(
            self.scene,
            plain_design(self.design, len(self.levels) > 1),
            given.replace(exposure_time=None, exposure_stops=None, shutter_time=shutter),
            ratios=self.levels if name == BRACKET else (1.0,),
            most_gain=lent_gain(self.design.mechanism, self.levels[-1], given),
        )
