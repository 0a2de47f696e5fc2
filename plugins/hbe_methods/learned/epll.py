"""EPLL, the expected patch log-likelihood (Zoran and Weiss, 2011), with a variance for each pixel.

``docs/methods.md`` says where this departs from the publication.
"""

import functools
from typing import Annotated

import numpy as np

import hbe_sim
from hbe_methods.domain import Domain, Samples
from hbe_methods.learned import mixtures
from hbe_methods.learned.grid import Grid
from hbe_methods.learned.start import smooth_start
from hbe_sim import Array, Observation, Range

_TOE = 4.0
_PUBLISHED_BETAS = (1, 4, 8, 16, 32)  # for even noise, as multiples of 1 / its variance
_DENOISING_STEP = 2

# For holes and uneven noise. Variances are on the scale where white is 255.
_ITERATIONS, _STEP = 30, 3
_FIRST_NOISE, _LAST_NOISE = 700.0, 0.7
_OVERSHOOT = 0.9  # a hole moves this much further than the filter asks, to converge sooner
_IMAGE_WEIGHT = 2.0  # of a plain image's samples; at 1, so many rounds smooth it too much


def epll(
    observation: Observation,
    *,
    iterations: Annotated[int | None, Range(2, 200), "Rounds of filtering the patches."] = None,
    step: Annotated[int | None, Range(1, 8), "Pixels between patches; 1 is as published."] = None,
    power: Annotated[float, Range(0, 1), "Captures are modelled as light to this power."] = 0.5,
) -> Array:
    """The picture whose patches are most likely under 200 Gaussians learned from photographs.

    Each round filters the patches as if they had noise of variance ``1 / beta``, and then pulls
    the result back towards the samples. ``beta`` rises from round to round.

    Parameters
    ----------
    observation
        A capture or a plain image, H x W.
    iterations
        By default 5 for a plain image with even noise and no holes, and otherwise 30.
    step
        By default 2 and 3 in those two cases. Time grows with ``iterations / step**2``.
    power
        The exponent that compresses a capture's light. Plain images stay linear.

    Returns
    -------
    Array
        The estimate, H x W, in the unit of the observation.
    """
    if observation.known.all() and not observation.variance.any():
        return np.array(observation.values)
    samples, mosaic = Samples(observation), observation.cfa is not None
    domain = samples.domain(power, _TOE)
    floor = np.where(samples.saturated, domain.encode(np.maximum(samples.bound, 0)), -np.inf)
    start = smooth_start(samples, domain)
    values, variances = samples.linearise(domain, start)
    if samples.known.all() and not samples.is_light and np.ptp(variances) == 0:
        code, step, weight = values, step or _DENOISING_STEP, 1.0
        noises = variances.max() / _published_betas(iterations or len(_PUBLISHED_BETAS))
    else:
        step, weight = step or _STEP, 1.0 if samples.is_light else _IMAGE_WEIGHT
        first = max(_FIRST_NOISE, float(np.median(variances[samples.known])))
        noises = np.geomspace(first, _LAST_NOISE, iterations or _ITERATIONS, dtype=np.float32)
        code = _pulled_to_samples(samples, domain, domain.encode(start), noises[0], weight)
    for turn, noise in enumerate(noises):
        hbe_sim.checkpoint(turn / len(noises))
        filtered = filter_patches(code, Grid(observation, step, turn), mosaic, noise)
        if turn + 1 < len(noises):
            filtered += np.float32(_OVERSHOOT) * ~samples.known * (filtered - code)
        code = np.maximum(_pulled_to_samples(samples, domain, filtered, noise, weight), floor)
    return samples.unscaled(np.maximum(domain.decode(code), samples.bound))


def filter_patches(image: Array, grid: Grid, mosaic: bool, noise: float) -> Array:
    """Wiener-filter each patch with its most probable Gaussian, and average the patches.

    Parameters
    ----------
    image
        H x W, float32, on the scale where white is 255.
    grid
        The patches to filter.
    mosaic
        Whether the image is a Bayer mosaic.
    noise
        The variance of the noise to remove, ``1 / beta``.

    Returns
    -------
    Array
        H x W, float32.
    """
    variances, axes = _principal_axes(mosaic)
    noisy = variances + np.float32(noise)
    precisions = (axes / noisy[:, None]) @ axes.mT
    weights = mixtures.trained("epll", mosaic).weights
    classify = mixtures.Classifier(weights, precisions, np.log(noisy).sum(axis=1))
    averaging = mixtures.averaging(mosaic)

    def wiener(pixels: Array) -> Array:
        patches = image.take(pixels)
        details = patches - averaging @ patches
        for index, chosen in enumerate(mixtures.members(classify(details), len(weights))):
            if len(chosen):
                patches[:, chosen] -= noise * (precisions[index] @ details[:, chosen])
        return patches

    return grid.average(wiener)


def _pulled_to_samples(
    samples: Samples, domain: Domain, code: Array, noise: float, weight: float
) -> Array:
    """``(w y + beta z) / (w + beta)``: ``z`` is ``code``, and ``w`` is ``weight / variance``."""
    values, variances = samples.linearise(domain, np.maximum(domain.decode(code), samples.bound))
    trust = (
        samples.known * noise / np.maximum(noise + variances / weight, np.finfo(np.float32).tiny)
    )
    return np.asarray(code + trust * (values - code), np.float32)


def _published_betas(count: int) -> Array:
    """The five published values, or another number of them along the same curve."""
    places = np.linspace(0, 1, count), np.linspace(0, 1, len(_PUBLISHED_BETAS))
    return np.exp(np.interp(*places, np.log(_PUBLISHED_BETAS))).astype(np.float32)


@functools.cache
def _principal_axes(mosaic: bool) -> tuple[Array, Array]:
    variances, axes = np.linalg.eigh(mixtures.trained("epll", mosaic).covariances)
    return variances.astype(np.float32), axes.astype(np.float32)


METHODS = [hbe_sim.Method("epll", epll, title="EPLL", bayer=True, reach=16, compared=False)]
