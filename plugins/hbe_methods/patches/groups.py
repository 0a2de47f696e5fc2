"""One pass of Algorithm 2: match, fit the hyperprior on the oracle, solve, aggregate."""

from typing import NamedTuple

import numpy as np

import hbe_sim
from hbe_methods.jit import WORK_BETWEEN_CHECKPOINTS, bare_kernel
from hbe_methods.patches.hyperprior import Model, make_model, minimise
from hbe_methods.patches.lanes import LANES, aligned_zeros, load, store, whole_lanes
from hbe_methods.patches.layout import Layout
from hbe_methods.patches.matching import Search, find_addresses, find_nearest
from hbe_methods.patches.prior import (
    Rules,
    add_loading,
    choose_alpha,
    fit_hyperprior,
    take_out_noise,
)
from hbe_methods.patches.selection import FAR, WORD, keep_nearest
from hbe_methods.patches.wiener import (
    UNKNOWN,
    Batches,
    Frame,
    load_patches,
    make_batches,
    pick,
    whiten,
)
from hbe_sim import Array


class _Planes(NamedTuple):
    """The last estimate and the sums of a pass, each channel x flat frame; then the weights."""

    oracle: Array
    doubt: Array  # the oracle's variance
    changes: Array  # from the oracle, which float32 keeps better than the values
    squares: Array
    weights: Array  # a flat frame
    visits: Array  # a flat frame
    taper: Array  # of a patch's pixels


class _Room(NamedTuple):
    """For the patches that are like one reference, a row to each."""

    addresses: Array
    samples: Array
    roots: Array  # of their weights
    members: Array  # the rows of those that are restored


def restore_groups(
    layout: Layout,
    references: Array,
    search: Search,
    rules: Rules,
    samples: tuple[Array, Array],
    oracle: Array,
    taper: float,
    doubt: Array | None = None,
    channels: Array | None = None,
    loading: Array | None = None,
) -> tuple[Array, Array]:
    """The aggregated estimate from ``samples`` (values and variances), and a measure of doubt.

    ``oracle`` and ``doubt`` are channel x H x W, and so are the results. ``channels`` says which
    one each sample measures. ``loading`` is the shape of the covariance that widens each
    hyperprior, by default the identity. The doubt is the mean squared distance of a pixel's
    estimates from the oracle, plus their posterior variance if the rules ask for it.
    """
    pixels, n = len(layout.offsets), len(layout.offsets) * len(oracle)
    # Padding holds no samples, except for NL-Bayes' first step, which cannot have holes.
    frame = layout.frame(*samples, channels, None if rules.noisy_oracle else UNKNOWN)
    doubt = np.zeros_like(oracle) if doubt is None else doubt
    guesses = [
        np.array([layout.with_reduced(plane, search.scale) for plane in planes])
        for planes in (oracle, doubt)
    ]
    changes, squares = np.zeros((2, len(oracle), len(frame.values)), np.float32)
    weights, visits = layout.zeros(), layout.zeros()
    planes = _Planes(
        guesses[0], guesses[1].clip(0), changes, squares, weights, visits, layout.taper(taper)
    )
    model, batches = make_model(n, rules.group, rules.iterations), make_batches(pixels, rules.group)
    shape = aligned_zeros(n, whole_lanes(n))
    shape[:, :n] = np.eye(n) if loading is None else loading
    room = _Room(
        np.zeros((rules.neighbours, pixels), np.uint32),
        aligned_zeros(rules.neighbours, whole_lanes(n)),
        aligned_zeros(rules.neighbours),
        np.zeros(rules.neighbours + WORD, np.uint32),
    )
    solves = rules.group * (rules.iterations + 3 * rules.posterior * len(oracle))
    work = pixels**3 * solves + 16 * (n * n * rules.neighbours + pixels * search.distances.size)
    chunk = max(int(WORK_BETWEEN_CHECKPOINTS / work), 1)
    for start in range(0, len(references), chunk):
        hbe_sim.checkpoint()
        part = references[start : start + chunk]
        _restore(part, frame, planes, search, rules, shape, model, batches, room)
    share = 1 / np.maximum(weights, np.float32(1e-30))
    return oracle + layout.unflatten(changes * share), layout.unflatten(squares * share)


