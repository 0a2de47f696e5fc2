"""Piecewise linear estimation (Yu, Sapiro and Mallat, 2012) with a variance for each pixel."""

import math
from typing import NamedTuple

import numpy as np

import hbe_sim
from hbe_methods.jit import WORK_BETWEEN_CHECKPOINTS, bare_kernel
from hbe_methods.patches.algebra import row_start, solve_upper
from hbe_methods.patches.lanes import LANES, aligned_zeros, whole_lanes
from hbe_methods.patches.wiener import (
    Batches,
    Frame,
    factorise,
    load_patches,
    make_batches,
    subtract_mean,
    whiten,
)
from hbe_sim import Array


class Mixture(NamedTuple):
    """Gaussians over patches, padded with zeros to whole lanes."""

    means: Array
    covariances: Array


class _Choices(NamedTuple):
    """For each patch, the best Gaussian so far."""

    costs: Array  # twice its negative log-likelihood, less a constant
    classes: Array
    pulls: Array  # patch x value: P (Z - mu)


def make_mixture(covariances: Array) -> Mixture:
    """Gaussians of mean zero."""
    count, n, _ = covariances.shape
    width = whole_lanes(n)
    mixture = Mixture(aligned_zeros(count, width), aligned_zeros(count, width, width))
    mixture.covariances[:, :n, :n] = covariances
    return mixture


def estimate_patches(
    addresses: Array, frame: Frame, mixture: Mixture, channels: int = 1
) -> tuple[Array, Array]:
    """The E-step: each patch's Wiener estimate under its most probable Gaussian, and which one.

    ``addresses`` (patch x pixel) index the flat frame.
    """
    count, pixels = addresses.shape
    n, members = channels * pixels, np.arange(count, dtype=np.uint32)
    choices = _Choices(np.full(count, np.inf), np.zeros(count, np.int64), aligned_zeros(count, n))
    batches = make_batches(pixels, LANES)
    room = aligned_zeros(whole_lanes(pixels), LANES), aligned_zeros(LANES), np.ones(LANES)
    chunk = whole_lanes(math.ceil(WORK_BETWEEN_CHECKPOINTS / pixels**3 / len(mixture.means)))
    for start in range(0, count, chunk):
        hbe_sim.checkpoint()
        _choose(members[start : start + chunk], addresses, frame, mixture, batches, room, choices)
    patches = choices.pulls
    for index, (mean, covariance) in enumerate(zip(*mixture, strict=True)):
        chosen = np.flatnonzero(choices.classes == index)
        patches[chosen] = patches[chosen] @ covariance[:n, :n] + mean[:n]
    return patches, choices.classes


def refit(mixture: Mixture, patches: Array, classes: Array, loading: float) -> None:
    """The M-step. A Gaussian that too few patches chose stays as it is."""
    n = patches.shape[1]
    for index in range(len(mixture.means)):
        members = patches[classes == index]
        if len(members) > n // 4:
            mixture.means[index, :n] = mean = members.mean(axis=0)
            centred = members - mean
            covariance = centred.T @ centred / len(members)
            extra = loading + 1e-5 * np.trace(covariance) / n
            mixture.covariances[index, :n, :n] = covariance + extra * np.eye(n)


@bare_kernel
def add_patches(
    sums: Array, weights: Array, patches: Array, addresses: Array, taper: Array
) -> None:
    """Lay weighted patches onto flat frames."""
    for patch in range(len(addresses)):
        for j in range(len(taper)):
            sums[addresses[patch, j]] += taper[j] * patches[patch, j]
            weights[addresses[patch, j]] += taper[j]


@bare_kernel
def _choose(
    members: Array,
    addresses: Array,
    frame: Frame,
    mixture: Mixture,
    batches: Batches,
    room: tuple[Array, Array, Array],
    choices: _Choices,
) -> None:
    """Try every Gaussian on the patches at the rows ``members`` of ``addresses``."""
    residual, costs, volumes = room
    batch = len(batches.sizes) - 1  # 0; for a literal, numba would compile each step once more
    for start in range(0, len(members), LANES):
        patches = members[start : start + LANES]
        load_patches(batches, frame, addresses, patches)
        factor, size, picks = batches.factors[batch], batches.sizes[batch], batches.picks[batch]
        for index in range(len(mixture.means)):
            factorise(batches, batch, mixture.covariances[index])
            subtract_mean(batches, batch, mixture.means[index], residual)
            whiten(batches, batch, residual, costs)
            _add_log_determinants(factor, size, volumes, costs)
            is_solved = False
            for lane in range(len(patches)):
                patch = patches[lane]
                if costs[lane] < choices.costs[patch]:
                    if not is_solved:
                        solve_upper(factor, size, residual)
                        is_solved = True
                    choices.costs[patch], choices.classes[patch] = costs[lane], index
                    for j in range(size - 1, -1, -1):  # the spare samples come last, and pick twice
                        choices.pulls[patch, picks[j, lane]] = residual[j, lane]


@bare_kernel
def _add_log_determinants(factor: Array, size: int, volumes: Array, costs: Array) -> None:
    """Add ``log det(D Sigma D' + Sigma_N)``, taking a logarithm only before float64 underflows."""
    for j in range(size):
        pivots = factor[row_start(j) + j * LANES :]
        for lane in range(LANES):
            volumes[lane] *= pivots[lane] if pivots[lane] > 0 else 1
        if j % 40 == 39 or j == size - 1:
            for lane in range(LANES):
                costs[lane] -= 2 * math.log(volumes[lane])
                volumes[lane] = 1
