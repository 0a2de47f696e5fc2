"""Reconstructions as the viewer holds them. `hbe_sim.run_contest` decides how they are compared."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import hbe_sim
from hbe_sim import Array, Capture, Comparison, Entry, Method, Window
from napari_hbe.shots import Recipe, Shot, stacked
from napari_hbe.tasks import Link


@dataclass(frozen=True)
class Run:
    """The Reconstruct panel's settings."""

    method: Method
    options: Mapping[str, Any] = field(default_factory=dict)
    correct_faults: bool = False


@dataclass(frozen=True, eq=False)
class Result:
    """An entry that has a reconstruction, with its picture in the unit of the shot's light.

    For a sequence, ``light`` has every frame, in pixels ``binning`` times as large as the scene's.
    The entry is then that of the first frame. ``method`` is None for a result from a workspace.
    """

    entry: Entry
    light: Array = field(repr=False)
    is_corrected: bool = False
    binning: int = 1
    method: Method | None = None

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


def results_of(
    comparison: Comparison, shot: Shot, window: Window | None, link: Link
) -> list[Result]:
    """Each entry that has a reconstruction. For a sequence, it is filmed at its own exposure."""
    results, recipe, is_corrected = [], shot.recipe, comparison.correct_faults
    for entry in comparison.entries:
        if entry.reconstruction is None or entry.picture is None:
            continue
        method, light, binning = hbe_sim.get_method(entry.reconstruction.method), entry.picture, 1
        design, conditions = entry.design, entry.conditions
        run = Run(method, entry.options, is_corrected)
        if recipe is None and shot.captures[1:] and window is None:
            light = _pictures(shot.captures, run, link)
        if recipe and design and conditions:
            if recipe.frames > 1 and window is None and not entry.levels:  # a bracket is no frame
                link.label, link.fraction = f"Filming with {entry.title}", 0
                captures = recipe.film(design, conditions, painted_mask(entry))
                light = _pictures(captures, run, link)
                binning = design.binning
            # In real light each camera gathers its own number of electrons.
            lit = recipe.conditions.replace(luminance_of=None)
            own, shown = (lit.light([[1]], each.camera).item() for each in (design, recipe.design))
            light = light if own == shown else light * np.float32(shown / own)
        named = replace(entry, title=entry.title + ", corrected" * is_corrected)
        results.append(Result(named, light, is_corrected, binning, method))
    return results


def painted_mask(entry: Entry) -> Array | None:
    """The mask of a simulated entry whose design has none of its own."""
    is_bare = entry.design is not None and entry.design.mask == "none"
    return entry.capture.mask if is_bare and entry.capture.levels != (1,) else None


def quick_picture(shot: Shot, link: Link) -> Array:
    """The shot as the default method restores it, with its ``fast`` preset if it has one."""
    method = hbe_sim.get_method()
    options = {o.name: "fast" for o in method.options if o.name == "preset" and "fast" in o.choices}
    return _pictures(shot.captures, Run(method, options), link)


def _pictures(captures: Sequence[Capture], run: Run, link: Link) -> Array:
    frames = []
    for index, capture in enumerate(captures):
        settings = {
            **run.options,
            "correct_faults": run.correct_faults,
            **link.step(index, len(captures)),
        }
        restored = hbe_sim.reconstruct(capture, run.method, **settings)
        frames.append(hbe_sim.develop(restored, capture, rotate=False))
    return stacked(frames)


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
