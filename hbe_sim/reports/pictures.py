"""The pictures of a comparison, as arrays from 0 to 1. All results share curves and scales."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex, to_rgb
from matplotlib.ticker import MaxNLocator

from hbe_sim.base.arrays import Array
from hbe_sim.colour.orientation import as_shown
from hbe_sim.colour.tone import ToneCurve, tone_map
from hbe_sim.evaluation.contenders import MOST_LEVELS
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa
from hbe_sim.reports.details import block_means, choose_details

SATURATED, UNDEREXPOSED, WELL_EXPOSED = "#f08a24", "#2f6fd6", "#d9dce3"
_LONGEST_SIDE = 1280
_MASK_CORNER = 24, 48


@dataclass(frozen=True)
class View:
    """One image, tone-mapped: whole, and in each detail."""

    whole: Array
    details: dict[str, Array]


class Viewer:
    """Shows any picture of a scene through curves fitted on one reference, usually the truth."""

    def __init__(self, light: Array) -> None:
        self.shape = light.shape[:2]
        self.windows = choose_details(Cfa.sample(light, None))
        self._whole = ToneCurve.fit(shrunk(light))
        self._details = {name: ToneCurve.fit(light[w]) for name, w in self.windows.items()}

    def view(self, light: Array) -> View:
        """Each detail has a curve of its own, so that shadows can be seen into."""
        details = {n: tone_map(light[w], self._details[n]) for n, w in self.windows.items()}
        return View(tone_map(shrunk(light), self._whole), details)


def upright(image: Array, capture: Capture) -> Array:
    """An image as its capture is to be shown. One that was enlarged from bins is so already."""
    return as_shown(image, capture) if image.shape[:2] == capture.shape else image


def shrunk(image: Array) -> Array:
    """``image`` small enough for a page."""
    return block_means(image, math.ceil(max(image.shape[:2]) / _LONGEST_SIDE))


def error_picture(error: Array, capture: Capture) -> Array:
    """An entry's error, upright; the root mean square where the picture is shrunk."""
    return np.sqrt(shrunk(upright(error**2, capture)))


def error_limit(errors: list[Array]) -> float:
    """A round top for the shared scale, above nearly all errors of a middling result."""
    typical = float(np.median([np.percentile(error, 99) for error in errors]))
    return float(MaxNLocator(4).tick_values(0, max(typical, 1))[-1])


def error_colours(shares: Array) -> Array:
    """Errors, as shares of the scale's top, from black to yellow."""
    return np.asarray(colormaps["inferno"](np.clip(shares, 0, 1))[..., :3])


def mask_picture(capture: Capture) -> tuple[Array, dict[float, str]]:
    """The mask's top left corner, and the colour of each level if they are few."""
    levels = capture.levels
    span = math.log(levels[-1] / levels[0]) or 1.0

    def colours(exposures: Array) -> Array:
        return np.asarray(colormaps["viridis"](np.log(exposures / levels[0]) / span)[..., :3])

    rows = _MASK_CORNER[0]
    columns = int(np.clip(round(rows * capture.shape[1] / capture.shape[0]), 8, _MASK_CORNER[1]))
    few = levels if len(levels) <= MOST_LEVELS else (levels[0], levels[-1])
    legend = dict(zip(few, map(to_hex, colours(np.array(few))), strict=True))
    return colours(capture.mask[:rows, :columns]), legend


def raw_picture(capture: Capture) -> Array:
    """Raw values from black level to saturation, at full size, on a logarithmic scale."""
    black = capture.black
    span = capture.camera.saturation - black
    toe = np.maximum(capture.camera.read_variance**0.5, span / 2**14)
    share = np.log1p(np.clip(capture.raw - black, 0, span) / toe) / np.log1p(span / toe)
    return as_shown(share, capture)


def exposure_picture(capture: Capture) -> Array:
    """Saturated, under-exposed and well-exposed pixels, each kind in its colour."""
    states = capture.saturated, capture.underexposed & ~capture.saturated
    clipped, dark = (shrunk(as_shown(state, capture)) for state in states)
    shares = np.stack([clipped, dark, 1 - clipped - dark], axis=-1)
    colours = np.array([to_rgb(colour) for colour in (SATURATED, UNDEREXPOSED, WELL_EXPOSED)])
    return np.asarray(shares @ colours)
