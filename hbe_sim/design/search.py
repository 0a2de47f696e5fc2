"""Which mask, which levels: an analytic shortlist, ranked by real reconstruction."""

import itertools
import threading
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.errors import HbeError, InputError, UnsupportedError
from hbe_sim.base.progress import Progress, portion
from hbe_sim.base.spelling import find_name, parse_integer, parse_number, parse_positive
from hbe_sim.design.brief import Brief
from hbe_sim.design.levels import LevelChoice, check_request, search_levels, shortlist_of
from hbe_sim.design.results import Candidate, Recommendation
from hbe_sim.design.scenes import Scenes, split_scenes
from hbe_sim.evaluation.contenders import PLAIN_SENSOR
from hbe_sim.evaluation.contest import run_contest
from hbe_sim.evaluation.request import conditions_of, design_of, named_scenes
from hbe_sim.evaluation.results import Entry
from hbe_sim.evaluation.selection import treatments_of
from hbe_sim.model.camera import Camera
from hbe_sim.model.capture import Capture
from hbe_sim.model.mask_pattern import PAPER_LEVELS
from hbe_sim.model.method import Method
from hbe_sim.registry.discovery import get_mask_pattern, get_method
from hbe_sim.restoration.reconstruction import refusal
from hbe_sim.simulation.conditions import Conditions
from hbe_sim.simulation.design import Design
from hbe_sim.simulation.motion import Motion

PATTERNS = ("blue-noise", "shuffled", "regular", "random")
_FINALISTS = 2
_HELD_OUT_FACTOR = 10
_SMALLEST_SIDE = 16
_PROBE_SHAPE = (64, 64)


