"""Merging several samples of each pixel, from its readouts or from a bracket, without bias."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.model.observation import Observation

_TAPER = 2.0  # a sample's weight falls to 0 over so many standard deviations under its ceiling
_PASSES = 2
# Samples disagree beyond so many standard deviations of noise, plus this share of the light, by
# which a real sensor's stated exposures may be off.
_DISAGREEMENT, _RATIO_SLACK = 5.0, 0.05
_NEIGHBOURHOOD = 3  # pixels
MERGE_REACH = 2 * (_NEIGHBOURHOOD // 2)


class Sample(NamedTuple):
    """One plane, and the light at which each of its pixels clips.

    Samples with one ``charge`` share their shot noise. Those with one ``interval`` saw the scene at
    the same time.
    """

    seen: Observation
    ceiling: Array | float
    charge: int
    interval: float = 0.0


def merged(samples: Sequence[Sample]) -> Observation:
    """The mean weighted by inverse variance, with the noise that it has.

    Where samples of different intervals disagree, something has moved. The one with the widest
    range, which is the least exposed and so the sharpest, is then trusted.
    """
    widest_first = sorted(samples, key=lambda sample: -sample.seen.full_scale)
    charges = [
        functools.reduce(_joined, [sample for sample in widest_first if sample.charge == charge])
        for charge in dict.fromkeys(sample.charge for sample in widest_first)
    ]
    return functools.reduce(_joined, charges).seen


def _joined(wide: Sample, narrow: Sample) -> Sample:
    """Two samples as one. ``narrow`` clips first.

    Dropping a sample only when it clips would keep just its low draws near the ceiling. So its
    weight w falls gradually, and the bias that is left, which by Stein's lemma is the variance
    times the slope of w, is subtracted.
    """
    first, second = wide.seen, narrow.seen
    is_shared, both = wide.charge == narrow.charge, first.known & second.known

    def own_variance(seen: Observation, light: Array | float) -> Array:
        return seen.read_variance + (0 if is_shared else seen.shot_factor * np.maximum(light, 0))

    ghost = _ghost_variance(first, second, both) if wide.interval != narrow.interval else 0.0
    deviation = np.sqrt(own_variance(second, np.minimum(narrow.ceiling, 2 * first.full_scale)))
    taper = ((narrow.ceiling - second.values) / (_TAPER * deviation)).clip(0, 1)
    values = np.where(second.known, second.values, first.values)
    for _ in range(_PASSES):  # the weights come from an estimate of the light, not from a sample
        variance = own_variance(first, values)
        best = variance / (variance + own_variance(second, values) + ghost)
        weight = np.where(both, best * taper, second.known)
        values = first.values + weight * (second.values - first.values)
        values += both * (taper < 1) * best * deviation / _TAPER
    known = first.known | second.known
    shares = (1 - weight) ** 2, weight**2
    shot = shares[0] * first.shot_factor + shares[1] * second.shot_factor
    seen = dataclasses.replace(
        first,
        values=values,
        known=known,
        saturated=~known & (first.saturated | second.saturated),
        lower_bound=np.where(known, 0, np.maximum(first.lower_bound, second.lower_bound)),
        read_variance=shares[0] * first.read_variance + shares[1] * (second.read_variance + ghost),
        shot_factor=first.shot_factor if is_shared else shot,
    )
    return wide._replace(seen=seen)


def _ghost_variance(first: Observation, second: Observation, both: Array) -> Array:
    """The squared difference near pixels where it is more than noise, alone or with neighbours."""
    from scipy import ndimage

    def near(values: Array) -> Array:
        return np.asarray(ndimage.uniform_filter(values, _NEIGHBOURHOOD))

    difference = both * (second.values - first.values)
    light = np.maximum(first.values, second.values).clip(0)
    noise = first.read_variance + second.read_variance
    noise = noise + (first.shot_factor + second.shot_factor) * light
    excess = np.sign(difference) * np.maximum(np.abs(difference) - _RATIO_SLACK * light, 0)
    scores = excess / np.sqrt(noise)
    moved = np.maximum(np.abs(scores), _NEIGHBOURHOOD * np.abs(near(scores))) > _DISAGREEMENT
    ratio = np.maximum(scores**2, _NEIGHBOURHOOD**2 * near(scores) ** 2)
    return np.asarray(ndimage.maximum_filter(moved, _NEIGHBOURHOOD) * ratio * noise)
