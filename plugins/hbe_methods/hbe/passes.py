"""Algorithm 2: a first oracle, then passes that each make the next one."""

import dataclasses

import numpy as np

import hbe_sim
from hbe_methods import nl_bayes, plev
from hbe_methods.domain import Domain, Samples
from hbe_methods.filling import fill_lamps
from hbe_methods.hbe.colour import (
    GREY_NOISE,
    ColourSamples,
    first_colours,
    loading_shape,
    without_blotches,
)
from hbe_methods.hbe.settings import Settings
from hbe_methods.patches.edges import first_covariances
from hbe_methods.patches.groups import restore_groups
from hbe_methods.patches.layout import Layout
from hbe_methods.patches.matching import Search, make_search
from hbe_methods.patches.mixture import make_mixture
from hbe_methods.patches.prior import Rules
from hbe_methods.patches.turns import turned_offsets
from hbe_sim import Array, Cfa, Observation

_CONFIDENCE = 0.5  # a group's weight is its contrast to minus this power
# The Gaussians are fitted on an oracle that is smoother than the truth, so their posterior is too
# narrow. This factor was set on simulated captures; benchmarks/uncertainty.py measures the result.
_WIDENING = 1.3
_CARRIED = 0.4  # the share of the result that comes from the pass before, if patches alternate
# The error of an estimate near black, over the noise of one sample: what is left in a flat shadow,
# and the most that the disagreement of the patches adds to that.
_SHADOW_ERROR, _EDGE_ERROR = 0.05, 0.2
_LARGE_GROUP = 16  # most patches in a group of the larger ones that alternate


def solve(observation: Observation, settings: Settings, uncertainty: bool = False) -> list[Array]:
    """The estimate and, on request, its standard deviation."""
    seen = _as_settings_see(observation, settings)
    samples = ColourSamples(seen) if settings.full_colour else Samples(seen)
    domain = samples.domain(settings.power, settings.toe)
    light, doubt = _first_oracle(samples, domain, settings), None
    bounds = np.where(samples.sites, samples.bound, samples.bound.min())
    unknown, before = ~(samples.sites & samples.known), None
    for index in range(settings.passes):
        hbe_sim.checkpoint((index + 1) / (settings.passes + 1))
        last, oracle = index == settings.passes - 1, domain.encode(light)
        linear = samples.linearise(
            domain,
            samples.mosaic(light),
            own_noise=not settings.noise_from_estimate,
            mismatch=0.0 if last else settings.mismatch,
        )
        old_doubt, own_doubt = doubt, None if doubt is None else samples.mosaic(doubt)
        samples.add_bounds(domain, linear, samples.mosaic(oracle), own_doubt)
        layout, references = _patches(samples, settings, index)
        code, doubt = restore_groups(
            layout,
            references,
            _search(samples, settings, layout, light),
            _rules(settings, index, posterior=uncertainty and last),
            linear,
            oracle,
            taper=settings.taper * settings.weighted,
            doubt=doubt,
            channels=samples.channels,
            loading=loading_shape(layout.side, len(light)) if settings.smooth_loading else None,
        )
        if not last:
            before, code = code, code + np.float32(settings.momentum) * unknown * (code - oracle)
        elif settings.alternate and before is not None:
            code += np.float32(_CARRIED) * (before - code)
        if settings.full_colour:
            code = without_blotches(code, linear[1], 0.0 if last else GREY_NOISE)
        light = domain.decode(code)
        if last and settings.full_colour:
            # Not the new doubt, which a request for the uncertainty changes.
            light = _above_zero(samples, domain, light, 0.0 if old_doubt is None else old_doubt)
        light = np.maximum(light, bounds)
        if settings.saturation == "soft":
            light = fill_lamps(observation, light)
    if not uncertainty or doubt is None:
        return [samples.result(light)]
    deviation = _deviation(samples, domain, samples.mosaic(light), samples.mosaic(doubt))
    return [samples.result(light), deviation]