def search_design(
    camera: Camera | Design,
    scenes: Mapping[str, ArrayLike] | Sequence[ArrayLike] = (),
    *,
    stops: float | None = None,
    min_snr: float = 0.0,
    held_out: Mapping[str, ArrayLike] | Sequence[ArrayLike] = (),
    cfa: str | None = None,
    mechanism: str | None = None,
    conditions: Conditions | None = None,
    own_conditions: Mapping[str, Conditions] | None = None,
    shutter_time: float | str | None = None,
    motion: Motion | None = None,
    correct_faults: bool = False,
    max_levels: int = 4,
    patterns: Sequence[str] | str = PATTERNS,
    shortlist: int = 5,
    pixels: int = 100_000,
    method: str | Method | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Recommendation:
    """Find the mask with the best mean PU21-PSNR for some scenes, a range in stops, or both.

    Candidates are scored by `run_contest`, so each gets its own best exposure on each scene.

    Parameters
    ----------
    camera, cfa, mechanism
        The sensor apart from its mask. A `Design` may stand for all three; its mask is ignored.
    scenes, held_out
        Images, in a list or by name, to search on and to measure the gain on. With no ``held_out``,
        every second scene is held out. With no scenes, photographs are relit to span ``stops``.
    stops, min_snr
        The design's `dynamic_range` at ``min_snr`` dB must be at least ``stops``.
    conditions, shutter_time, motion, seed
        As for `compare`. The exposure cannot be fixed, since each candidate needs its own.
    own_conditions
        By a scene's name, conditions that hold for it in the place of ``conditions``, such as its
        `scene_conditions`.
    max_levels
        The most levels that a mask may have.
    shortlist, patterns
        So many sets of levels are tried with the first pattern, and the best two with the others.
    pixels
        How much of each scene a candidate reconstructs; ten times as much of a held-out scene.
        The score on a larger scene is an estimate.
    method, options, correct_faults, threads, progress, cancel
        As for `reconstruct`. The plain sensor gets the default method, as in `run_contest`.

    Returns
    -------
    Recommendation
        The ranking, the best design and its gain on the held-out scenes.
    """
    sensor = design_of(camera, mask="none", levels=(1,), cfa=cfa, mechanism=mechanism)
    parts = {"shutter_time": shutter_time, "motion": motion, "seed": seed}
    shot = conditions_of(conditions, **parts)
    shots = {name: conditions_of(own, **parts) for name, own in (own_conditions or {}).items()}
    if any(each.is_fixed for each in (shot, *shots.values())):
        raise InputError("each candidate needs its own exposure; give a shutter time instead")
    wanted = 0.0 if stops is None else parse_positive(stops, "the range in stops")
    brief = Brief(sensor, shot, wanted, parse_number(min_snr, "the least SNR"), correct_faults)
    most, length = (
        parse_integer(max_levels, "the most levels", 2),
        parse_integer(shortlist, "the shortlist", 1),
    )
    budget = parse_integer(pixels, "pixels", 1)
    check_request(brief, most)
    entry, settings = get_method(method), dict(options or {})
    for_plain = treatments_of([entry], settings, [PLAIN_SENSOR])[1].options
    names = _accepted_patterns(patterns, entry, sensor.camera, sensor.binned().cfa)
    searched, unseen = split_scenes(
        _named(scenes, "scene"), _named(held_out, "held-out scene"), wanted
    )
    shots = {find_name(name, [*searched, *unseen], "scene"): own for name, own in shots.items()}

    profiles = [brief.profile(scene, shots.get(name, shot)) for name, scene in searched.items()]
    covering = (
        choice
        for choice in search_levels(profiles, brief, most)
        if not wanted or brief.range_of(_design(choice, names[0], sensor)) >= wanted
    )
    if not (choices := shortlist_of(list(covering), length)):
        raise InputError(
            f"no {most} levels of this mechanism cover {wanted:g} stops on this camera, with its "
            "faults; allow more levels, or ask for less"
        )
    steps, total = itertools.count(), 5 + len(choices) + _FINALISTS * (len(names) - 1)

    def play(design: Design, is_seen: bool, is_plain: bool) -> dict[str, Entry]:
        """By scene, the design's entry or that of its plain sensor."""
        field, entries = searched if is_seen else unseen, {}
        watch = portion(progress, next(steps), total)
        for index, (name, scene) in enumerate(field.items()):
            (entries[name],) = run_contest(
                design,
                {name: scene},
                shots.get(name, shot),
                methods=[] if is_plain else [entry],
                options=for_plain if is_plain else settings,
                baselines=[PLAIN_SENSOR] * is_plain,
                pixels=budget * (1 if is_seen else _HELD_OUT_FACTOR),
                correct_faults=correct_faults,
                threads=threads,
                progress=portion(watch, index, len(field)),
                cancel=cancel,
            )[name].entries
        if failed := [e.status for e in entries.values() if not e.scores]:
            raise HbeError(f"{entry.name} {failed[0]}")
        return entries

    def attempt(design: Design, is_plain: bool = False) -> Candidate:
        scores = {name: e.pu21_psnr for name, e in play(design, True, is_plain).items()}
        own = design.plain() if is_plain else design
        candidate = Candidate(own, brief.range_of(own), scores)
        levels, shares = zip(*candidate.shares.items(), strict=True)
        predicted = brief.predict(profiles, levels, np.array([shares])).item()
        return replace(candidate, predicted=predicted)

    def verify(candidate: Candidate, plain_of: Design | None = None) -> Candidate:
        entries = play(plain_of or candidate.design, False, plain_of is not None)
        return replace(
            candidate,
            held_out={name: e.pu21_psnr for name, e in entries.items()},
            shutter_times={name: e.shutter_time for name, e in entries.items()},
        )

    heats = {choice: attempt(_design(choice, names[0], sensor)) for choice in choices}
    finalists = sorted(heats, key=lambda choice: -heats[choice].search_score)[:_FINALISTS]
    masks = [*heats.values()]
    masks += [attempt(_design(choice, name, sensor)) for choice in finalists for name in names[1:]]
    masks.sort(key=lambda candidate: (candidate.stops < wanted, -candidate.search_score))
    mask = verify(masks[0])
    plain = verify(attempt(mask.design, is_plain=True), plain_of=mask.design)
    papers_pattern = "random" if entry.irregular else "regular"
    paper = verify(attempt(replace(sensor, mask=papers_pattern, levels=PAPER_LEVELS)))
    if progress is not None:
        progress(1.0)
    ranking = tuple(sorted([mask, *masks[1:], plain, paper], key=lambda c: -c.search_score))
    how = entry.name, settings, shot.seed, shot, correct_faults, shots
    return Recommendation(ranking, mask, plain, paper, wanted, brief.min_snr, *how)


def _design(choice: LevelChoice, pattern: str, sensor: Design) -> Design:
    """A pattern with no option for shares gets each level as often as its share, interleaved."""
    if len(set(choice.shares)) == 1:
        return replace(sensor, mask=pattern, levels=choice.levels)
    if any(option.name == "shares" for option in get_mask_pattern(pattern).options):
        return replace(
            sensor, mask=pattern, levels=choice.levels, mask_options={"shares": choice.shares}
        )
    turns = sorted(
        ((turn + 0.5) / share, level)
        for level, share in zip(choice.levels, choice.shares, strict=True)
        for turn in range(share)
    )
    return replace(sensor, mask=pattern, levels=tuple(level for _, level in turns))


def _accepted_patterns(
    patterns: Sequence[str] | str, method: Method, camera: Camera, cfa: str | None
) -> list[str]:
    """Those of ``patterns`` that make a mask which the method takes."""
    listed = patterns.split(",") if isinstance(patterns, str) else patterns
    names = dict.fromkeys(get_mask_pattern(name).name for name in listed if name.strip())
    names.pop("none", None)
    if not names:
        raise InputError(f"there is no pattern to try; name some, such as {','.join(PATTERNS)}")
    reasons = {}
    for name in names:
        mask = Design(camera, name, PAPER_LEVELS, cfa=cfa).make_mask(_PROBE_SHAPE)
        reasons[name] = refusal(method, Capture(np.zeros(_PROBE_SHAPE), camera, mask, cfa=cfa))
    if all(reasons.values()):
        raise UnsupportedError(next(iter(reasons.values())))
    return [name for name, reason in reasons.items() if reason is None]


def _named(scenes: Mapping[str, ArrayLike] | Sequence[ArrayLike], what: str) -> Scenes:
    if not isinstance(scenes, Mapping | list | tuple):
        raise InputError(f"give each {what} in a list, or by name in a dictionary")
    checked = named_scenes(scenes, what)
    for name, scene in checked.items():
        if min(scene.shape[:2]) < _SMALLEST_SIDE or scene.max() <= 0:
            raise InputError(
                f"{name} is black or under {_SMALLEST_SIDE} pixels across, so it says nothing "
                "about a mask; leave it out"
            )
    return checked
