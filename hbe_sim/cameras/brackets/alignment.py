"""How the frames of a bracket have moved, and moving them back without mixing colours."""

import dataclasses
import math
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage
from skimage.registration import phase_cross_correlation
from threadpoolctl import threadpool_limits

from hbe_sim.base.arrays import Array, Window, read_only
from hbe_sim.base.errors import InputError
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.tiles import spread

_TILE = 96  # in cells; see `cell_side`
_SMALLEST_TILE = 12
_GRID = 14
_PASSES = 2
_LIKENESS = 0.6  # the least correlation at which a tile counts as found
_TILES_FOR_TERMS = {6: 40, 3: 6, 1: 1}
_STRIP = 256
# A motion must lower the tiles' differences by this share, and by more where few cells are
# compared, since fitting to noise then gains more by chance.
_LEAST_GAIN, _CHANCE = 0.05, 200


@dataclass(frozen=True, eq=False)
class Motion:
    """Where the reference's pixel (y, x) lies in another frame: itself plus a quadratic.

    That covers a turn of the camera about any axis, to well under a pixel, up to a degree or two.
    ``measured`` is false if the frames shared no detail to measure it by.
    """

    shape: tuple[int, int]
    coefficients: Array = field(default_factory=lambda: np.zeros((6, 2)), repr=False)
    measured: bool = True
    cell: int = 2  # see `cell_side`

    def terms(self, y: Array, x: Array) -> list[Array]:
        """1, v, u, v², vu and u², with v and u from -1 to 1 along the longer side."""
        half = max(self.shape) / 2
        v, u = (y - self.shape[0] / 2) / half, (x - self.shape[1] / 2) / half
        return [np.ones_like(v), v, u, v * v, v * u, u * u]

    def shift(self, y: Array, x: Array) -> Array:
        """The movement down and to the right, stacked on a new first axis."""
        terms = self.terms(y, x)
        parts = [sum(c * t for c, t in zip(row, terms, strict=True)) for row in self.coefficients.T]
        return np.stack(parts)

    def moved_cells(self, cells: Array) -> Array:
        """Where the cells of these rows and columns lie in the other frame, in cells."""
        return np.asarray(cells + self.shift(*(self.cell * (cells + 0.5) - 0.5)) / self.cell)

    def over_frame(self) -> Array:
        """The movement at a grid of points that includes the corners: 2 x N."""
        y, x = np.meshgrid(*(np.linspace(0, size - 1, 17) for size in self.shape))
        return self.shift(y.ravel(), x.ravel())

    @property
    def largest_shift(self) -> float:
        """Pixels, anywhere in the frame."""
        return float(np.hypot(*self.over_frame()).max())

    @property
    def rotation(self) -> float:
        """Degrees clockwise, at the centre."""
        curl = self.coefficients[2, 0] - self.coefficients[1, 1]
        return float(np.degrees(curl / max(self.shape)))


def cell_side(cfa: Cfa | None) -> int:
    """The side of the squares of whole colour tiles whose brightness is compared, in pixels."""
    return max(math.lcm(*Cfa.period_of(cfa)), 2)


