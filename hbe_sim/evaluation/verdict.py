"""What a comparison comes to, in a few plain sentences."""

import math
from collections.abc import Iterator

from hbe_sim.evaluation.contenders import BRACKET, PLAIN_SENSOR
from hbe_sim.evaluation.metrics import NOTICEABLE_DB, clear_shares, part_scores
from hbe_sim.evaluation.results import Comparison, Entry, ShutterScan
from hbe_sim.model.mechanism import GAIN, OPTICAL, TIME
from hbe_sim.simulation.conditions import Conditions
from hbe_sim.simulation.light import F_NUMBER

MECHANISM_WORDS = {OPTICAL: "filters", TIME: "exposure times", GAIN: "gains"}
_LARGE_SHARE = 0.1  # of a picture


def verdict(comparison: Comparison) -> tuple[str, ...]:
    """Say which method or design did best, whether a mask was worth it, and under what conditions.

    Parameters
    ----------
    comparison
        As `compare` returns it.

    Returns
    -------
    tuple of str
        Plain sentences, the most important first.
    """
    if not (ranking := comparison.ranking):
        if any(entry.reconstruction for entry in comparison.entries if not entry.is_baseline):
            return ("This capture has no truth, so the results are shown and not scored.",)
        return ("No method gave a result.",)
    best, verb = ranking[0], "scores" if len(ranking) == 1 else "does best, with"
    sentences = [f"{best.title} {verb} {best.pu21_psnr:.1f} dB PU21-PSNR."]
    if comparison.is_of_designs:
        sentences += _among_designs(comparison)
    elif best.has_mask:
        sentences += _against_baselines(best, comparison)
    elif (plain := comparison.rival_of(best)) and plain.scores and best.design != plain.design:
        sentences.append(f"That is {_relation(best, plain, 'the same camera with one readout')}.")
    if comparison.shutter_scan:
        sentences.append(_break_even(comparison.shutter_scan, comparison))
    if comparison.conditions is not None:
        sentences.append(conditions_sentence(comparison.conditions))
    return tuple(sentences)


def _against_baselines(mask: Entry, comparison: Comparison) -> Iterator[str]:
    if (plain := comparison.rival_of(mask)) and plain.scores:
        yield mask_verdict(mask.pu21_psnr - plain.pu21_psnr, *_clear_shares(mask, plain))
        yield _trade(mask, plain)
    for entry in comparison.entries:
        if entry.scores and entry.method == BRACKET:
            yield f"A bracket of {len(entry.levels)} shots is {_relation(entry, mask, 'the mask')}."


def _among_designs(comparison: Comparison) -> Iterator[str]:
    """The runner-up, then the best mask against the best that any sensor does without one."""
    best, *others = ranking = comparison.ranking
    mask = next((entry for entry in ranking if entry.has_mask), None)
    unmasked = [e for e in comparison.entries if e.scores and not e.has_mask and not e.levels]
    rival = max(unmasked, key=lambda entry: entry.pu21_psnr, default=None)
    second = next((entry for entry in others if entry.name != best.name), None)
    if second and {best, second} != {mask, rival}:
        yield f"Next is {second.title}, {_relation(second, best, 'it')}."
    if mask and rival:
        lead = mask.pu21_psnr - rival.pu21_psnr
        outcome = "wins" if lead > 0 else "loses"
        start = (
            f"A mask {outcome} here" if abs(lead) >= NOTICEABLE_DB else "No mask has a clear lead"
        )
        other = f"the best sensor without one ({rival.title})"
        yield f"{start}: {mask.title} is {_relation(mask, rival, other)}."
        if (plain := comparison.rival_of(mask)) and plain.scores and plain is not rival:
            yield f"It is {_relation(mask, plain, 'its own camera with no mask')}."
        if (ours := mask.bits_per_pixel) != (theirs := rival.bits_per_pixel):
            yield f"It reads {ours:g} bits a pixel, where {rival.title} reads {theirs:g}."
    designs = [entry.design for entry in ranking if entry.design]
    if len({(d.cfa is None, d.lens, d.camera.lens_blur) for d in designs}) > 1:
        yield "The designs differ in lens or in seeing colour, so each is scored on its own truth."


def _relation(first: Entry, second: Entry, name: str) -> str:
    """Such as ``1.5 dB above NAME``, with any large part of the picture that tells otherwise."""
    lead, (better, worse) = first.pu21_psnr - second.pu21_psnr, _clear_shares(first, second)
    if abs(lead) < NOTICEABLE_DB:
        if max(better, worse) < _LARGE_SHARE:
            return f"level with {name}"
        return f"equal in score to {name}, but {_in_parts(better, worse)}"
    word, share = ("worse", worse) if lead > 0 else ("better", better)
    caveat = f", though clearly {word} in {share:.0%} of the picture" * (share >= _LARGE_SHARE)
    return f"{against(lead)} {name}{caveat}"


def mask_verdict(gain: float, better: float = 0.0, worse: float = 0.0) -> str:
    """A gain over the plain sensor in words, with its `clear_shares` where they matter."""
    rival, parts = "the same camera with no mask, denoised", _in_parts(better, worse)
    if gain >= NOTICEABLE_DB:
        text = f"The mask pays: that is {against(gain)} {rival}."
        return text + f" It is {parts}." * (worse >= _LARGE_SHARE)
    if gain <= -NOTICEABLE_DB:
        text = f"The mask does not pay here: that is {against(gain)} {rival}."
        text += f" It is {parts}." * (better >= _LARGE_SHARE)
        return f"{text} Other levels may pay; hbe-sim design looks for them."
    if max(better, worse) >= _LARGE_SHARE:
        return f"The mask changes the picture but not the score: against {rival}, it is {parts}."
    return f"The mask makes no real difference here: that is level with {rival}."