def _patches(samples: Samples, settings: Settings, index: int) -> tuple[Layout, Array]:
    """The layout of a pass, and the positions of its reference patches."""
    seen, extra = samples.observation, _extra_side(settings, index)
    cell = 1 if settings.full_colour else max(Cfa.period_of(seen.cfa))
    layout = Layout(seen.shape, settings.patch + extra, cell)
    step = settings.step + extra + (index < settings.passes - 1) * settings.early_step
    # The grid moves from pass to pass, so that no pixel is always at a patch's edge.
    return layout, layout.positions(step, (3 * index + index // 2, index))


def _search(samples: Samples, settings: Settings, layout: Layout, light: Array) -> Search:
    """Patches of light are alike when their ratios are, except in the paper's linear domain."""
    domain = samples.domain(1 if settings.power == 1 else 0, settings.toe)
    is_mosaic, turns = layout.cell > 1, settings.turns if settings.turned else ()
    return make_search(
        layout,
        domain.encode(light).mean(axis=0),
        samples.known,
        settings.window,
        settings.restored_weight,
        ignore_level=settings.ignored_level * settings.weighted,
        turns=turned_offsets(layout, samples.observation.cfa if is_mosaic else None, turns),
        scale=1 if is_mosaic else settings.reduced_scale,
    )


def _above_zero(samples: Samples, domain: Domain, light: Array, doubt: Array | float) -> Array:
    """Close to the mean of a Gaussian around ``light`` that is cut off at zero.

    A channel that noise had pushed to zero would show as a speck of pure colour.
    """
    noise, positive = np.float32(samples.least_noise), light.clip(0)
    error = np.sqrt(doubt) / domain.slope(positive, domain.encode(positive))
    variance = np.square(_SHADOW_ERROR * noise) + np.square(error.clip(0, _EDGE_ERROR * noise))
    return np.asarray((light + np.sqrt(light * light + 4 * variance)) / 2)


def _as_settings_see(observation: Observation, settings: Settings) -> Observation:
    """The observation without what the settings choose to ignore."""
    changes = {}
    if not settings.keep_dark and observation.shot_factor.any():
        bright = observation.known & (observation.values > 0)
        if bright.any():
            changes["known"] = bright
    if settings.saturation != "soft":
        changes["saturated"] = np.zeros(observation.shape, bool)
    if settings.saturation == "hole":
        changes["lower_bound"] = np.where(observation.saturated, 0, observation.lower_bound)
    return dataclasses.replace(observation, **changes)  # type: ignore[arg-type]


def _first_oracle(samples: Samples, domain: Domain, settings: Settings) -> Array:
    """Section III-D."""
    if isinstance(samples, ColourSamples):
        return first_colours(samples, domain, settings)
    if not settings.start_with_ple:
        return nl_bayes.basic_estimate(samples, domain, settings.window)[None]
    layout = Layout.of(samples.observation, settings.start_patch)
    mixture = make_mixture(
        first_covariances(
            layout,
            settings.start_directions,
            settings.start_contrast,
            settings.start_blur,
            quiet=settings.weighted,
        )
    )
    light = samples.first_guess()
    if not settings.start_directions:
        return light[None]
    regions = [(layout.positions(settings.start_step), mixture)]
    level = float(domain.encode(light).mean())
    code = plev.estimate(layout, samples.linearise(domain, light), level, regions)
    return np.asarray(np.maximum(domain.decode(code), samples.bound))[None]


def _extra_side(settings: Settings, index: int) -> int:
    """Patches shrink evenly to their final size in the last two passes, or they alternate."""
    shrinking = max(settings.passes - 2, 1)
    left = max(min(settings.passes - 1, shrinking) - index, 0) / shrinking
    return round(settings.shrink * left) + settings.alternate * _is_large(settings, index)


def _is_large(settings: Settings, index: int) -> bool:
    return settings.alternate > 0 and (settings.passes - index) % 2 == 0


def _rules(settings: Settings, index: int, posterior: bool) -> Rules:
    late = index / max(settings.passes - 1, 1)
    neighbours = min(settings.neighbours, settings.window**2)
    is_careful = index >= settings.passes - settings.careful_passes
    visits = settings.visits if is_careful else 1
    return Rules(
        neighbours=neighbours,
        group=min(
            settings.group, neighbours, _LARGE_GROUP if _is_large(settings, index) else 2**30
        ),
        tolerance=float(settings.tolerance),
        alpha_low=float(settings.alpha_low),
        alpha_high=float(settings.alpha_high),
        alpha_noise=float(settings.alpha_noise),
        few_patches=settings.few_patches,
        few_known=float(settings.few_known),
        iterations=settings.iterations if is_careful else 1,
        mean_steps=settings.mean_steps,
        loading=_between(settings.loading_start, settings.loading_end, late),
        loading_floor=_between(settings.floor_start, settings.floor_end, late),
        doubt_loading=float(settings.doubt_loading * settings.doubt_decay**late),
        visits=visits if settings.collaborative else 2**30,
        falloff=settings.falloff * settings.weighted,
        confidence=float(_CONFIDENCE * settings.weighted),
        left_out=float(settings.left_out),
        posterior=posterior,
    )


def _between(start: float, end: float, late: float) -> float:
    return float(start ** (1 - late) * end**late)


def _deviation(samples: Samples, domain: Domain, light: Array, doubt: Array) -> Array:
    code, width = domain.encode(light), _WIDENING * np.sqrt(doubt)
    deviation = (domain.decode(code + width) - domain.decode(code - width)) / 2
    if samples.is_light:
        # Past the full scale nothing was measured: the truth may be many times brighter.
        deviation = np.where(light >= 1, np.maximum(deviation, light), deviation)
    return np.asarray(deviation.astype(np.float64) * samples.unit)
