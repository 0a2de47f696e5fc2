"""Schöberl et al.: frequency selective extrapolation on a non-regular mask.

Each block is modelled as a sparse sum of Fourier atoms, chosen one at a time to reduce the
weighted residual on the block and its border. The residual is kept as a spectrum, so choosing and
removing an atom needs no transform.
"""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np

import hbe_sim
from hbe_methods.jit import kernel
from hbe_methods.weighted import Power, Tolerance, weigh
from hbe_sim import Array, Cfa, Observation, Range

_WORK_BETWEEN_CHECKPOINTS = 2e8  # spectrum entries visited
_INDEX_BITS = 2**12 - 1  # enough for half a spectrum of the largest area, 80 x 80
_COLOUR_PRIOR, _COLOUR_BANDWIDTH = 0.9, 0.7


def schoberl(
    observation: Observation,
    *,
    block: Annotated[int, Range(1, 16), "Side of the block that one model fills."] = 4,
    border: Annotated[int, Range(2, 32), "Pixels around the block that the model fits."] = 14,
    decay: Annotated[float, Range(0.3, 0.99), "A sample's weight falls by this per pixel."] = 0.71,
    step: Annotated[float, Range(0.05, 1), "Share of each atom that is taken."] = 0.5,
    iterations: Annotated[
        int | None, Range(1, 2000), "The most atoms for a block: 200 in a capture, else 100."
    ] = None,
    reuse: Annotated[float, Range(0, 1), "Weight of pixels that are already filled."] = 0.4,
    noise_stop: Annotated[
        float, Range(0, 100), "Stop at atoms weaker than this times the noise's energy."
    ] = 2.0,
    power: Power = 0.25,
    tolerance: Tolerance = 0.08,
) -> Array:
    """Frequency selective extrapolation from the well-exposed pixels (Schöberl et al.)."""
    samples = weigh(observation, power, tolerance)
    iterations = iterations or (200 if observation.shot_factor.any() else 100)
    size = block + 2 * border
    pads = [(border, border + -length % block) for length in observation.shape]
    layers = samples.values, samples.weights, samples.variances, samples.bounds
    frame = np.stack([np.pad(layer, pads) for layer in layers]).astype(np.float32)
    inside = np.pad(np.ones(observation.shape, bool), pads)
    estimate = np.pad(samples.guide, pads).astype(np.float32)
    tables = _window(size, decay), _prior(size, observation.cfa), _harmonics(size)
    settings = (*tables, step, iterations, reuse, noise_stop)
    corners = _block_order(frame[1], block, border)
    batch = max(int(_WORK_BETWEEN_CHECKPOINTS / (size**2 * (iterations + 4 * size))), 1)
    for start in range(0, len(corners), batch):
        hbe_sim.checkpoint(start / len(corners))
        _fill_blocks(frame, inside, estimate, corners[start:][:batch], border, *settings)
    return samples.light(estimate[inside].reshape(observation.shape))


def _window(size: int, decay: float) -> Array:
    offsets = np.arange(size) - (size - 1) / 2
    return np.asarray(decay ** np.hypot(offsets[:, None], offsets), np.float32)


def _prior(size: int, cfa: Cfa | None) -> Array:
    """Favours low frequencies, and Bayer's three carriers of colour. Half a spectrum."""
    down = 2 * np.fft.rfftfreq(size)[:, None]
    across = 2 * np.abs(np.fft.fftfreq(size))
    prior = 1 - np.hypot(down, across) / np.sqrt(2)
    for y, x in ((0, 1), (1, 0), (1, 1)) if cfa and cfa.is_bayer else ():
        distance = np.hypot(down - y, across - x)
        prior = np.maximum(prior, _COLOUR_PRIOR * (1 - distance / _COLOUR_BANDWIDTH))
    return np.asarray(np.maximum(prior, 0) ** 2, np.float32)


