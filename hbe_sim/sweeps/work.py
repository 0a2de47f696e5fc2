"""One run, as a worker does it: from what it was sent, on one thread."""

import functools
import tempfile
import threading
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import HbeError, HbeWarning, PluginError, UnsupportedError
from hbe_sim.evaluation.contenders import PLAIN_SENSOR
from hbe_sim.evaluation.contest import run_contest
from hbe_sim.evaluation.metrics import part_scores
from hbe_sim.evaluation.request import design_of, warn_of_dark_time
from hbe_sim.evaluation.results import OK, failure_status, figures_of_entry
from hbe_sim.registry.discovery import list_plugins, register
from hbe_sim.restoration.reconstruction import refusal
from hbe_sim.simulation.design import Design
from hbe_sim.simulation.pipeline import photograph
from hbe_sim.sweeps.identity import source_digest
from hbe_sim.sweeps.study import Run

# Once for each process: a worker goes on running the code that it first imported.
_loaded_digest = functools.cache(source_digest)
# Python's warning filters belong to the process, so only one thread may record at a time.
_recording = threading.Lock()


def perform(run: Run, scene: Array, sources: Mapping[str, str]) -> dict[str, Any]:
    """The run's status and figures. ``sources`` are the digests of the code that it must use."""
    try:
        _check_code(sources)
        with tempfile.TemporaryDirectory() as folder:
            with _recording, warnings.catch_warnings(record=True) as caught:
                # A broken plugin is no caveat of this run, and the user has been told of it.
                warnings.simplefilter("ignore", HbeWarning)
                list_plugins()
                warnings.simplefilter("always", HbeWarning)
                design = _design(run.against or run, Path(folder))
                conditions = (run.against or run).conditions.replace(seed=run.seed)
                shot = photograph(scene, design, conditions)
                warn_of_dark_time(design.camera)
            if run.mask and (reason := refusal(run.solver.method, shot)):
                raise UnsupportedError(reason)
            (comparison,) = run_contest(
                design,
                scene,
                conditions,
                methods=[run.solver.method] if run.mask else [],
                options=run.solver.options,
                baselines=[] if run.mask else [PLAIN_SENSOR],
                correct_faults=run.sensor.correct_faults,
                white_luminance=run.white_luminance,
                threads=1,
            ).values()
    except Exception as error:
        return {"status": failure_status(error)}
    (entry,) = comparison.entries
    if entry.scores is None or entry.error is None:
        return {"status": entry.status}
    return {
        "status": OK,
        **figures_of_entry(entry),
        "saturated": float(entry.capture.saturated.mean()),
        "exposure_rule": "given" if run.conditions.is_fixed else "best",
        "parts": part_scores(entry.error),
        "warnings": [str(w.message) for w in caught if issubclass(w.category, HbeWarning)],
    }


def _check_code(sources: Mapping[str, str]) -> None:
    for package, digest in sources.items():
        if _loaded_digest(package) != digest:
            raise HbeError(
                f"the worker's copy of {package} is not the one that the sweep started with; "
                "install the same one everywhere and restart the workers"
            )


def _design(run: Run, folder: Path) -> Design:
    """A mask's file travels with the run, and is written to ``folder``."""
    for offer in run.offers()[1:]:
        # One from a notebook is new to the worker. An installed one is there, and refuses.
        with suppress(PluginError):
            register(offer)
    assert run.mask is not None
    mask, options = run.mask, dict(run.mask.options)
    if mask.file is not None:
        file = folder / Path(options["path"].replace("\\", "/")).name
        file.write_bytes(mask.file)
        options["path"] = str(file)
    parts = {"levels": mask.levels, "mask_options": options, "mechanism": mask.mechanism}
    return design_of(run.sensor.design, mask=mask.pattern.name, **parts)
