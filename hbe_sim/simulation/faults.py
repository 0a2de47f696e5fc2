"""What a real sensor and a real mask add to the paper's model. Each is the identity when off.

Nothing crosses the frame's border: what would leave a pixel there stays in it.
"""

import enum
import math

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.model.camera import Camera
from hbe_sim.model.noise import well_capacity

_LOWEST_GAIN = 0.05
BLOOMING_STEPS = 12


class Pattern(enum.IntEnum):
    """The camera's fixed patterns. Each has its own random stream, so none moves another."""

    PRNU = 3
    DSNU = 4
    DEFECTS = 5
    MASK = 6

    def rng(self, camera: Camera, plane: int = 0) -> np.random.Generator:
        """The stream of this pattern in this specimen of the camera."""
        return np.random.default_rng([camera.pattern_seed, self.value, plane])


def gain_pattern(rng: np.random.Generator, deviation: float, shape: tuple[int, ...]) -> Array:
    """Normal factors around 1, kept above zero."""
    gains = rng.standard_normal(shape, np.float32)
    gains *= deviation
    gains += 1
    return np.maximum(gains, _LOWEST_GAIN, out=gains)


def actual_mask(nominal: Array, camera: Camera, clear: float | None = None) -> Array:
    """The exposures that a faulty mask gives. A sensor with one level has no mask to be faulty.

    For a part of a mask, ``clear`` is the highest level of the whole.
    """
    clear = clear or nominal.max()
    if nominal.min() == clear:
        return nominal
    mask = nominal
    if camera.mask_density_error:
        mask = clear * (mask / clear) ** (1 + camera.mask_density_error)
    if camera.mask_error:
        mask = mask * gain_pattern(Pattern.MASK.rng(camera), camera.mask_error, mask.shape)
    return _shift(_shift(mask, camera.mask_shift_y).T, camera.mask_shift_x).T


def spread_by_crosstalk(light: Array, camera: Camera) -> Array:
    """Each of the four neighbours gets a quarter of ``crosstalk``, whatever its level or colour."""
    if not camera.crosstalk:
        return light
    return (1 - camera.crosstalk) * light + to_neighbours(camera.crosstalk * light)


def bloom(electrons: Array, camera: Camera) -> Array:
    """Spill ``blooming`` of the charge past the well's capacity into the four neighbours.

    A neighbour that overflows spills in turn, up to `BLOOMING_STEPS` pixels from the source.
    """
    if not camera.blooming:
        return electrons
    capacity = well_capacity(camera)
    charge = electrons.astype(np.float32)
    for _ in range(BLOOMING_STEPS):
        held = np.minimum(charge, np.float32(capacity))
        excess = charge - held
        if not excess.any():
            break
        charge = held + to_neighbours(camera.blooming * excess)
    return charge


def defects(camera: Camera, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Where the hot pixels are, and where the dead ones, as flat indices."""
    if not (camera.hot_pixels or camera.dead_pixels):
        return np.empty(0, int), np.empty(0, int)
    draws = Pattern.DEFECTS.rng(camera).random(math.prod(shape), np.float32)
    hot, dead = draws < camera.hot_pixels, draws >= 1 - camera.dead_pixels
    return np.flatnonzero(hot), np.flatnonzero(dead)


def _shift(mask: Array, rows: float) -> Array:
    """Each pixel mixes the two cells above it by the area that each covers."""
    if not rows:
        return mask
    behind = np.clip(np.arange(len(mask)) - (1 if rows > 0 else -1), 0, len(mask) - 1)
    return np.asarray((1 - abs(rows)) * mask + abs(rows) * mask[behind])


def to_neighbours(amount: Array) -> Array:
    """What each pixel gets when every pixel shares ``amount`` among its four neighbours."""
    padded = np.pad(amount / 4, 1, mode="edge")
    return np.asarray(padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:])
