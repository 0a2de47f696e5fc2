"""Reconstructions as the viewer holds them, and the report and the command that they come to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

import hbe_sim
from hbe_sim import Array, Comparison, Conditions, Entry, Method, Window
from napari_hbe.shots import Recipe, Shot
from napari_hbe.tasks import Link

# The sets of results that are compared with each other.
WHOLE, REGION, DESIGNS = "Methods on the whole frame", "Methods on the rectangle", "Designs"
PLAIN = "plain-sensor"
_NAMED_IN_COMMANDS = {"camera", "mask", "levels"}


@dataclass(frozen=True)
class Run:
    """The Reconstruct panel's settings."""

    method: Method
    options: Mapping[str, Any] = field(default_factory=dict)
    correct_faults: bool = False


def arguments_of(*runs: Run) -> dict[str, Any]:
    """Runs that agree on correcting faults, as `hbe_sim.compare` takes them."""
    return {
        "methods": [run.method for run in runs],
        "options": {run.method.name: run.options for run in runs},
        "correct_faults": runs[0].correct_faults,
    }


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """``light`` is in colour for Bayer. ``error`` is each pixel's, in PU21 units.

    One that ``has_own_exposure`` is not of the shot on the screen, but of the exposure that suits
    it best. Methods that run together share an exposure in a near tie, so it keeps their
    ``batch``. Where designs are compared, ``design`` is the recipe that it came from and ``rival``
    is its plain sensor.
    """

    entry: Entry
    light: Array = field(repr=False)
    error: Array | None = field(repr=False)
    window: Window | None = None
    is_corrected: bool = False
    is_of_second_shot: bool = False
    has_own_exposure: bool = False
    batch: tuple[Run, ...] = ()
    design: Recipe | None = None
    rival: Entry | None = None

    @property
    def group(self) -> str:
        """The set of results that it is compared with."""
        return DESIGNS if self.design else WHOLE if self.window is None else REGION

    @property
    def key(self) -> tuple[object, ...]:
        """A later result with the same key takes its place."""
        name = self.entry.title if self.design else self.entry.method
        return "result", name, self.is_corrected, self.group

    @property
    def title(self) -> str:
        """The name of its layer."""
        return self.entry.title + " (region)" * (self.window is not None)

    @property
    def irradiance(self) -> Array:
        """The estimate on the sensor's grid."""
        assert self.entry.reconstruction is not None
        return self.entry.reconstruction.irradiance


Outcome = tuple[list[Result], list[str]]


def run_methods(
    shot: Shot,
    runs: Sequence[Run],
    window: Window | None,
    *,
    in_contest: bool = False,
    baselines: bool = False,
    **watch: Any,
) -> Outcome:
    """The results, and the reason for each that is missing. ``watch`` is progress and cancel.

    It goes through `hbe_sim.compare`, so that ``hbe-sim compare`` gives the same. Methods that are
    ``in_contest`` with the baselines get their best exposures too, unless the user fixed one.
    """
    recipe, run = shot.recipe, runs[0]
    subject: dict[str, Any] = {"scene": shot.capture}
    if recipe and in_contest:
        subject = subject_of(recipe)
    elif recipe and hbe_sim.refusal(run.method, shot.capture):
        subject = subject_of(recipe) | {"conditions": _as_shot(recipe)}
    comparison = hbe_sim.compare(
        **subject, **arguments_of(*runs), region=window, baselines=baselines, **watch
    )
    results = []
    for entry in filter(lambda entry: entry.reconstruction, comparison.entries):
        is_second = entry.mask != comparison.mask and not entry.is_baseline
        if recipe and recipe.painted is None and subject["scene"] is shot.capture:
            entry = replace(entry, mask=recipe.design.mask)
        if run.correct_faults:
            entry = replace(entry, title=f"{entry.title}, corrected")
        found = result_of(entry, comparison, run)
        batch = tuple(runs) if found.has_own_exposure else ()
        results.append(replace(found, window=window, is_of_second_shot=is_second, batch=batch))
    return results, [f"{e.title} {e.status}" for e in comparison.entries if not e.reconstruction]


def quick_picture(shot: Shot, link: Link) -> Array:
    """The shot as the default method restores it, with its ``fast`` preset if it has one."""
    method, capture = hbe_sim.get_method(), shot.capture
    options = {o.name: "fast" for o in method.options if o.name == "preset" and "fast" in o.choices}
    result = hbe_sim.reconstruct(capture, method, **options, **link.step())
    return hbe_sim.develop(result, capture, rotate=False)


def subject_of(recipe: Recipe) -> dict[str, Any]:
    """The arguments with which `hbe_sim.compare` photographs as the recipe says."""
    subject = {"scene": recipe.light, "camera": recipe.design, "conditions": recipe.conditions}
    return subject if recipe.painted is None else subject | {"mask": recipe.mask}


