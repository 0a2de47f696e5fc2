"""Finding the exposure at which a contender scores best.

Each trial photographs the scene and reconstructs a `Sample` of its windows, with the method's fast
preset if it has one. So the search needs no model of the sensor, and works for any design.

The error of clipping rises steeply and lies in few places, which a sample can miss. But it follows
from the scene alone, so it is counted on the whole frame. What a method leaves of it, and the
error below saturation, are interpolated between the trials.
"""

import math
import threading
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import make_interp_spline

from hbe_sim.base.arrays import Array, checked_image
from hbe_sim.base.errors import Cancelled, HbeError
from hbe_sim.base.spelling import parse_positive
from hbe_sim.evaluation.contenders import Contender, Exposure, Treatment
from hbe_sim.evaluation.metrics import WHITE_LUMINANCE, WHITE_PERCENTILE, scene_white
from hbe_sim.evaluation.windows import Sample
from hbe_sim.model.mechanism import TIME
from hbe_sim.model.method import Method
from hbe_sim.registry.discovery import get_method
from hbe_sim.simulation.conditions import Conditions
from hbe_sim.simulation.design import Design

_WINDOW_SIDE = 40  # pixels
_TRIAL_PIXELS = 20 * _WINDOW_SIDE**2
_STEPS_PER_STOP = 8
_SAME_EXPOSURE = 0.1  # stops
_SIDE_STEPS = (0.375, -0.375)  # stops
_LEAST_TRIALS, _MOST_TRIALS = 4, 20
_FURTHEST_PERIOD = 16  # times the best exposure; a read that needs more cannot catch a whole pulse
_UNTRIED_CLIPPING = 0.5  # the share of further clipping's error that rebuilding is taken to leave


def best_exposure(
    scene: ArrayLike,
    design: Design,
    conditions: Conditions | None = None,
    method: str | Method | None = None,
    options: Mapping[str, Any] | None = None,
    *,
    correct_faults: bool = False,
    white_luminance: float = WHITE_LUMINANCE,
    threads: int | None = None,
) -> Conditions:
    """Find the exposure at which a design scores its best PU21-PSNR on a scene.

    Parameters
    ----------
    scene, design, conditions
        As for `photograph`. The exposure stays within the conditions' ``shutter_time``.
    method, options, correct_faults, threads
        How the shot will be reconstructed, as for `reconstruct`.
    white_luminance
        As for `score`.

    Returns
    -------
    Conditions
        The given ones with their ``exposure_time`` set, ready for `photograph`.
    """
    free = (conditions or Conditions()).replace(exposure_time=None, exposure_stops=None)
    treatment = Treatment(get_method(method), options or {}, correct_faults=correct_faults)
    contender = Contender(checked_image(scene, "the scene", colour=True), design, free)
    luminance = parse_positive(white_luminance, "the white luminance")
    found = search_exposure(contender, treatment, luminance, threads)
    return free.replace(exposure_time=found.seconds)


