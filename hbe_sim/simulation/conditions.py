"""The conditions of a shot: all that is not the scene and not the sensor."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array, checked_image
from hbe_sim.base.errors import InputError
from hbe_sim.base.spelling import (
    fold,
    match_keys,
    parse_exposure_time,
    parse_integer,
    parse_number,
    parse_positive,
)
from hbe_sim.model.camera import Camera
from hbe_sim.model.cfa import Cfa
from hbe_sim.simulation.light import (
    F_NUMBER,
    PERCENTILES,
    illuminate,
    parse_luminance,
    parse_reference,
    reference_value,
)
from hbe_sim.simulation.motion import Motion

_MOST_STOPS = 60


def _optional(parse: Callable[[object], object]) -> Any:
    return field(default=None, metadata={"parse": parse})


def _parse_stops(value: object) -> float:
    stops = parse_number(value, "the exposure in stops")
    if abs(stops) > _MOST_STOPS:
        raise InputError(f"the exposure must be within {_MOST_STOPS} stops, not {stops:g}")
    return stops


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """How a shot is taken. A number may also be given as text, such as ``"1/60"``.

    Parameters
    ----------
    exposure_time
        Fixes the exposure of level 1, in seconds. Without it `photograph` exposes for the
        highlights, and `compare` finds each contender's best exposure.
    exposure_stops
        Fixes the exposure instead as so many stops over the automatic one, which puts the scene's
        99.9th percentile just under saturation.
    shutter_time
        The longest time, in seconds, for which any pixel may be open.
    luminance, luminance_of, f_number
        Give the scene a real brightness, as `illuminate` does. Without a luminance, a time in
        seconds means something only if the scene is already in electrons per second.
    motion
        A `Motion`, or None for a still scene.
    seed
        Draws the mask and the noise.
    """

    exposure_time: float | None = _optional(parse_exposure_time)
    exposure_stops: float | None = _optional(_parse_stops)
    shutter_time: float | None = _optional(partial(parse_exposure_time, what="the shutter time"))
    luminance: float | None = _optional(parse_luminance)
    luminance_of: str | None = _optional(parse_reference)
    f_number: float | None = _optional(partial(parse_positive, what="the f-number"))
    motion: Motion | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        for entry in fields(self):
            if entry.metadata:
                value = getattr(self, entry.name)
                parsed = None if _is_unset(value) else entry.metadata["parse"](value)
                object.__setattr__(self, entry.name, parsed)
        if not isinstance(self.motion, Motion | None):
            raise InputError(
                f"motion must be a Motion, such as Motion(pan=(0, 400)), not {self.motion!r}"
            )
        object.__setattr__(self, "motion", self.motion or None)
        object.__setattr__(self, "seed", parse_integer(self.seed, "the seed", 0))
        if None not in (self.exposure_time, self.exposure_stops):
            raise InputError("the exposure is given both in seconds and in stops; keep one")
        if self.luminance is None and (self.f_number or self.luminance_of):
            given = "an f-number" if self.f_number else "luminance_of"
            raise InputError(f"{given} needs the scene's luminance; give that too")

    @property
    def is_timed(self) -> bool:
        """Whether times are real seconds, because the scene is taken as electrons per second."""
        return any((self.exposure_time, self.shutter_time, self.luminance, self.motion))

    @property
    def is_fixed(self) -> bool:
        """Whether the user has fixed the exposure."""
        return self.exposure_time is not None or self.exposure_stops is not None

    def replace(self, **settings: Any) -> "Conditions":
        """Make a copy with some settings changed.

        Parameters
        ----------
        **settings
            New values by name. The fields of `Motion`, such as ``pan``, count as settings too.

        Returns
        -------
        Conditions
            The changed copy.
        """
        given = match_keys(settings, [*setting_names(), "motion"], "condition")
        moving = {f.name: given.pop(f.name) for f in fields(Motion) if f.name in given}
        moving = {name: getattr(Motion, name) if _is_unset(v) else v for name, v in moving.items()}
        if moving:
            given["motion"] = replace(given.get("motion", self.motion) or Motion(), **moving)
        return replace(self, **given)

    def settings(self) -> dict[str, Any]:
        """List the settings that differ from their defaults.

        Returns
        -------
        dict
            Values by the names that `replace` and the command line's flags use.
        """
        parts: list[Any] = [self, self.motion] if self.motion else [self]
        values = {
            f.name: (getattr(part, f.name), f.default) for part in parts for f in fields(part)
        }
        return {
            k: value for k, (value, default) in values.items() if k != "motion" and value != default
        }

    def light(self, scene: ArrayLike, camera: Camera) -> Array:
        """Give a scene the brightness that these conditions state.

        Parameters
        ----------
        scene
            Linear light, H x W or H x W x 3.
        camera
            The camera that sees it.

        Returns
        -------
        numpy.ndarray
            The scene in electrons per second. Without a ``luminance`` it keeps its own unit.
        """
        if self.luminance is None:
            return checked_image(scene, "the scene", colour=True)
        f_number = self.f_number or F_NUMBER
        return illuminate(scene, camera, self.luminance, f_number, of=self.luminance_of)

    def luminances(self, scene: ArrayLike) -> dict[str, float]:
        """Work out how dark and how bright these conditions make a scene.

        Parameters
        ----------
        scene
            Linear light, H x W or H x W x 3.

        Returns
        -------
        dict
            The cd/m² of its ``darkest`` parts (the 0.1th percentile), ``median``, ``highlights``
            (the 99.9th) and ``brightest`` pixel. It is empty without a ``luminance``.
        """
        if self.luminance is None:
            return {}
        grey = Cfa.sample(checked_image(scene, "the scene", colour=True), None)
        values = np.percentile(grey, list(PERCENTILES.values())).clip(0)
        values *= self.luminance / reference_value(grey, self.luminance_of)
        return dict(zip(PERCENTILES, values.tolist(), strict=True))


def setting_names() -> list[str]:
    """Every setting of a shot, with those of `Motion` in the place of ``motion``."""
    return [
        entry.name for entry in (*fields(Conditions), *fields(Motion)) if entry.name != "motion"
    ]


def _is_unset(value: object) -> bool:
    return value is None or (isinstance(value, str) and fold(value) in ("auto", "none", ""))
