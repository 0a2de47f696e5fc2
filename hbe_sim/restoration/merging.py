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
from hbe_sim.model.readout import reads_of
from hbe_sim.restoration.correction import MARGIN, has_faults, roughly_corrected
from hbe_sim.restoration.observing import sample_of
from hbe_sim.restoration.reconstruction import Reconstruction, prepare_job
from hbe_sim.restoration.runner import run_tiles
from hbe_sim.restoration.sample_merge import Sample, merged
from hbe_sim.restoration.tiling import plan_tiles


def merge_shots(shots: Sequence[Observation]) -> Array:
    """The merged light. Where every shot is saturated, the highest of their lower bounds."""
    seen = merged_observation(shots)
    return np.asarray(np.maximum(seen.values, seen.lower_bound))


def merged_observation(shots: Sequence[Observation]) -> Observation:
    """The shots' mean, weighted by the inverse of their variance, with the noise that it has."""
    return merged([Sample(shot, np.inf, index) for index, shot in enumerate(shots)])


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

    sample = roughly_corrected if corrects else sample_of

    def observe_window(window: Window) -> Observation:
        samples: list[Sample] = []
        for tile in (shot.crop(window) for shot in shots):
            reads = reads_of(tile.camera, tile.readouts, tile.mechanism, tile.mask)
            samples += [
                sample(plane, use_prnu)._replace(charge=len(samples) + read.charge)
                for plane, read in zip(tile.reads, reads, strict=True)
            ]
        return dataclasses.replace(merged(samples), full_scale=full_scale)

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
