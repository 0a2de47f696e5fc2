"""Feeding runs to a Dask cluster, whatever becomes of its workers."""

import queue
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from distributed import Client, Future, KilledWorker

from hbe_sim.base.arrays import Array
from hbe_sim.evaluation.results import failure_status
from hbe_sim.sweeps.study import Run
from hbe_sim.sweeps.work import perform

Finished: TypeAlias = tuple[Run, dict[str, Any]]

_POLL_SECONDS = 0.25
_RUNS_PER_THREAD = 3
_CRASHED = "failed: it killed every worker that took it; look for a crash or a lack of memory"


def dispatch(
    client: Client,
    runs: Sequence[Run],
    scenes: Mapping[str, Array],
    sources: Callable[[Run], Mapping[str, str]],
    tick: Callable[[], None],
) -> Iterator[Finished]:
    """Each run with its outcome, as it ends. ``tick`` is called while waiting, and may raise.

    When a worker dies Dask blames all the runs that were queued on it, so each of those is tried
    again alone before it is called a failure.
    """
    sent: dict[str, Future] = {}

    def submit(run: Run) -> Future:
        if run.scene not in sent:
            # A task, not scattered data: the scheduler keeps it and can send it to a new worker.
            # Runs come scene by scene, so the one before can go when its last run ends.
            sent.clear()
            sent[run.scene] = client.submit(np.asarray, scenes[run.scene], pure=False)
        return client.submit(perform, run, sent[run.scene], sources(run), pure=False)

    def outcomes(waiting: deque[Run]) -> Iterator[Finished]:
        """A few runs wait for each thread, so a long study never floods the scheduler."""
        running, ended = dict[Future, Run](), queue.SimpleQueue[Future]()
        while waiting or running:
            tick()
            if client.status != "running":
                raise CancelledError("the connection closed")
            room = _RUNS_PER_THREAD * max(sum(client.nthreads().values()), 1)
            while waiting and len(running) < room:
                future = submit(run := waiting.popleft())
                running[future] = run
                future.add_done_callback(ended.put)
            with suppress(queue.Empty):
                future = ended.get(timeout=_POLL_SECONDS)
                yield running.pop(future), _outcome(future)

    suspects = []
    for run, outcome in outcomes(deque(runs)):
        if outcome["status"] == _CRASHED:
            suspects.append(run)
        else:
            yield run, outcome
    for run in suspects:
        yield from outcomes(deque([run]))


def _outcome(future: Future) -> dict[str, Any]:
    error = future.exception() if future.status == "error" else None
    if error is None:
        try:
            return dict(future.result())
        except KilledWorker as killed:
            error = killed
    return {"status": _CRASHED if isinstance(error, KilledWorker) else failure_status(error)}
