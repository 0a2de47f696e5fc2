"""Gain and read variance from ordinary frames, for those who have no flats.

Blocks of one colour and one mask level are sorted by brightness. At each brightness the smoothest
are chosen by their low DCT frequencies and the noise is measured on their high ones. White noise
makes the two independent, so the choice does not bias the measurement. Fine texture does: it
passes for noise.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import fft, optimize

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import InputError
from hbe_sim.model.camera import ROUNDING_VARIANCE, Camera
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.mechanism import GAIN

_SIDE = 8
_FREQUENCY = np.add.outer(np.arange(_SIDE), np.arange(_SIDE))
_HIGH = _FREQUENCY >= _SIDE
_LOW = (_FREQUENCY > 0) & ~_HIGH
_MAX_LEVELS = 16
_MAX_BLOCKS = 40_000  # for one colour and level of one frame
_BINS = 24
_SMOOTH_SHARE = 0.1
_FEWEST_BLOCKS = 4


def estimate_noise(captures: Sequence[Capture]) -> Camera:
    """The first capture's camera, with the gain and read variance that the frames show."""
    return fit_noise(noise_curve(captures), captures[0].camera)


def noise_curve(captures: Sequence[Capture]) -> Array:
    """A row for each brightness: signal, variance, count of blocks, and their roughness."""
    measured = [
        _measure(blocks, amplified)
        for capture in captures
        for blocks, amplified in _block_sets(capture)
    ]
    signal, low, high = np.concatenate([np.empty((3, 0)), *measured], axis=1)
    points = np.array([*_curve(signal, low, high)]).reshape(-1, 4)
    if len(points) < 2:
        raise InputError(
            "the frame has too few smooth, unclipped areas to show its noise; "
            "use a larger or plainer photograph, or flat and dark frames"
        )
    return points


def fit_noise(points: Array, camera: Camera) -> Camera:
    """``camera`` with the line through a `noise_curve`; its two figures are marked as assumed."""
    gain, floor = _fit_line(*points.T)
    return camera.replace(
        gain=float(f"{max(gain, 1e-6):.4g}"),
        read_variance=float(f"{max(floor - ROUNDING_VARIANCE, 0):.4g}"),
        assumed=tuple(dict.fromkeys(("gain", "read_variance", *camera.assumed))),
    )


def _block_sets(capture: Capture) -> Iterator[tuple[Array, float]]:
    """Unclipped blocks above black, N x 8 x 8, and their gain, for each colour and level."""
    if len(capture.levels) > _MAX_LEVELS:
        return
    levels, amplified = capture.levels, 1.0
    if capture.mechanism == GAIN:  # each level has a line of its own; the camera's is the lowest
        levels, amplified = levels[:1], levels[0]
    black = capture.black
    for plane, _ in Cfa.planes_of(capture.cfa):
        for level in levels:
            chosen = capture.mask[plane] == np.float32(level)
            blocks, blacks = (_gather(image[plane], chosen) for image in (capture.raw, black))
            unclipped = (blocks.min(1) > 0) & (blocks.max(1) < int(capture.camera.saturation))
            if unclipped.any():
                signal = np.subtract(blocks, blacks, dtype=np.float64)[unclipped]
                yield signal.reshape(-1, _SIDE, _SIDE), amplified


def _gather(plane: Array, chosen: Array) -> Array:
    """The first 64 chosen pixels of each tile that has so many. Reordered noise is still white."""
    count = _SIDE**2
    if not chosen.any():
        return np.empty((0, count))
    side = math.ceil(_SIDE / math.sqrt(chosen.mean()) - 0.05)
    rows, columns = plane.shape[0] // side, plane.shape[1] // side
    skip = math.ceil(rows * columns / _MAX_BLOCKS) or 1

    def tiles(array: Array) -> Array:
        grid = array[: rows * side, : columns * side].reshape(rows, side, columns, side)
        return grid[::skip].swapaxes(1, 2).reshape(-1, side * side)

    values, wanted = tiles(plane), tiles(chosen)
    wanted = wanted & (wanted.cumsum(1, np.int32) <= count) & (wanted.sum(1) >= count)[:, None]
    return np.asarray(values[wanted].reshape(-1, count))


def _measure(blocks: Array, amplified: float) -> Array:
    """Each block's mean times its gain, and its mean power at low and at high frequencies."""
    power = fft.dctn(blocks, axes=(1, 2), norm="ortho") ** 2
    signal = amplified * blocks.mean((1, 2))
    return np.stack([signal, power[:, _LOW].mean(1), power[:, _HIGH].mean(1)])


def _curve(signal: Array, low: Array, high: Array) -> Iterator[tuple[float, float, int, float]]:
    # Even steps in the logarithm give the shadows, which alone show the read noise, their say.
    position = np.log(np.maximum(signal, 0) + 2e-3 * signal.max(initial=1))
    edges = np.histogram_bin_edges(position, _BINS)
    bins = np.digitize(position, edges[1:-1])
    for index in range(_BINS):
        members = np.flatnonzero(bins == index)
        if members.size < 2 * _FEWEST_BLOCKS:
            continue
        count = max(_FEWEST_BLOCKS, int(_SMOOTH_SHARE * members.size))
        smooth = members[np.argsort(low[members])[:count]]
        variance = high[smooth].mean()
        if variance > ROUNDING_VARIANCE / 2:
            yield signal[smooth].mean(), variance, count, low[smooth].mean() / variance


def _fit_line(
    signal: Array, variance: Array, count: Array, roughness: Array
) -> tuple[float, float]:
    """Slope and intercept, by relative error, trusting the points that no texture has raised."""
    sampling = np.sqrt(2 / (count * _HIGH.sum()))
    doubt = np.hypot(np.hypot(sampling, 0.02), 0.2 * np.maximum(roughness - 1, 0))
    design = np.stack([np.maximum(signal, 0), np.ones_like(signal)], axis=1)
    model, weights = variance, 1 / doubt
    for _ in range(20):
        scale = weights / model
        line = optimize.nnls(design * scale[:, None], variance * scale)[0]
        model = np.maximum(design @ line, 1e-3 * variance)
        excess = np.maximum(variance / model - 1, 0) / doubt
        weights = 1 / (doubt * np.sqrt(1 + excess**2))
    return float(line[0]), float(line[1])
