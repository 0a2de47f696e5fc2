"""From linear light to the screen, through a table that is quick enough to follow a slider."""

import math
from dataclasses import dataclass

import numpy as np

import hbe_sim
from hbe_sim import Array

VIEWS = {"global": "Tone-mapped", "mantiuk": "Mantiuk", "log": "Log"}
_FITTED_SIDE = 256
_LOG_STOPS = 4, 24
_COLOUR_POWER = 1 / 2.2
_LUMINANCE = np.array([0.2126, 0.7152, 0.0722], np.float32)

# A table has one entry for each value of a float32's top 16 bits: 128 to a stop.
_FINITE_CODES = 0x7F80
_LIGHT = ((np.arange(_FINITE_CODES, dtype=np.uint32) << 16) | 0x8000).view(np.float32)


@dataclass(frozen=True)
class Display:
    """One of `VIEWS`, and the stops by which to brighten."""

    view: str = "global"
    exposure: float = 0.0


class Tone:
    """Curves fitted on one image. Everything drawn through the same `Tone` compares fairly."""

    def __init__(self, reference: Array) -> None:
        # An odd step meets every colour of a mosaic.
        step = math.ceil(max(reference.shape[:2]) / _FITTED_SIDE) | 1
        sample = np.asarray(reference[::step, ::step], np.float32)
        self._reference = np.maximum(np.nan_to_num(sample, posinf=0), 0)
        self._curves: dict[str, Array] = {}

    def picture(self, light: Array, display: Display) -> Array:
        """``light``, H x W or H x W x 3, as float32 screen values from 0 to 1."""
        shown = np.interp(_LIGHT * np.float64(2**display.exposure), _LIGHT, self._curve(display))
        if light.ndim == 2:
            return _look_up(shown, light)
        # Brightness follows the curve and the channels keep their ratios, so colours stay colours.
        roots = _LIGHT.astype(np.float64) ** _COLOUR_POWER
        picture = _look_up(roots, light)
        picture *= _look_up(shown / roots, light @ _LUMINANCE)[..., None]
        return np.minimum(picture, 1, out=picture)

    def _curve(self, display: Display) -> Array:
        view = display.view
        if view not in self._curves:
            self._curves[view] = (
                self._log_curve()
                if view == "log"
                else hbe_sim.tone_map(_LIGHT[None], view, reference=self._reference)[0]
            )
        return self._curves[view]

    def _log_curve(self) -> Array:
        """Every stop of the reference gets the same share of the screen's range."""
        lit = self._reference[self._reference > 0]
        black, white = np.log2(np.percentile(lit, [0.1, 99.9])) if lit.size else (0, 0)
        stops = np.clip(white - black, *_LOG_STOPS)
        return np.asarray(np.clip(1 + (np.log2(_LIGHT) - white) / stops, 0, 1))


def _look_up(values: Array, light: Array) -> Array:
    """Zero, negative values and NaN are black; infinity is as the largest number."""
    table = np.zeros(2**16, np.float32)
    table[1 : _FINITE_CODES + 1] = np.append(values[1:], values[-1])
    return np.asarray(table[np.asarray(light, np.float32).view(np.uint32) >> 16])
