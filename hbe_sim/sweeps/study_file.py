"""Reading a study file, and checking all of it before any work starts."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np

from hbe_sim.base.arrays import Array, frozen
from hbe_sim.base.errors import FileError, InputError, PluginError
from hbe_sim.base.files import PathLike, existing_file, expanded
from hbe_sim.base.framing import parse_window
from hbe_sim.base.limits import check_run_count
from hbe_sim.base.options import Option, parse_options
from hbe_sim.base.spelling import (
    fold,
    match_keys,
    parse_integer,
    parse_number,
    parse_positive,
)
from hbe_sim.evaluation.metrics import WHITE_LUMINANCE
from hbe_sim.evaluation.results import levels_text
from hbe_sim.evaluation.selection import assign_options, choose_methods, value_text
from hbe_sim.io import camera_files
from hbe_sim.io.mask_files import is_mask_file
from hbe_sim.io.text import reading_versioned
from hbe_sim.model.camera import Camera, camera_parameters
from hbe_sim.model.cfa import parse_cfa
from hbe_sim.model.effect import SensorEffect
from hbe_sim.model.mask_pattern import MaskPattern
from hbe_sim.model.mechanism import OPTICAL, parse_mechanism
from hbe_sim.model.method import Method
from hbe_sim.model.offer import Offer
from hbe_sim.registry.discovery import get_mask_pattern, get_method, get_sensor_effect
from hbe_sim.simulation.conditions import Conditions, setting_names
from hbe_sim.simulation.design import Design
from hbe_sim.simulation.masks import PAPER_LEVELS, make_mask, parse_levels
from hbe_sim.simulation.motion import Motion
from hbe_sim.simulation.scenes.reading import builtin_name, read_scene
from hbe_sim.sweeps.study import Mask, Sensor, Solver, Study, condition_column

VERSION = 2
# Each condition that a mask shares with its plain sensor, under the key that lists its values.
_CONDITIONS = {
    f"{name}s".replace("tys", "ties"): name
    for name in setting_names()
    if name not in ("exposure_time", "exposure_stops", "seed")
}
_CORRECTION = Option("correct_faults", bool, False)
_DEFAULTS: dict[str, Any] = {
    "title": None,
    "scenes": None,
    "crop": None,
    "transfer": "auto",
    "cameras": camera_files.DEFAULT_CAMERA,
    "camera_parameters": {},
    "cfas": "mono",
    "effects": None,
    "effect_options": {},
    "masks": "random",
    "mask_options": {},
    "levels": list(PAPER_LEVELS),
    "mechanisms": OPTICAL,
    "exposure_times": None,
    "exposure_stops": None,
    **dict.fromkeys([*_CONDITIONS, "correct_faults"]),
    "methods": None,
    "method_options": {},
    "seeds": 0,
    "white_luminance": WHITE_LUMINANCE,
}
_TRIAL_SHAPE = 16, 16

Value = TypeVar("Value")
Grid: TypeAlias = dict[str, list[Any]]


def load_study(path: PathLike) -> Study:
    """The study in a TOML file, with every name, value and input file checked."""
    file = expanded(path)
    with reading_versioned(file, VERSION) as table:
        given = _DEFAULTS | match_keys(table, _DEFAULTS, "key of a study")
        if given["scenes"] is None:
            raise InputError('the study has no scenes; add scenes = ["builtin:studio"]')
        return _Reader(file, given).study()


class _Reader:
    """Checks each list alone, counts the runs, and only then crosses the lists."""

    def __init__(self, file: Path, given: Mapping[str, Any]) -> None:
        self.file, self.given, self.files = file, given, [file]
        self.cameras = dict(self._each("cameras", self._camera))
        self.cfas = self._each("cfas", parse_cfa)
        self.seeds = self._each("seeds", lambda seed: parse_integer(seed, "a seed", 0))
        self.exposures = self._exposures()
        self.mechanisms = self._each("mechanisms", parse_mechanism)
        self.shared: Grid = {}
        for key, name in _CONDITIONS.items():
            if given[key] is not None:
                with _under(key):
                    is_pair = isinstance(getattr(Motion, name, None), tuple)
                    self.shared[name] = _distinct(
                        (_lists_of_numbers if is_pair else _listed)(given[key])
                    )
        if given["correct_faults"] is not None:
            self.shared["correct_faults"] = self._each("correct_faults", _CORRECTION.parse)
        self.patterns = self._each("masks", self._pattern)
        with _under("levels"):
            self.levels = _distinct([parse_levels(v) for v in _lists_of_numbers(given["levels"])])
        named = None if given["methods"] is None else self._each("methods", _method)
        self.methods = choose_methods(named)
        with _under("camera_parameters"):
            by_name = {parameter.name: parameter for parameter in camera_parameters()}
            table = match_keys(_table(given["camera_parameters"]), by_name, "camera parameter")
            self.figures = {
                name: _distinct([by_name[name].parse(value) for value in _listed(values)])
                for name, values in table.items()
            }
        self.effects = [] if given["effects"] is None else self._each("effects", _effect)
        self.effect_grid = {
            f"{effect}.{name}": values
            for effect, grid in self._grids("effect", self.effects).items()
            for name, values in grid.items()
        }
        self.mask_grids = self._grids("mask", [pattern for pattern, _ in self.patterns])
        self.method_grids = self._grids("method", self.methods, get_method())

    def study(self) -> Study:
        with _under("scenes"):
            entries = _listed(self.given["scenes"])
        check_run_count(len(entries) * self._runs_per_scene(), str(self.file))
        with _under("scenes"):
            scenes = dict(map(self._scene, entries))
        sensors = tuple(self._sensors())
        with _under("masks"):
            shapes = {scene.shape[:2] for scene in scenes.values()}
            masks = tuple({repr(mask.labels): mask for mask in self._masks(shapes)}.values())
        denoiser = get_method()
        unswept = {k: v[0] for k, v in self.method_grids[denoiser.name].items() if len(v) == 1}
        study = Study(
            title=str(self.given["title"] or self.file.stem).strip(),
            scenes=scenes,
            sensors=sensors,
            masks=masks,
            exposures=tuple(self.exposures),
            solvers=tuple(self._solvers()),
            seeds=tuple(self.seeds),
            denoiser=Solver(denoiser, parse_options(denoiser.options, unswept, denoiser.name), {}),
            white_luminance=parse_positive(self.given["white_luminance"], "white_luminance"),
            files=tuple(self.files),
        )
        check_run_count(study.run_count, str(self.file))  # now with every plain sensor
        return study

    def _each(self, key: str, parse: Callable[[Any], Value]) -> list[Value]:
        with _under(key):
            return _distinct([parse(value) for value in _listed(self.given[key])])

    def _exposures(self) -> list[Conditions]:
        """Those in seconds, then those in stops; ``auto`` leaves each run to find its best."""
        exposures = []
        for key, name in {
            "exposure_times": "exposure_time",
            "exposure_stops": "exposure_stops",
        }.items():
            if self.given[key] is not None:
                with _under(key):
                    exposures += [Conditions(**{name: value}) for value in _listed(self.given[key])]
        return _distinct(exposures) or [Conditions()]

    def _path(self, name: object) -> Path:
        """A file that the study names, relative to the study. Backslashes may part folders."""
        text = _text(name)
        path = self.file.parent / expanded(text)
        with suppress(OSError):
            if not path.exists():
                path = self.file.parent / expanded(text.replace("\\", "/"))
        self.files.append(path)
        return path

    def _scene(self, entry: object) -> tuple[str, Array]:
        own = entry if isinstance(entry, dict) else {"scene": entry}
        own = match_keys(own, ("scene", "crop", "transfer"), "key of a scene")
        if "scene" not in own:
            raise InputError('a scene\'s table must name it; write { scene = "desk.exr", ... }')
        settings, source = {**self.given, **own}, _text(own["scene"])
        name = builtin_name(source)
        label = source if name is None else f"builtin:{name}"
        scene = read_scene(label if name else self._path(source), transfer=settings["transfer"])
        scene = frozen(scene[parse_window(settings["crop"], scene.shape, f"the crop of {label}")])
        return " ".join([label, *(str(own[k]) for k in ("crop", "transfer") if k in own)]), scene

    def _camera(self, name: object) -> tuple[str, Camera]:
        text = _text(name)
        file = camera_files.find_camera(text.replace("\\", "/"), self.file.parent)
        self.files.append(file)
        is_preset = fold(text) == file.stem
        return file.stem if is_preset else text, camera_files.load_camera(file)

    def _pattern(self, name: object) -> tuple[MaskPattern, Grid]:
        """A pattern, and the options that its entry in the list implies."""
        if is_mask_file(text := _text(name)):
            return get_mask_pattern("image"), {"path": [text]}
        return get_mask_pattern(text), {}

    def _grids(
        self, kind: str, owners: Sequence[Offer], unlisted: Offer | None = None
    ) -> dict[str, Grid]:
        """For each method or pattern, the values to try of each option that is given."""
        with _under(key := f"{kind}_options"):
            assigned = assign_options(owners, _table(self.given[key]), kind, unlisted)
            return {
                owner.name: {
                    option.name: _option_values(option, assigned[owner.name][option.name])
                    for option in owner.options
                    if option.name in assigned[owner.name]
                }
                for owner in (*owners, unlisted)
                if owner
            }

    def _levels_of(self, pattern: MaskPattern) -> list[tuple[float, ...]]:
        return [(1.0,)] if pattern.name == "none" else self.levels

    def _runs_per_scene(self) -> int:
        masks = sum(
            len(self._levels_of(pattern)) * _size(self.mask_grids[pattern.name] | implied)
            for pattern, implied in self.patterns
        )
        designs = (
            masks
            * len(self.mechanisms)
            * len(self.exposures)
            * sum(_size(self.method_grids[method.name]) for method in self.methods)
        )
        sensors = (
            len(self.cameras)
            * _size(self.figures | self.effect_grid | self.shared)
            * len(self.cfas)
        )
        return sensors * len(self.seeds) * (designs + 1)

    def _sensors(self) -> Iterator[Sensor]:
        for (name, camera), figures, cfa, chosen, shared in itertools.product(
            self.cameras.items(),
            _crossed(self.figures),
            self.cfas,
            _crossed(self.effect_grid),
            _crossed(self.shared),
        ):
            labels = {"camera": name, **figures, "cfa": cfa or "mono"}
            effects = assign_options(self.effects, chosen, "effect")
            for effect, options in effects.items():
                labels |= {"effects": " ".join(effects), **_labels(effect, options)}
            with _under("camera_parameters"):
                design = Design(camera.replace(**figures), "none", (1,), cfa=cfa, effects=effects)
            conditions = Conditions().replace(
                **{k: v for k, v in shared.items() if k != _CORRECTION.name}
            )
            for key, value in (dict.fromkeys(shared, "none") | conditions.settings()).items():
                labels[condition_column(key)] = _label(value)
            if _CORRECTION.name in shared:
                labels[_CORRECTION.name] = _label(shared[_CORRECTION.name])
            yield Sensor(
                design, labels, tuple(self.effects), conditions, shared.get(_CORRECTION.name, False)
            )

    def _masks(self, shapes: set[tuple[int, ...]]) -> Iterator[Mask]:
        for pattern, implied in self.patterns:
            grid = self.mask_grids[pattern.name] | implied
            for levels, chosen in itertools.product(self._levels_of(pattern), _crossed(grid)):
                mask = self._mask(pattern, levels, chosen, bool(implied), shapes)
                for name in self.mechanisms:
                    yield replace(mask, mechanism=name, labels={**mask.labels, "mechanism": name})

    def _mask(
        self,
        pattern: MaskPattern,
        levels: tuple[float, ...],
        chosen: dict[str, Any],
        is_file: bool,
        shapes: set[tuple[int, ...]],
    ) -> Mask:
        """Tried once here: settings that do not fit refuse the study, a faulty plugin its rows."""
        options, data, shown = parse_options(pattern.options, chosen, pattern.name), None, levels
        if isinstance(options.get("path"), str):
            options["path"] = str(file := existing_file(self._path(options["path"])))
            data = file.read_bytes()
        for shape, cfa in itertools.product(shapes if data else [_TRIAL_SHAPE], self.cfas):
            with suppress(PluginError), _under(f"{pattern.name} at levels {levels_text(levels)}"):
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


@contextmanager
def _under(key: str) -> Iterator[None]:
    """Refusals in the block name the key."""
    try:
        yield
    except (InputError, FileError) as error:
        raise type(error)(f"in {key}: {error}") from error


def _listed(value: object) -> list[Any]:
    """A lone value stands for a list of one."""
    if value == []:
        raise InputError("the list is empty; give it a value, or leave the key out")
    return value if isinstance(value, list) else [value]


def _lists_of_numbers(value: object) -> list[Any]:
    """``[1, 8]`` is one list of numbers; ``[[1, 8], [1, 4]]`` and ``["1,8", "1,4"]`` are two."""
    items = _listed(value)
    numbers = [_is_number(item) for item in items]
    if any(numbers) and not all(numbers):
        raise InputError(f"{items} is not all numbers or all lists; write [[1, 8], [1, 4, 16]]")
    return [items] if all(numbers) else items


def _is_number(value: object) -> bool:
    with suppress(InputError):
        return math.isfinite(parse_number(value, "a value"))
    return False


def _option_values(option: Option, value: object) -> list[Any]:
    values = _lists_of_numbers(value) if option.type is tuple else _listed(value)
    return _distinct([option.parse(item) for item in values])


def _distinct(values: list[Value]) -> list[Value]:
    return list({repr(value): value for value in values}.values())


def _table(value: object) -> Mapping[str, Any]:
    if not isinstance(value, dict):
        raise InputError("this must be a table; write its name in square brackets above its keys")
    return value


def _text(value: object) -> str:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise InputError(f"{value!r} is not a name; write a name or a path in quotes")
    return value.strip()


def _method(name: object) -> Method:
    return get_method(_text(name))


def _effect(name: object) -> SensorEffect:
    return get_sensor_effect(_text(name))


def _size(grid: Grid) -> int:
    return math.prod(map(len, grid.values()))


def _crossed(grid: Grid) -> Iterator[dict[str, Any]]:
    return (dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values()))


def _labels(owner: str, options: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{owner}.{name}": _label(value) for name, value in options.items()}


def _label(value: object) -> object:
    """Numbers stay numbers, so that a plot can space them."""
    if isinstance(value, tuple):
        return " ".join(map(value_text, value))
    return value if type(value) in (int, float) else "auto" if value is None else value_text(value)
