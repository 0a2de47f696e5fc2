"""Running a method over tiles: threads, progress, cancellation, and the check of its result."""

import os
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from hbe_sim.base.arrays import Array, Window, check_same_size, checked_image
from hbe_sim.base.errors import Cancelled
from hbe_sim.base.progress import Progress, Watch, watching
from hbe_sim.base.spelling import parse_integer
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.method import Method
from hbe_sim.model.observation import Observation
from hbe_sim.registry.discovery import blaming
from hbe_sim.restoration.blas import one_blas_thread
from hbe_sim.restoration.tiling import Tile

_POLL_SECONDS = 0.1
_REMOTE_TILES_IN_FLIGHT = 64

Estimate: TypeAlias = dict[str, Array]  # the arrays of a `Reconstruction`, by their names


@dataclass(frozen=True)
class Job:
    """A method with its checked options, as sent to a thread or a worker."""

    method: Method
    options: Mapping[str, Any]
    uncertainty: bool = False

    def reach(self, cfa: Cfa | None) -> int | None:
        """How many of the sensor's pixels away an input can matter; None for the whole frame."""
        reach = self.method.reach_for(self.options)
        if reach and cfa and goes_by_planes(self.method, cfa):
            return reach * max(cfa.period) // cfa.block
        return reach

    def run(self, observation: Observation, watch: Watch | None = None) -> Estimate:
        """The method's checked result."""
        cfa = observation.cfa
        if not (cfa and goes_by_planes(self.method, cfa)):
            return self._run_whole(observation, watch)
        joined: Estimate = {}
        for plane in cfa.block_planes(observation.shape):
            arrays = {name: array[plane] for name, array in observation._arrays().items()}
            seen = replace(observation, cfa=None, **arrays)  # type: ignore[arg-type]
            for name, part in self._run_whole(seen, watch).items():
                joined.setdefault(name, np.empty(observation.shape))[plane] = part
        return joined

    def _run_whole(self, observation: Observation, watch: Watch | None) -> Estimate:
        deviation = None
        if not observation.known.any():
            # All is saturated. Each level has a bound of its own, and the highest says the most.
            light = np.full(observation.shape, observation.lower_bound.max())
            unsure = {"standard_deviation": np.full(light.shape, np.inf)}
            return {"irradiance": light} | (unsure if self.uncertainty else {})
        with blaming(self.method), watching(watch):
            if self.uncertainty and self.method.with_uncertainty:
                light, deviation = self.method.with_uncertainty(observation, **self.options)
            else:
                light = self.method.function(observation, **self.options)
        estimate = {"irradiance": self._checked(light, observation, colour=bool(observation.cfa))}
        if estimate["irradiance"].ndim == 3:
            colour = estimate["irradiance"]
            estimate = {"irradiance": Cfa.sample(colour, observation.cfa), "colour": colour}
        if self.uncertainty:
            estimate["standard_deviation"] = self._checked(deviation, observation, colour=False)
        return estimate

    def _checked(self, result: Any, observation: Observation, colour: bool) -> Array:
        with blaming(self.method, for_result=True):
            array = checked_image(result, "its result", dtype=None, colour=colour)
            first = array[..., 0] if array.ndim == 3 else array
            check_same_size(first, "its result", observation.shape, "the observation")
        return array


def goes_by_planes(method: Method, cfa: Cfa) -> bool:
    """Whether the method is given one colour plane of this array at a time."""
    return not (cfa.is_bayer or method.any_cfa)


def run_tiles(
    job: Job,
    observe_window: Callable[[Window], Observation],
    tiles: list[Tile],
    dtype: DTypeLike,
    *,
    threads: int | None,
    executor: Executor | None,
    progress: Progress | None,
    cancel: threading.Event | None,
) -> Estimate:
    """Run ``job`` on every tile and join the cores. Only the tiles in flight are in memory.

    The calling thread only waits, so it can report progress and answer Ctrl-C or ``cancel`` at
    once, even while a kernel compiles.
    """
    count = available_threads() if threads is None else parse_integer(threads, "threads", 1)
    shape = tiles[-1].core[0].stop, tiles[-1].core[1].stop
    outputs: Estimate = {}
    without_colour: list[Window] = []
    stop, waiting, finished = threading.Event(), tiles[::-1], 0
    running: dict[Future[Estimate], tuple[Tile, Watch]] = {}
    pool = executor or ThreadPoolExecutor(count, thread_name_prefix="hbe-sim")
    in_flight = _REMOTE_TILES_IN_FLIGHT if executor else count + 1
    try:
        with one_blas_thread():
            while waiting or running:
                if cancel is not None and cancel.is_set():
                    raise Cancelled("cancelled")
                while waiting and len(running) < in_flight:
                    tile, watch = waiting.pop(), Watch(stop)
                    seen = observe_window(tile.outer)
                    running[pool.submit(job.run, seen, None if executor else watch)] = tile, watch
                for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                    tile, _ = running.pop(future)
                    for name, part in future.result().items():
                        if name not in outputs:
                            outputs[name] = np.empty(shape + part.shape[2:], dtype)
                        outputs[name][tile.core] = part[tile.inner]
                    if "colour" not in future.result():
                        without_colour.append(tile.core)
                    finished += 1
                if progress is not None:
                    progress((finished + sum(w.fraction for _, w in running.values())) / len(tiles))
    finally:
        stop.set()
        for future in running:
            future.cancel()
        if executor is None:
            pool.shutdown(wait=False)
    for core in without_colour if "colour" in outputs else ():  # wholly saturated, and so grey
        outputs["colour"][core] = outputs["irradiance"][core][..., None]
    return outputs


def available_threads() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
