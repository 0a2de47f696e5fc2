"""Algorithm 1: the joint maximum a posteriori of a group's patches, mean and covariance.

Letters are the paper's: ``M`` patches ``C`` of ``n`` values, observed as ``Z``; their mean ``mu``
and covariance ``Sigma``; the hyperprior's ``mu_0``, ``Sigma_0``, ``kappa`` and ``nu``. ``P`` is
defined in `wiener`.
"""

from typing import NamedTuple

import numpy as np

from hbe_methods.jit import bare_kernel
from hbe_methods.patches.algebra import (
    multiply,
    picked_product,
    scatter_matrix,
    solve_upper,
    transposed_product,
)
from hbe_methods.patches.lanes import (
    LANES,
    aligned_zeros,
    load,
    splat,
    store,
    total,
    where_less,
    whole_lanes,
)
from hbe_methods.patches.wiener import (
    Batches,
    add_unpicked,
    factorise,
    pick,
    solve,
    subtract_mean,
    whiten,
)
from hbe_sim import Array


class Model(NamedTuple):
    """One group's Gaussian, and room to fit it. Rows are padded with zeros to whole lanes."""

    length: int  # n
    prior_mean: Array
    prior_covariance: Array
    mean: Array
    covariance: Array
    deviations: Array  # patch x value: C - mu
    own: Array  # patch x value: a vector whose outer product is the patch's own part of Sigma_0
    pulls: Array  # batch x sample x lane: P (Z - mu), on the samples alone
    trial: Array  # the same, for a direction in which mu might move
    vectors: Array


