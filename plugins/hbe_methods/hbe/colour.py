"""What full colour adds to HBE: a channel for each filter, a start, and R, G and B at the end.

The colour filter array is one more mask: a patch has every channel at every pixel, and each sample
measures one of them. The *grey* of a pixel is the mean of its channels on the model's scale, and
its *tints* are what each channel adds to that.
"""

from functools import cache, cached_property

import numpy as np
from scipy import ndimage

from hbe_methods.domain import Domain, Samples
from hbe_methods.filling import blur, share_bounds, weighted_blur
from hbe_methods.hbe.settings import Settings
from hbe_methods.patches.blotches import smoothed
from hbe_methods.patches.edges import colour_covariances
from hbe_methods.patches.layout import Layout
from hbe_methods.patches.mixture import add_patches, estimate_patches, make_mixture
from hbe_sim import Array, Observation

# Widths of the start's Gaussian blurs, in pixels. The last two grow with the blocks of one filter.
_GREY_SIGMA, _FILL_SIGMA, _TINT_SIGMA = 0.7, 1.5, 2.0
_TEXTURE_VARIANCE = 10.0  # on the 8-bit scale; no sample counts as more precise in those blurs
# Blotches are smoothed where they differ by less than these shares of one sample's variance.
_TINT_NOISE, _FIRST_GREY_NOISE, GREY_NOISE = 0.3, 0.1, 0.05
_TINT_GAPS, _GREY_GAPS = (2, 4, 8), (2, 4)  # pixels; wider ones would outreach a tile's margin
_LEAST_OF_GUIDED = 0.6  # see `_unmixed`
_GREY_IN_TINT_EDGES = 0.3  # how much a step in the grey counts against averaging the tints
# The loading is mostly smooth, as photographs are, and much weaker for the tints than for the grey.
# Each is the variance of white noise, that of smooth noise, and the latter's length in pixels.
_GREY_LOADING, _TINT_LOADING = (0.1, 0.9, 2.0), (0.06, 0.1, 3.0)


class ColourSamples(Samples):
    """Samples that each measure the channel of their colour filter."""

    def __init__(self, observation: Observation) -> None:
        super().__init__(observation)
        assert observation.cfa is not None
        self.cfa = observation.cfa
        self.channels = self.cfa.channel_map(observation.shape)
        self.sites = self.channels == np.arange(len(self.cfa.filters))[:, None, None]

    @cached_property
    def bound(self) -> Array:
        """The least that the light through each pixel's own filter can be."""
        seen, side = self.observation, max(2 * max(self.cfa.period) + 1, 9)
        bounds = [
            share_bounds(seen.lower_bound * sites, seen.saturated | ~sites, (side, 2 * side - 1))
            for sites in self.sites
        ]
        return self.scaled(self.mosaic(np.array(bounds)))

    def mosaic(self, planes: Array) -> Array:
        """Each pixel's own channel."""
        return np.asarray((planes * self.sites).sum(axis=0))

    def result(self, planes: Array) -> Array:
        """R, G and B in the scene's unit. A primary that has its own filter is that channel."""
        primaries = []
        for primary, weights in zip(np.eye(3), _unmixing(self.cfa.mixes), strict=True):
            own = np.flatnonzero((self.cfa.mixes == primary).all(axis=1))
            primaries.append(planes[own[0]] if own.size else _unmixed(planes, weights))
        return np.asarray(np.stack(primaries, axis=-1) * np.float64(self.unit))


def _unmixing(mixes: Array) -> Array:
    """The matrix from channels to R, G and B. What the filters cannot tell apart comes out grey."""
    white, inverse = mixes.sum(axis=1), np.linalg.pinv(mixes)
    return np.asarray(inverse + np.outer(1 - inverse @ white, white / (white @ white)))


