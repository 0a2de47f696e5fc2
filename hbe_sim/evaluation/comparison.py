"""Running every method on one scene, beside the same camera without a mask."""

import os
import threading
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from hbe_sim.base.errors import InputError
from hbe_sim.base.files import PathLike
from hbe_sim.base.framing import Rectangle, parse_window
from hbe_sim.base.progress import Progress, portion
from hbe_sim.base.spelling import parse_integer
from hbe_sim.evaluation.contenders import PLAIN_SENSOR
from hbe_sim.evaluation.contest import run_contest
from hbe_sim.evaluation.metrics import WHITE_LUMINANCE
from hbe_sim.evaluation.referee import Referee
from hbe_sim.evaluation.request import (
    Designs,
    baselines_of,
    conditions_of,
    design_of,
    named_designs,
)
from hbe_sim.evaluation.results import Comparison, Entry
from hbe_sim.evaluation.selection import Methods, changed_options, choose_methods, treatments_of
from hbe_sim.evaluation.shutter_scan import scan_shutter
from hbe_sim.model.camera import Camera
from hbe_sim.model.capture import Capture
from hbe_sim.registry.discovery import get_method
from hbe_sim.simulation.conditions import Conditions
from hbe_sim.simulation.design import Design
from hbe_sim.simulation.motion import Motion


def compare(
    scene: ArrayLike | Capture,
    camera: Camera | Designs | None = None,
    mask: PathLike | ArrayLike | None = None,
    *,
    levels: Sequence[float] | str | None = None,
    mask_options: Mapping[str, Any] | None = None,
    cfa: str | None = None,
    mechanism: str | None = None,
    conditions: Conditions | None = None,
    exposure_time: float | str | None = None,
    shutter_time: float | str | None = None,
    motion: Motion | None = None,
    seed: int | None = None,
    methods: Methods = None,
    options: Mapping[str, Any] | None = None,
    region: Rectangle | None = None,
    baselines: bool | Iterable[str] = True,
    shutter_scan: bool = False,
    use_prnu: bool = True,
    correct_faults: bool = False,
    white_luminance: float = WHITE_LUMINANCE,
    name: str = "",
    threads: int | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Comparison:
    """Photograph a scene with one design or several, and score each method's result.

    This is `run_contest` on one scene, with the design given whole or in parts. Each contender
    gets the exposure at which it scores best, unless the exposure is given.

    Parameters
    ----------
    scene
        Linear light, H x W or H x W x 3. A `Capture` is taken as it is, with no baselines.
    camera
        A `Camera`, by default the paper's, or a whole `Design`. Several designs, in a list or by
        name, are compared with each other; each may also be a file or a name from `list_designs`.
    mask, levels, mask_options, cfa, mechanism
        The parts of a `Design`, which replace those of ``camera``; by default the paper's random
        mask of filters, at levels 1, 8, 64 and 512. ``mask`` may also be an H x W array.
    conditions, exposure_time, shutter_time, motion, seed
        The `Conditions`, and parts that replace theirs.
    methods
        Their names; by default every method with ``compared=True``, or for several designs the
        default method alone.
    options, region, baselines, use_prnu, correct_faults, white_luminance, threads, progress, cancel
        As for `run_contest`. ``baselines=True`` is the plain sensor, and for one design the
        bracket too.
    shutter_scan
        Also score the best result with a mask, and its baselines, at a range of shutter times.
    name
        The scene's name in the report.

    Returns
    -------
    Comparison
        An entry for each method and baseline. `write_report` turns it into a page.

    Examples
    --------
    >>> import hbe_sim
    >>> scene = hbe_sim.read_scene("builtin:step-wedge")[::4, ::4]
    >>> design = hbe_sim.Design(hbe_sim.load_camera(), "regular", (1, 16), mechanism="time")
    >>> result = hbe_sim.compare(scene, design, methods=["hbe"], options={"preset": "fast"})
    >>> [entry.method for entry in result.entries]
    ['hbe', 'plain-sensor', 'bracket']
    >>> rivals = hbe_sim.compare(scene[::4, ::4], ["dual-gain", "split-pixel"], cfa="mono")
    >>> [entry.title for entry in rivals.entries]
    ['dual-gain', 'split-pixel', 'Plain sensor']
    """
    chosen = choose_methods(methods)
    shot = conditions_of(
        conditions, exposure_time=exposure_time, shutter_time=shutter_time, motion=motion, seed=seed
    )
    if isinstance(scene, Capture):
        if any((camera, cfa, mechanism, shutter_scan, shot.replace(seed=0).settings())):
            raise InputError(
                "a capture has its camera, CFA, exposure time and conditions; leave them out"
            )
        capture = scene.crop(parse_window(region, scene.shape, "the region"))
        empty = Comparison.of(capture, [], name=name, white_luminance=white_luminance)
        count = None if threads is None else parse_integer(threads, "threads", 1)
        referee, entries = Referee(empty.white_luminance, threads=count, cancel=cancel), []
        for index, how in enumerate(
            treatments_of(chosen, options, [], use_prnu, correct_faults)[0]
        ):
            method, changed = how.method, changed_options(how.method, how.options)
            entry = Entry(method.name, method.title, capture, empty.mask, options=changed)
            watch = portion(progress, index, len(chosen))
            entries.append(referee.reconstructed(entry, (capture,), how, watch))
        return replace(empty, entries=tuple(entries), correct_faults=correct_faults)
    is_named = mask is None or isinstance(mask, str | os.PathLike)
    parts: dict[str, Any] = {"levels": levels, "cfa": cfa, "mechanism": mechanism}
    parts |= {"mask": mask, "mask_options": mask_options} if is_named else {}
    field = {"": design_of(camera)} if isinstance(camera, Camera | Design | None) else camera
    designs: dict[str, Any] = {
        label: (design_of(design, **parts), painted if is_named else mask)
        for label, (design, painted) in named_designs(field).items()
    }
    if len(designs) > 1:
        chosen = choose_methods(methods or [get_method()])
        baselines = [PLAIN_SENSOR] if baselines is True else baselines
    rules: dict[str, Any] = {
        "baselines": baselines_of(baselines),
        "region": region,
        "use_prnu": use_prnu,
        "correct_faults": correct_faults,
        "white_luminance": white_luminance,
        "threads": threads,
        "cancel": cancel,
    }
    first, second = (portion(progress, stage, 1 + shutter_scan) for stage in (0, 1))
    comparison = run_contest(
        designs, {name: scene}, shot, methods=chosen, options=options, progress=first, **rules
    )[str(name)]
    if not (shutter_scan and comparison.ranking):
        return comparison
    best = max(comparison.ranking, key=lambda entry: entry.has_mask)
    method = next(method for method in chosen if method.name == best.method)
    scan = scan_shutter(designs[best.name], scene, comparison, method, rules, second)
    return replace(comparison, shutter_scan=scan)
