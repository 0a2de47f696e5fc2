"""From linear light to the screen, as contrast limits, a gamma and a colormap.

These are napari's own settings, so a layer's data stay linear and the graphics card does the work.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

import hbe_sim
from hbe_sim import Array
from napari_hbe.balance import AS_SHOT, Balance

VIEWS = {"global": "Tone-mapped", "mantiuk": "Mantiuk", "log": "Log"}
_FITTED_SIDE = 128
_LOG_STOPS = 4, 24
_LUMINANCE = np.array([0.2126, 0.7152, 0.0722], np.float32)
_LEAST_GAMMA = 0.2  # the end of napari's slider
_GREYS = 256
_UNBURNT_PERCENT = 99.5
# The gammas that may stand for each curve in colour. A lower one shows more stops, but paler.
_COLOUR_GAMMAS = {
    "global": (0.25, 0.3),
    "mantiuk": (0.25, 0.3, 0.4),
    "log": (_LEAST_GAMMA,),
}


@dataclass(frozen=True)
class Display:
    """One of `VIEWS`, the stops by which to brighten, and the white balance."""

    view: str = "global"
    exposure: float = 0.0
    balance: Balance = AS_SHOT


@dataclass(frozen=True, eq=False)
class Look:
    """Light is divided by ``white`` and raised to ``gamma``. A grey image then takes ``greys``."""

    white: float
    gamma: float
    greys: Array | None = field(default=None, repr=False)


class Tone:
    """Curves fitted on one image. Everything drawn through the same `Tone` compares fairly."""

    def __init__(self, reference: Array) -> None:
        self._light = sample_of(reference)
        self._looks: dict[tuple[str, bool], Look] = {}
        self.prepare(Display())

    def prepare(self, display: Display) -> None:
        """Fit a curve ahead of its use, off the GUI thread."""
        for in_colour in (False, True):
            self.look(display, in_colour=in_colour)

    def look(self, display: Display, *, in_colour: bool) -> Look:
        """The settings that draw an image of this light as ``display`` says."""
        key = display.view, in_colour
        if key not in self._looks:
            self._looks[key] = (self._power_law if in_colour else self._table)(display.view)
        look = self._looks[key]
        return replace(look, white=look.white / 2**display.exposure)

    def _table(self, view: str) -> Look:
        """The curve itself, up to the light at which it reaches white."""
        ladder = np.float64(self._light.max() or 1) * 2 ** np.arange(-30, 4, 1 / 32)
        shown = self._curve(view, ladder)
        white = float(ladder[np.argmax(shown >= shown.max() - 1e-6)])
        light = white * np.linspace(0, 1, _GREYS) ** (1 / _LEAST_GAMMA)
        return Look(white, _LEAST_GAMMA, self._curve(view, light))

    def _power_law(self, view: str) -> Look:
        """napari gives a colour image no colormap, so it gets the power law nearest the curve.

        A power law has no shoulder, and the nearest of all would burn out windows and skies.
        """
        lit = self._light[self._light > 0]
        light = np.percentile(lit, np.linspace(0.1, 99.9, 250)) if lit.size else np.ones(1)
        wanted = self._curve(view, light)
        whites = np.percentile(light, _UNBURNT_PERCENT) * 2 ** np.arange(0, 12, 1 / 8)

        def misfit(look: Look) -> float:
            return float(np.mean((np.minimum(light / look.white, 1) ** look.gamma - wanted) ** 2))

        return min((Look(float(w), g) for g in _COLOUR_GAMMAS[view] for w in whites), key=misfit)

    def _curve(self, view: str, light: Array) -> Array:
        if view != "log":
            return np.asarray(hbe_sim.tone_map(light[None], view, reference=self._light)[0])
        # Every stop of the reference gets the same share of the screen's range.
        lit = self._light[self._light > 0]
        black, white = np.log2(np.percentile(lit, [0.1, 99.9])) if lit.size else (0, 0)
        with np.errstate(divide="ignore"):
            stops = np.log2(light) - white
        return np.asarray(np.clip(1 + stops / np.clip(white - black, *_LOG_STOPS), 0, 1))


def sample_of(light: Array) -> Array:
    """The luminance of a few thousand pixels all over an image; what is not light counts as 0."""
    # An odd step meets every colour of a mosaic.
    step = math.ceil(max(light.shape[:2]) / _FITTED_SIDE) | 1
    sample = np.maximum(np.nan_to_num(np.asarray(light[::step, ::step], np.float32), posinf=0), 0)
    return np.asarray(sample if sample.ndim == 2 else sample[..., :3] @ _LUMINANCE)
