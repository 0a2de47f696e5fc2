"""What one pixel of a design can measure before any reconstruction, in closed form."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import InputError
from hbe_sim.base.spelling import parse_exposure_time, parse_number
from hbe_sim.evaluation.response import MergedResponse, responses_of
from hbe_sim.model.camera import Camera
from hbe_sim.model.mask_pattern import PAPER_LEVELS, parse_levels, parse_shares
from hbe_sim.simulation.design import Design

_POINTS_PER_STOP = 16
_LOWEST_PLOTTED_SNR = -12.0
_MOST_LEVELS = 16  # a mask with more is described by so many of them


@dataclass(frozen=True)
class Dip:
    """At ``irradiance`` a level clips, and the SNR falls from ``before`` to ``after`` dB."""

    irradiance: float
    before: float
    after: float


@dataclass(frozen=True, eq=False)
class SnrCurve:
    """A sensor's signal-to-noise ratio (SNR) against the light, as `snr_curve` returns it.

    Attributes
    ----------
    levels
        The distinct exposure levels.
    irradiance
        The N values of the light, in electrons per second at level 1.
    snr
        N values in dB, each of the best level with its readouts merged. Where all have clipped, it
        is minus infinity.
    by_level
        The SNR in dB, with a row of N for each level. It is minus infinity where that level has
        clipped.
    usable_share
        N shares of the pixels: those that have not clipped and reach the chosen SNR.
    dips
        The drops in SNR where a level or a readout clips, from dark to bright.
    datasheet_range
        The range in dB as datasheets give it: the light that saturates, over the noise in the dark.
        `dynamic_range` is less, because it counts the shot noise of the faintest signal too.
    """

    levels: tuple[float, ...]
    irradiance: Array = field(repr=False)
    snr: Array = field(repr=False)
    by_level: Array = field(repr=False)
    usable_share: Array = field(repr=False)
    dips: tuple[Dip, ...]
    datasheet_range: float = math.nan


def snr_curve(
    camera: Camera | Design,
    levels: Sequence[float] | str | None = None,
    irradiance: ArrayLike | None = None,
    *,
    shares: Sequence[float] | str | None = None,
    min_snr: float = 0.0,
    exposure_time: float | str = 1.0,
    use_prnu: bool = True,
    mechanism: str | None = None,
) -> SnrCurve:
    """The signal-to-noise ratio (SNR) of one pixel against the light on it, before reconstruction.

    Parameters
    ----------
    camera
        A whole `Design`, or a `Camera` behind a random mask. Crosstalk, blooming and the mask's
        faults count: each level is judged by its median pixel in even light.
    levels, mechanism
        The exposure levels, and how they are made: ``optical``, ``time`` or ``gain``. By default
        they are the design's, or for a camera filters of 1, 8, 64 and 512.
    irradiance
        Where to evaluate the curve, in electrons per second; by default over the whole range.
    shares
        Each level's share of the pixels; by default the design's, or equal ones.
    min_snr
        The SNR in dB from which a pixel counts as usable.
    exposure_time
        Of level 1, in seconds.
    use_prnu
        The camera is calibrated, so the differences between its pixels' gains are no noise.

    Returns
    -------
    SnrCurve
        The SNR in dB of each level and of the best, and the share of usable pixels.

    Examples
    --------
    >>> import hbe_sim
    >>> curve = hbe_sim.snr_curve(hbe_sim.load_camera(), (1, 16), [100, 10_000])
    >>> curve.snr.round(1).tolist()
    [31.9, 40.0]
    """
    given = camera, levels, PAPER_LEVELS, shares, mechanism, exposure_time, use_prnu
    exposures, weights, pixel = _sensor(*given)
    if irradiance is None:
        low = min(pixel.thresholds(_LOWEST_PLOTTED_SNR)[0], pixel.clips[0] / 2)
        irradiance = pixel.grid(low, 2 * pixel.clips[-1], _POINTS_PER_STOP)
    light = _checked_light(irradiance)
    by_level = pixel.snr_by_level(light)
    share = np.tensordot(weights, by_level >= parse_number(min_snr, "min_snr"), 1)
    dips = tuple(Dip(*figures) for figures in pixel.dips())
    decibels = 20 * math.log10(pixel.clips[-1] / pixel.deviation(0).min())
    return SnrCurve(exposures, light, by_level.max(axis=0), by_level, share, dips, decibels)


def dynamic_range(
    camera: Camera | Design,
    levels: Sequence[float] | str | None = None,
    *,
    min_snr: float = 0.0,
    exposure_time: float | str = 1.0,
    use_prnu: bool = True,
    mechanism: str | None = None,
) -> float:
    """The range of light over which some level reaches a given signal-to-noise ratio.

    Parameters
    ----------
    camera, levels, min_snr, exposure_time, use_prnu, mechanism
        As for `snr_curve`. By default a camera has no mask.

    Returns
    -------
    float
        The range in stops. A dip under ``min_snr`` breaks it, and the longest piece counts.
    """
    _, _, pixel = _sensor(camera, levels, (1.0,), None, mechanism, exposure_time, use_prnu)
    return math.log2(pixel.dynamic_range(parse_number(min_snr, "min_snr")))


def _sensor(
    given: Camera | Design,
    levels: Sequence[float] | str | None,
    usual_levels: Sequence[float],
    shares: Sequence[float] | str | None,
    mechanism: str | None,
    exposure_time: float | str,
    use_prnu: bool,
) -> tuple[tuple[float, ...], Array, MergedResponse]:
    """The levels, their shares of the pixels, and how they respond."""
    is_whole = isinstance(given, Design)
    design = given if isinstance(given, Design) else Design(given, "random", tuple(usual_levels))
    design = replace(
        design,
        levels=design.levels if levels is None else parse_levels(levels),
        mechanism=mechanism or design.mechanism,
        mask_options=design.mask_options if is_whole else {"shares": shares},
    )
    mask, exposures, counts = design.mask_sample(), design.levels, None
    if is_whole:
        ranks = (np.arange(_MOST_LEVELS) + 0.5) / _MOST_LEVELS
        found, counts = np.unique(mask, return_counts=True)
        if len(found) > _MOST_LEVELS:
            found, counts = np.unique(
                np.quantile(mask, ranks, method="nearest"), return_counts=True
            )
        exposures = tuple(float(str(level)) for level in found)
    column, seconds = np.array(exposures)[:, None], parse_exposure_time(exposure_time)
    responses = responses_of(design, column, mask, seconds, use_prnu)
    weights = parse_shares(counts if shares is None else shares, len(exposures))
    return exposures, weights, MergedResponse(responses)


def _checked_light(irradiance: ArrayLike) -> Array:
    try:
        light = np.array(irradiance, np.float64, ndmin=1)
    except (TypeError, ValueError) as error:
        raise InputError(f"the irradiance must be numbers: {error}") from error
    if not (np.isfinite(light) & (light >= 0)).all():
        raise InputError("the irradiance must be finite and 0 or more, in electrons per second")
    return light
