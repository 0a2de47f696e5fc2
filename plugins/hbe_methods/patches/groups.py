"""One pass of Algorithm 2: match, fit the hyperprior on the oracle, solve, aggregate."""

from typing import NamedTuple

import numpy as np

import hbe_sim
from hbe_methods.jit import WORK_BETWEEN_CHECKPOINTS, bare_kernel
from hbe_methods.patches.hyperprior import Model, make_model, minimise
from hbe_methods.patches.lanes import LANES, aligned_zeros, spread, store, whole_lanes
from hbe_methods.patches.layout import Layout
from hbe_methods.patches.matching import Search, count_within, keep_nearest, measure_window
from hbe_methods.patches.prior import Rules, choose_alpha, fit_hyperprior, take_out_noise
from hbe_methods.patches.wiener import (
    UNKNOWN,
    Batches,
    load_patches,
    make_batches,
    whiten,
    whitened_energy,
)
from hbe_sim import Array


class _Frames(NamedTuple):
    """Flat frames: the inputs of a pass, then its sums, with the shape of a patch in them."""

    values: Array
    variances: Array
    oracle: Array
    changes: Array  # from the oracle, which float32 keeps better than the values
    squares: Array
    weights: Array
    visits: Array
    offsets: Array
    taper: Array


def restore_groups(
    layout: Layout,
    references: Array,
    search: Search,
    rules: Rules,
    samples: tuple[Array, Array],
    oracle: Array,
    taper: float,
) -> tuple[Array, Array]:
    """The aggregated estimate from ``samples`` (values and variances), and a measure of doubt.

    The doubt is the mean squared distance of a pixel's estimates from the oracle, plus their
    posterior variance if the rules ask for it.
    """
    n = len(layout.offsets)
    # Padding holds no samples, except for NL-Bayes' first step, which cannot have holes.
    spare = None if rules.noisy_oracle else UNKNOWN
    inputs = layout.flatten(samples[0]), layout.flatten(samples[1], spare), layout.flatten(oracle)
    changes, squares, weights, visits = (layout.zeros() for _ in range(4))
    frames = _Frames(
        *inputs, changes, squares, weights, visits, layout.offsets, layout.taper(taper)
    )
    model, batches = make_model(n, rules.group), make_batches(n, rules.group)
    room = aligned_zeros(rules.neighbours + 1, whole_lanes(n))
    solves = rules.group * (rules.iterations + 3 * rules.posterior)
    work = n**3 * solves + 16 * n * (n * rules.neighbours + search.distances.size)
    chunk = max(int(WORK_BETWEEN_CHECKPOINTS / work), 1)
    for start in range(0, len(references), chunk):
        hbe_sim.checkpoint()
        _restore(references[start : start + chunk], frames, search, rules, model, batches, room)
    share = 1 / np.maximum(weights, np.float32(1e-30))
    return oracle + layout.unflatten(changes * share), layout.unflatten(squares * share)


@bare_kernel
def _restore(
    references: Array,
    frames: _Frames,
    search: Search,
    rules: Rules,
    model: Model,
    batches: Batches,
    room: Array,
) -> None:
    offsets = frames.offsets
    for position in references:
        # Collaborative filtering: a patch restored with another's group needs none of its own.
        if frames.visits[position] >= rules.visits:
            continue
        reference = position + 0  # signed, for the window's arithmetic
        slots = measure_window(search, reference, offsets)
        wanted = rules.neighbours
        if rules.tolerance > 0:
            wanted = min(wanted, count_within(search, slots, rules.tolerance))
        similar = keep_nearest(search, slots, wanted)
        contrast = fit_hyperprior(model, rules, search, similar, frames.oracle, offsets, room)
        count = keep_nearest(search, similar, rules.group) if similar > rules.group else similar
        group = search.positions[:count]
        load_patches(batches, frames.values, frames.variances, group, offsets)
        if rules.noisy_oracle:
            take_out_noise(model, batches, count, similar)
        alpha = choose_alpha(rules, frames.variances, reference, offsets, count, contrast)
        minimise(model, batches, count, alpha, rules.iterations, rules.mean_steps)
        weight = np.float32(contrast**-rules.confidence)
        _aggregate(frames, model, group, weight)
        if rules.posterior:
            _aggregate_posterior(frames, model, batches, group, weight)


@bare_kernel
def _aggregate(frames: _Frames, model: Model, group: Array, weight: np.float32) -> None:
    for patch, position in enumerate(group):
        frames.visits[position] += 1
        for j in range(model.length):
            at, share = position + frames.offsets[j], weight * frames.taper[j]
            change = model.mean[j] - frames.oracle[at] + model.deviations[patch, j]
            frames.changes[at] += share * change
            frames.squares[at] += share * change * change
            frames.weights[at] += share


@bare_kernel
def _aggregate_posterior(
    frames: _Frames, model: Model, batches: Batches, group: Array, weight: np.float32
) -> None:
    """Add the diagonal of each patch's posterior covariance, ``Sigma - Sigma P Sigma``."""
    column, explained = model.trial[0], model.vectors[0]
    for first in range(0, len(group), LANES):
        for j in range(model.length):
            for i in range(batches.size):
                store(column, i * LANES, spread(model.covariance[j], i))
            whiten(batches, first // LANES, column)
            whitened_energy(batches, first // LANES, explained)
            for lane, position in enumerate(group[first : first + LANES]):
                variance = max(model.covariance[j, j] - explained[lane], 0)
                frames.squares[position + frames.offsets[j]] += weight * frames.taper[j] * variance
