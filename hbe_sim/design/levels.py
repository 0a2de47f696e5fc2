"""The analytic search over levels and their shares."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hbe_sim.base.errors import InputError
from hbe_sim.design.brief import Brief
from hbe_sim.design.prediction import SceneProfile
from hbe_sim.model.mechanism import GAIN

# Levels are powers of two, and shares are eighths: the optimum is too flat to pay for finer steps.
SHARE_PARTS = 8
_USUAL_TOP_STOP = 10
# In dB. Without it the shortlist fills with copies of one design, each with a needless level.
_COST_OF_A_LEVEL = 0.1
_REFINED = 12  # sets of each number of levels
_MOST_LEVELS, _MOST_STOPS = 6, 36
_MOST_GAIN = 64.0  # amplifiers span about six stops, as from ISO 100 to 6400


@dataclass(frozen=True)
class LevelChoice:
    """Levels with the whole-number shares that the model likes best for them."""

    levels: tuple[float, ...]
    shares: tuple[int, ...]
    predicted: float


def search_levels(
    profiles: Sequence[SceneProfile], brief: Brief, max_levels: int
) -> list[LevelChoice]:
    """The sets of two or more levels that cover the brief's range, best first.

    All are predicted with equal shares, and the most promising with every division of the pixels.
    """

    def choice(levels: tuple[float, ...], parts: Sequence[tuple[int, ...]]) -> LevelChoice:
        scores = brief.predict(profiles, levels, np.array(parts) / sum(parts[0]))
        best = parts[int(scores.argmax())]
        return LevelChoice(levels, tuple(n // math.gcd(*best) for n in best), float(scores.max()))

    def merit(choice: LevelChoice) -> float:
        return _COST_OF_A_LEVEL * len(choice.levels) - choice.predicted

    even = sorted(
        (choice(each, [(1,) * len(each)]) for each in _level_sets(brief, max_levels)), key=merit
    )
    kept = [
        c
        for n in range(2, max_levels + 1)
        for c in [c for c in even if len(c.levels) == n][:_REFINED]
    ]
    return sorted((choice(c.levels, _compositions(len(c.levels))) for c in kept), key=merit)


def shortlist_of(choices: list[LevelChoice], length: int) -> list[LevelChoice]:
    """The best few, and unlike each other, since the model may lean one way.

    First the best for each number of levels, then the best for each top level not yet present.
    """
    picked: list[LevelChoice] = []
    for key in (lambda c: len(c.levels), lambda c: c.levels[-1], lambda c: c.levels):
        for choice in choices:
            if len(picked) < length and key(choice) not in map(key, picked):
                picked.append(choice)
    return picked


def check_request(brief: Brief, max_levels: int) -> None:
    """Refuse a search that has no answer, or too many."""
    camera, stops, min_snr = brief.sensor.camera, brief.stops, brief.min_snr
    if stops > _MOST_STOPS or max_levels > _MOST_LEVELS:
        raise InputError(
            f"the search goes up to {_MOST_STOPS} stops and {_MOST_LEVELS} levels; ask for less, "
            "or try your own levels with `hbe-sim sweep`"
        )
    if camera.dark_current and not (camera.dark_time or brief.conditions.is_timed):
        raise InputError(
            "dark current needs real seconds; give the scenes a luminance, or the camera a "
            "dark_time"
        )
    alone = _range_of_one_level(brief)
    most = alone + (max_levels - 1) * math.floor(alone)
    if alone < 1:
        raise InputError(f"this camera hardly reaches an SNR of {min_snr:g} dB; ask for less")
    if stops > most:
        raise InputError(
            f"at an SNR of {min_snr:g} dB one level of this camera covers {alone:.1f} stops, and "
            f"{max_levels} levels at most {most:.1f}; allow more levels or a lower SNR"
        )


def _level_sets(brief: Brief, max_levels: int) -> Iterator[tuple[float, ...]]:
    alone = _range_of_one_level(brief)
    lowest_top = max(math.ceil(brief.stops - alone), 1)
    for top in range(lowest_top, max(lowest_top + 1, _USUAL_TOP_STOP) + 1):
        for count in range(max_levels - 1):
            for middle in itertools.combinations(range(1, top), count):
                steps = np.diff([0, *middle, top])
                # A step wider than one level's range leaves a gap. With many levels, very
                # uneven steps are legion and never win.
                levels = tuple(2.0**stop for stop in (0, *middle, top))
                is_sound = steps.max() <= alone and (count < 3 or np.ptp(steps) <= 2)
                if is_sound and _can_be_built(brief, levels):
                    yield levels


def _can_be_built(brief: Brief, levels: tuple[float, ...]) -> bool:
    """Gains, and filters that leak, add less than their own stops to the range."""
    if brief.sensor.mechanism == GAIN and levels[-1] > _MOST_GAIN:
        return False
    return not brief.stops or brief.range_of(brief.with_levels(levels)) >= brief.stops


def _range_of_one_level(brief: Brief) -> float:
    """Under a mask, whose random error counts as noise."""
    return brief.range_of(brief.with_levels((1, 1 + 1e-6)))


def _compositions(count: int) -> list[tuple[int, ...]]:
    return [
        tuple(np.diff([0, *cuts, SHARE_PARTS]).tolist())
        for cuts in itertools.combinations(range(1, SHARE_PARTS), count - 1)
    ]
