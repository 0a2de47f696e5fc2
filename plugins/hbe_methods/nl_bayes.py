"""Non-local Bayes denoising (Lebrun, Buades and Morel, 2013), with a variance for each pixel."""

from typing import Annotated

import numpy as np

import hbe_sim
from hbe_methods.domain import Domain, Samples
from hbe_methods.patches.groups import restore_groups
from hbe_methods.patches.layout import Layout
from hbe_methods.patches.matching import make_search
from hbe_methods.patches.prior import Rules
from hbe_methods.patches.wiener import UNKNOWN
from hbe_sim import Array, Observation, Range

_POWER, _TOE = 0.5, 4.0  # a square root makes shot noise about even


def nl_bayes(
    observation: Observation,
    *,
    patch: Annotated[int, Range(3, 12), "Side of a patch in the second step, in pixels."] = 7,
    neighbours: Annotated[int, Range(8, 512), "Patches in a group of the second step."] = 64,
    window: Annotated[int, Range(8, 128), "Side of the search window, in patches."] = 48,
    steps: Annotated[int, Range(1, 2), "1 stops at the basic estimate."] = 2,
) -> Array:
    """Denoising with a Gaussian fitted to each group of similar patches, in two steps.

    The first step fits the Gaussians on the noisy patches, the second on the first's result.
    """
    samples = Samples(observation)
    domain = samples.domain(_POWER, _TOE)
    light = basic_estimate(samples, domain, window)
    if steps == 2:
        hbe_sim.checkpoint(0.4)
        layout, oracle = Layout.of(observation, patch), domain.encode(light)
        search = make_search(layout, oracle, samples.known, window, ignore_level=0.9)
        rules = Rules(neighbours, neighbours, visits=3, confidence=0.5)
        linear = samples.linearise(domain, light)
        references = layout.positions(3)
        (code,), _ = restore_groups(layout, references, search, rules, linear, oracle[None], 1.5)
        light = np.maximum(domain.decode(code), samples.bound)
    return samples.unscaled(light)


def basic_estimate(samples: Samples, domain: Domain, window: int) -> Array:
    """The first step, as light. A saturated pixel stays at its bound."""
    layout = Layout.of(samples.observation, 5 if samples.observation.cfa is None else 6)
    values, variances = samples.linearise(domain, samples.first_guess())
    variances[variances >= UNKNOWN] = 0
    search = make_search(layout, values, samples.known, window)
    rules = Rules(neighbours=len(layout.offsets) * 3, group=32, noisy_oracle=True)
    (code,), _ = restore_groups(
        layout, layout.positions(3), search, rules, (values, variances), values[None], 0.0
    )
    return np.asarray(np.maximum(domain.decode(code), samples.bound))


METHODS = [
    hbe_sim.Method(
        "nl-bayes", nl_bayes, title="NL-Bayes", bayer=True, missing=False, reach=16, compared=False
    )
]
