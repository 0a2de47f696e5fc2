"""Where a frame has lost the light: where even the least exposed pixels of a filter saturate."""

from dataclasses import dataclass

import numpy as np

from hbe_sim.base.arrays import Array, Window
from hbe_sim.base.errors import InputError
from hbe_sim.colour.orientation import as_shown
from hbe_sim.colour.scales import blurred, enlarged, reduced, tiles, widened
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.tiles import spread

_REACH = 8  # pixels within which the least exposed ones are looked for
_SAME_LEVEL = 0.8  # a pixel counts as least exposed if it holds this share of the ceiling
# A channel counts as clipped more and more from the first to the second of each pair of figures.
# They are its share of the ceiling, and the share of the samples nearby that saturated. Either
# rule will do: a method may fall short of the ceiling, and a small lamp saturates few samples.
_RULES = ((0.88, 0.98), (0.02, 0.1)), ((0.4, 0.7), (0.3, 0.7))


@dataclass(frozen=True, eq=False)
class Clipping:
    """What the samples say of a window. Arrays are filters x rows x columns.

    Attributes
    ----------
    ceiling
        The light at which the least exposed pixels nearby saturate.
    share
        The share of them that did.
    certain
        Where they did, and the nearest pixels of the other levels too.
    """

    ceiling: Array
    share: Array
    certain: Array

    @classmethod
    def of(cls, capture: Capture, window: Window) -> "Clipping | None":
        """None if nothing clips in the window."""
        outer, inner = widened(window, 2 * _REACH, capture.shape)
        part = capture.crop(outer)
        if not (saturated := part.saturated).any():
            return None
        read = part.widest
        bounds = np.float32(read.white - read.black) / read.mask
        bounds /= read.camera.gain * read.exposure_time
        own = np.ones((1, *part.shape), bool)
        if part.cfa is not None:
            own = np.equal.outer(range(len(part.cfa.filters)), part.cfa.channel_map(part.shape))
        ceiling = _highest_nearby(own * bounds, _REACH)
        least_exposed = own & (bounds > _SAME_LEVEL * ceiling)
        if not (clipped := least_exposed & saturated).any():
            return None
        found, total = blurred(blurred(reduced(np.array([clipped, least_exposed], np.float32))))
        share = enlarged(found / np.maximum(total, 1e-9), part.shape)
        nearest = max(*Cfa.period_of(part.cfa), 2) // 2
        measured = _highest_nearby(own & ~saturated, nearest)
        if read.shading is not None:
            ceiling *= _highest_nearby(own / spread(read.shading, part.shape), nearest)
        fields = np.where(ceiling > 0, ceiling, bounds.max()), share, ~measured & (share > 0.8)
        return cls(*(field[:, *inner] for field in fields))

    def judged(self, channels: Array, greys: Array) -> tuple[Array, Array]:
        """How far each channel has clipped, from 0 to 1, and its ceiling over its ``greys``."""
        ceiling = self.ceiling / greys[:, None, None]
        filled, clipped = channels / ceiling, self.certain.astype(np.float32)
        for of_ceiling, of_samples in _RULES:
            clipped = np.maximum(clipped, _ramp(filled, of_ceiling) * _ramp(self.share, of_samples))
        # Lone pixels at the ceiling would turn into bright dots.
        return np.minimum(clipped, 2 * blurred(clipped)), ceiling


def guessed_pixels(capture: Capture, *, rotate: bool = True) -> Array:
    """Find where a picture is a guess, because a filter saturates at every level.

    Parameters
    ----------
    capture
        The raw frame.
    rotate
        As in `develop`.

    Returns
    -------
    numpy.ndarray
        Booleans, one for each pixel of the picture. They cover all that `develop` may rebuild, and
        so reach a few pixels past the saturated samples.
    """
    if not isinstance(capture, Capture):
        raise InputError(f"guessed_pixels takes a Capture, not {type(capture).__name__}")
    guessed = np.zeros(capture.shape, bool)
    for window in tiles(capture.shape):
        if clipping := Clipping.of(capture, window):
            guessed[window] = (clipping.share > _RULES[0][1][0]).any(axis=0)
    return as_shown(guessed, capture) if rotate else guessed


def _ramp(values: Array, ends: tuple[float, float]) -> Array:
    return np.asarray(np.clip((values - ends[0]) / (ends[1] - ends[0]), 0, 1))


def _highest_nearby(image: Array, reach: int) -> Array:
    """Like scipy's maximum filter, which takes several times as long."""
    image = np.pad(image, ((0, 0), (reach, reach), (reach, reach)))
    covered = 1
    while step := min(covered, 2 * reach + 1 - covered):
        image = np.maximum(image[:, step:], image[:, :-step])
        image = np.maximum(image[..., step:], image[..., :-step])
        covered += step
    return image
