"""What full colour adds to HBE: a channel for each filter, a start, and R, G and B at the end."""

from functools import cached_property

import numpy as np

from hbe_methods.domain import Domain, Samples
from hbe_methods.filling import blur, share_bounds, weighted_blur
from hbe_methods.hbe.settings import Settings
from hbe_methods.patches.edges import _unit_covariances
from hbe_methods.patches.layout import Layout
from hbe_methods.patches.mixture import add_patches, estimate_patches, make_mixture
from hbe_sim import Array, Observation


class ColourSamples(Samples):
    def __init__(self, observation: Observation) -> None:
        super().__init__(observation)
        assert observation.cfa is not None
        self.cfa = observation.cfa
        self.channels = self.cfa.channel_map(observation.shape)
        self.sites = self.channels == np.arange(len(self.cfa.filters))[:, None, None]

    @cached_property
    def bound(self) -> Array:
        seen, side = self.observation, max(2 * max(self.cfa.period) + 1, 9)
        bounds = [
            share_bounds(seen.lower_bound * sites, seen.saturated | ~sites, (side, 2 * side - 1))
            for sites in self.sites
        ]
        return self.scaled(self.mosaic(np.array(bounds)))

    def mosaic(self, planes: Array) -> Array:
        return np.asarray((planes * self.sites).sum(axis=0))

    def unscaled(self, light: Array) -> Array:
        mixes = self.cfa.mixes
        grey = mixes.sum(axis=1) / np.square(mixes.sum(axis=1)).sum()
        inverse = np.linalg.pinv(mixes)
        matrix = inverse + np.outer(1 - inverse @ mixes.sum(axis=1), grey)
        return np.tensordot(light, matrix.T * np.float64(self.unit), (0, 0))


def first_colours(samples: ColourSamples, domain: Domain, s: Settings) -> Array:
    seen, count = samples.observation, len(samples.sites)
    sigma = s.fill_sigma * samples.cfa.block**0.5
    light = np.array([samples.scaled(blur(seen, sigma, sites)) for sites in samples.sites]).clip(0)
    guess = np.maximum(samples.mosaic(light), samples.bound)
    code, doubt = domain.encode(light), None
    layout = Layout(seen.shape, s.start_patch, 1)
    for turn in range(max(s.start_rounds, 1)):
        values, variances = linear = samples.linearise(domain, guess)
        samples.add_bounds(domain, linear, domain.encode(guess), None)
        weights = 1 / (variances + np.float32(s.rough))
        weights[weights < 1e-10] = 0
        grey = code.mean(axis=0)
        tints = code - grey
        for _ in range(s.tint_rounds):
            if turn == 0:
                grey = weighted_blur(values - samples.mosaic(tints), weights, s.grey_sigma)
            tints = np.array(
                [
                    weighted_blur(
                        values - grey, weights * sites, s.tint_sigma * samples.cfa.block**0.5
                    )
                    for sites in samples.sites
                ]
            )
            tints -= tints.mean(axis=0)
        code = tints + grey
        if s.start_rounds:
            n = s.start_patch**2
            shapes = _unit_covariances(s.start_patch, s.start_directions, s.start_blur)
            scales = np.full(len(shapes), s.start_contrast * n)
            shapes, scales = np.concatenate([shapes, shapes[-1:]]), np.r_[scales, scales[0] / 100]
            hues = np.eye(count) - 1 / count
            covariances = [
                np.kron(1 + s.start_chroma * hues, scale * shape)
                + np.kron(2000 + s.start_tint * scale * hues, np.ones((n, n)))
                + 0.02 * np.eye(n * count)
                for scale, shape in zip(scales, shapes)
            ]
            level = float(grey.mean())
            frame = layout.frame(
                values - samples.mosaic(tints) - level, variances, samples.channels
            )
            addresses = layout.positions(s.start_step, (turn, turn))[:, None] + layout.offsets
            patches, _ = estimate_patches(
                addresses, frame, make_mixture(np.array(covariances)), count
            )
            for c in range(count):
                sums, total = layout.zeros(), layout.zeros()
                add_patches(
                    sums,
                    total,
                    np.ascontiguousarray(patches[:, c * n : (c + 1) * n]),
                    addresses,
                    layout.taper(1.0),
                )
                code[c] = layout.unflatten(sums) / layout.unflatten(total) + level + tints[c]
        light = np.maximum(domain.decode(code), samples.bound * samples.sites)
        guess = samples.mosaic(light)
    return light


def clean_chroma(code, samples, domain, s):
    return code
