"""E-PLE (Wang, 2013): a learned mixture of factor models, refitted to the frame's own samples.

``docs/methods.md`` says what could not be checked against the publication.
"""

import functools
from typing import Annotated

import numpy as np

import hbe_sim
from hbe_methods.domain import Samples
from hbe_methods.learned import masked, mixtures
from hbe_methods.learned.grid import Grid
from hbe_methods.learned.mixtures import SIZE, Mixture
from hbe_methods.learned.start import smooth_start
from hbe_sim import Array, Observation, Range

_TOE = 4.0
_LEAST_SHARE = 0.02  # a Gaussian this much less probable than a patch's best one is left out
_INERTIA = 20.0  # a Gaussian counts as this many patches when it is refitted, so none dies out

# Variances, on the scale where white is 255.
_LEVEL_VARIANCE = 50.0  # of a patch's mean around the previous estimate of it
_LEAST_VARIANCE = 0.5
_USELESS_VARIANCE = 1e5  # a sample as noisy as this is a hole

# A patch's cost grows with the cube of its samples, so fuller frames get fewer patches. The steps
# for refitting are odd, which lets the patches meet every phase of a repeating mask.
_SPARSE_UP_TO = 0.6
_SPARSE_STEPS, _FULL_STEPS = (3, 1), (5, 2)  # for refitting, and for the result


def e_ple(
    observation: Observation,
    *,
    iterations: Annotated[int, Range(0, 50), "Rounds of refitting the mixture."] = 10,
    factors: Annotated[int, Range(1, 63), "Directions in which a Gaussian varies freely."] = 32,
    step: Annotated[int | None, Range(1, 8), "Pixels between the patches of the result."] = None,
    power: Annotated[float, Range(0, 1), "Captures are modelled as light to this power."] = 0.4,
) -> Array:
    """Estimates under 20 Gaussians that are learned from photographs and refitted to the frame.

    The refitting is expectation-maximisation (EM) on the known pixels of each patch. Saturated
    pixels are lower bounds.

    Parameters
    ----------
    observation
        A capture or a plain image, H x W.
    iterations
        Rounds of EM. With 0 the learned mixture is used as it is.
    factors
        The rank of each covariance, apart from a variance that all directions share.
    step
        By default 1 where at most 60% of the pixels are known, and otherwise 2.
    power
        The exponent that compresses a capture's light. Plain images stay linear.

    Returns
    -------
    Array
        The estimate, H x W, in the unit of the observation.
    """
    samples, mosaic = Samples(observation), observation.cfa is not None
    domain, averaging = samples.domain(power, _TOE), mixtures.averaging(mosaic)
    learned = mixtures.trained("e-ple", mosaic)
    covariances = learned.covariances + _LEVEL_VARIANCE * SIZE * averaging
    mixture = Mixture(learned.weights, learned.means, _factor_models(covariances, factors))
    usable = samples.known | samples.saturated
    fitting_step, last_step = _SPARSE_STEPS if usable.mean() <= _SPARSE_UP_TO else _FULL_STEPS
    light, doubt = smooth_start(samples, domain), None
    for turn in range(iterations + 1):
        hbe_sim.checkpoint(turn / (2 * iterations + 1))
        before, linear = domain.encode(light), samples.linearise(domain, light)
        samples.add_bounds(domain, linear, before, doubt)
        grid = Grid(observation, fitting_step if turn < iterations else step or last_step, turn)
        current = Round(mixture)
        code = grid.average(functools.partial(_estimate, current, linear, before, averaging))
        mixture = current.refitted(factors)
        light, doubt = np.maximum(domain.decode(code), samples.bound), np.square(code - before)
    return samples.unscaled(light)


class Round:
    """One round of EM: `estimate` takes batches of patches, and `refitted` ends the round.

    With ``C`` a Gaussian's covariance, and ``S`` and ``r`` as in `masked`, a clean patch has the
    posterior mean ``mean + C S⁻¹ r`` and the posterior covariance ``C - C S⁻¹ C``. Sums are kept
    without the outer factors ``C``, which are applied once at the end.

    Parameters
    ----------
    mixture
        The Gaussians at the start of the round.
    """

    def __init__(self, mixture: Mixture) -> None:
        self._mixture = mixture
        self._counts = np.full(mixture.weights.shape, _INERTIA)
        self._first = np.zeros(mixture.means.shape)
        self._second = np.zeros(mixture.covariances.shape)

    def estimate(self, patches: masked.Patches) -> Array:
        """The E-step.

        Parameters
        ----------
        patches
            The samples of N patches.

        Returns
        -------
        Array
            The posterior mean of each whole patch, N x 64.
        """
        mixture = self._mixture
        scores = masked.log_likelihoods(patches, mixture) + np.log(mixture.weights)
        shares = np.exp(scores - scores.max(axis=1, keepdims=True))
        shares[shares < _LEAST_SHARE] = 0
        shares /= shares.sum(axis=1, keepdims=True)
        patch, gaussian, solutions, precisions = masked.solve(patches, mixture, shares)
        self._counts += shares.sum(axis=0)
        self._second -= precisions
        estimates = np.zeros((len(shares), SIZE), np.float32)
        for k, pairs in enumerate(mixtures.members(gaussian, len(self._counts))):
            own, share = solutions[pairs].astype(np.float64), shares[patch[pairs], k, None]
            self._first[k] += (share * own).sum(axis=0)
            self._second[k] += (share * own).T @ own
            estimates[patch[pairs]] += share * (mixture.means[k] + own @ mixture.covariances[k])
        return estimates

    def refitted(self, factors: int) -> Mixture:
        """The M-step.

        Parameters
        ----------
        factors
            The number of factors in each Gaussian.

        Returns
        -------
        Mixture
            The Gaussians that best explain the patches given to `estimate`.
        """
        old, counts = self._mixture.covariances, self._counts[:, None, None]
        shift = old @ self._first[..., None] / counts
        covariances = old + old @ self._second @ old / counts - shift * shift.mT
        return Mixture(
            self._counts / self._counts.sum(),
            self._mixture.means + shift[..., 0],
            _factor_models(covariances, factors),
        )


def _estimate(
    current: Round, linear: tuple[Array, Array], before: Array, averaging: Array, pixels: Array
) -> Array:
    """The patches at ``pixels``. They are modelled less their mean in the estimate ``before``."""
    values, variances = (part.take(pixels.T) for part in linear)
    levels = before.take(pixels.T) @ averaging
    patches = masked.pack(variances < _USELESS_VARIANCE, values - levels, variances)
    return np.asarray((current.estimate(patches) + levels).T)


def _factor_models(covariances: Array, factors: int) -> Array:
    """The most likely factor model of each covariance: its smaller eigenvalues become equal."""
    variances, axes = np.linalg.eigh(covariances)
    variances[:, :-factors] = variances[:, :-factors].mean(axis=1, keepdims=True)
    return np.asarray((axes * np.maximum(variances, _LEAST_VARIANCE)[:, None]) @ axes.mT)


METHODS = [hbe_sim.Method("e-ple", e_ple, title="E-PLE", bayer=True, reach=16, compared=False)]
