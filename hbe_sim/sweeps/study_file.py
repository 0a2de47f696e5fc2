"""Reading a study file, and checking all of it before any work starts."""

import itertools
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from hbe_sim.base.errors import InputError, PluginError
from hbe_sim.base.files import PathLike, existing_file, expanded
from hbe_sim.base.limits import check_run_count
from hbe_sim.base.options import parse_options
from hbe_sim.base.spelling import (
    fold,
    match_keys,
    parse_positive,
)
from hbe_sim.evaluation.digest import digest
from hbe_sim.evaluation.metrics import WHITE_LUMINANCE
from hbe_sim.evaluation.results import levels_text
from hbe_sim.evaluation.selection import assign_options
from hbe_sim.io.text import reading_versioned
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.mask_pattern import MaskPattern
from hbe_sim.model.mechanism import OPTICAL
from hbe_sim.registry.discovery import get_method, get_sensor_effect
from hbe_sim.simulation.conditions import Conditions
from hbe_sim.simulation.design import Design
from hbe_sim.simulation.masks import PAPER_LEVELS, make_mask
from hbe_sim.sweeps.study import PICTURE, TRUTH, Mask, Sensor, Solver, Study, condition_column
from hbe_sim.sweeps.study_keys import (
    KEYS,
    Value,
    distinct,
    listed,
    under,
)
from hbe_sim.sweeps.study_lists import Grid, Lists, as_cell

VERSION = 3
_DEFAULTS = {"transfer": "auto", "seeds": 0, "white_luminance": WHITE_LUMINANCE}
_TRIAL_SHAPE = 16, 16

_Frame: TypeAlias = tuple[tuple[int, int], Cfa | None]


def load_study(path: PathLike) -> Study:
    """The study in a TOML file, with every name, value and input file checked."""
    file = expanded(path)
    with reading_versioned(file, VERSION) as table:
        given = dict.fromkeys(KEYS) | _DEFAULTS | match_keys(table, KEYS, "key of a study")
        if given["scenes"] is None:
            raise InputError('the study has no scenes; add scenes = ["builtin:studio"]')
        return _Reader(file, given).study()