def result_of(entry: Entry, comparison: Comparison, run: Run) -> Result:
    """An entry that has a reconstruction, made ready to be shown."""
    assert entry.reconstruction is not None
    estimate, truth, error = entry.reconstruction.irradiance, entry.capture.truth, None
    if truth is not None:
        scale = comparison.white_luminance / hbe_sim.scene_white(truth)
        difference = hbe_sim.pu21_encode(scale * estimate) - hbe_sim.pu21_encode(scale * truth)
        error = np.abs(difference).astype(np.float32)
    light = hbe_sim.develop(entry.reconstruction, entry.capture, rotate=False)
    conditions = comparison.conditions
    return Result(
        entry=entry,
        light=light,
        error=error,
        is_corrected=run.correct_faults,
        has_own_exposure=conditions is not None and not conditions.is_fixed,
    )


def has_name(shot: Shot) -> bool:
    """Whether a command line can name the shot, without its capture being saved first."""
    if shot.recipe:
        return _is_named(shot.recipe)
    is_text = all(isinstance(value, str) for value in shot.given.values())
    return shot.is_from_file and is_text and shot.given.keys() <= _NAMED_IN_COMMANDS


def command_of(shot: Shot, results: Sequence[Result], saved_as: Path | None = None) -> str:
    """The ``hbe-sim compare`` commands that give one group's results, one on each line."""
    together: dict[object, list[Result]] = {}
    for result in results:
        key = result.design, result.is_corrected, tuple(map(id, result.batch))
        together.setdefault(key, []).append(result)
    commands: list[str] = []
    for first, *others in together.values():
        design, entries = first.design, [result.entry for result in (first, *others)]
        methods = {run.method.name: run.options for run in first.batch}
        methods |= {entry.method: entry.options for entry in entries if not entry.is_baseline}
        if not methods:
            continue
        settings: dict[str, Any] = {
            "methods": list(methods),
            "options": methods,
            "region": results[0].window,
            "correct_faults": first.is_corrected,
            "output": f"comparison-{len(commands) + 1}" if commands else "comparison",
        }
        recipe = design or shot.recipe
        if recipe and _is_named(recipe):
            settings["conditions"] = _conditions_of(recipe, first)
            settings["baselines"] = any(entry.is_baseline for entry in entries)
            settings |= {"camera_file": recipe.camera_file, "crop": recipe.crop}
            commands.append(
                hbe_sim.command_line(str(recipe.scene.source), recipe.design, **settings)
            )
        elif design:
            raise hbe_sim.InputError(
                "a command can name only a scene and a mask that are in files; "
                "save the scene and the design first"
            )
        elif saved_as:
            commands.append(hbe_sim.command_line(saved_as, **settings))
        else:
            camera, mask, levels = map(shot.given.get, ("camera", "mask", "levels"))
            settings |= {"mask": mask, "camera_file": camera, "levels": levels}
            commands.append(hbe_sim.command_line(str(shot.file), **settings))
    if not commands:
        raise hbe_sim.InputError("there is no method's result to repeat; reconstruct first")
    return "\n".join(commands)


def comparison_of(shot: Shot, results: Sequence[Result], command: str = "") -> Comparison:
    """One group's results, as `hbe_sim.write_report` takes them, around the best one's shot."""
    best = _best(results)
    recipe = best.design or shot.recipe
    return Comparison(
        best.entry.capture,
        tuple(result.entry for result in results),
        name=shot.name,
        mask=best.entry.mask,
        seed=recipe.conditions.seed if recipe else None,
        conditions=_conditions_of(recipe, best) if recipe else None,
        correct_faults=all(result.is_corrected for result in results),
        command=command,
    )


def against_its_rival(shot: Shot, result: Result, results: Sequence[Result]) -> Comparison:
    """A result among ``results``, beside the plain sensor that it has to beat, if there is one."""
    plain = result.rival or next((r.entry for r in results if r.entry.method == PLAIN), None)
    return replace(comparison_of(shot, [result]), entries=(result.entry, *filter(None, [plain])))


def verdict_of(shot: Shot, results: Sequence[Result]) -> str:
    """Whether the best result beats a plain sensor, and on what terms; empty without one."""
    best = _best(results)
    pair = against_its_rival(shot, best, results)
    return "" if best.entry.is_baseline or not pair.entries[1:] else " ".join(hbe_sim.verdict(pair))


def export_report(shot: Shot, results: Sequence[Result], folder: str) -> Path:
    """Write the HTML report, with the command that repeats it if there is one."""
    try:
        command = command_of(shot, results) if has_name(shot) else ""
    except hbe_sim.InputError:
        command = ""
    return hbe_sim.write_report(comparison_of(shot, results, command), folder)


def _best(results: Sequence[Result]) -> Result:
    """Of the methods, unless there are only baselines."""
    return max(
        results, key=lambda r: (not r.entry.is_baseline, getattr(r.entry.scores, "pu21_psnr", 0))
    )


def _conditions_of(recipe: Recipe, result: Result) -> Conditions:
    return recipe.conditions if result.has_own_exposure else _as_shot(recipe)


def _is_named(recipe: Recipe) -> bool:
    return recipe.scene.source is not None and recipe.painted is None


def _as_shot(recipe: Recipe) -> Conditions:
    """Left free, `hbe_sim.compare` would choose another exposure than the one on the screen."""
    conditions = recipe.conditions
    return conditions if conditions.is_fixed else conditions.replace(exposure_stops=0)
