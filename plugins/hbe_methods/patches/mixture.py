"""Piecewise linear estimation (Yu, Sapiro and Mallat, 2012) with a variance for each pixel."""

import math
from typing import NamedTuple

import numpy as np

import hbe_sim
from hbe_methods.jit import WORK_BETWEEN_CHECKPOINTS, bare_kernel
from hbe_methods.patches.algebra import multiply, row_start
from hbe_methods.patches.lanes import LANES, aligned_zeros, whole_lanes
from hbe_methods.patches.layout import Layout
from hbe_methods.patches.wiener import (
    Batches,
    factorise,
    finish_precision,
    load_patches,
    make_batches,
    subtract_mean,
    whiten,
    whitened_energy,
)
from hbe_sim import Array


class Mixture(NamedTuple):
    """Gaussians over patches, padded with zeros to whole lanes."""

    means: Array
    covariances: Array


class _Room(NamedTuple):
    residual: Array
    energies: Array
    best: Array
    pulls: Array  # lane x value: P (Z - mu) under the best Gaussian so far
    volumes: Array


def make_mixture(covariances: Array) -> Mixture:
    """Gaussians of mean zero."""
    count, n, _ = covariances.shape
    width = whole_lanes(n)
    mixture = Mixture(aligned_zeros(count, width), aligned_zeros(count, width, width))
    mixture.covariances[:, :n, :n] = covariances
    return mixture


def estimate_patches(
    layout: Layout, positions: Array, values: Array, variances: Array, mixture: Mixture
) -> tuple[Array, Array]:
    """The E-step: each patch's Wiener estimate under its most probable Gaussian, and which one."""
    n, width = len(layout.offsets), mixture.means.shape[1]
    patches, classes = aligned_zeros(len(positions), width), np.zeros(len(positions), np.int64)
    room = _Room(
        aligned_zeros(width, LANES),
        aligned_zeros(LANES),
        np.zeros(LANES),
        aligned_zeros(LANES, width),
        np.ones(LANES),
    )
    batches = make_batches(n, LANES)
    chunk = whole_lanes(math.ceil(WORK_BETWEEN_CHECKPOINTS / (n**3 * len(mixture.means))))
    for start in range(0, len(positions), chunk):
        hbe_sim.checkpoint()
        part = slice(start, start + chunk)
        _estimate(
            positions[part], layout.offsets, values, variances, mixture, batches, room,
            patches[part], classes[part],
        )  # fmt: skip
    return patches, classes


def refit(mixture: Mixture, patches: Array, classes: Array, n: int, loading: float) -> None:
    """The M-step, on patches of ``n`` values. A Gaussian that too few chose stays as it is."""
    for index in range(len(mixture.means)):
        members = patches[classes == index, :n]
        if len(members) > n // 4:
            mixture.means[index, :n] = mean = members.mean(axis=0)
            centred = members - mean
            covariance = centred.T @ centred / len(members)
            extra = loading + 1e-5 * np.trace(covariance) / n
            mixture.covariances[index, :n, :n] = covariance + extra * np.eye(n)


@bare_kernel
def add_patches(
    sums: Array, weights: Array, patches: Array, positions: Array, offsets: Array, taper: Array
) -> None:
    """Lay weighted patches onto flat frames."""
    for patch, position in enumerate(positions):
        for j in range(len(offsets)):
            sums[position + offsets[j]] += taper[j] * patches[patch, j]
            weights[position + offsets[j]] += taper[j]


@bare_kernel
def _estimate(
    positions: Array,
    offsets: Array,
    values: Array,
    variances: Array,
    mixture: Mixture,
    batches: Batches,
    room: _Room,
    patches: Array,
    classes: Array,
) -> None:
    for start in range(0, len(positions), LANES):
        batch = positions[start : start + LANES]
        load_patches(batches, values, variances, batch, offsets)
        for index in range(len(mixture.means)):
            factorise(batches, 0, mixture.covariances[index])
            subtract_mean(batches, 0, mixture.means[index], room.residual)
            whiten(batches, 0, room.residual)
            whitened_energy(batches, 0, room.energies)
            _add_log_determinants(batches, room)
            finish_precision(batches, 0, room.residual)
            for lane in range(len(batch)):
                if index == 0 or room.energies[lane] < room.best[lane]:
                    room.best[lane], classes[start + lane] = room.energies[lane], index
                    for j in range(batches.size):
                        room.pulls[lane, j] = room.residual[j, lane]
        for lane in range(len(batch)):
            index, patch = classes[start + lane], patches[start + lane]
            multiply(mixture.covariances[index], batches.size, room.pulls[lane], patch)
            for j in range(len(offsets)):
                patch[j] += mixture.means[index, j]


@bare_kernel
def _add_log_determinants(batches: Batches, room: _Room) -> None:
    """Add ``log det(D Sigma D' + Sigma_N)``, taking a logarithm only before float64 underflows."""
    size, volumes = batches.sizes[0], room.volumes
    for j in range(size):
        pivots = batches.factors[0, row_start(j) + j * LANES :]
        for lane in range(LANES):
            volumes[lane] *= pivots[lane]
        if j % 40 == 39 or j == size - 1:
            for lane in range(LANES):
                room.energies[lane] -= 2 * math.log(volumes[lane])
                volumes[lane] = 1