def _harmonics(size: int) -> Array:
    """Cosine and sine of 2 pi k n / size."""
    angles = 2 * np.pi * np.outer(np.arange(size), np.arange(size)) / size
    return np.stack([np.cos(angles), np.sin(angles)]).astype(np.float32)


def _block_order(weights: Array, block: int, border: int) -> Array:
    """Top left corners of the blocks' areas: the best known first, for the others to lean on."""
    core = weights[border:-border, border:-border]
    known = core.reshape(len(core) // block, block, -1, block).sum(axis=(1, 3))
    order = np.argsort(-np.rint(known), axis=None, kind="stable")
    return block * np.column_stack(np.unravel_index(order, known.shape))


@kernel
def _fill_blocks(
    frame: Array,
    inside: Array,
    estimate: Array,
    corners: Array,
    border: int,
    window: Array,
    prior: Array,
    harmonics: Array,
    step: float,
    iterations: int,
    reuse: float,
    noise_stop: float,
) -> None:
    """``frame`` holds values, weights, variances and bounds; filled pixels are written back."""
    size = len(window)
    weights, weighted = np.empty_like(window), np.empty_like(window)
    model = np.empty((size - 2 * border, size - 2 * border), np.float32)
    for top, left in corners:
        mean, noise = _gather(frame, top, left, window, weights, weighted)
        if np.isnan(mean):
            continue
        residual = _half_spectrum(weighted, harmonics)
        response = _repeated(_half_spectrum(weights, harmonics))
        model[:] = mean
        for _ in range(iterations):
            u, v = _strongest(residual, prior)
            real, imaginary = residual[0, u, v], residual[1, u, v]
            if (real * real + imaginary * imaginary) * prior[u, v] <= noise_stop * noise + 1e-20:
                break
            # An atom comes with its conjugate, unless it is its own.
            share = np.float32(step / 2 if 2 * u % size == 0 and 2 * v % size == 0 else step)
            _remove_atom(residual, response, u, v, share * real, share * imaginary)
            _add_atom(model, harmonics, border, u, v, share * real, share * imaginary)
        _store(frame, inside, estimate, top + border, left + border, model, reuse)


@kernel
def _gather(
    frame: Array, top: int, left: int, window: Array, weights: Array, weighted: Array
) -> tuple[float, float]:
    """An area's weights, summing to 1, and its weighted values less their mean.

    Returns that mean (NaN for an empty area), and the energy that noise gives to any atom.
    """
    size = len(window)
    total = moment = noise = 0.0
    for y in range(size):
        row = frame[:, top + y, left : left + size]
        for x in range(size):
            weight = window[y, x] * row[1, x]
            weights[y, x] = weight
            total += weight
            moment += np.float64(weight) * row[0, x]
            noise += np.float64(weight) * weight * row[2, x]
    if total < 1e-30:
        return np.nan, 0.0
    mean, scale = np.float32(moment / total), np.float32(1 / total)
    for y in range(size):
        values = frame[0, top + y, left : left + size]
        for x in range(size):
            weights[y, x] *= scale
            weighted[y, x] = weights[y, x] * (values[x] - mean)
    return moment / total, noise / total**2


@kernel
def _half_spectrum(image: Array, harmonics: Array) -> Array:
    """Real and imaginary parts of the DFT's rows 0 to size / 2."""
    size = len(image)
    cos, sin = harmonics[0], harmonics[1]
    spectrum = np.zeros((2, size // 2 + 1, size), np.float32)
    real, imaginary = np.empty(size, np.float32), np.empty(size, np.float32)
    for u in range(size // 2 + 1):
        real[:], imaginary[:] = 0, 0
        for y in range(size):
            c, s = cos[u, y], sin[u, y]
            for x in range(size):
                real[x] += c * image[y, x]
                imaginary[x] -= s * image[y, x]
        for x in range(size):
            a, b = real[x], imaginary[x]
            for v in range(size):
                spectrum[0, u, v] += a * cos[x, v] + b * sin[x, v]
                spectrum[1, u, v] += b * cos[x, v] - a * sin[x, v]
    return spectrum


@kernel
def _repeated(half: Array) -> Array:
    """The whole spectrum with every row twice over, so that a shifted row is one slice."""
    size = half.shape[2]
    whole = np.empty((2, size, 2 * size), np.float32)
    for u in range(size):
        mirrored = u >= half.shape[1]
        for v in range(size):
            y, x = (size - u, size - v if v else 0) if mirrored else (u, v)
            whole[0, u, v] = whole[0, u, v + size] = half[0, y, x]
            whole[1, u, v] = whole[1, u, v + size] = -half[1, y, x] if mirrored else half[1, y, x]
    return whole


@kernel
def _strongest(residual: Array, prior: Array) -> tuple[int, int]:
    """The atom of most energy under the prior.

    Positive floats order as their bits do. With the index in the lowest ones, the search is an
    integer maximum, which vectorises.
    """
    real, imaginary, favour = residual[0].ravel(), residual[1].ravel(), prior.ravel()
    best = np.int32(0)
    for i in range(len(favour)):
        energy = np.float32((real[i] * real[i] + imaginary[i] * imaginary[i]) * favour[i])
        best = max(best, np.int32(energy.view(np.int32) & ~_INDEX_BITS | i))
    return divmod(int(best) & _INDEX_BITS, len(prior[0]))


@kernel
def _remove_atom(residual: Array, response: Array, u: int, v: int, a: float, b: float) -> None:
    """R[k] -= c W[k - f] + conj(c) W[k + f], for c = a + ib at the frequency f = (u, v)."""
    size = residual.shape[2]
    lower, upper = np.uint64(size - v), np.uint64(v)
    for k in range(residual.shape[1]):
        below = np.uint64(k - u if k >= u else k - u + size)
        above = np.uint64(k + u if k + u < size else k + u - size)
        for x in range(np.uint64(size)):
            p, q = response[0, below, x + lower], response[1, below, x + lower]
            r, s = response[0, above, x + upper], response[1, above, x + upper]
            residual[0, k, x] -= a * (p + r) - b * (q - s)
            residual[1, k, x] -= a * (q + s) + b * (p - r)


@kernel
def _add_atom(
    model: Array, harmonics: Array, border: int, u: int, v: int, a: float, b: float
) -> None:
    """Add the atom and its conjugate to the block."""
    for y in range(len(model)):
        c, s = harmonics[0, u, border + y], harmonics[1, u, border + y]
        real, imaginary = 2 * (a * c - b * s), 2 * (a * s + b * c)
        for x in range(len(model)):
            cos, sin = harmonics[0, v, border + x], harmonics[1, v, border + x]
            model[y, x] += real * cos - imaginary * sin


@kernel
def _store(
    frame: Array, inside: Array, estimate: Array, top: int, left: int, model: Array, reuse: float
) -> None:
    """A sample stays as far as it is trusted; the model gives the rest, and is reused."""
    for y in range(top, top + len(model)):
        for x in range(left, left + len(model)):
            if inside[y, x]:
                value, weight = frame[0, y, x], frame[1, y, x]
                filled = max(model[y - top, x - left], frame[3, y, x])
                estimate[y, x] = weight * value + (1 - weight) * filled
                total = weight + reuse * (1 - weight)
                if total > 0:
                    frame[0, y, x] = filled + weight / total * (value - filled)
                    frame[1, y, x] = total
                    frame[2, y, x] *= (weight / total) ** 2


def _reach(options: Mapping[str, Any]) -> int:
    """An area, and the areas of the filled pixels in it."""
    return int(2 * (options["block"] + options["border"]))


METHODS = [hbe_sim.Method("schoberl", schoberl, title="Schöberl", bayer=True, reach=_reach)]