class _Reader(Lists):
    """Counts the runs, and only then crosses the lists."""

    def study(self) -> Study:
        with under("scenes"):
            entries = listed(self.given["scenes"])
        check_run_count(len(entries) * self._runs_per_scene(), str(self.file))
        with under("scenes"):
            scenes = dict(map(self._scene, entries))
        shapes = {scene.shape[:2] for scene, _ in scenes.values()}
        sensors: dict[Sensor, tuple[Mask, ...]] = {}
        for name, design in self.designs.items():
            own = list(self._sensors(name, {title: at for title, (_, at) in scenes.items()}))
            with under("masks"):
                grids = {(s.design.binning, s.design.binned().cfa) for s in own}
                frames = {((h // n, w // n), cfa) for h, w in shapes for n, cfa in grids}
                masks = {repr(mask.labels): mask for mask in self._masks(design, frames)}
            sensors |= dict.fromkeys(own, tuple(masks.values()))
        sensors = _labelled(sensors)
        denoiser = get_method()
        unswept = {k: v[0] for k, v in self.method_grids[denoiser.name].items() if len(v) == 1}
        study = Study(
            title=str(self.given["title"] or self.file.stem).strip(),
            scenes={name: scene for name, (scene, _) in scenes.items()},
            sensors=sensors,
            exposures=tuple(self.exposures),
            solvers=tuple(self._solvers()),
            seeds=tuple(self.seeds),
            denoiser=Solver(denoiser, parse_options(denoiser.options, unswept, denoiser.name), {}),
            white_luminance=parse_positive(self.given["white_luminance"], "white_luminance"),
            files=tuple(self.files),
        )
        check_run_count(study.run_count, str(self.file))  # now with every plain sensor
        return study

    def _mask_lists(self, design: Design) -> Iterator[tuple[MaskPattern, bool, Grid, list[Any]]]:
        """Each pattern, whether it is a file, and the options and the levels to try with it."""
        for pattern, implied in self._patterns_of(design):
            own = design.mask_options if pattern.name == design.mask else {}
            grid = {k: [v] for k, v in own.items()} | self.mask_grids[pattern.name] | implied
            levels = self.levels or [PAPER_LEVELS if design.mask == "none" else design.levels]
            yield pattern, bool(implied), grid, [(1.0,)] if pattern.name == "none" else levels

    def _runs_per_scene(self) -> int:
        masks = sum(
            len(levels) * _size(grid)
            for design in self.designs.values()
            for _, _, grid, levels in self._mask_lists(design)
        )
        solvers = sum(_size(self.method_grids[method.name]) for method in self.methods)
        runs = masks * max(len(self.mechanisms), 1) * len(self.exposures) * solvers
        sensors = math.prod(map(len, self.parts)) * max(len(self.corrections), 1)
        sensors *= _size(self.figures | self.effect_grid | self.shared)
        return sensors * len(self.seeds) * (runs + len(self.designs))

    def _sensors(self, name: str, own: Mapping[str, Conditions]) -> Iterator[Sensor]:
        """Those made from one design. ``own`` are the conditions that each scene brings."""
        base = self.designs[name].plain()
        shots = [_shot(shared, own) for shared in _crossed(self.shared)]
        for parts, figures, chosen, (said, conditions), correction in itertools.product(
            itertools.product(*self.parts),
            _crossed(self.figures),
            _crossed(self.effect_grid),
            {repr(shot[0]): shot for shot in shots}.values(),
            self.corrections or [None],
        ):
            labels = {"design": name} if name else {}
            labels |= {"camera": base.camera.name, **figures, "cfa": base.cfa or "mono"}
            labels |= {key: cell for cells, _ in parts for key, cell in cells.items()}
            changes = {key: value for _, change in parts for key, value in change.items()}
            lens = {key: changes.pop(key) for key in ("flare", "psf") if key in changes}
            effects = {**base.effects}
            for effect, options in assign_options(self.effects, chosen, "effect").items():
                effects[effect] = {**effects.get(effect, {}), **options}
                labels |= {"effects": " ".join(effects), **_labels(effect, options)}
            with under("camera_parameters"):
                changes["camera"] = changes.get("camera", base.camera).replace(**figures)
            design = replace(base, **changes, effects=effects, lens=replace(base.lens, **lens))
            labels |= said | ({} if correction is None else {"correct_faults": as_cell(correction)})
            yield Sensor(
                design, labels, tuple(map(get_sensor_effect, effects)), conditions, bool(correction)
            )

    def _masks(self, design: Design, frames: set[_Frame]) -> Iterator[Mask]:
        is_bare = design.mask == "none" and not self.patterns
        for pattern, is_file, grid, level_sets in self._mask_lists(design):
            for levels, chosen in itertools.product(level_sets, _crossed(grid)):
                mask = self._mask(pattern, levels, chosen, is_file, frames)
                for name in self.mechanisms * (not is_bare) or [design.mechanism]:
                    yield replace(mask, mechanism=name, labels={**mask.labels, "mechanism": name})

    def _mask(
        self,
        pattern: MaskPattern,
        levels: tuple[float, ...],
        chosen: dict[str, Any],
        is_file: bool,
        frames: set[_Frame],
    ) -> Mask:
        """Tried once here: settings that do not fit refuse the study, a faulty plugin its rows."""
        options, data, shown = parse_options(pattern.options, chosen, pattern.name), None, levels
        if isinstance(options.get("path"), str):
            options["path"] = str(file := existing_file(self._path(options["path"])))
            data = file.read_bytes()
        for shape, cfa in frames if data else {(_TRIAL_SHAPE, cfa) for _, cfa in frames}:
            with suppress(PluginError), under(f"{pattern.name} at levels {levels_text(levels)}"):
                made = make_mask(pattern.name, shape, levels, cfa=cfa, **options)
                # A file may hold its own exposures.
                shown = tuple(np.unique(made).tolist()) if data else levels
        name = chosen.pop("path") if is_file else pattern.name
        labels = {"mask": name, "levels": levels_text(shown), **_labels(pattern.name, chosen)}
        return Mask(pattern, levels, options, labels, OPTICAL, (min(shown), max(shown)), data)

    def _solvers(self) -> Iterator[Solver]:
        for method in self.methods:
            for chosen in _crossed(self.method_grids[method.name]):
                labels = {"method": method.name, **_labels(method.name, chosen)}
                yield Solver(method, parse_options(method.options, chosen, method.name), labels)


def _shot(
    shared: Mapping[str, Any], own: Mapping[str, Conditions]
) -> tuple[dict[str, Any], dict[str, Conditions]]:
    """The cells that these settings fill, and each scene's conditions under them."""
    given = dict(shared)
    if fold(str(given.get("flicker_frequency", ""))) == "none":
        given = {k: v for k, v in given.items() if not k.startswith("flicker")} | {"flicker": None}
    if "luminance" in given:
        given.setdefault("luminance_of", None)
    conditions = {name: start.replace(**given) for name, start in own.items()}
    first = next(iter(conditions.values()))
    parsed = first.settings() | ({"flicker_duty": first.flicker.duty} if first.flicker else {})
    return {condition_column(key): as_cell(parsed.get(key, "none")) for key in shared}, conditions


def _labelled(sensors: Mapping[Sensor, Value]) -> dict[Sensor, Value]:
    """With a cell for each way in which their truths differ, so that they are ranked apart."""
    psfs = distinct([digest(sensor.design.lens.psf) for sensor in sensors])

    def truth(design: Design) -> dict[str, Any]:
        lens = {"flare": design.lens.flare, "psf": psfs.index(digest(design.lens.psf)) + 1}
        return lens | {
            "lens_blur": design.camera.lens_blur,
            PICTURE: "colour" if design.cfa else "grey",
        }

    cells = [truth(sensor.design) for sensor in sensors]
    varied = [name for name in TRUTH if len({cell[name] for cell in cells}) > 1]
    return {
        replace(sensor, labels={name: cell[name] for name in varied} | {**sensor.labels}): masks
        for (sensor, masks), cell in zip(sensors.items(), cells, strict=True)
    }


def _size(grid: Grid) -> int:
    return math.prod(map(len, grid.values()))


def _crossed(grid: Grid) -> Iterator[dict[str, Any]]:
    return (dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values()))


def _labels(owner: str, options: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{owner}.{name}": as_cell(value) for name, value in options.items()}
