"""The light that reaches each pixel: the scene in time, then the lens, then the colour filters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array, read_only
from hbe_sim.colour.matrices import scene_to_camera
from hbe_sim.model.cfa import Cfa
from hbe_sim.simulation.binning import binned_light
from hbe_sim.simulation.conditions import Conditions
from hbe_sim.simulation.design import Design
from hbe_sim.simulation.flicker import brightness, lamps_in, with_phase
from hbe_sim.simulation.lens import through_lens
from hbe_sim.simulation.motion import averaged

# A mask with more open times than this has its motion blur worked out for so many.
_MOST_DURATIONS = 16


def true_picture(scene: ArrayLike, design: Design, conditions: Conditions | None = None) -> Array:
    """Work out the picture that a perfect sensor would give behind a design's lens.

    Sensors are scored against it, so that none is charged for the lens.

    Parameters
    ----------
    scene
        Linear light, H x W or H x W x 3.
    design
        It gives the lens, and says whether the sensor sees colour.
    conditions
        They give the scene its brightness. Motion and flicker are left out.

    Returns
    -------
    numpy.ndarray
        Linear Rec.709 in the unit of a reconstruction, H x W x 3, or H x W for a monochrome sensor.
    """
    image = (conditions or Conditions()).light(scene, design.camera)
    picture = _focused(np.maximum(image, 0), design)
    return np.dstack([picture] * 3) if design.cfa and picture.ndim == 2 else picture


@dataclass(frozen=True, eq=False)
class IncidentLight:
    """The light of ``scene``, which is lit already, on the pixels or bins of a design.

    Times are seconds after the moment that the scene shows. A pan leaves the background in place at
    the time ``aligned``.
    """

    scene: Array
    design: Design
    conditions: Conditions

    @cached_property
    def still(self) -> Array:
        """The scene as it is given."""
        return read_only(self._on_pixels(self.scene))

    def at(self, moment: float) -> Array:
        """The sharp scene at a moment, with its lamps at their mean."""
        motion = self.conditions.motion
        if not (motion and moment):
            return self.still
        return read_only(self._on_pixels(averaged(self.scene, motion, moment, 0, aligned=0)))

    def during(self, middle: float, opened: Array, aligned: float) -> Array:
        """The mean over each pixel's ``opened`` seconds around ``middle``, or its row's own."""
        flicker = self.conditions.flicker
        if flicker is None:
            return (
                self._moving(self.scene, middle, opened, aligned)
                if self.conditions.motion
                else self.still
            )
        steady, lamps = (
            [self._moving(part, middle, opened, aligned) for part in self._parts]
            if self.conditions.motion
            else self._still_parts
        )
        middles = middle + self._row_delays(len(opened), self.design.binning)[:, None]
        pulses = with_phase(flicker, self.conditions.seed)
        return np.asarray(
            steady + lamps * brightness(pulses, middles - opened / 2, middles + opened / 2)
        )

    @cached_property
    def _parts(self) -> tuple[Array, Array]:
        """The steady light, and that of the lamps. Each has its own blur and flare."""
        assert self.conditions.flicker is not None
        where = lamps_in(self.scene, self.conditions.flicker)
        lamps = self.scene * where.reshape(where.shape + (1,) * (self.scene.ndim - 2))
        return self.scene - lamps, lamps

    @cached_property
    def _still_parts(self) -> list[Array]:
        return [self._on_pixels(part) for part in self._parts]

    def _moving(self, image: Array, middle: float, opened: Array, aligned: float) -> Array:
        assert self.conditions.motion is not None
        durations = np.unique(opened)
        if len(durations) > _MOST_DURATIONS:
            durations = np.geomspace(durations[0], durations[-1], _MOST_DURATIONS)
        nearest = np.searchsorted(np.sqrt(durations[1:] * durations[:-1]), opened)
        delays = self._row_delays(len(image)) if self.design.camera.line_time else None
        image, light = (
            np.maximum(_as_needed(image, self.design), 0),
            np.empty(opened.shape, np.float32),
        )
        for index, seconds in enumerate(durations.tolist()):
            moved = averaged(image, self.conditions.motion, middle, seconds, aligned, delays)
            np.copyto(light, self._on_pixels(moved), where=nearest == index)
        return light

    def _row_delays(self, rows: int, height: int = 1) -> Array:
        """How long after the middle row each row is exposed, under a rolling shutter."""
        return (np.arange(rows) - (rows - 1) / 2) * height * self.design.camera.line_time

    def _on_pixels(self, image: Array) -> Array:
        design = self.design
        if design.lens or design.camera.lens_blur:
            image = _focused(np.maximum(image, 0), design)
        mosaic = Cfa.sample(
            scene_to_camera(image, design.camera) if design.cfa else image, design.cfa
        )
        return binned_light(np.maximum(mosaic, 0), design.cfa, design.binning)


def _focused(image: Array, design: Design) -> Array:
    image = through_lens(_as_needed(image, design), design.lens, design.camera.lens_blur)
    return image if design.cfa else Cfa.sample(image, None)


def _as_needed(image: Array, design: Design) -> Array:
    """The luminance is enough for a monochrome sensor, unless its lens treats colours apart."""
    return image if design.cfa or np.ndim(design.lens.psf) == 3 else Cfa.sample(image, None)  # type: ignore[arg-type]
