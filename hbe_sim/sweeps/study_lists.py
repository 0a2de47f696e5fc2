"""The lists of a study file, each read and checked by itself."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from hbe_sim.base.arrays import Array, frozen
from hbe_sim.base.errors import InputError
from hbe_sim.base.files import expanded
from hbe_sim.base.framing import parse_window
from hbe_sim.base.options import Option
from hbe_sim.base.spelling import (
    find_name,
    fold,
    match_keys,
    parse_integer,
)
from hbe_sim.evaluation.request import design_of
from hbe_sim.evaluation.selection import assign_options, choose_methods, settings_text, value_text
from hbe_sim.io import camera_files
from hbe_sim.io.mask_files import is_mask_file
from hbe_sim.model.camera import camera_parameters
from hbe_sim.model.effect import SensorEffect
from hbe_sim.model.figures import to_table
from hbe_sim.model.mask_pattern import MaskPattern
from hbe_sim.model.mechanism import parse_mechanism
from hbe_sim.model.method import Method
from hbe_sim.model.offer import Offer
from hbe_sim.model.readout import checked_readouts
from hbe_sim.registry.discovery import get_mask_pattern, get_method, get_sensor_effect
from hbe_sim.simulation.conditions import Conditions
from hbe_sim.simulation.design import Design, list_designs, load_design
from hbe_sim.simulation.lens import Lens
from hbe_sim.simulation.masks import parse_levels
from hbe_sim.simulation.motion import Motion
from hbe_sim.simulation.scenes.reading import builtin_name, read_scene, scene_conditions
from hbe_sim.sweeps.study_keys import (
    CONDITIONS,
    Value,
    as_name,
    as_table,
    distinct,
    listed,
    lists_of_numbers,
    option_values,
    under,
)

_CORRECTION = Option("correct_faults", bool, False)

Grid: TypeAlias = dict[str, list[Any]]
# One value of one part of a design: its cells in the table, and the fields that it sets.
_Choice: TypeAlias = tuple[dict[str, Any], dict[str, Any]]


class Lists:
    """The checked values of each key. ``files`` gathers every input that they name."""

    def __init__(self, file: Path, given: Mapping[str, Any]) -> None:
        self.file, self.given, self.files = file, given, [file]
        self.designs = dict(self._each("designs", self._design)) or {"": self._default_design()}
        parts = (self._each(key, parse) for key, parse in self._part_parsers().items())
        self.parts = [choices for choices in parts if choices]
        self.seeds = self._each("seeds", lambda seed: parse_integer(seed, "a seed", 0))
        self.exposures = self._exposures()
        self.mechanisms = self._each("mechanisms", parse_mechanism)
        self.shared: Grid = {}
        for key, name in CONDITIONS.items():
            if given[key] is not None:
                with under(key):
                    is_pair = isinstance(getattr(Motion, name, None), tuple)
                    self.shared[name] = distinct(
                        (lists_of_numbers if is_pair else listed)(given[key])
                    )
        self.corrections = self._each("correct_faults", _CORRECTION.parse)
        self.patterns = self._each("masks", self._pattern)
        with under("levels"):
            lists = [] if given["levels"] is None else lists_of_numbers(given["levels"])
            self.levels = distinct(list(map(parse_levels, lists)))
        self.methods = choose_methods(self._each("methods", _method) or None)
        with under("camera_parameters"):
            by_name = {parameter.name: parameter for parameter in camera_parameters()}
            table = match_keys(as_table(given["camera_parameters"]), by_name, "camera parameter")
            self.figures = {
                name: distinct([by_name[name].parse(value) for value in listed(values)])
                for name, values in table.items()
            }
        self.effects = self._each("effects", _effect)
        self.effect_grid = {
            f"{effect}.{name}": values
            for effect, grid in self._grids("effect", self.effects).items()
            for name, values in grid.items()
        }
        patterns = {p.name: p for d in self.designs.values() for p, _ in self._patterns_of(d)}
        self.mask_grids = self._grids("mask", list(patterns.values()))
        self.method_grids = self._grids("method", self.methods, get_method())

    def _each(self, key: str, parse: Callable[[Any], Value]) -> list[Value]:
        """Nothing for a key that was left out."""
        with under(key):
            values = [] if self.given[key] is None else listed(self.given[key])
            return distinct([parse(value) for value in values])

    def _exposures(self) -> list[Conditions]:
        """Those in seconds, then those in stops; ``auto`` leaves each run to find its best."""
        exposures = []
        for key, name in {
            "exposure_times": "exposure_time",
            "exposure_stops": "exposure_stops",
        }.items():
            if self.given[key] is not None:
                with under(key):
                    exposures += [Conditions(**{name: value}) for value in listed(self.given[key])]
        return distinct(exposures) or [Conditions()]

    def _path(self, name: object) -> Path:
        """A file that the study names, relative to the study. Backslashes may part folders."""
        text = as_name(name)
        path = self.file.parent / expanded(text)
        with suppress(OSError):
            if not path.exists():
                path = self.file.parent / expanded(text.replace("\\", "/"))
        self.files.append(path)
        return path

    def _scene(self, entry: object) -> tuple[str, tuple[Array, Conditions]]:
        """Its name, its light, and the conditions that it brings with it."""
        own = entry if isinstance(entry, dict) else {"scene": entry}
        own = match_keys(own, ("scene", "crop", "transfer"), "key of a scene")
        if "scene" not in own:
            raise InputError('a scene\'s table must name it; write { scene = "desk.exr", ... }')
        settings, source = {**self.given, **own}, as_name(own["scene"])
        name = builtin_name(source)
        label = source if name is None else f"builtin:{name}"
        scene = read_scene(label if name else self._path(source), transfer=settings["transfer"])
        scene = frozen(scene[parse_window(settings["crop"], scene.shape, f"the crop of {label}")])
        title = " ".join([label, *(str(own[k]) for k in ("crop", "transfer") if k in own)])
        return title, (scene, scene_conditions(label, settings["crop"]))

    def _default_design(self) -> Design:
        """As on the command line, readouts alone mean a sensor without a mask."""
        has_mask = any(self.given[key] for key in ("masks", "levels", "mask_options"))
        design = design_of(None)
        return design.plain() if self.given["readouts"] and not has_mask else design

    def _design(self, name: object) -> tuple[str, Design]:
        text = as_name(name)
        is_file = Path(text).suffix or len(Path(text.replace("\\", "/")).parts) > 1
        if is_file:
            return text, load_design(self._path(text))
        ready = find_name(text, list_designs(), "design")
        return ready, load_design(ready)

    def _part_parsers(self) -> dict[str, Callable[[Any], _Choice]]:
        """For each key that lists a part of the sensor, what reads one of its values."""
        trial = design_of(None)

        def part(name: str, owner: Any = trial) -> Callable[[Any], Any]:
            def parse(value: object) -> Any:
                checked = getattr(replace(owner, **{name: value}), name)
                return {name: "mono" if checked is None else as_cell(checked)}, {name: checked}

            return parse

        return {
            "cameras": self._camera,
            "cfas": part("cfa"),
            "readouts": self._readouts,
            "binnings": part("binning"),
            "binning_modes": part("binning_mode"),
            "flares": part("flare", Lens()),
            "psfs": self._psf,
        }

    def _camera(self, name: object) -> _Choice:
        text = as_name(name)
        file = camera_files.find_camera(text.replace("\\", "/"), self.file.parent)
        self.files.append(file)
        label = file.stem if fold(text) == file.stem else text
        return {"camera": label}, {"camera": camera_files.load_camera(file)}

    def _readouts(self, entry: object) -> _Choice:
        if isinstance(entry, str):
            label, design = (
                ("one", design_of(None)) if fold(entry) == "none" else self._design(entry)
            )
            return {"readouts": label}, {"readouts": design.readouts}
        if isinstance(entry, dict):
            raise InputError(
                "each way to read a pixel is a list of tables; write [[{ gain = 2, ... }, { ... }]]"
            )
        readouts = checked_readouts(entry)
        label = " + ".join(settings_text(to_table(replace(r, assumed=()))) for r in readouts)
        return {"readouts": label or "one"}, {"readouts": readouts}

    def _psf(self, name: object) -> _Choice:
        if fold(text := as_name(name)) == "none":
            return {"psf": "none"}, {"psf": None}
        return {"psf": text}, {"psf": Lens(psf=self._path(text)).psf}

    def _pattern(self, name: object) -> tuple[MaskPattern, Grid]:
        """A pattern, and the options that its entry in the list implies."""
        if is_mask_file(text := as_name(name)):
            return get_mask_pattern("image"), {"path": [text]}
        return get_mask_pattern(text), {}

    def _grids(
        self, kind: str, owners: Sequence[Offer], unlisted: Offer | None = None
    ) -> dict[str, Grid]:
        """For each method or pattern, the values to try of each option that is given."""
        with under(key := f"{kind}_options"):
            assigned = assign_options(owners, as_table(self.given[key]), kind, unlisted)
            return {
                owner.name: {
                    option.name: option_values(option, assigned[owner.name][option.name])
                    for option in owner.options
                    if option.name in assigned[owner.name]
                }
                for owner in (*owners, unlisted)
                if owner
            }

    def _patterns_of(self, design: Design) -> list[tuple[MaskPattern, Grid]]:
        return self.patterns or [(get_mask_pattern(design.mask), {})]


def _method(name: object) -> Method:
    return get_method(as_name(name))


def _effect(name: object) -> SensorEffect:
    return get_sensor_effect(as_name(name))


def as_cell(value: object) -> object:
    """Numbers stay numbers, so that a plot can space them."""
    if isinstance(value, tuple):
        return " ".join(map(value_text, value))
    return value if type(value) in (int, float) else "auto" if value is None else value_text(value)
