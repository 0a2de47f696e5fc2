"""Score against shutter time: how long the shutter must be open before a mask pays."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.progress import Progress
from hbe_sim.evaluation.contenders import PLAIN_SENSOR, Treatment
from hbe_sim.evaluation.contest import run_contest
from hbe_sim.evaluation.request import Designs, conditions_of
from hbe_sim.evaluation.results import Comparison, Entry, ShutterScan
from hbe_sim.model.method import Method
from hbe_sim.registry.discovery import get_method

_STOPS_BEFORE, _MOST_POINTS = 4, 11


def scan_shutter(
    design: Designs,
    scene: ArrayLike,
    comparison: Comparison,
    method: Method,
    rules: Mapping[str, Any],
    progress: Progress | None,
) -> ShutterScan:
    """Repeat a comparison with one method and fast presets, under a range of shutter limits.

    They go from four stops under the shortest time that any contender wants, to the longest.
    ``rules`` are the other arguments of `run_contest`.
    """
    free = conditions_of(comparison.conditions).replace(exposure_time=None, exposure_stops=None)
    given = {get_method() if e.is_baseline else e.method: e.options for e in comparison.entries}
    options = {
        each.name: Treatment(each, given.get(each) or given.get(each.name, {})).quick().options
        for each in (method, get_method())
    }

    def entries(seconds: float | None, names: list[str]) -> dict[str, Entry]:
        chosen = {"methods": [method] * ("mask" in names), "options": options}
        chosen["baselines"] = [name for name in names if name != "mask"]
        limited = free.replace(shutter_time=seconds)
        (result,) = run_contest(design, [scene], limited, **{**rules, **chosen}).values()
        return dict(zip(names, result.entries, strict=True))

    unlimited = entries(None, list(dict.fromkeys(["mask", PLAIN_SENSOR, *rules["baselines"]])))
    wanted = {name: entry.shutter_time for name, entry in unlimited.items()}
    low, high = min(wanted.values()) / 2**_STOPS_BEFORE, max(wanted.values())
    times = np.geomspace(low, high, min(math.ceil(math.log2(high / low)) + 1, _MOST_POINTS))
    scores: dict[str, tuple[float, ...]] = dict.fromkeys(unlimited, ())
    for step, seconds in enumerate(times.tolist()):
        hurried = [name for name in wanted if seconds < wanted[name]]
        for name, entry in (unlimited | (entries(seconds, hurried) if hurried else {})).items():
            scores[name] += (entry.scores.pu21_psnr if entry.scores else math.nan,)
        if progress is not None:
            progress((step + 1) / len(times))
    return ShutterScan(tuple(times.tolist()), scores)