@bare_kernel
def _restore(
    references: Array,
    frame: Frame,
    planes: _Planes,
    search: Search,
    rules: Rules,
    loading: Array,
    model: Model,
    batches: Batches,
    room: _Room,
) -> None:
    distances, labels = search.distances, search.labels
    for position in references:
        # Collaborative filtering: a patch restored with another's group needs none of its own.
        if planes.visits[position] >= rules.visits:
            continue
        reference = position + 0  # signed, for the window's arithmetic
        similar = find_nearest(search, reference, rules.neighbours, rules.tolerance)
        find_addresses(labels, similar, search.turns, room.addresses)
        addresses = room.addresses[:similar]
        contrast = fit_hyperprior(
            model, rules, planes.oracle, addresses, distances, room.samples, room.roots
        )
        add_loading(model, rules, contrast, planes.doubt, addresses, loading)
        for k in range(similar):
            room.members[k] = k
            if labels[k] & 7 >= search.own_turns:
                distances[k] = FAR  # a patch of the reduced frame has no samples
        count = keep_nearest(distances, room.members, similar, rules.group)
        group = room.members[:count]
        load_patches(batches, frame, addresses, group)
        for k in range(count):
            for j in range(0, len(model.mean), LANES):
                store(model.own[k], j, load(room.samples[group[k]], j))
            # Only upright patches count: on a mosaic, a turned one may cover other pixels.
            planes.visits[labels[group[k]] >> 3] += labels[group[k]] & 7 == 0
        if rules.noisy_oracle:
            take_out_noise(model, batches, count, similar)
        alpha = choose_alpha(rules, frame.variances, reference, search.turns[0], count, contrast)
        minimise(model, batches, count, alpha, rules.iterations, rules.mean_steps, rules.left_out)
        weight = np.float32(contrast**-rules.confidence)
        _aggregate(planes, model, addresses, group, weight)
        if rules.posterior:
            _aggregate_posterior(planes, model, batches, addresses, group, weight)


@bare_kernel
def _aggregate(
    planes: _Planes, model: Model, addresses: Array, group: Array, weight: np.float32
) -> None:
    pixels = addresses.shape[1]
    for patch in range(len(group)):
        places = addresses[group[patch]]
        for j in range(pixels):
            planes.weights[places[j]] += weight * planes.taper[j]
        for c in range(len(planes.oracle)):
            oracle, changes, squares = planes.oracle[c], planes.changes[c], planes.squares[c]
            mean, deviation = model.mean[c * pixels :], model.deviations[patch, c * pixels :]
            for j in range(pixels):
                at, share = places[j], weight * planes.taper[j]
                change = mean[j] - oracle[at] + deviation[j]
                changes[at] += share * change
                squares[at] += share * change * change


@bare_kernel
def _aggregate_posterior(
    planes: _Planes,
    model: Model,
    batches: Batches,
    addresses: Array,
    group: Array,
    weight: np.float32,
) -> None:
    """Add the diagonal of each patch's posterior covariance, ``Sigma - Sigma P Sigma``."""
    column, explained = model.trial[0], model.vectors[0]
    for first in range(0, len(group), LANES):
        for value in range(model.length):
            pick(batches, first // LANES, model.covariance[value], column)
            whiten(batches, first // LANES, column, explained)
            channel, j = value // addresses.shape[1], value % addresses.shape[1]
            for lane in range(min(LANES, len(group) - first)):
                variance = max(model.covariance[value, value] - explained[lane], 0)
                at = addresses[group[first + lane], j]
                planes.squares[channel, at] += weight * planes.taper[j] * variance
