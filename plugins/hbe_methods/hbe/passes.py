"""Algorithm 2: a first oracle, then passes that each make the next one."""

import dataclasses

import numpy as np
from scipy.linalg import helmert

import hbe_sim
from hbe_methods import nl_bayes, plev
from hbe_methods.domain import Domain, Samples
from hbe_methods.filling import fill_lamps
from hbe_methods.hbe.colour import ColourSamples, clean_chroma, first_colours
from hbe_methods.hbe.settings import Settings
from hbe_methods.patches.edges import first_covariances
from hbe_methods.patches.groups import restore_groups
from hbe_methods.patches.layout import Layout
from hbe_methods.patches.matching import make_search
from hbe_methods.patches.mixture import make_mixture
from hbe_methods.patches.prior import Rules
from hbe_methods.patches.turns import turned_offsets
from hbe_sim import Array, Cfa, Observation

_TOE = 4.0  # in standard deviations of the least noise
_CONFIDENCE = 0.5  # a group's weight is its contrast to minus this power
# The Gaussians are fitted on an oracle that is smoother than the truth, so their posterior is too
# narrow. This factor was set on simulated captures; benchmarks/uncertainty.py measures the result.
_WIDENING = 1.3


def solve(observation: Observation, settings: Settings, uncertainty: bool = False) -> list[Array]:
    """The estimate and, on request, its standard deviation."""
    seen = _as_settings_see(observation, settings)
    samples = ColourSamples(seen) if settings.full_colour else Samples(seen)
    domain = samples.domain(settings.power, settings.toe)
    # Patches of light are alike when their ratios are, except in the paper's linear domain.
    match_domain = samples.domain(1 if settings.power == 1 else settings.match_power, settings.toe)
    channels = samples.channels if isinstance(samples, ColourSamples) else None
    cell = 1 if settings.full_colour else max(Cfa.period_of(seen.cfa))
    turns = settings.turns if settings.turned else ()
    light, doubt = _first_oracle(samples, domain, settings), None
    sampled = np.arange(len(light))[:, None, None] == (0 if channels is None else channels)
    bounds = np.where(sampled, samples.bound, samples.bound.min())
    unknown = ~(sampled & samples.known)

    def mosaic(planes: Array) -> Array:
        return planes[0] if channels is None else (planes * sampled).sum(axis=0)

    for index in range(settings.passes):
        hbe_sim.checkpoint((index + 1) / (settings.passes + 1))
        last = index == settings.passes - 1
        extra = _extra_side(settings, index)
        layout, oracle = Layout(seen.shape, settings.patch + extra, cell), domain.encode(light)
        linear = samples.linearise(
            domain, mosaic(light), own_noise=not settings.noise_from_estimate
        )
        samples.add_bounds(domain, linear, mosaic(oracle), None if doubt is None else mosaic(doubt))
        guides = match_domain.encode(light)
        guide = guides.mean(axis=0)
        search = make_search(
            layout,
            guide,
            samples.known,
            settings.window,
            settings.restored_weight,
            ignore_level=settings.ignored_level * settings.weighted,
            turns=turned_offsets(layout, seen.cfa if cell > 1 else None, turns),
            scale=settings.reduced_scale if cell == 1 else 1,
            tints=list(settings.tint_weight * np.tensordot(helmert(len(light)), guides, 1))
            if len(light) > 1 and settings.tint_weight
            else (),
        )
        # The grid moves from pass to pass, so that no pixel is always at a patch's edge.
        references = layout.positions(
            settings.step + extra + (0 if last else settings.early_step),
            (3 * index + index // 2, index),
        )
        rules = _rules(settings, index, posterior=uncertainty and last)
        code, doubt = restore_groups(
            layout,
            references,
            search,
            rules,
            linear,
            oracle,
            taper=settings.taper * settings.weighted,
            doubt=doubt,
            channels=channels,
            loading=_loading(layout, len(light), settings),
        )
        if not last:
            code += np.float32(settings.momentum) * unknown * (code - oracle)
        if settings.clean and index in settings.clean_after:
            code = clean_chroma(code, samples, domain, settings)
        light = np.maximum(domain.decode(code), bounds)
        if settings.saturation == "soft":
            before = mosaic(light)
            after = fill_lamps(observation, before)
            if after is not before:
                light = np.where(after > before, np.maximum(light, after), light)
    result = samples.unscaled(light if channels is not None else light[0])
    if not uncertainty or doubt is None:
        return [result]
    return [result, _deviation(samples, domain, mosaic(light), mosaic(doubt))]


def _loading(layout: Layout, channels: int, s: Settings) -> Array:
    y, x = layout.pixels
    distance = np.hypot(y[:, None] - y, x[:, None] - x)
    luma = (1 - s.luma_smooth) * (distance == 0) + s.luma_smooth * np.exp(-distance / s.luma_length)
    chroma = s.chroma_white * (distance == 0) + s.chroma_smooth * np.exp(
        -distance / s.chroma_length
    )
    return np.kron(np.ones((channels, channels)), luma) + np.kron(
        np.eye(channels) - 1 / channels, chroma
    )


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
    """Patches shrink evenly, and have their final size in the last two passes."""
    shrinking = max(settings.passes - 2, 1)
    return round(settings.shrink * max(min(settings.passes - 1, shrinking) - index, 0) / shrinking)


def _rules(settings: Settings, index: int, posterior: bool) -> Rules:
    late = index / max(settings.passes - 1, 1)
    neighbours = min(settings.neighbours, settings.window**2)
    is_careful = index >= settings.passes - settings.careful_passes
    visits = settings.visits if is_careful else 1
    return Rules(
        neighbours=neighbours,
        group=min(settings.group, neighbours),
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
        doubt_loading=float(settings.doubt_loading),
        visits=visits if settings.collaborative else 2**30,
        falloff=settings.falloff * settings.weighted,
        confidence=float(settings.confidence * settings.weighted),
        left_out=_between(settings.left_out, settings.left_out_end or settings.left_out, late),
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
