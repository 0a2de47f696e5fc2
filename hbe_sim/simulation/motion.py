"""A scene that moves while the pixels are open."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from hbe_sim.base.arrays import Array, Window
from hbe_sim.base.errors import InputError
from hbe_sim.base.framing import Rectangle, parse_window, window_text
from hbe_sim.base.spelling import parse_numbers
from hbe_sim.model.figures import setting
from hbe_sim.simulation.convolution import convolved

_SAMPLES_PER_PIXEL = 16
_MOST_SLICES = 12
_FARTHEST = 1e12  # pixels: an offset stays a whole number
_STILL = (0.0, 0.0)


@dataclass(frozen=True)
class Motion:
    """Steady movement during a shot. The scene as given is the frame at the middle of the shot.

    Parameters
    ----------
    pan
        How fast the whole picture slides over the sensor, in rows and columns per second.
        Positive is down and to the right.
    object
        A rectangle of the scene that moves over the rest, as ``"TOP:BOTTOM,LEFT:RIGHT"``, as two
        slices, or as the size of a central square. The background that it uncovers is made up by
        mirroring what lies beside it.
    velocity
        How fast the object moves over the background, in rows and columns per second.
    """

    pan: tuple[float, float] = setting(
        "How fast the whole picture moves: rows and columns per second.", _STILL, type=tuple
    )
    object: Rectangle | None = setting("A part of the scene that moves, as TOP:BOTTOM,LEFT:RIGHT.")
    velocity: tuple[float, float] = setting(
        "How fast the object moves: rows and columns per second.", _STILL, type=tuple
    )

    def __post_init__(self) -> None:
        for name in ("pan", "velocity"):
            speed = parse_numbers(getattr(self, name), f"the speeds of the {name}")
            if len(speed) != 2:
                raise InputError(
                    f"the {name} is two speeds, in rows and in columns per second, such as 0,400"
                )
            vars(self)[name] = speed
        if self.object is not None:
            vars(self)["object"] = window_text(self.object)
        elif any(self.velocity):
            raise InputError("a velocity needs an object; give the rectangle that moves")

    def __bool__(self) -> bool:
        return any(self.pan + self.velocity)


def averaged(
    image: Array,
    motion: Motion,
    middle: float,
    duration: float,
    aligned: float | None = None,
    row_delays: Array | None = None,
) -> Array:
    """The mean of the moving ``image`` over ``duration`` seconds around the time ``middle``.

    The background is in place at the time ``aligned``, by default ``middle``. Under a rolling
    shutter each row is later by its entry of ``row_delays``.
    """
    pan, velocity = np.array(motion.pan), np.array(motion.velocity)
    panned = pan * (0 if aligned is None else middle - aligned)

    def smeared(layer: Array, span: Array, is_object: bool) -> Array:
        speed = pan + velocity * is_object
        start, stop = panned + velocity * is_object * middle + np.outer(span, speed)
        if not (start.any() or stop.any() or (row_delays is not None and speed.any())):
            return layer
        shifts = None if row_delays is None else np.outer(row_delays, speed)
        offsets, shares = _path(start, stop, 2 * max(image.shape))
        return convolved(layer, offsets, shares, mirrored=not is_object, row_shifts=shifts)

    if not velocity.any():
        return smeared(image, np.array([-duration / 2, duration / 2]), False)
    window = parse_window(motion.object, image.shape, "the moving object")
    outline = np.zeros(image.shape[:2] + (1,) * (image.ndim - 2), np.float32)
    outline[window] = 1
    background = _uncovered(image, window, motion.velocity)
    # The mean of a product is the product of the means only while the background hardly moves.
    slices = min(math.ceil(np.abs(pan).max() * duration / 2) or 1, _MOST_SLICES)
    total = np.zeros(image.shape, np.float32)
    for span in np.array([*itertools.pairwise(np.linspace(-0.5, 0.5, slices + 1))]) * duration:
        total += np.maximum(1 - smeared(outline, span, True), 0) * smeared(background, span, False)
        total += smeared(outline * image, span, True)
    return total / slices


def _path(start: Array, stop: Array, longest: int) -> tuple[Array, Array]:
    """The offsets that a square pixel covers as it moves in a line, and its time on each.

    A path of more than ``longest`` pixels is sampled as finely as one of that length.
    """
    count = _SAMPLES_PER_PIXEL * (math.ceil(min(np.abs(stop - start).max(), longest)) + 1)
    points = start + np.outer((np.arange(count) + 0.5) / count, stop - start)
    points = points.clip(-_FARTHEST, _FARTHEST)
    offsets = np.floor(points).astype(int) + np.indices((2, 2)).reshape(2, 4).T[:, None]
    shares = np.prod(1 - np.abs(points - offsets), axis=-1) / count
    return offsets.reshape(-1, 2), shares.ravel()


def _uncovered(image: Array, window: Window, velocity: tuple[float, float]) -> Array:
    """``image`` without the object: each side's surroundings are mirrored into its place."""
    axis = int(abs(velocity[1]) >= abs(velocity[0]))
    first, last, length = window[axis].start, window[axis].stop, image.shape[axis]
    if last - first == length:
        return image
    places = np.arange(first, last)
    from_before = (places - first < last - places) if first > 0 and last < length else first > 0
    mirrored = np.where(
        from_before,
        (2 * first - 1 - places).clip(0),
        (2 * last - 1 - places).clip(None, length - 1),
    )
    source = (window[0], mirrored) if axis else (mirrored, window[1])
    background = image.copy()
    background[window] = image[source]
    return background