def make_model(length: int, patches: int, iterations: int) -> Model:
    """Room for a group of so many patches of ``length`` values, and for `minimise`'s iterations."""
    width, rows = whole_lanes(length), whole_lanes(patches)
    prior = aligned_zeros(width, width)
    return Model(
        length,
        aligned_zeros(width),
        prior,
        aligned_zeros(width),
        prior if iterations == 1 else aligned_zeros(width, width),
        aligned_zeros(rows, width),
        aligned_zeros(rows, width),
        aligned_zeros(rows // LANES, width, LANES),
        aligned_zeros(rows // LANES, width, LANES),
        aligned_zeros(5, width),
    )


@bare_kernel
def minimise(
    model: Model,
    batches: Batches,
    count: int,
    alpha: float,
    iterations: int,
    mean_steps: int,
    left_out: float,
) -> None:
    """Algorithm 1 on the ``count`` loaded patches, with ``kappa = M alpha``, ``nu = kappa + n``.

    It leaves ``C = mean + deviations``. The last covariance update cannot change ``C``, so it is
    left out. See `leave_out` for ``left_out``; at 0 this is the paper's algorithm.
    """
    kappa, used = count * alpha, (count + LANES - 1) // LANES
    for j in range(0, model.covariance.size if iterations > 1 else 0, LANES):
        store(model.covariance, j, load(model.prior_covariance, j))
    for iteration in range(iterations):
        if iteration:
            update_covariance(model, count, kappa, kappa + model.length)
        for batch in range(used):
            factorise(batches, batch, model.covariance)
            subtract_mean(batches, batch, model.prior_mean, model.pulls[batch])
            solve(batches, batch, model.pulls[batch])
        update_mean(model, batches, used, kappa, mean_steps)
        for batch in range(used):
            update_patches(model, batches, batch, left_out)


@bare_kernel
def update_mean(model: Model, batches: Batches, used: int, kappa: float, steps: int) -> None:
    """Eq. 6, solved by conjugate gradients so that no ``P`` is ever formed.

    With ``mu = mu_0 + Sigma w`` it reads ``(kappa + sum(P) Sigma) w = sum(P (Z - mu_0))``. That
    operator is symmetric under the inner product of ``Sigma``, and its condition number is at most
    ``1 + 1 / alpha``, so each step divides the error by four or more for the paper's ``alpha``.
    """
    width = len(model.mean)
    residual, direction, image = model.vectors[0], model.vectors[1], model.vectors[2]
    shaped, move = model.vectors[3], model.vectors[4]  # Sigma residual, Sigma direction
    for j in range(0, model.vectors.size, LANES):
        store(model.vectors, j, splat(0))
    for j in range(0, width, LANES):
        store(model.mean, j, load(model.prior_mean, j))
    for batch in range(used):
        add_unpicked(batches, batch, model.pulls[batch], residual)
    previous = np.inf
    for _ in range(steps):
        multiply(model.covariance, model.length, residual, shaped)
        norm = _dot(residual, shaped)
        if not norm > 1e-20:
            return
        _add_scaled(direction, norm / previous, residual, 1.0, width)
        _add_scaled(move, norm / previous, shaped, 1.0, width)
        _add_scaled(image, 0.0, direction, kappa, width)
        for batch in range(used):
            pick(batches, batch, move, model.trial[batch])
            solve(batches, batch, model.trial[batch])
            add_unpicked(batches, batch, model.trial[batch], image)
        curvature = _dot(move, image)
        if not curvature > 0:
            return
        stride, previous = norm / curvature, norm
        _add_scaled(model.mean, 1.0, move, stride, width)
        _add_scaled(residual, 1.0, image, -stride, width)
        for batch in range(used):
            size = batches.sizes[batch] * LANES
            _add_scaled(model.pulls[batch, 0], 1.0, model.trial[batch, 0], -stride, size)


@bare_kernel
def update_patches(model: Model, batches: Batches, batch: int, left_out: float) -> None:
    """Eq. 7: ``C - mu = Sigma P (Z - mu)``."""
    out, pulls, size = model.deviations[batch * LANES :], model.pulls[batch], batches.sizes[batch]
    own, shares = model.own[batch * LANES :], model.vectors[0]
    if left_out > 0:
        leave_out(batches, batch, own, left_out, pulls, model.trial[batch], shares)
    if batches.is_whole[batch]:
        transposed_product(pulls, model.covariance, size, LANES, out)
    else:
        picked_product(pulls, batches.picks[batch], model.covariance, size, out)
    for lane in range(LANES if left_out > 0 else 0):
        _add_scaled(out[lane], 1.0, own[lane], -np.float64(shares[lane]), out.shape[1])


@bare_kernel
def leave_out(
    batches: Batches, batch: int, own: Array, share: float, pulls: Array, room: Array, out: Array
) -> None:
    """Take a ``share`` of each patch's own part ``v v'`` out of its covariance.

    A Gaussian that was fitted on a patch's last estimate would mostly confirm it, errors included.
    By the Sherman-Morrison formula the estimate without that part is ``Sigma (pull + b P v) - b v``
    for one number ``b``. This updates the pulls, and stores each lane's ``b`` in ``out``.
    """
    size, picks = batches.sizes[batch], batches.picks[batch]
    for lane in range(LANES):
        for j in range(size):
            room[j, lane] = own[lane, j if batches.is_whole[batch] else np.int64(picks[j, lane])]
    along = splat(0)
    for j in range(0, size * LANES, LANES):
        along += load(room, j) * load(pulls, j)
    whiten(batches, batch, room, out)
    solve_upper(batches.factors[batch], size, room)
    rest, least = splat(1 / share) - load(out, 0), splat(1 / share - 1)
    amount = along / where_less(least, rest, rest, least)
    for j in range(0, size * LANES, LANES):
        store(pulls, j, load(pulls, j) + amount * load(room, j))
    store(out, 0, amount)


@bare_kernel
def update_covariance(model: Model, count: int, kappa: float, nu: float) -> None:
    """Eq. 8."""
    n, width, covariance = model.length, len(model.mean), model.covariance
    scatter_matrix(model.deviations, count, n, covariance)
    scale = splat(1 / (nu + count - n))
    for i in range(n):
        pull = splat(kappa * (model.mean[i] - model.prior_mean[i]))
        for j in range(0, width, LANES):
            at = i * width + j
            entry = splat(nu) * load(model.prior_covariance, at) + load(covariance, at)
            entry += pull * (load(model.mean, j) - load(model.prior_mean, j))
            store(covariance, at, entry * scale)


@bare_kernel
def _add_scaled(x: Array, kept: float, y: Array, added: float, size: int) -> None:
    """``x = kept x + added y``, on the first ``size`` values."""
    for j in range(0, size, LANES):
        store(x, j, splat(kept) * load(x, j) + splat(added) * load(y, j))


@bare_kernel
def _dot(left: Array, right: Array) -> float:
    products = splat(0)
    for j in range(0, len(left), LANES):
        products += load(left, j) * load(right, j)
    return float(np.float64(total(products)))
