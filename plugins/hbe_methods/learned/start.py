"""The estimate from which EPLL and E-PLE begin."""

import numpy as np

from hbe_methods.domain import Domain, Samples
from hbe_methods.filling import weighted_blur
from hbe_sim import Array, Cfa

_BLUR = 0.7  # pixels
_ROUGHNESS = 30.0  # added to each variance, so that no precise sample outweighs all its neighbours


def smooth_start(samples: Samples, domain: Domain) -> Array:
    """Blur each colour on the compressed scale, where a lamp spills less into the holes beside it.

    Parameters
    ----------
    samples
        The observation, H x W.
    domain
        The compressed scale.

    Returns
    -------
    Array
        The light at every pixel in full scales, H x W, and no less than a saturated pixel's bound.
    """
    guess = samples.first_guess()
    values, variances = samples.linearise(domain, guess)
    code = np.where(samples.known, values, domain.encode(guess))
    weights = 1 / (variances + np.float32(_ROUGHNESS))
    for plane, _ in Cfa.planes_of(samples.observation.cfa):
        code[plane] = weighted_blur(code[plane], weights[plane], _BLUR)
    return np.asarray(np.maximum(domain.decode(code), samples.bound))
