"""From rows to designs in order, with confidence intervals."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy.special import stdtrit

from hbe_sim.base.arrays import Array
from hbe_sim.evaluation.contenders import PLAIN_SENSOR
from hbe_sim.evaluation.results import OK
from hbe_sim.sweeps.study import PICTURE, TERMS, Study

Row: TypeAlias = Mapping[str, Any]
CONFIDENCE = 0.95
_FIGURES = (
    "pu21_psnr",
    "psnr",
    "ssim",
    "seconds",
    "ciede2000",
    "bits_per_pixel",
    "clearly_better",
    "clearly_worse",
)


@dataclass(frozen=True)
class Estimate:
    """A mean, and the half-widths of its confidence intervals; None where there is one sample."""

    mean: float
    over_scenes: float | None
    over_seeds: float | None

    @property
    def margin(self) -> float | None:
        """The interval over scenes, which includes the seeds' noise; for one scene, over seeds."""
        return self.over_seeds if self.over_scenes is None else self.over_scenes


@dataclass(frozen=True, eq=False)
class Standing:
    """One design over all scenes and seeds.

    ``gain`` is over its own camera's plain sensor, and ``behind`` is under the best design in the
    same conditions. Both are paired by scene and seed, so that how hard each scene is drops out of
    their intervals.
    """

    settings: Mapping[str, Any]
    means: Mapping[str, float | None]
    by_scene: tuple[float, ...]
    quality: Estimate
    gain: Estimate | None
    behind: Estimate | None

    @property
    def is_plain(self) -> bool:
        """Whether it is the baseline."""
        return bool(self.settings["method"] == PLAIN_SENSOR)


def rank(study: Study, rows: Sequence[Row]) -> list[Standing]:
    """The designs and plain sensors whose runs all ended well, by falling mean PU21-PSNR.

    A design with a missing run is left out: its mean would be over other scenes than its rivals'.
    """
    names, shape = [*study.setting_names(), *TERMS], (len(study.scenes), len(study.seeds))
    condition_names = study.condition_names()
    groups: dict[tuple[Any, ...], list[Row]] = defaultdict(list)
    for row in rows:
        groups[tuple(map(row.get, names))].append(row)
    whole = [group for group in groups.values() if all(row["status"] == OK for row in group)]

    def table(group: list[Row]) -> Array:
        return np.reshape([row["pu21_psnr"] for row in group], shape)

    def conditions(group: list[Row]) -> tuple[Any, ...]:
        return tuple(map(group[0].get, condition_names))

    def sensor(group: list[Row]) -> tuple[Any, ...]:
        return tuple(map(group[0].get, [*study.sensor_names, *TERMS]))

    plain = {sensor(group): table(group) for group in whole if group[0]["method"] == PLAIN_SENSOR}
    designs = [group for group in whole if group[0]["method"] != PLAIN_SENSOR]
    winners: dict[tuple[Any, ...], list[Row]] = {}
    for group in sorted(designs, key=lambda group: -table(group).mean()):
        winners.setdefault(conditions(group), group)
    standings = []
    for group in whole:
        scores, rival = table(group), plain.get(sensor(group))
        best = winners.get(conditions(group))
        is_plain = group[0]["method"] == PLAIN_SENSOR
        standings.append(
            Standing(
                settings={
                    name: group[0][name]
                    for name in names
                    if group[0].get(name) is not None and (is_plain or name not in TERMS)
                },
                means={name: _mean([row.get(name) for row in group]) for name in _FIGURES},
                by_scene=tuple(scores.mean(axis=1).tolist()),
                quality=estimate(scores),
                gain=None if is_plain or rival is None else estimate(_difference(scores, rival)),
                behind=None
                if is_plain or best is None or group is best
                else estimate(_difference(table(best), scores)),
            )
        )
    return sorted(standings, key=lambda standing: -standing.quality.mean)


def estimate(table: Array) -> Estimate:
    """From a table of scenes by seeds, with Student's t on the means of its rows and its columns.

    Seeds of one scene are not independent samples of scenes, so they never narrow that interval
    as more scenes would.
    """
    with np.errstate(invalid="ignore"):
        margins = _margin(table.mean(axis=1)), _margin(table.mean(axis=0))
        return Estimate(float(table.mean()), *margins)


def varied_settings(standings: Sequence[Standing]) -> list[str]:
    """The settings in which the designs differ."""
    values: dict[str, set[Any]] = defaultdict(set)
    for standing in standings:
        for name, value in ({} if standing.is_plain else standing.settings).items():
            values[name].add(value)
    return [name for name, seen in values.items() if len(seen) > 1]


def swept_settings(standings: Sequence[Standing]) -> list[str]:
    """Those of `varied_settings` that do not merely follow from a design's name or its filters."""
    by_design: dict[Any, list[Standing]] = defaultdict(list)
    for standing in standings:
        by_design[standing.settings.get("design")].append(standing)
    free = {name for group in by_design.values() for name in varied_settings(group)} - {PICTURE}
    return [name for name in varied_settings(standings) if name in free or name == "design"]


def _margin(samples: Array) -> float | None:
    count = len(samples)
    if count < 2 or not np.isfinite(samples).all():
        return None
    factor = stdtrit(count - 1, (1 + CONFIDENCE) / 2)
    return float(factor * samples.std(ddof=1) / math.sqrt(count))


def _difference(first: Array, second: Array) -> Array:
    """Two perfect results, both infinite, are level."""
    return np.asarray(np.subtract(first, second, out=np.zeros(first.shape), where=first != second))


def _mean(values: list[float | None]) -> float | None:
    return None if None in values else float(np.mean(np.array(values)))
