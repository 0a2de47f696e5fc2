"""Running the stages that plugins add to the simulator."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hbe_sim.base.arrays import Array, check_same_size, checked_image, read_only
from hbe_sim.model.effect import EffectRequest, SensorEffect, Stage
from hbe_sim.registry.discovery import blaming, get_sensor_effect
from hbe_sim.simulation.design import Design

# Second words of the seeds, apart from those of the mask, the noise and the fixed patterns.
_SHOT_STREAM, _PATTERN_STREAM = 7, 8


@dataclass(frozen=True, eq=False)
class Effects:
    """A design's effects in one shot. Each has its own random streams, so none moves another."""

    design: Design
    mask: Array
    open_time: Array
    seed: int
    draw: int = 0  # numbers the frames of a film and the planes of a frame

    def at(self, stage: Stage) -> list[SensorEffect]:
        """Those that act at ``stage``, in the design's order."""
        return [e for e in map(get_sensor_effect, self.design.effects) if e.stage == stage]

    def apply(self, stage: Stage, values: Array) -> Array:
        """The frame after the effects of ``stage``. Light and charge cannot go below zero."""
        for effect in self.at(stage):
            values = self.run(effect, self.design.effects[effect.name], values)
            values = values if stage == "signal" else np.maximum(values, 0)
        return values

    def run(self, effect: SensorEffect, options: Mapping[str, Any], values: Array) -> Array:
        """One effect's checked result."""
        camera, name = self.design.camera, zlib.crc32(effect.name.encode())
        request = EffectRequest(
            values=read_only(values),
            camera=camera,
            cfa=self.design.cfa,
            mask=read_only(self.mask),
            open_time=np.broadcast_to(self.open_time, values.shape),
            rng=np.random.default_rng([self.seed, _SHOT_STREAM, name, self.draw]),
            pattern_rng=np.random.default_rng([camera.pattern_seed, _PATTERN_STREAM, name]),
        )
        with blaming(effect):
            result = effect.function(request, **options)
        with blaming(effect, for_result=True):
            result = checked_image(result, "its result", dtype=values.dtype)
            check_same_size(result, "its result", values.shape, "the frame")
        return result
