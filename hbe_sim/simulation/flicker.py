"""Lamps that are pulsed, as most LEDs are."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array, check_same_size, checked_image, frozen
from hbe_sim.base.framing import parse_window, window_text
from hbe_sim.base.spelling import find_name, parse_number
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.figures import REQUIRED, Valued, check_figures, figure, setting
from hbe_sim.simulation.light import PERCENTILES

_PHASE_STREAM = 9  # the second word of the seed, apart from those of the mask and the noise


@dataclass(frozen=True, eq=False)
class Flicker(Valued):
    """Lamps that switch fully on and off together. The scene holds their mean over time.

    Parameters
    ----------
    frequency
        Pulses per second.
    duty
        The share of each period for which the lamps are on.
    where
        The lamps: H x W booleans, rectangles such as ``"0:8,0:8; 20:28,0:8"``, or ``"highlights"``
        for the brightest 0.1% of the scene. By default all of the light is pulsed.
    phase
        How far into a period the lamps are at the middle of the first shot, from 0 to 1. A pulse
        starts at 0. By default the seed of the `Conditions` draws it.
    """

    frequency: float = figure("Hz", "Pulses per second.", REQUIRED, minimum=1e-6, maximum=1e9)
    duty: float = figure("", "The share of each period that is lit.", 0.5, minimum=1e-6, maximum=1)
    where: ArrayLike | None = setting(
        "The lamps: highlights, or rectangles TOP:BOTTOM,LEFT:RIGHT parted by ';'. Default: all."
    )
    phase: float | None = setting("How far into a period the shot falls, 0 to 1. Default: random.")

    def __post_init__(self) -> None:
        check_figures(self, "the flicker")
        where = self.where
        if isinstance(where, str) and where.strip()[:1].isalpha():
            where = find_name(where, ["highlights"], "place of the lamps")
        elif isinstance(where, str | int) or (
            isinstance(where, tuple) and isinstance(where[0], slice)
        ):
            where = window_text(where)
        elif where is not None:
            where = frozen(checked_image(where, "the map of pulsed lamps", dtype=bool))
        vars(self)["where"] = where
        if self.phase is not None:
            vars(self)["phase"] = parse_number(self.phase, "the flicker's phase") % 1


def lamps_in(scene: Array, flicker: Flicker) -> Array:
    """Where the pulsed lamps are, as H x W booleans."""
    if isinstance(flicker.where, np.ndarray):
        check_same_size(flicker.where, "the map of pulsed lamps", scene.shape, "the scene")
        return flicker.where
    if flicker.where == "highlights":
        grey = Cfa.sample(scene, None)
        return np.asarray(grey >= np.percentile(grey, PERCENTILES["highlights"]))
    lamps = np.zeros(scene.shape[:2], bool)
    for rectangle in str(flicker.where or ":,:").strip("; ").split(";"):
        lamps[parse_window(rectangle, scene.shape, "the rectangle of pulsed lamps")] = True
    return lamps


def with_phase(flicker: Flicker, seed: int) -> Flicker:
    """The flicker with a phase: its own, or the one that ``seed`` draws."""
    if flicker.phase is not None:
        return flicker
    return replace(flicker, phase=np.random.default_rng([seed, _PHASE_STREAM]).random())


def brightness(flicker: Flicker, start: ArrayLike, stop: ArrayLike) -> Array:
    """The lamps' mean light between two times, as a multiple of their mean over all time."""

    def periods_lit(seconds: ArrayLike) -> Array:
        whole, part = divmod(np.multiply(seconds, flicker.frequency) + (flicker.phase or 0), 1)
        return np.asarray(whole + np.minimum(part / flicker.duty, 1))

    return np.asarray(
        (periods_lit(stop) - periods_lit(start)) / (np.subtract(stop, start) * flicker.frequency)
    )
