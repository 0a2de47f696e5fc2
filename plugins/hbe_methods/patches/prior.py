"""The hyperprior of one group, from the oracle (section III-C)."""

from typing import NamedTuple

import numpy as np

from hbe_methods.jit import bare_kernel
from hbe_methods.patches.algebra import scatter_matrix
from hbe_methods.patches.hyperprior import Model
from hbe_methods.patches.lanes import LANES, load, splat, spread, sqrt, store, total
from hbe_methods.patches.wiener import UNKNOWN, Batches
from hbe_sim import Array

_LEAST_LOADING = 1e-5  # of the mean variance: what float32 needs to factor a singular covariance
_DOUBT_SAMPLES = 12  # patches of a group that are enough to average its doubt
_FLAT = 1.05  # NL-Bayes: a group whose variance is under this many times the noise's is flat


class Rules(NamedTuple):
    """What a pass does with each group. `hbe.settings.Settings` describes most of these."""

    neighbours: int
    group: int
    tolerance: float = 0.0
    alpha_low: float = 1.0
    alpha_high: float = 1.0
    alpha_noise: float = 0.0
    few_patches: int = 0
    few_known: float = 0.0
    iterations: int = 1
    mean_steps: int = 0
    loading: float = 0.0  # as a share of the group's contrast
    loading_floor: float = 0.0  # on the 8-bit scale
    doubt_loading: float = 0.0  # as a share of the oracle's doubt
    visits: int = 1
    falloff: float = 0.0
    confidence: float = 0.0
    left_out: float = 0.0
    noisy_oracle: bool = False
    posterior: bool = False


@bare_kernel
def fit_hyperprior(
    model: Model,
    rules: Rules,
    oracle: Array,
    addresses: Array,
    distances: Array,
    samples: Array,
    roots: Array,
) -> float:
    """Eq. 12 on the patches at ``addresses`` of the oracle, which is channel x flat frame.

    The covariance is ``samples' samples``. Returns the group's contrast: the mean variance of its
    values, less that of the patches' means.
    """
    n, covariance, (count, pixels) = model.length, model.prior_covariance, addresses.shape
    for channel in range(len(oracle)):
        plane = oracle[channel]
        for k in range(count):
            row = samples[k, channel * pixels :]
            for j in range(pixels):
                row[j] = plane[addresses[k, j]]
    weight_sum = _weigh(distances, count, rules.falloff, roots)
    _centre(samples, roots, count, weight_sum, model.prior_mean)
    scatter_matrix(samples, count, n, covariance)
    everything, trace = splat(0), 0.0
    for j in range(0, n * len(model.mean), LANES):
        everything += load(covariance, j)
    for i in range(n):
        trace += covariance[i, i]
    for i in range(n):
        covariance[i, i] += _LEAST_LOADING * trace / n + 1e-12
    return float(max(trace - total(everything) / n, 1e-3 * trace) / n + 1e-3)


@bare_kernel
def add_loading(
    model: Model, rules: Rules, contrast: float, doubt: Array, addresses: Array, shape: Array
) -> None:
    """Widen the hyperprior by a covariance of this ``shape``.

    It grows with the group's contrast, and with the doubt of the oracle's patches: where those were
    guessed, they are too smooth.
    """
    (count, pixels), widths = addresses.shape, model.vectors[0]
    step = max(count // _DOUBT_SAMPLES, 1)
    for j in range(0, len(widths), LANES):
        store(widths, j, splat(0))
    for channel in range(len(doubt) if rules.doubt_loading > 0 else 0):
        plane, sums = doubt[channel], widths[channel * pixels :]
        for k in range(0, count, step):
            for j in range(pixels):
                sums[j] += plane[addresses[np.uint64(k), j]]
    each = splat(rules.doubt_loading / ((count + step - 1) // step))
    least = splat(rules.loading * contrast + rules.loading_floor)
    for j in range(0, len(widths), LANES):
        store(widths, j, sqrt(each * load(widths, j) + least))
    for i in range(model.length):
        for j in range(0, len(widths), LANES):
            at = i * len(widths) + j
            added = spread(widths, i) * load(widths, j) * load(shape, at)
            store(model.prior_covariance, at, load(model.prior_covariance, at) + added)


@bare_kernel
def _weigh(distances: Array, count: int, falloff: float, roots: Array) -> float:
    """Store the square root of each patch's weight, and return the sum of the weights."""
    farthest, weight_sum = np.float32(1e-30), np.float32(0)
    for k in range(count):
        farthest = max(farthest, distances[k])
    for k in range(count):
        roots[k] = 1 - np.float32(falloff) * distances[k] / farthest
        weight_sum += roots[k] * roots[k]
    return float(weight_sum)


@bare_kernel
def _centre(samples: Array, roots: Array, count: int, weight_sum: float, mean: Array) -> None:
    width, scale = len(mean), splat(np.sqrt(count / weight_sum / max(count - 1, 1)))
    for j in range(0, width, LANES):
        middle = splat(0)
        for k in range(count):
            middle += load(samples, k * width + j) * (spread(roots, k) * spread(roots, k))
        middle *= splat(1 / weight_sum)
        store(mean, j, middle)
        for k in range(count):
            at = k * width + j
            store(samples, at, (load(samples, at) - middle) * (scale * spread(roots, k)))


@bare_kernel
def take_out_noise(model: Model, batches: Batches, count: int, fitted_on: int) -> None:
    """NL-Bayes' first step: the prior was fitted on noisy patches, so their noise is in it.

    All patches get the group's mean noise, which keeps ``Sigma + Sigma_N`` positive definite.
    """
    covariance, trace, noise_trace = model.prior_covariance, 0.0, 0.0
    for j in range(model.length):
        noise = 0.0
        for patch in range(count):
            noise += batches.variances[patch // LANES, j, patch % LANES] / count
        for patch in range(count):
            batches.variances[patch // LANES, j, patch % LANES] = noise
        # With few samples the covariance is too near singular to divide by.
        least = noise if fitted_on < 2 * model.length else 0.0
        trace, noise_trace = trace + covariance[j, j], noise_trace + noise
        covariance[j, j] += least - noise
    if trace < _FLAT * noise_trace:
        for j in range(0, covariance.size, LANES):
            store(covariance, j, splat(0))
    # Some values may have no noise, and float32 loses a loading far under the others' noise.
    for j in range(model.length):
        covariance[j, j] += _LEAST_LOADING * noise_trace / model.length


@bare_kernel
def choose_alpha(
    rules: Rules, variances: Array, reference: int, offsets: Array, count: int, contrast: float
) -> float:
    """Eq. 10: trust the hyperprior more where the group has little to say, or says it in noise.

    The noise is judged by the mean precision, so that vague samples, such as the bounds of
    saturated pixels, do not hide the precise ones among them.
    """
    known, precision = 0, 0.0
    for offset in offsets:
        variance = variances[reference + offset]
        if variance < np.float32(UNKNOWN):
            known, precision = known + 1, precision + 1 / (variance + 1e-20)
    informed = count >= rules.few_patches and known >= rules.few_known * len(offsets)
    alpha = rules.alpha_low if informed else rules.alpha_high
    noise = known / (known + contrast * precision + 1e-20)  # its share of the variance
    return alpha + rules.alpha_noise * noise * noise * noise
