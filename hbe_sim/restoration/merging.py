"""Several aligned shots of one scene as one."""

import dataclasses
import threading
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hbe_sim.base.arrays import Array, Window
from hbe_sim.base.progress import Progress
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.method import Method
from hbe_sim.model.observation import Observation
from hbe_sim.restoration.correction import MARGIN, has_faults, roughly_corrected
from hbe_sim.restoration.observing import observe
from hbe_sim.restoration.reconstruction import Reconstruction, prepare_job
from hbe_sim.restoration.runner import run_tiles
from hbe_sim.restoration.tiling import plan_tiles

_MERGE_PASSES = 3


def merge_shots(shots: Sequence[Observation]) -> Array:
    """The merged light. Where every shot is saturated, the highest of their lower bounds."""
    merged = merged_observation(shots)
    return np.asarray(np.maximum(merged.values, merged.lower_bound))


def merged_observation(shots: Sequence[Observation]) -> Observation:
    """The shots' mean, weighted by the inverse of their variance, with the noise that it has."""
    bound = np.maximum.reduce([shot.lower_bound for shot in shots])
    known = np.logical_or.reduce([shot.known for shot in shots])
    estimate = bound
    for _ in range(_MERGE_PASSES):
        # Where no shot has a measurement, the weights only describe the noise.
        precisions = np.array(
            [(shot.known | ~known) / shot.variance_at(estimate) for shot in shots]
        )
        weights = precisions / precisions.sum(axis=0)
        values = np.sum(weights * [shot.values for shot in shots], axis=0)
        estimate = np.where(known, values, bound)
    return dataclasses.replace(
        shots[0],
        values=values,
        known=known,
        saturated=~known & np.logical_or.reduce([shot.saturated for shot in shots]),
        lower_bound=np.where(known, 0, bound),
        read_variance=np.sum(weights**2 * [shot.read_variance for shot in shots], axis=0),
        shot_factor=np.sum(weights**2 * [shot.shot_factor for shot in shots], axis=0),
    )


def reconstruct_shots(
    shots: Sequence[Capture],
    method: Method,
    options: Mapping[str, Any],
    *,
    use_prnu: bool = True,
    correct_faults: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Reconstruction:
    """Merge aligned shots that have no mask, and denoise them. The rest is as for `reconstruct`."""
    job, full_scale = prepare_job(method, options, False), max(s.full_scale for s in shots)
    corrects, reach = correct_faults and has_faults(shots[0].camera), job.reach(shots[0].cfa)

    def observe_shot(tile: Capture) -> Observation:
        seen = observe(tile, use_prnu=use_prnu)
        return roughly_corrected(seen, tile) if corrects else seen

    def observe_window(window: Window) -> Observation:
        merged = merged_observation([observe_shot(shot.crop(window)) for shot in shots])
        return dataclasses.replace(merged, full_scale=full_scale)

    tiles = plan_tiles(
        shots[0].shape,
        None if reach is None else reach + MARGIN * corrects,
        Cfa.period_of(shots[0].cfa),
    )
    start = time.perf_counter()
    estimate = run_tiles(
        job,
        observe_window,
        tiles,
        np.float32,
        threads=threads,
        executor=None,
        progress=progress,
        cancel=cancel,
    )
    seconds = time.perf_counter() - start
    return Reconstruction(method=method.name, options=job.options, seconds=seconds, **estimate)
