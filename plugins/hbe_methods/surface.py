"""The smoothest surface that agrees with weighted samples, by conjugate gradients."""

import numpy as np

import hbe_sim
from hbe_methods.jit import kernel
from hbe_sim import Array

_ROUNDS = 3


def fit_surface(
    values: Array,
    weights: Array,
    bounds: Array,
    start: Array,
    taps: Array,
    smoothness: float,
    iterations: int,
) -> Array:
    """``F x`` for the ``x`` of least ``sum(weights (F x - values)²) + smoothness bending(x)``.

    ``F`` filters rows and columns with ``taps``, and bending is a thin plate's. Wherever ``F x``
    falls under ``bounds``, the bound becomes a sample for the next round.
    """
    extra = len(taps) - 1
    surface = np.pad(start, (extra // 2, extra - extra // 2), mode="edge")
    if extra % 2:
        surface = _filtered(np.pad(surface, (1, 0), mode="edge"), np.array([0.5, 0.5]))
    rounds = _ROUNDS if np.isfinite(bounds).any() else 1
    held = np.zeros(values.shape, bool)
    for _ in range(rounds):
        targets, trust = np.where(held, bounds, values), np.where(held, 1.0, weights)
        _descend(surface, targets, trust, taps, smoothness, iterations // rounds)
        held = _filtered(surface, taps) < bounds
    return _filtered(surface, taps)


def _descend(
    surface: Array, values: Array, weights: Array, taps: Array, smoothness: float, steps: int
) -> None:
    """Conjugate gradients on the normal equations, in place, scaled by their diagonal."""

    def normal(x: Array) -> Array:
        result = _spread(weights * _filtered(x, taps), taps)
        _add_bending(result, x, smoothness)
        return result

    inverse_diagonal = 1 / (_spread(weights, taps**2) + 20 * smoothness)
    residual = _spread(weights * values, taps) - normal(surface)
    direction = inverse_diagonal * residual
    energy = np.vdot(residual, direction)
    for _ in range(steps):
        hbe_sim.checkpoint()
        pushed = normal(direction)
        curvature = np.vdot(direction, pushed)
        if energy < 1e-26 or curvature <= 0:
            return
        surface += energy / curvature * direction
        residual -= energy / curvature * pushed
        scaled = inverse_diagonal * residual
        energy, before = np.vdot(residual, scaled), energy
        direction = scaled + energy / before * direction


def _spread(image: Array, taps: Array) -> Array:
    """The transpose of `_filtered`."""
    return _filtered(np.pad(image, len(taps) - 1), taps[::-1].copy())


@kernel
def _filtered(image: Array, taps: Array) -> Array:
    """Rows and columns correlated with ``taps``, where they fit whole."""
    height, width = image.shape[0] - len(taps) + 1, image.shape[1] - len(taps) + 1
    result, row = np.zeros((height, width)), np.empty(image.shape[1])
    for y in range(height):
        row[:] = 0
        for k in range(len(taps)):
            for x in range(len(row)):
                row[x] += taps[k] * image[y + k, x]
        for k in range(len(taps)):
            for x in range(width):
                result[y, x] += taps[k] * row[x + k]
    return result


@kernel
def _add_bending(result: Array, x: Array, scale: float) -> None:
    """Add ``scale`` times half the gradient of the sum of x_yy² + 2 x_xy² + x_xx²."""
    height, width = x.shape
    for i in range(height):
        for j in range(width):
            if i + 2 < height:
                bend = scale * (x[i, j] - 2 * x[i + 1, j] + x[i + 2, j])
                result[i, j] += bend
                result[i + 1, j] -= 2 * bend
                result[i + 2, j] += bend
            if j + 2 < width:
                bend = scale * (x[i, j] - 2 * x[i, j + 1] + x[i, j + 2])
                result[i, j] += bend
                result[i, j + 1] -= 2 * bend
                result[i, j + 2] += bend
            if i + 1 < height and j + 1 < width:
                twist = 2 * scale * (x[i, j] - x[i + 1, j] - x[i, j + 1] + x[i + 1, j + 1])
                result[i, j] += twist
                result[i + 1, j] -= twist
                result[i, j + 1] -= twist
                result[i + 1, j + 1] += twist
