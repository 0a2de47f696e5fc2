"""The heart of every estimate here: ``P = D' inverse(D Sigma D' + Sigma_N) D``, for many patches.

The paper's ``A`` is ``Sigma P``. Patches go in batches, one patch to a lane. ``D`` picks a patch's
samples from its values: it leaves out unknown pixels, which have the variance `UNKNOWN`, and in a
colour patch it takes from each pixel the channel of its filter. A monochrome batch with few unknown
pixels keeps them, since picking the others out would cost more than it saves.
"""

from typing import NamedTuple

import numpy as np

from hbe_methods.jit import bare_kernel
from hbe_methods.patches.algebra import cholesky, row_start, solve_lower, solve_upper
from hbe_methods.patches.lanes import (
    LANES,
    aligned_zeros,
    gather,
    load,
    rows_of,
    splat,
    spread,
    store,
    total,
    whole_lanes,
)
from hbe_sim import Array

UNKNOWN = 1e14
_GATHER_COST = 3 * LANES  # of picking out one matrix entry, in units where factoring costs size^3


class Frame(NamedTuple):
    """The samples of a frame, flat."""

    values: Array
    variances: Array
    channels: Array  # uint8: which channel each sample measures. Empty if there is only one.


class Batches(NamedTuple):
    """Room for the samples of one group. Arrays are batch x sample x lane."""

    values: Array
    variances: Array
    picks: Array  # ``D``: each sample's place among the values of its patch
    sizes: Array  # of each batch's systems, a multiple of four
    is_whole: Array  # for each batch, whether ``D`` is the identity
    factors: Array


def make_batches(pixels: int, patches: int) -> Batches:
    """Room for so many patches of so many pixels."""
    size, count = -(-pixels // 4) * 4, whole_lanes(patches) // LANES
    return Batches(
        aligned_zeros(count, size, LANES),
        aligned_zeros(count, size, LANES),
        np.zeros((count, size, LANES), np.uint32),
        np.zeros(count, np.int64),
        np.zeros(count, bool),
        aligned_zeros(count, size * (size + 1) // 2 * LANES),
    )


@bare_kernel
def load_patches(batches: Batches, frame: Frame, addresses: Array, members: Array) -> None:
    """Copy in the patches whose pixels lie at the rows ``members`` of ``addresses``."""
    pixels, size, has_colour = addresses.shape[1], batches.values.shape[1], len(frame.channels) > 0
    for batch in range((len(members) + LANES - 1) // LANES):
        values, variances = batches.values[batch], batches.variances[batch]
        lanes, most, picks = min(len(members) - batch * LANES, LANES), 1, batches.picks[batch]
        for j in range(size):
            store(variances, j * LANES, splat(UNKNOWN))
        for lane in range(lanes):
            row, known = members[np.uint64(batch * LANES + lane)], 0
            for j in range(pixels):
                at = addresses[row, j]
                values[j, lane], variances[j, lane] = frame.values[at], frame.variances[at]
                picks[j, lane] = frame.channels[at] * pixels + j if has_colour else j
                known += frame.variances[at] < np.float32(UNKNOWN)
            most = max(most, known)
        most = (most + 3) // 4 * 4
        is_whole = not has_colour and most * most * (most + _GATHER_COST) >= size * size * size
        batches.is_whole[batch], batches.sizes[batch] = is_whole, size if is_whole else most
        if batches.sizes[batch] < size:
            _move_known_forward(values, variances, picks)


@bare_kernel
def _move_known_forward(values: Array, variances: Array, picks: Array) -> None:
    for lane in range(LANES):
        to = np.uint64(0)
        for j in range(len(values)):
            variance, variances[j, lane] = variances[j, lane], UNKNOWN
            values[to, lane], variances[to, lane] = values[j, lane], variance
            picks[to, lane] = picks[j, lane]
            to += np.uint64(variance < np.float32(UNKNOWN))


@bare_kernel
def factorise(batches: Batches, batch: int, covariance: Array) -> None:
    """Factor ``D Sigma D' + Sigma_N`` for each patch of a batch."""
    size, factor, variances = batches.sizes[batch], batches.factors[batch], batches.variances[batch]
    width, picks = covariance.shape[1], batches.picks[batch]
    for i in range(size):
        row = row_start(i)
        if batches.is_whole[batch]:
            for j in range(i + 1):
                store(factor, row + j * LANES, spread(covariance, i * width + j))
        else:
            rows = rows_of(covariance, picks, i * LANES)
            for j in range(i + 1):
                store(factor, row + j * LANES, gather(rows, picks, j * LANES))
    for i in range(size):
        at = row_start(i) + i * LANES
        store(factor, at, load(factor, at) + load(variances, i * LANES))
    cholesky(factor, size)


@bare_kernel
def pick(batches: Batches, batch: int, vector: Array, out: Array) -> None:
    """``out = D vector`` for each patch of a batch, as sample x lane."""
    picks = batches.picks[batch]
    for j in range(batches.sizes[batch]):
        if batches.is_whole[batch]:
            store(out, j * LANES, spread(vector, j))
        else:
            for lane in range(LANES):
                out[j, lane] = vector[picks[j, lane]]


@bare_kernel
def add_unpicked(batches: Batches, batch: int, x: Array, vector: Array) -> None:
    """Add ``D' x`` of every patch of a batch to ``vector``."""
    picks = batches.picks[batch]
    if batches.is_whole[batch]:
        for j in range(batches.sizes[batch]):
            vector[j] += total(load(x, j * LANES))
    else:
        for lane in range(LANES):
            for j in range(batches.sizes[batch]):
                vector[picks[j, lane]] += x[j, lane]


@bare_kernel
def subtract_mean(batches: Batches, batch: int, mean: Array, out: Array) -> None:
    """``out = Z - D mu`` for each patch of a batch."""
    pick(batches, batch, mean, out)
    for j in range(0, batches.sizes[batch] * LANES, LANES):
        store(out, j, load(batches.values[batch], j) - load(out, j))


@bare_kernel
def whiten(batches: Batches, batch: int, x: Array, energies: Array) -> None:
    """Replace ``x`` (sample x lane) by ``inverse(L) x``, and store each lane's squared length."""
    solve_lower(batches.factors[batch], batches.sizes[batch], x)
    energy = splat(0)
    for j in range(0, batches.sizes[batch] * LANES, LANES):
        energy += load(x, j) * load(x, j)
    store(energies, 0, energy)


@bare_kernel
def solve(batches: Batches, batch: int, x: Array) -> None:
    """Replace ``x`` (sample x lane) by ``inverse(D Sigma D' + Sigma_N) x``."""
    solve_lower(batches.factors[batch], batches.sizes[batch], x)
    solve_upper(batches.factors[batch], batches.sizes[batch], x)
