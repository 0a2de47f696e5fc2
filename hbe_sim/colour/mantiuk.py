"""Display adaptive tone mapping (Mantiuk, Daly and Kerofsky, 2008).

A piecewise linear curve in log luminance is chosen so that the contrasts on a given display, as a
model of vision sees them, are as close as can be to those of the scene.
"""

import math
from functools import partial

import numpy as np
from scipy import ndimage, optimize

from hbe_sim.base.arrays import Array
from hbe_sim.colour.transfer import Curve

_NODE_STEP = 0.1  # log10 units
_LARGEST_CONTRAST = 7  # node steps
_WIDEST_RANGE = 10  # log10 units
_PIXELS_PER_DEGREE = 30.0
_LOWEST_FREQUENCY = 3.0  # cycles per degree
_PEAK, _BLACK, _REFLECTED = 200.0, 0.8, 0.01 * 60 / math.pi  # cd/m^2; 1% of 60 lux
_SCENE_ADAPTATION = 1000.0  # cd/m^2
_ITERATIONS = 30


def mantiuk_curve(luminance: Array) -> Curve:
    """The curve from scene luminance to the display's linear signal, 0 to 1."""
    lit = luminance[luminance > 0]
    top = math.log10(lit.max())
    bottom = max(math.log10(np.percentile(lit, 0.1)), top - _WIDEST_RANGE)
    steps = max(math.ceil((top - bottom) / _NODE_STEP - 1e-6), 1)
    nodes = top + _NODE_STEP * np.arange(-steps, 1)
    position = (np.log10(np.maximum(luminance, 10 ** nodes[0])) - nodes[0]) / _NODE_STEP
    shown = _node_values(contrast_density(position, steps + 1))
    # Beyond the fitted range the curve goes on at slope 1 until the display clips it.
    nodes = np.concatenate([[nodes[0] - 3], nodes, [nodes[-1] + 3]])
    shown = np.concatenate([[shown[0] - 3], shown, [shown[-1] + 3]])
    return partial(_through_nodes, nodes, shown)


def _through_nodes(nodes: Array, shown: Array, light: Array) -> Array:
    emitted = 10 ** np.interp(np.log10(np.maximum(light, 1e-300)), nodes, shown)
    return np.asarray(np.clip((emitted - _REFLECTED - _BLACK) / (_PEAK - _BLACK), 0, 1))


def contrast_density(position: Array, count: int) -> Array:
    """Counts of pixels by frequency band, by the node of their background and by their own node.

    ``position`` is log luminance in node steps. Band k is the difference of levels k and k + 1 of
    a Gaussian pyramid, kept at full resolution.
    """
    bands = math.ceil(math.log2(_PIXELS_PER_DEGREE / 2 / _LOWEST_FREQUENCY)) + 1
    density = np.zeros((bands, count, count))
    fine = position
    for band in range(bands):
        taps = np.zeros(4 * 2**band + 1)
        taps[:: 2**band] = 0.05, 0.25, 0.4, 0.25, 0.05
        coarse = ndimage.correlate1d(ndimage.correlate1d(fine, taps, axis=0), taps, axis=1)
        contrast = fine - coarse
        # A contrast of under half a step still counts as one, if it can be seen at all (1%).
        size = np.maximum(np.rint(np.abs(contrast)), np.abs(contrast) > 0.043)
        background = np.clip(np.rint(coarse), 0, count - 1)
        own = np.clip(background + np.sign(contrast) * size, 0, count - 1)
        pairs = (background * count + own).astype(np.intp)[size <= _LARGEST_CONTRAST]
        density[band] = np.bincount(pairs, minlength=count**2).reshape(count, count)
        fine = coarse
    return density


def contrast_sensitivity(frequency: Array, adaptation: Array | float) -> Array:
    """Daly's function for a field of one square degree at half a metre; cycles/degree, cd/m^2."""

    def at(rho: Array) -> Array:
        a = 0.801 * (1 + 0.7 / adaptation) ** -0.2
        b = 0.3 * (1 + 100 / adaptation) ** 0.15
        size = ((3.23 * rho**-0.6) ** 5 + 1) ** -0.2
        shape = 0.9 * rho * np.exp(-0.9 * b * rho) * np.sqrt(1 + 0.06 * np.exp(0.9 * b * rho))
        return np.asarray(size * a * shape)

    return np.asarray(250 * np.minimum(at(frequency / (0.856 * 0.5**0.14)), at(frequency)))


def transducer(log_contrast: Array, sensitivity: Array) -> Array:
    """Wilson's response to a contrast in log10 units, in just noticeable differences."""
    visible = sensitivity * (10**log_contrast - 1)
    return np.asarray(3.291 * (np.cbrt(1 + visible**3) - 1) / (0.2599 * (3.433 + visible) ** 0.8))


def _node_values(density: Array) -> Array:
    """The displayed log luminance at each node: a quadratic problem, linearised again and again."""
    lowest, highest = math.log10(_BLACK + _REFLECTED), math.log10(_PEAK + _REFLECTED)
    segments = np.arange(density.shape[1] - 1)
    band, background, own = np.nonzero(density * (1 - np.eye(density.shape[1])))
    if band.size == 0:
        return np.asarray(math.log10(0.18 * _PEAK) + _NODE_STEP * np.arange(-len(segments), 1))
    low, high = np.minimum(background, own), np.maximum(background, own)
    spans = ((low[:, None] <= segments) & (segments < high[:, None])).astype(float)
    weight = np.sqrt(density[band, background, own] / density[band, background, own].sum())
    frequency = _PIXELS_PER_DEGREE / 2 ** (band + 1.0)
    sensitivity = contrast_sensitivity(frequency, _SCENE_ADAPTATION)
    wanted = transducer((high - low) * _NODE_STEP, sensitivity)
    rises = np.full(len(segments), min(_NODE_STEP, (highest - lowest) / len(segments)))
    for _ in range(_ITERATIONS):
        shown = highest - rises.sum() + np.concatenate([[0], np.cumsum(rises)])
        contrast = np.maximum(spans @ rises, 0.01)
        seen = transducer(contrast, contrast_sensitivity(frequency, 10 ** shown[background]))
        system = spans * (weight * seen / contrast)[:, None]
        change = _best_rises(system, weight * wanted, highest - lowest) - rises
        rises += change / 2
        if np.abs(change).max() < 1e-3:
            break
    return np.asarray(highest - rises.sum() + np.concatenate([[0], np.cumsum(rises)]))


def _best_rises(system: Array, target: Array, room: float) -> Array:
    """Least squares with no rise under 0 and their sum within ``room``, through a slack term."""
    stiffness = 1e3 * np.abs(system).max()
    matrix = np.vstack([np.pad(system, ((0, 0), (0, 1))), np.full(system.shape[1] + 1, stiffness)])
    solution, _ = optimize.nnls(matrix, np.append(target, stiffness * room), maxiter=100_000)
    return np.asarray(solution[:-1])
