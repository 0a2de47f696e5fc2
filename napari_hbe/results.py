"""Reconstructions as the viewer holds them. `hbe_sim.run_contest` decides how they are compared."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import hbe_sim
from hbe_sim import Array, Comparison, Entry, Method, Window
from napari_hbe.shots import Recipe, Shot
from napari_hbe.tasks import Link


@dataclass(frozen=True)
class Run:
    """The Reconstruct panel's settings."""

    method: Method
    options: Mapping[str, Any] = field(default_factory=dict)
    correct_faults: bool = False


@dataclass(frozen=True, eq=False)
class Result:
    """An entry that has a reconstruction, with its picture in the unit of the shot's light."""

    entry: Entry
    light: Array = field(repr=False)
    is_corrected: bool = False

    @property
    def key(self) -> str:
        """The same only for results that were made in the same way."""
        entry = self.entry
        return entry.key or repr((entry.method, dict(entry.options), self.is_corrected))

    def with_options(self) -> "Result":
        """With its options in its title, to tell it from another run of its method."""
        options = ", ".join(f"{name}={value}" for name, value in self.entry.options.items())
        return replace(
            self, entry=replace(self.entry, title=f"{self.entry.title} ({options or 'defaults'})")
        )


def run_methods(
    shot: Shot,
    runs: Sequence[Run],
    window: Window | None,
    *,
    rivals: bool = False,
    known: Iterable[Entry] = (),
    **watch: Any,
) -> Comparison:
    """Methods on the shot as it is; or, against ``rivals``, as ``hbe-sim compare`` runs them."""
    recipe, settings = shot.recipe, _arguments_of(runs) | watch
    settings["region"] = window
    if recipe is None:
        return hbe_sim.compare(shot.capture, name=shot.name, **settings)
    recipe = recipe if rivals else recipe.as_shot()
    return _contest({shot.name: recipe}, recipe, baselines=rivals, known=known, **settings)


def run_designs(
    field: Mapping[str, Recipe], current: Recipe, run: Run, known: Iterable[Entry], **watch: Any
) -> Comparison:
    """The sensors of ``field`` beside a plain one, on the current scene and in its conditions."""
    return _contest(field, current, known=known, **_arguments_of([run]), **watch)


def results_of(comparison: Comparison, shot: Shot) -> list[Result]:
    """In real light each camera gathers its own number of electrons; all are shown in one unit."""
    results, conditions = (
        [],
        (comparison.conditions or hbe_sim.Conditions()).replace(luminance_of=None),
    )
    for entry in comparison.entries:
        if entry.reconstruction is not None:
            own, shown = (
                conditions.light(np.ones((1, 1)), each.capture.camera).item()
                for each in (entry, shot)
            )
            light = hbe_sim.develop(entry.reconstruction, entry.capture, rotate=False)
            title = entry.title + ", corrected" * comparison.correct_faults
            light = light if own == shown else light * np.float32(shown / own)
            results.append(Result(replace(entry, title=title), light, comparison.correct_faults))
    return results


def quick_picture(shot: Shot, link: Link) -> Array:
    """The shot as the default method restores it, with its ``fast`` preset if it has one."""
    method, capture = hbe_sim.get_method(), shot.capture
    options: Any = {
        o.name: "fast" for o in method.options if o.name == "preset" and "fast" in o.choices
    }
    result = hbe_sim.reconstruct(capture, method, **options, **link.step())
    return hbe_sim.develop(result, capture, rotate=False)


def _contest(field: Mapping[str, Recipe], current: Recipe, **settings: Any) -> Comparison:
    designs: Any = {
        n: r.design if r.painted is None else (r.design, r.mask) for n, r in field.items()
    }
    scenes = {current.scene.name: current.light}
    (comparison,) = hbe_sim.run_contest(designs, scenes, current.conditions, **settings).values()
    return comparison


def _arguments_of(runs: Sequence[Run]) -> dict[str, Any]:
    return {
        "methods": [run.method for run in runs],
        "options": {run.method.name: run.options for run in runs},
        "correct_faults": runs[0].correct_faults,
    }