def measure_motion(fixed: Array, fixed_motion: Motion, moving: Array) -> Motion:
    """The motion of ``moving``, given that of ``fixed``. Both hold one value for each cell.

    Tiles are matched by cross-correlation, and a robust fit sets aside what moved by itself. Noise
    alone can suggest a motion, so it must also make the frames more alike, or none is reported.
    """
    side = min(_TILE, max(min(fixed.shape) // 3, _SMALLEST_TILE))
    unknown = dataclasses.replace(fixed_motion, measured=False)
    if min(fixed.shape) < side:
        return unknown
    smooth_fixed, smooth_moving = _smoothed(fixed), _smoothed(moving)
    fixed, moving = _detail(fixed), _detail(moving)
    if not (fixed.any() and moving.any()):
        return unknown
    start, cell = fixed_motion.coefficients.copy(), fixed_motion.cell
    start[0] += cell * _offset(fixed, moving, 1)
    motion = Motion(fixed_motion.shape, start, cell=cell)
    starts = (np.linspace(0, n - side, min(_GRID, 2 * n // side - 1)) for n in fixed.shape)
    corners = np.stack(np.meshgrid(*starts), -1).reshape(-1, 2).round()
    wanted = [_tile(fixed, fixed_motion, corner, side) for corner in corners]
    for _ in range(_PASSES):
        seen = (_tile(moving, motion, corner, side) for corner in corners)
        with threadpool_limits(1, "blas"):  # its threads cost more than these small products
            errors = np.array([_match(*pair) for pair in zip(wanted, seen, strict=True)])
        found = np.isfinite(errors[:, 0])
        if not found.any():
            return unknown
        y, x = (cell * (corners[found] + side / 2) - 0.5).T
        motion = _fit(motion, y, x, motion.shift(y, x).T + cell * errors[found])
    still = dataclasses.replace(fixed_motion, measured=True)
    gains = []
    for corner in corners[found]:
        target = _tile(smooth_fixed, fixed_motion, corner, side)
        before, after = (_tile(smooth_moving, guess, corner, side) for guess in (still, motion))
        gains.append(np.log(_unexplained(target, before) / _unexplained(target, after)))
    return motion if np.mean(gains) > _LEAST_GAIN + _CHANCE / (len(gains) * side**2) else still


def common_window(motions: list[Motion]) -> Window:
    """The part of the reference that every frame shows. It starts on a cell's corner."""
    shifts = np.concatenate([motion.over_frame() for motion in motions], axis=1)
    cell = motions[0].cell
    before = cell * np.ceil(np.maximum(-shifts.min(1) - 0.5, 0) / cell).astype(int)
    after = np.array(motions[0].shape) - np.ceil(np.maximum(shifts.max(1) - 0.5, 0)).astype(int)
    if (after - before).min() < 4:
        raise InputError("the frames hardly overlap; give frames of one scene from one place")
    return np.s_[before[0] : after[0], before[1] : after[1]]


def moved_back(frame: Capture, motion: Motion, *, interpolate: bool) -> Capture:
    """``frame`` on the reference's grid. Each pixel comes from pixels of its own CFA site."""
    if not motion.coefficients.any():
        return frame
    source, gains = _without_fixed_pattern(frame), frame.prnu_map
    raw = np.empty_like(source)
    new_gains = None if gains is None else np.empty_like(gains)
    for plane, _ in Cfa.planes_of(frame.cfa):
        values, spline = np.ascontiguousarray(source[plane]), None
        if interpolate:
            spline = ndimage.spline_filter(values, output=np.float32, mode="nearest")
        corner, steps = np.array([[part.start, part.step] for part in plane]).T[..., None, None]
        for top in range(0, len(values), _STRIP):
            strip = np.s_[top : min(top + _STRIP, len(values))]
            at = np.mgrid[strip, : values.shape[1]]
            at = at + motion.shift(*(corner + steps * at)) / steps
            raw[plane][strip] = _resampled(values, spline, at, np.floor(frame.camera.saturation))
            if gains is not None and new_gains is not None:
                new_gains[plane][strip] = _sample(gains[plane], at, int(interpolate))
    return dataclasses.replace(
        frame, raw=read_only(_plus_offsets(raw, frame, 1)), prnu_map=new_gains
    )


def _without_fixed_pattern(frame: Capture) -> Array:
    """Black offsets and bad pixels belong to the sensor, and must not move with the scene."""
    raw = _plus_offsets(frame.raw, frame, -1)
    if frame.bad_pixels is not None:
        y, x = np.nonzero(spread(frame.bad_pixels, frame.shape))
        down, across = Cfa.period_of(frame.cfa)
        padded = np.pad(raw, [[down], [across]], "reflect")
        around = [padded[y + down * i, x + across * j] for i, j in np.ndindex(3, 3)]
        raw[y, x] = np.median(around, axis=0)
    return raw


def _plus_offsets(raw: Array, frame: Capture, sign: int) -> Array:
    """In whole DN, so that adding them again undoes it. A clipped pixel stays as it is."""
    changed = np.maximum(raw + sign * np.rint(frame.black - frame.camera.black_level), 0)
    return np.where(raw >= np.floor(frame.camera.saturation), raw, changed).astype(raw.dtype)


def _resampled(values: Array, spline: Array | None, at: Array, saturation: float) -> Array:
    """A pixel whose nearest source is clipped stays clipped: a blend would pass for a reading."""
    nearest = _sample(values, at, 0)
    if spline is None:
        return nearest
    smooth = np.clip(_sample(spline, at, 3), 0, saturation)
    if values.dtype.kind != "f":
        smooth = np.rint(smooth)
    return np.where(nearest >= saturation, nearest, smooth)


def _sample(image: Array, at: Array, order: int) -> Array:
    values = ndimage.map_coordinates(image, at, order=order, mode="nearest", prefilter=False)
    return np.asarray(values)


def _detail(image: Array) -> Array:
    """Without the aliasing of the finest scale and the slow changes that locate nothing."""
    image = np.sqrt(np.maximum(image - image.min(), 0), dtype=np.float32)
    return np.asarray(ndimage.gaussian_filter(image, 0.8) - ndimage.uniform_filter(image, 9))


def _smoothed(image: Array) -> Array:
    """Blurred enough that interpolating it does not lower its noise any further."""
    return np.asarray(ndimage.gaussian_filter(np.sqrt(np.maximum(image, 0), dtype=np.float32), 1))


def _unexplained(fixed: Array, moving: Array) -> float:
    """The share of one tile's variance that the other, at its best contrast, leaves."""
    one, other = (tile - tile.mean(dtype=np.float64) for tile in (fixed, moving))
    powers = float(np.sum(one**2) * np.sum(other**2))
    return max(1 - float(np.sum(one * other)) ** 2 / powers, 1e-9) if powers else 1.0


def _tile(image: Array, motion: Motion, corner: Array, side: int) -> Array:
    return _sample(image, motion.moved_cells(np.mgrid[:side, :side] + corner[:, None, None]), 3)


def _offset(fixed: Array, moving: Array, precision: int) -> Array:
    window = np.outer(np.hanning(fixed.shape[0]), np.hanning(fixed.shape[1])).astype(np.float32)
    shift, _, _ = phase_cross_correlation(
        moving * window, fixed * window, upsample_factor=precision, normalization=None
    )
    return np.asarray(shift)


def _match(fixed: Array, moving: Array) -> Array:
    """How far the detail of ``fixed`` has gone in ``moving``, or NaN if it is not there."""
    if min(fixed[1:-1, 1:-1].std(), moving[1:-1, 1:-1].std()) > 1e-3:
        offset = _offset(fixed, moving, 40)
        back = np.roll(moving, tuple(-offset.round().astype(int)), (0, 1))
        if np.corrcoef(fixed.ravel(), back.ravel())[0, 1] > _LIKENESS:
            return offset
    return np.full(2, np.nan)


def _fit(motion: Motion, y: Array, x: Array, shifts: Array) -> Motion:
    """As many terms as the tiles support, by least squares with Cauchy's weights."""
    design = np.stack(motion.terms(y, x), axis=1)
    count = next(
        terms
        for terms, tiles in _TILES_FOR_TERMS.items()
        if len(y) >= tiles and np.linalg.matrix_rank(design[:, :terms], 1e-3) == terms
    )
    coefficients = np.zeros((6, 2))
    coefficients[0] = np.median(shifts, axis=0)
    for _ in range(30):
        misfit = np.hypot(*(design @ coefficients - shifts).T)
        weights = 1 / np.hypot(1, misfit / (1.5 * np.median(misfit) + 0.02))[:, None]
        coefficients[:count] = np.linalg.lstsq(design[:, :count] * weights, shifts * weights)[0]
    return dataclasses.replace(motion, coefficients=coefficients)