def _unmixed(planes: Array, weights: Array) -> Array:
    """A primary that is a difference of channels, such as the green of RCCB.

    The difference magnifies their errors. It is therefore averaged with a second estimate, which
    has the detail of the channels' geometric mean, and the difference's own level nearby.
    """
    planes = np.maximum(planes, np.float32(1e-12))
    direct, total = np.tensordot(weights, planes, 1), planes.sum(axis=0)
    detail = np.exp(np.log(planes).mean(axis=0))
    level, scale = (ndimage.gaussian_filter(x / total, _TINT_SIGMA) for x in (direct, detail))
    guided = np.maximum(detail * level / scale, 0)
    return np.asarray(np.maximum((direct + guided) / 2, _LEAST_OF_GUIDED * guided))


def first_colours(samples: ColourSamples, domain: Domain, settings: Settings) -> Array:
    """A first oracle for any array: tints from wide averages, detail from PLE on all samples."""
    seen, spread = samples.observation, samples.cfa.block**0.5
    filled = [samples.scaled(blur(seen, _FILL_SIGMA * spread, sites)) for sites in samples.sites]
    light = np.array(filled).clip(0)
    code, guess = domain.encode(light), np.maximum(samples.mosaic(light), samples.bound)
    values, variances = samples.linearise(domain, guess)
    samples.add_bounds(domain, (values, variances), domain.encode(guess), None)
    weights = 1 / (variances + np.float32(_TEXTURE_VARIANCE))
    weights[weights < 1e-10] = 0
    grey = weighted_blur(values - samples.mosaic(code) + code.mean(axis=0), weights, _GREY_SIGMA)
    tints = np.array(
        [weighted_blur(values - grey, weights * own, _TINT_SIGMA * spread) for own in samples.sites]
    )
    smooth = tints - tints.mean(axis=0) + grey.mean()
    detail = _detail(samples, values - samples.mosaic(smooth), variances, settings)
    code = without_blotches(smooth + detail, variances, _FIRST_GREY_NOISE)
    return np.asarray(np.maximum(domain.decode(code), samples.bound * samples.sites))


def _detail(samples: ColourSamples, values: Array, variances: Array, settings: Settings) -> Array:
    """One E-step of PLE on colour patches."""
    layout, count = Layout(values.shape, settings.start_patch, 1), len(samples.sites)
    shapes = settings.start_directions, settings.start_contrast, settings.start_blur
    mixture = make_mixture(colour_covariances(layout.patch, count, *shapes))
    addresses = layout.positions(settings.start_step)[:, None] + layout.offsets
    frame = layout.frame(values, variances, samples.channels)
    planes = []
    for patches in np.split(estimate_patches(addresses, frame, mixture, count)[0], count, axis=1):
        sums, weights = layout.zeros(), layout.zeros()
        add_patches(sums, weights, np.ascontiguousarray(patches), addresses, layout.taper(1.0))
        planes.append(layout.unflatten(sums) / layout.unflatten(weights))
    return np.array(planes)


def without_blotches(code: Array, variances: Array, grey_noise: float) -> Array:
    """Smooth the tints, and the grey unless ``grey_noise`` is 0, as far as the noise explains them.

    Left in the oracle, a blotch would become part of the next pass's prior and confirm itself.
    """
    precision = ndimage.uniform_filter(1 / variances.clip(1e-6), 5).clip(1e-12)
    grey = code.mean(axis=0, keepdims=True)
    guided = np.concatenate([code - grey, np.float32(_GREY_IN_TINT_EDGES) * grey])
    tints = smoothed(guided, precision / _TINT_NOISE, _TINT_GAPS, tightening=2)[:-1]
    if grey_noise:
        grey = smoothed(grey, precision / grey_noise, _GREY_GAPS, tightening=3)
    return np.asarray(grey + tints)


@cache
def loading_shape(side: int, channels: int) -> Array:
    """The shape of the covariance by which the hyperprior of a patch of light is widened."""
    y, x = np.indices((side, side)).reshape(2, -1)
    distance = np.hypot(y[:, None] - y, x[:, None] - x)
    grey, tints = (
        white * (distance == 0) + smooth * np.exp(-distance / length)
        for white, smooth, length in (_GREY_LOADING, _TINT_LOADING)
    )
    together = np.ones((channels, channels))
    return np.asarray(np.kron(together, grey) + np.kron(np.eye(channels) - 1 / channels, tints))
