"""A study: the values to cross, and the runs that they come to."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sized
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from hbe_sim.base.arrays import Array
from hbe_sim.evaluation.contenders import PLAIN_SENSOR, lent_gain, plain_design
from hbe_sim.evaluation.results import levels_text
from hbe_sim.evaluation.selection import changed_options, settings_text
from hbe_sim.model.camera import Camera
from hbe_sim.model.effect import SensorEffect
from hbe_sim.model.mask_pattern import MaskPattern
from hbe_sim.model.mechanism import GAIN, shutter_time
from hbe_sim.model.method import Method
from hbe_sim.model.offer import Offer
from hbe_sim.model.readout import total_time
from hbe_sim.simulation.conditions import Conditions, setting_names
from hbe_sim.simulation.design import Design

# The columns that pair a design with its plain sensor.
TERMS = LIMIT, PLAIN_OPTIONS, PLAIN_READOUTS = "plain_limit", "plain_options", "plain_readouts"
# The columns that change the truth. A blurred, veiled or grey scene is easier to score well on.
PICTURE = "picture"
TRUTH = ("flare", "psf", "lens_blur", PICTURE)


@dataclass(frozen=True, eq=False)
class Sensor:
    """A design that has no mask yet, and all else that the plain sensor shares with a mask.

    ``labels`` are its cells in the table, and ``conditions`` go by the scene's name.
    """

    design: Design
    labels: Mapping[str, Any]
    effects: tuple[SensorEffect, ...]
    conditions: Mapping[str, Conditions]
    correct_faults: bool

    @property
    def camera(self) -> Camera:
        """With its swept figures set."""
        return self.design.camera


@dataclass(frozen=True, eq=False)
class Mask:
    """A pattern with its levels and options. ``file`` holds the bytes of the option ``path``.

    ``span`` is its lowest and its highest level, which a file may set.
    """

    pattern: MaskPattern
    levels: tuple[float, ...]
    options: Mapping[str, Any]
    labels: Mapping[str, Any]
    mechanism: str
    span: tuple[float, float]
    file: bytes | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Solver:
    """A method with all of its options."""

    method: Method
    options: Mapping[str, Any]
    labels: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Run:
    """One shot of one scene, reconstructed once.

    With no ``mask`` it is the plain sensor that the run ``against`` has to beat. ``denoiser`` is
    what the plain sensor is reconstructed with.
    """

    scene: str
    sensor: Sensor
    mask: Mask | None
    exposure: Conditions
    solver: Solver
    denoiser: Solver
    seed: int
    white_luminance: float
    against: "Run | None" = None

    def rival(self) -> "Run":
        """Its plain sensor."""
        return replace(self, mask=None, exposure=Conditions(), solver=self.denoiser, against=self)

    def terms(self) -> dict[str, str]:
        """All that a mask passes on to its plain sensor, so masks with equal terms can share one.

        A fixed exposure limits its shutter time, in seconds or in stops over automatic.
        """
        if self.against:
            return self.against.terms()
        assert self.mask is not None
        (lowest, top), given, limits = self.mask.span, self.conditions, []
        design = self.sensor.design
        stretch = shutter_time(self.mask.mechanism, top, total_time(design.readouts))
        if given.exposure_time and not given.shutter_time:
            limits.append(f"time {given.exposure_time * stretch:g} s")
        elif given.exposure_stops is not None and not given.shutter_time:
            limits.append(f"stops {given.exposure_stops + math.log2(stretch / lowest):g}")
        shots = (at.replace(**self.exposure.settings()) for at in self.sensor.conditions.values())
        if (
            self.mask.mechanism == GAIN
            and (gain := max(lent_gain(GAIN, top, s) for s in shots)) > 1
        ):
            limits.append(f"gain {gain:g}")
        options = settings_text(changed_options(self.denoiser.method, self.denoiser.options))
        readouts = "one, unbinned" * (plain_design(design, lowest < top) != design)
        return {
            k: v for k, v in zip(TERMS, (" ".join(limits), options, readouts), strict=True) if v
        }

    @property
    def conditions(self) -> Conditions:
        """The sensor's, with this run's exposure and seed."""
        return self.sensor.conditions[self.scene].replace(
            **self.exposure.settings(), seed=self.seed
        )

    def offers(self) -> list[Offer]:
        """The plugins' code that it runs."""
        return [
            self.solver.method,
            *self.sensor.effects,
            *([self.mask.pattern] if self.mask else []),
        ]

    def labels(self) -> dict[str, Any]:
        """The cells of its row that say what was run."""
        plain = {"mask": "none", "levels": levels_text((1,)), "method": PLAIN_SENSOR}
        return {
            "scene": self.scene,
            **self.sensor.labels,
            **(plain if self.mask is None else {**self.mask.labels, **self.solver.labels}),
            "exposure_time": "auto",
            **self.exposure.settings(),
            **self.terms(),
            "seed": self.seed,
            "white_luminance": self.white_luminance,
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    """A checked study file, with its scenes read. ``sensors`` gives the masks to try on each."""

    title: str
    scenes: Mapping[str, Array] = field(repr=False)
    sensors: Mapping[Sensor, tuple[Mask, ...]]
    exposures: tuple[Conditions, ...]
    solvers: tuple[Solver, ...]
    seeds: tuple[int, ...]
    denoiser: Solver
    white_luminance: float
    files: tuple[Path, ...] = ()

    @cached_property
    def run_count(self) -> int:
        """The crossed runs, and one of the plain sensor for each scene, sensor, terms and seed."""
        per_shot = sum(
            len(self._runs_of(next(iter(self.scenes)), sensor)) for sensor in self.sensors
        )
        return len(self.scenes) * len(self.seeds) * per_shot

    @cached_property
    def sensor_names(self) -> list[str]:
        """The columns that tell one sensor from another."""
        return list(dict.fromkeys(name for sensor in self.sensors for name in sensor.labels))

    def condition_names(self) -> list[str]:
        """The columns of the light, the shutter, the motion and the truth: no design's merit."""
        columns = [*map(condition_column, setting_names()), *TRUTH]
        return [name for name in self.sensor_names if name in columns]

    @cached_property
    def _masks(self) -> list[Mask]:
        return list(dict.fromkeys(itertools.chain.from_iterable(self.sensors.values())))

    def summary(self) -> str:
        """The number of runs, and what it is made of."""
        pairs = [mask for masks in self.sensors.values() for mask in masks]
        is_crossed = len(pairs) == len(self.sensors) * len(self._masks)
        counts: dict[str, Sized] = {
            "scene": self.scenes,
            **(
                {"sensor setting": self.sensors, "mask": self._masks}
                if is_crossed
                else {"design": pairs}
            ),
            "exposure time": self.exposures,
            "method": self.solvers,
            "seed": self.seeds,
        }
        factors = [
            f"{len(values):,} {name}{'s' * (len(values) > 1)}"
            for name, values in counts.items()
            if len(values) > 1 or name == "scene"
        ]
        crossed = math.prod(map(len, counts.values()))
        return (
            f"{self.run_count:,} runs: {crossed:,} ({' x '.join(factors)}) "
            f"and {self.run_count - crossed:,} of the plain sensor"
        )

    def runs(self) -> Iterator[Run]:
        """Every run, scene by scene, in the order of the table."""
        for scene, sensor in itertools.product(self.scenes, self.sensors):
            for run, seed in itertools.product(self._runs_of(scene, sensor), self.seeds):
                yield replace(run, seed=seed)

    def setting_names(self) -> list[str]:
        """The columns that tell one design from another."""
        parts: list[Sensor | Mask | Solver] = [*self.sensors, *self._masks, *self.solvers]
        return list(
            dict.fromkeys(
                [
                    *(name for p in parts for name in p.labels),
                    "exposure_time",
                    *(name for e in self.exposures for name in e.settings()),
                ]
            )
        )

    def _runs_of(self, scene: str, sensor: Sensor) -> list[Run]:
        """For one seed. The default method's options hold for its plain sensor too."""
        runs = []
        for mask, at, solver in itertools.product(
            self.sensors[sensor], self.exposures, self.solvers
        ):
            denoiser = solver if solver.method is self.denoiser.method else self.denoiser
            runs.append(Run(scene, sensor, mask, at, solver, denoiser, 0, self.white_luminance))
        return [*runs, *{repr(run.terms()): run.rival() for run in runs}.values()]


def condition_column(key: str) -> str:
    """The column ``shutter_time`` is the time that a run took, so its limit needs another name."""
    return key.replace("shutter_time", "shutter_limit")
