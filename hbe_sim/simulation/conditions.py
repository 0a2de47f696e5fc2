"""The conditions of a shot: all that is not the scene and not the sensor."""

from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array, Window, checked_image
from hbe_sim.base.errors import InputError
from hbe_sim.base.framing import parse_window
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
from hbe_sim.model.figures import from_table, setting, to_table
from hbe_sim.simulation.flicker import Flicker, lamps_in
from hbe_sim.simulation.light import (
    F_NUMBER,
    LIGHTS,
    PERCENTILES,
    illuminate,
    parse_luminance,
    parse_reference,
    reference_value,
)
from hbe_sim.simulation.motion import Motion

_MOST_STOPS = 60
_PARTS: dict[str, tuple[Any, str]] = {"motion": (Motion, ""), "flicker": (Flicker, "flicker_")}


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
    flicker
        A `Flicker`, or None for steady lamps.
    seed
        Draws the mask and the noise.
    """

    exposure_time: float | None = setting(
        "Fix the exposure of level 1, in seconds, such as 1/200.", parse=parse_exposure_time
    )
    exposure_stops: float | None = setting(
        "Fix the exposure at this many stops above the automatic one.", parse=_parse_stops
    )
    shutter_time: float | None = setting(
        "The longest time for which any pixel may be exposed, in seconds, such as 1/60.",
        parse=partial(parse_exposure_time, what="the shutter time"),
    )
    luminance: float | None = setting(
        f"The scene's luminance in cd/m², or one of {', '.join(LIGHTS)}.", parse=parse_luminance
    )
    luminance_of: str | None = setting(
        "What has that luminance: median, highlights, unit (a value of 1 in the scene), or a "
        "region as TOP:BOTTOM,LEFT:RIGHT. Default: median.",
        parse=parse_reference,
    )
    f_number: float | None = setting(
        f"The f-number of the lens. Default: {F_NUMBER}.",
        parse=partial(parse_positive, what="the f-number"),
    )
    motion: Motion | None = None
    flicker: Flicker | None = None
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
        if not isinstance(self.flicker, Flicker | None):
            raise InputError(
                f"flicker must be a Flicker, such as Flicker(97, duty=0.1), not {self.flicker!r}"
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
        return any(
            (self.exposure_time, self.shutter_time, self.luminance, self.motion, self.flicker)
        )

    @property
    def is_fixed(self) -> bool:
        """Whether the user has fixed the exposure."""
        return self.exposure_time is not None or self.exposure_stops is not None

    def replace(self, **settings: Any) -> "Conditions":
        """Make a copy with some settings changed.

        Parameters
        ----------
        **settings
            New values by name. The fields of `Motion`, such as ``pan``, count as settings too,
            and so do those of `Flicker`, as ``flicker_frequency`` and so on.

        Returns
        -------
        Conditions
            The changed copy.
        """
        given = match_keys(settings, [*setting_names(), *_PARTS], "condition")
        for part, (kind, prefix) in _PARTS.items():
            changes = {
                f.name: given.pop(prefix + f.name) for f in fields(kind) if prefix + f.name in given
            }
            if changes:
                old = given.get(part, getattr(self, part))
                table = (to_table(old) if old else {}) | changes
                table = {name: value for name, value in table.items() if not _is_unset(value)}
                is_off = not table or ("frequency" in changes and "frequency" not in table and old)
                given[part] = None if is_off else from_table(kind, table, f"the {part}")
        if "luminance" in given:
            given.setdefault(
                "luminance_of", None if _is_unset(given["luminance"]) else self.luminance_of
            )
        return replace(self, **given)

    def settings(self) -> dict[str, Any]:
        """List the settings that differ from their defaults.

        Returns
        -------
        dict
            Values by the names that `replace` and the command line's flags use.
        """
        values = to_table(self)
        for part, (_, prefix) in _PARTS.items():
            if part in values:
                values |= {prefix + k: value for k, value in to_table(values.pop(part)).items()}
        return values

    def within(self, window: Window, scene: ArrayLike) -> "Conditions":
        """Give the same conditions for a part of a scene.

        Parameters
        ----------
        window
            Two slices, such as ``numpy.s_[top:bottom, left:right]``.
        scene
            The whole scene.

        Returns
        -------
        Conditions
            They light that part as these do, with its lamps and its moving object in place.
        """
        image = checked_image(scene, "the scene", colour=True)
        changes: dict[str, Any] = {}
        if self.luminance is not None:
            unit = self.luminance / reference_value(image, self.luminance_of)
            changes |= {"luminance": unit, "luminance_of": "unit"}
        if self.flicker is not None and self.flicker.where is not None:
            changes["flicker_where"] = lamps_in(image, self.flicker)[window]
        if self.motion and self.motion.object is not None:
            moving = np.zeros(image.shape[:2], bool)
            moving[parse_window(self.motion.object, image.shape, "the moving object")] = True
            rows, columns = (np.flatnonzero(moving[window].any(axis)) for axis in (1, 0))
            changes |= {"object": None, "velocity": None}
            if len(rows):
                changes["object"] = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
                del changes["velocity"]
        return self.replace(**changes)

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
    """Every setting of a shot, with those of `Motion` and `Flicker` in the place of each."""
    own = [entry.name for entry in fields(Conditions) if entry.name not in _PARTS]
    return own + [prefix + entry.name for kind, prefix in _PARTS.values() for entry in fields(kind)]


def _is_unset(value: object) -> bool:
    return value is None or (isinstance(value, str) and fold(value) in ("auto", "none", ""))
