"""The command that repeats a comparison."""

import os
import shlex
import subprocess
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hbe_sim.base.errors import InputError
from hbe_sim.base.files import PathLike
from hbe_sim.base.framing import Rectangle, window_text
from hbe_sim.base.options import parse_options
from hbe_sim.evaluation.metrics import WHITE_LUMINANCE
from hbe_sim.evaluation.request import conditions_of, design_of
from hbe_sim.evaluation.selection import (
    Methods,
    assign_options,
    changed_options,
    choose_methods,
    settings_text,
    value_text,
)
from hbe_sim.io.camera_files import DEFAULT_CAMERA, list_cameras, load_camera
from hbe_sim.model.camera import Camera, camera_parameters
from hbe_sim.model.figures import to_table
from hbe_sim.model.mechanism import OPTICAL
from hbe_sim.simulation.conditions import Conditions
from hbe_sim.simulation.design import Design
from hbe_sim.simulation.scenes.reading import scene_conditions


def command_line(
    scene: PathLike,
    camera: Camera | Design | None = None,
    mask: PathLike | None = None,
    *,
    camera_file: PathLike | None = None,
    levels: Sequence[float] | str | None = None,
    mask_options: Mapping[str, Any] | None = None,
    cfa: str | None = None,
    mechanism: str | None = None,
    conditions: Conditions | None = None,
    exposure_time: float | str | None = None,
    seed: int | None = None,
    crop: Rectangle | None = None,
    methods: Methods = None,
    options: Mapping[str, Any] | None = None,
    region: Rectangle | None = None,
    baselines: bool | Iterable[str] = True,
    use_prnu: bool = True,
    correct_faults: bool = False,
    white_luminance: float = WHITE_LUMINANCE,
    output: PathLike = "comparison",
) -> str:
    """Write the ``hbe-sim compare`` command that does what `compare` does with these arguments.

    Parameters
    ----------
    scene, mask
        Names or files. Save an array first, as ``.npy``.
    camera, camera_file
        A `Camera` or a `Design`. The camera is written as its differences from ``camera_file``, or
        else from the preset of its name.
    crop
        Cuts the scene before it is photographed.
    output
        The report's folder.
    levels, mask_options, cfa, mechanism, conditions, exposure_time, seed
        As for `compare`.
    methods, options, region, baselines, use_prnu, correct_faults, white_luminance
        As for `compare`, except that naming one baseline gives both.

    Returns
    -------
    str
        The command, quoted for this system's shell.
    """
    parts: list[tuple[str, object]] = []
    if isinstance(camera, Design):
        design = design_of(
            camera,
            mask=mask,
            levels=levels,
            mask_options=mask_options,
            cfa=cfa,
            mechanism=mechanism,
        )
        camera, mask, levels, cfa = design.camera, design.mask, design.levels, design.cfa
        mask_options, mechanism, parts = design.mask_options, design.mechanism, _part_flags(design)
    shot = conditions_of(conditions, exposure_time=exposure_time, seed=seed)
    if not all(isinstance(name, str | os.PathLike) for name in (scene, mask or "")):
        raise InputError("a command line names its scene and its mask; save the array to a file")
    flags: list[tuple[str, object]] = [
        ("--crop", None if crop is None else window_text(crop)),
        *_camera_flags(camera, camera_file),
        ("--mask", mask),
        ("--levels", levels if levels is None or isinstance(levels, str) else tuple(levels)),
        *_settings("--mask-set", mask_options or {}),
        ("--cfa", cfa),
        ("--mechanism", None if mechanism == OPTICAL else mechanism),
        *parts,
        *_condition_flags(shot, scene_conditions(scene, crop)),
        *_method_flags(methods, options or {}),
        ("--region", None if region is None else window_text(region)),
        ("--white-luminance", None if white_luminance == WHITE_LUMINANCE else white_luminance),
    ]
    source = os.fspath(scene)
    words = ["hbe-sim", "compare", f"./{source}" if source.startswith("-") else source]
    words += [
        word for flag, value in flags if value is not None for word in (flag, value_text(value))
    ]
    words += ["--no-baselines"] * (not baselines) + ["--no-prnu"] * (not use_prnu)
    words += ["--correct-faults"] * correct_faults
    return shell_text([*words, "-o", os.fspath(output)])


def shell_text(words: Sequence[str]) -> str:
    """Words quoted for this system's shell."""
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _part_flags(design: Design) -> list[tuple[str, object]]:
    """Its effects, readouts, binning and lens."""
    if design.lens.psf is not None:
        raise InputError("a point spread function does not fit in a command; save the design")
    options = {f"{n}.{k}": v for n, given in design.effects.items() for k, v in given.items()}
    readouts = (to_table(replace(readout, assumed=())) for readout in design.readouts)
    return [
        *(("--effect", name) for name in design.effects),
        *_settings("--effect", options),
        *(("--readout", settings_text(table).replace(" ", ",")) for table in readouts),
        *((f"--{k.replace('_', '-')}", v) for k, v in to_table(design).items() if "binning" in k),
        ("--flare", design.lens.flare or None),
    ]


def _condition_flags(conditions: Conditions, own: Conditions) -> list[tuple[str, object]]:
    """Those that differ from the scene's ``own``, from which the command starts."""
    wanted, start = conditions.settings(), own.settings()
    names = [n for n in wanted | start if not np.array_equal(wanted.get(n), start.get(n))]  # type: ignore[arg-type]
    if "luminance" in names and "luminance_of" in wanted:  # --luminance alone means the median
        names.append("luminance_of")
    if any(isinstance(wanted.get(name), np.ndarray) for name in names):
        raise InputError("a map of pulsed lamps does not fit in a command; give rectangles")
    return [
        (f"--{name.replace('_', '-')}", wanted.get(name, "none")) for name in dict.fromkeys(names)
    ]


def _camera_flags(camera: Camera | None, file: PathLike | None) -> list[tuple[str, object]]:
    if camera is None:
        return [("--camera", file)]
    source = file or next((n for n in list_cameras() if load_camera(n).name == camera.name), None)
    base = load_camera(source or DEFAULT_CAMERA)
    if camera.prnu_map is not None and base.prnu_map is None:
        raise InputError("a PRNU map does not fit in a command; save_camera, and give camera_file")
    names = [parameter.name for parameter in camera_parameters()] + ["colour_matrix", "name"]
    changes = {n: getattr(camera, n) for n in names if getattr(camera, n) != getattr(base, n)}
    return [("--camera", source), *_settings("--camera-set", changes)]


def _method_flags(methods: Methods, options: Mapping[str, Any]) -> Iterable[tuple[str, object]]:
    chosen = choose_methods(methods)
    if methods is not None:
        yield "--methods", [method.name for method in chosen]
    given = assign_options(chosen, options, "method")
    for method in chosen:
        values = parse_options(method.options, given[method.name], method.name)
        changed = changed_options(method, values)
        yield from _settings("--set", {f"{method.name}.{k}": v for k, v in changed.items()})


def _settings(flag: str, settings: Mapping[str, Any]) -> list[tuple[str, object]]:
    return [(flag, f"{name}={value_text(value)}") for name, value in settings.items()]
