"""Gain and read variance from ordinary frames, for those who have no flats.

Small patches are scaled so that their noise would be even. A scene's texture is much the same in
all colours and levels, so it leaves some directions among a patch's pixels nearly empty. Those are
learned from the frame, and the noise is measured in them. The other directions choose the smoothest
patches at each brightness. White noise makes the two independent, so the choice does not bias the
measurement. Texture as fine as the pixels does: it passes for noise.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import optimize

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import InputError
from hbe_sim.cameras.frames.noise_patches import SIDE, Patches, take_patches
from hbe_sim.model.camera import ROUNDING_VARIANCE
from hbe_sim.model.capture import Capture

_MOST_PATCHES = 20_000
_QUIET_DIRECTIONS = 16  # of the 64 that a patch has
_PLACES = np.indices((SIDE, SIDE)).reshape(2, -1)
_NEARNESS = np.exp(-np.sum((_PLACES[..., None] - _PLACES[:, None]) ** 2, 0) / 8)
_PRIOR_PATCHES = 100
_BRIGHTNESS_BINS = 16
_SMOOTH_SHARE = 0.03  # of the patches of one brightness
_AS_NOISE = 1.3  # any patch with at most this many times the noise's power counts as smooth
_LAX_CHOICE = (
    2.2  # for measuring all of the detail, which a strict choice by that detail would bias
)
_FEWEST_PATCHES = 4
_ROUNDS = 3  # each scales the patches by the noise that the last one found
# The relative error of any measured variance, and what each unit of roughness adds to it.
_LEAST_ERROR, _ROUGHNESS_ERROR = 0.03, 0.25
_ROUGHNESS_POWER = 0.7  # under 1, as steep but smooth gradients do little harm
_SAME_LEVEL = np.log(1.5)
_MOST_ELECTRONS = 1e7  # no pixel holds more, so a frame that seems to was drawn or denoised
_LEAST_LIGHT = 3  # standard deviations of the noise; a frame with less counts as dark
_DIFFERENT_GAINS = 1.25  # the least ratio between two colours that is taken for a white balance


@dataclass(frozen=True, eq=False)
class NoiseEstimate:
    """The noise that some frames show.

    ``colour_gains`` are those of R, G and B over ``gain``, if they clearly differ. ``signal`` and
    ``variance`` are the measured points, in DN and DN².
    """

    gain: float
    read_variance: float
    colour_gains: tuple[float, ...] | None
    signal: Array = field(repr=False)
    variance: Array = field(repr=False)

    def applied_to(self, capture: Capture) -> Capture:
        """The capture with these figures, which its camera marks as assumed."""
        camera = capture.camera.replace(
            gain=float(f"{self.gain:.4g}"),
            read_variance=float(f"{self.read_variance:.4g}"),
            assumed=tuple(dict.fromkeys(("gain", "read_variance", *capture.camera.assumed))),
        )
        factors = capture.gain_factors
        if self.colour_gains is not None and capture.cfa:
            factors = np.array(self.colour_gains)[capture.cfa.channels]
        return dataclasses.replace(capture, camera=camera, gain_factors=factors)


def estimate_noise(captures: Sequence[Capture]) -> NoiseEstimate:
    """From frames of one camera. An `InputError` says why they do not show it."""
    first = captures[0]
    taken = (take_patches(capture, _MOST_PATCHES // len(captures)) for capture in captures)
    sets = [patches for patches in taken if patches and len(patches.signal) >= 4 * _FEWEST_PATCHES]
    gain, floor, factors = 1.0, 1e-3 * (first.camera.saturation - first.camera.black_level), None
    by_colour = first.cfa is not None and first.cfa.filters == "RGB" and first.gain_factors is None
    for number in range(_ROUNDS):
        points = np.array([p for each in sets for p in _points(each, gain, floor, number == 0)])
        if not len(points):
            raise InputError("too few smooth, unclipped areas show any noise")
        colours, signal, variance, error, *whole = points.T
        gain, floor = _line(signal, variance, error)
        if by_colour and number == 1 and (factors := _colour_gains(colours, signal, *whole)):
            sets = [
                dataclasses.replace(p, gains=p.gains * np.take(factors, p.colours)) for p in sets
            ]
    return NoiseEstimate(gain, max(floor - ROUNDING_VARIANCE, 0), factors, signal, variance)


def _line(signal: Array, variance: Array, error: Array) -> tuple[float, float]:
    """The gain, and the variance in the dark."""
    (gain, floor), (gain_error, _) = _fit(np.c_[signal, np.ones(len(signal))], variance, error)
    least = max(signal.max() / _MOST_ELECTRONS, 1e-6)
    if len(signal) > 2 and gain > max(2 * gain_error, least):
        return float(gain), float(floor if floor > ROUNDING_VARIANCE else _unseen_floor(gain))
    # One brightness, or texture in the shadows, hides the slope. Where there is light, shot noise
    # is most of the noise, so a line through the origin is near the truth.
    lit = signal > _LEAST_LIGHT * np.sqrt(variance)
    if not lit.any():
        raise InputError("there is too little light")
    (gain,), _ = _fit(signal[lit, None], variance[lit], error[lit])
    if gain < least:
        raise InputError("there is too little noise")
    floor = _unseen_floor(gain) if lit.all() else variance[~lit].min()
    return float(gain), float(floor)


def _unseen_floor(gain: float) -> float:
    """Every sensor has some read noise. Where the frame does not show it, take one electron."""
    return ROUNDING_VARIANCE + gain**2


def _colour_gains(
    colours: Array, signal: Array, variance: Array, error: Array
) -> tuple[float, ...] | None:
    """The slopes of R, G and B over that of G, if they clearly differ."""
    own = np.eye(3)[colours.astype(int)] * signal[:, None]
    gains, errors = (part[:3] for part in _fit(np.c_[own, np.ones(len(own))], variance, error))
    low, high = gains.argmin(), gains.argmax()
    is_apart = gains[high] - gains[low] > 4 * np.hypot(errors[low], errors[high])
    if (gains > 3 * errors).all() and is_apart and gains[high] > _DIFFERENT_GAINS * gains[low] > 0:
        return tuple(round(float(gain / gains[1]), 2) for gain in gains)
    return None


def _points(
    patches: Patches, gain: float, floor: float, is_guess: bool
) -> Iterator[tuple[float, ...]]:
    """For each brightness, colour and level: the colour, a signal, and two variances with errors.

    The first variance is that of the quiet directions. They avoid the noisiest colour, so colours
    are compared by the second, which is that of all the detail. Roughness is judged against the
    noise of ``gain`` and ``floor``, unless those are only a first guess.
    """
    colours, levels = patches.colours, patches.levels
    labels = colours + 1j * np.rint(np.log(levels) / _SAME_LEVEL)
    _, first, kinds = np.unique(labels, return_index=True, return_inverse=True)
    members = np.eye(len(first))[kinds]
    alike = np.equal.outer(colours, colours) * levels
    freedom = 1 / np.maximum(1 - levels / alike.sum(1), 0.5)  # taking off a mean takes some noise
    flat = patches.signal @ (alike / alike.sum(1, keepdims=True))
    signal = patches.gains * np.maximum(flat, 0)
    expected = gain * signal + floor
    detail = (patches.signal - flat) / np.sqrt(expected)
    means = alike / np.sqrt(expected.mean(0))
    quiet, share, loud = _split(detail, means, _NEARNESS * (means.T @ means))
    # Even steps in the logarithm give the shadows, which alone show the read noise, their say.
    position = np.log(signal.mean(1) + 2e-3 * max(signal.mean(1).max(), 1))
    bins = np.digitize(position, np.histogram_bin_edges(position, _BRIGHTNESS_BINS)[1:-1])
    for inside in (np.flatnonzero(bins == index) for index in range(_BRIGHTNESS_BINS)):
        if inside.size < 2 * _FEWEST_PATCHES:
            continue
        count = max(min(inside.size // 2, 2 * _FEWEST_PATCHES), int(_SMOOTH_SHARE * inside.size))
        least = inside[np.argsort(loud[inside])[:count]]
        noise = max(quiet[least].sum() / share[least].sum(), 1e-30)
        limits = max(loud[least[-1]], _AS_NOISE * noise), _LAX_CHOICE * loud[least[-1]]
        smooth, plain = (inside[loud[inside] <= limit] for limit in limits)
        samples = share[smooth].sum(0) @ members + 1e-30
        variance = (quiet[smooth] * expected[smooth]).sum(0) @ members / samples
        means = (share[smooth] * signal[smooth]).sum(0) @ members / samples
        powers = (detail[plain] ** 2 * expected[plain]).mean(0) * freedom
        whole = powers @ members / members.sum(0)
        # All points of these patches have this error in common, so together they count as one.
        roughness = max(loud[smooth].mean() / (noise if is_guess else 1) - 1, 0) ** _ROUGHNESS_POWER
        common = len(first) * (_LEAST_ERROR**2 + (_ROUGHNESS_ERROR * roughness) ** 2)
        errors = np.sqrt(4 / np.array([samples, len(smooth) * members.sum(0)]) + common)
        for point in zip(colours[first], means, variance, errors[0], whole, errors[1], strict=True):
            if point[2] > ROUNDING_VARIANCE:
                yield point


def _split(detail: Array, means: Array, usual: Array) -> tuple[Array, Array, Array]:
    """Part each patch's detail into the quiet directions and the rest.

    The rows of ``means`` span what was taken off the patches before. ``usual`` is the covariance of
    a smooth scene, which stands in where patches are too few to learn from. The results are each
    pixel's power in the quiet directions, the share of white noise that it would have there, and
    each patch's mean power in the other directions.
    """
    quiet, share = np.empty_like(detail), np.empty_like(detail)
    energy = np.sum(detail**2, axis=1)
    shapes = detail / np.sqrt(energy + 1e-30)[:, None]
    # Directions learned from the same patches would be those where their noise is weak too.
    even = np.arange(len(detail)) * 8 // len(detail) % 2 == 0
    removed = np.linalg.pinv(means, 1e-9) @ means
    prior = len(detail) * removed + _PRIOR_PATCHES * usual / np.trace(usual)
    for half in even, ~even:
        texture = shapes[~half].T @ shapes[~half] + prior
        directions = np.linalg.eigh(texture)[1][:, :_QUIET_DIRECTIONS]
        quiet[half] = (detail[half] @ directions @ directions.T) ** 2
        share[half] = np.sum(directions**2, axis=1)
    others = detail.shape[1] - _QUIET_DIRECTIONS - np.trace(removed)
    return quiet, share, (energy - quiet.sum(1)) / others


def _fit(design: Array, variance: Array, error: Array) -> tuple[Array, Array]:
    """Coefficients and their standard errors. Points that texture has raised count for less."""
    model, weights = variance, 1 / error
    for _ in range(20):
        scaled = design * (weights / model)[:, None]
        line = optimize.nnls(scaled, variance * weights / model)[0]
        model = np.maximum(design @ line, 1e-3 * variance)
        excess = np.maximum(variance / model - 1, 0) / error
        weights = 1 / (error * np.sqrt(1 + excess**2))
    return line, np.linalg.norm(np.linalg.pinv(scaled), axis=1)