def search_exposure(
    contender: Contender,
    treatment: Treatment,
    white_luminance: float = WHITE_LUMINANCE,
    threads: int | None = None,
    cancel: threading.Event | None = None,
) -> Exposure:
    """The exposure with the least error, within the contender's limits on time and gain."""
    sample = Sample.of(contender, white_luminance, _TRIAL_PIXELS, _WINDOW_SIDE)
    truth = contender.on_sensor
    automatic, full_scale = contender.automatic, contender.probe.full_scale / contender.ratios[0]
    longest = (contender.conditions.shutter_time or math.inf) / contender.stretch
    # A frame that is half saturated is of no use, however well a flat one may score.
    half_saturated = full_scale / max(float(np.median(truth)), 1e-30)
    top = math.log2(min(longest * contender.most_gain, half_saturated) / automatic)
    # It usually pays to clip a stop of the highlights, and less so the wider a mask's levels are.
    start = min(1.5 - round(math.log2(contender.levels[-1] / contender.levels[0])) / 4, top)
    # Under very bright lamps there may be two best exposures: for the lamps, and for the rest.
    lamps = math.log2(max(np.percentile(truth, WHITE_PERCENTILE) / scene_white(truth), 1))
    first = {start - 1.25, *np.arange(start, start + lamps + 1, 2).clip(max=top).tolist()}

    def exposure_at(stops: float, least_gain: float) -> Exposure:
        """Time collects light and gain does not, so more gain is added only when time runs out."""
        seconds = min(automatic * 2**stops / least_gain, longest)
        return Exposure(seconds, float(f"{automatic * 2**stops / seconds:.4g}"))

    def trial(stops: float, gain: float) -> tuple[float, float]:
        """The error below saturation, and that above it."""
        shots = contender.shoot(*exposure_at(stops, gain))
        return sample.errors(shots, treatment.quick(), threads, cancel)

    def errors_at(stops: Array, trials: Mapping[float, tuple[float, float]]) -> Array:
        tried = np.array(sorted(trials))
        below, above = np.transpose([trials[at] for at in tried])
        known, cut = (sample.clipping(full_scale / (automatic * 2**at)) for at in (tried, stops))
        clipped = np.interp(cut, [0, *known], [0, *above])
        clipped += _UNTRIED_CLIPPING * np.maximum(cut - known[-1], 0)
        return np.asarray(clipped + np.exp(_curve(tried, np.log(np.maximum(below, 1e-30)), stops)))

    def best_with(gain: float, first: set[float] = first) -> tuple[float, Exposure]:
        """The next trial is at the lowest point of the curve, until that has been tried."""
        trials = {stops: trial(stops, gain) for stops in first}
        while True:
            stops = np.arange(min(trials) - 1, max(trials) + 1.01, 1 / _STEPS_PER_STOP)
            stops = stops.clip(max=top)
            best = float(stops[errors_at(stops, trials).argmin()])
            # A curve through few points is a poor guide, so then its sides are tried too.
            steps = (0, *_SIDE_STEPS) if len(trials) < _LEAST_TRIALS else (0,)
            wanted = (min(best + step, top) for step in steps)
            new = [at for at in wanted if min(abs(at - tried) for tried in trials) > _SAME_EXPOSURE]
            if not new or len(trials) >= _MOST_TRIALS:
                break
            trials[new[0]] = trial(new[0], gain)
        if contender.conditions.flicker:  # the curve is not smooth, so only a trial is believed
            seconds = exposure_at(best, gain).seconds
            steady = [time for time in _whole_periods(contender, seconds) if time <= longest]
            places = {round(math.log2(time * gain / automatic), 6) for time in steady}
            trials |= {at: trial(at, gain) for at in places - trials.keys()}
            stops = np.array(list(trials))
        errors = errors_at(stops, trials)
        return errors.min(), exposure_at(float(stops[errors.argmin()]), gain)

    try:
        error, best = best_with(1.0)
        # A scene that fits the most sensitive readout may do better without the others.
        shares = [read.sensitivity * read.time for read in contender.design.readouts] or [1]
        alone = math.log2(min(shares) / max(shares))
        if alone < min(top, 0) and sum(trial(alone, 1.0)) < error:
            error, best = best_with(1.0, {alone, min(alone + 1, top)})
        # Motion blurs a long exposure, so it may pay to trade time for gain.
        while contender.conditions.motion and best.gain < 0.99 * contender.most_gain:
            if (other := best_with(min(2 * best.gain, contender.most_gain)))[0] >= error:
                break
            error, best = other
    except Cancelled:
        raise
    except HbeError:  # the reconstruction of the whole frame will say what is wrong
        return exposure_at(min(top, 0), 1.0)
    return best


def _whole_periods(contender: Contender, seconds: float) -> set[float]:
    """Exposure times near ``seconds`` at which some read gathers a whole number of lamp pulses."""
    design, flicker = contender.design, contender.conditions.flicker
    assert flicker is not None
    levels = contender.levels if design.mechanism == TIME else contender.ratios
    reads = {level * time for level in levels for time in [r.time for r in design.readouts] or [1]}
    rates = [flicker.frequency * read for read in reads]
    times = (
        max(whole(seconds * rate), 1) / rate for rate in rates for whole in (math.floor, math.ceil)
    )
    return {time for time in times if time < _FURTHEST_PERIOD * seconds}


def _curve(places: Array, values: Array, at: Array) -> Array:
    """A smooth curve through the points, which goes on straight beyond the first and the last."""
    smooth, straight = (make_interp_spline(places, values, min(k, len(places) - 1)) for k in (2, 1))
    return np.asarray(np.where((at < places[0]) | (at > places[-1]), straight(at), smooth(at)))