def against(lead: float) -> str:
    """Such as ``1.5 dB above``."""
    return f"{abs(lead):.1f} dB {'below' if lead < 0 else 'above'}"


def _in_parts(better: float, worse: float) -> str:
    return f"clearly better in {better:.0%} of the picture and clearly worse in {worse:.0%}"


def _clear_shares(first: Entry, second: Entry) -> tuple[float, float]:
    if first.error is None or second.error is None or first.error.shape != second.error.shape:
        return 0.0, 0.0
    return clear_shares(part_scores(first.error), part_scores(second.error))


def conditions_sentence(conditions: Conditions) -> str:
    """The light, the motion and the rule for exposure under which a verdict holds."""
    motion, moves = conditions.motion, []
    if motion and any(motion.pan):
        moves.append(f"a pan of {math.hypot(*motion.pan):g} pixels a second")
    if motion and any(motion.velocity):
        moves.append(f"an object moving at {math.hypot(*motion.velocity):g} pixels a second")
    if flicker := conditions.flicker:
        moves.append(f"lamps pulsed at {flicker.frequency:g} Hz")
    scene = " and ".join(moves) or "a still scene"
    if conditions.luminance is not None:
        part, light = conditions.luminance_of or "median", f"{conditions.luminance:g} cd/m²"
        place = {"median": "a median of", "unit": "a unit of", "highlights": "highlights of"}
        light = f"{place[part]} {light}" if part in place else f"{light} in the region {part}"
        scene += f", seen at f/{conditions.f_number or F_NUMBER:g}"
        scene += f" and {light}" * ((conditions.luminance, part) != (1, "unit"))
    limit = conditions.shutter_time and f"within {seconds_text(conditions.shutter_time)}"
    if conditions.is_fixed:
        limit = limit or "within the same shutter time"
        rule = f"the design at the given exposure, and any baseline at its best {limit}"
    else:
        rule = f"each sensor at its best exposure {limit or 'and no limit on shutter time'}"
    luck = " Each score is of one frame, and another seed catches the lamps at another moment."
    return f"This holds for {scene}, with {rule}.{luck * bool(flicker)}"


def exposure_text(entry: Entry, comparison: Comparison) -> str:
    """Describe an entry's exposure as a photographer would.

    Parameters
    ----------
    entry, comparison
        An entry, and the comparison that it belongs to.

    Returns
    -------
    str
        Its shutter time, such as ``1/60 s``. For a scene with no unit, where seconds would mean
        nothing, the stops over the automatic exposure and the time against the plain sensor's.
    """
    text = shutter_text(entry.shutter_time, comparison)
    if entry.is_baseline and (gain := entry.capture.levels[0]) > 1:
        text += f" at {gain:.3g}× gain"
    if is_timed(comparison) or entry.exposure_stops is None:
        return text
    stops = f"{entry.exposure_stops:+.2g} stops".replace("-", "−")
    return stops if entry.method == PLAIN_SENSOR else f"{stops}, {text}"


def shutter_text(seconds: float, comparison: Comparison) -> str:
    """In seconds if they are real, or else against the time of the plain sensor."""
    if is_timed(comparison):
        return seconds_text(seconds)
    unit, owner = unit_of_time(comparison)
    return f"{float(f'{seconds / unit:.2g}'):g}× {owner}"


def unit_of_time(comparison: Comparison) -> tuple[float, str]:
    """The time against which to count others where the scene has no unit, and its name."""
    for entry in comparison.entries:
        if entry.method == PLAIN_SENSOR:
            return entry.shutter_time, "the plain sensor's time"
    return comparison.capture.shutter_time, "this shot's time"


def seconds_text(seconds: float) -> str:
    """Such as ``22 µs``, ``1/60 s`` or ``2.56 s``."""
    if seconds < 1e-4:
        return f"{1e6 * seconds:.3g} µs"
    return f"1/{float(f'{1 / seconds:.3g}'):g} s" if seconds < 0.3 else f"{seconds:.3g} s"


def is_timed(comparison: Comparison) -> bool:
    """Whether its times are real seconds. Those of a capture that was handed in are taken to be."""
    return comparison.conditions is None or comparison.conditions.is_timed


def _break_even(scan: ShutterScan, comparison: Comparison) -> str:
    if scan.break_even is None:
        return "The mask does not stay ahead at any shutter time."
    time = shutter_text(scan.break_even, comparison)
    if scan.break_even == scan.shutter_times[0]:
        return f"The mask is ahead at every shutter time tried, from {time} up."
    return f"The mask starts to pay at a shutter time of {time}."


def _trade(mask: Entry, plain: Entry) -> str:
    time = as_long(mask.shutter_time / plain.shutter_time)
    return (
        f"Its shutter is open for {time}, and it clips {percent_text(mask.clipped_share)} of the "
        f"scene where the plain sensor clips {percent_text(plain.clipped_share)}."
    )


def as_long(ratio: float) -> str:
    """A shutter time against the plain sensor's."""
    rounded = float(f"{ratio:.2g}")
    return f"{f'{rounded:g} times ' * (rounded != 1)}as long as the plain sensor's"


def percent_text(share: float | None) -> str:
    """A share to two figures, however small."""
    return "–" if share is None else f"{float(f'{100 * share:.2g}'):g}%"
