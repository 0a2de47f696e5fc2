"""Reaching a Dask cluster: one of our own on loopback, or the user's."""

import logging
import os
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import ExitStack, contextmanager, suppress

import dask
from distributed import Client, KilledWorker, LocalCluster
from distributed.comm import CommClosedError
from distributed.comm.addressing import get_address_host_port

from hbe_sim.base.errors import HbeError, HbeWarning, InputError, one_line

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10
_WORKER_PATIENCE_SECONDS = 10
_SETTINGS = {
    # Pixels travel inside the tasks on purpose: workers share no disk, and the scheduler can
    # send a task again after a worker is lost, which it cannot do for scattered data.
    "distributed.admin.large-graph-warning-threshold": "1 TB",
    "distributed.diagnostics.computations.nframes": 0,
}


@contextmanager
def dask_client(scheduler: str | None, workers: int = 1) -> Iterator[Client]:
    """A client of the scheduler at that address, or else of ``workers`` new processes.

    Our own cluster has one thread in each process, listens on loopback and has no dashboard.
    """
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_SETTINGS))
        stack.enter_context(_quiet_dask())
        if scheduler is None:
            client = Client(stack.enter_context(_local_cluster(workers)), set_as_default=False)
        else:
            client = _connect(scheduler)
        stack.callback(client.close)
        try:
            _wait_for_a_worker(client)
            yield client
        except KilledWorker as error:
            raise HbeError(
                "the work killed every worker that took it; give the workers more memory, or "
                "run it without a scheduler to see why"
            ) from error
        except Exception as error:
            if client.status == "running" and not isinstance(
                error, CancelledError | CommClosedError
            ):
                raise
            raise HbeError(
                f"the Dask scheduler was lost or cancelled the work ({one_line(error)}); "
                "start it again and repeat the command"
            ) from error


@contextmanager
def cluster_executor(scheduler: str) -> Iterator[Executor]:
    """Connect to a Dask cluster for the length of a ``with`` block.

    Parameters
    ----------
    scheduler
        The scheduler's address, such as ``"tcp://HOST:8786"``.

    Yields
    ------
    concurrent.futures.Executor
        Give it to `reconstruct` as ``executor``, and the frame's tiles run on the cluster.
    """
    with dask_client(scheduler) as client:
        yield client.get_executor(pure=False)


@contextmanager
def _local_cluster(workers: int) -> Iterator[LocalCluster]:
    # Dask sets its workers' variables in this process, whenever it starts or restarts one.
    names = {*dask.config.get("distributed.nanny.pre-spawn-environ")}
    names |= {"PYTHONHASHSEED", "DASK_PARENT", "__DASK_PARENT_PID"}
    before = {name: os.environ.get(name) for name in names}
    with ExitStack() as stack:
        stack.callback(_set_environment, before)
        cluster = _start_cluster(workers)
        _set_environment(before)
        try:
            yield cluster
        finally:
            # On a busy machine a killed worker can be slow to go. That must not lose finished work.
            with suppress(TimeoutError):
                cluster.close()


def _set_environment(values: dict[str, str | None]) -> None:
    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


def _start_cluster(workers: int) -> LocalCluster:
    return LocalCluster(
        host=_LOOPBACK,
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        # Dask always serves a few HTTP routes; keep them on loopback and off its usual port.
        dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        # A worker over a limit would pause for ever, since a run's memory cannot be spilled.
        memory_limit=0,
        # Dask itself holds OpenMP, MKL and OpenBLAS to one thread.
        env={"NUMBA_NUM_THREADS": "1"},
        silence_logs=logging.CRITICAL,
    )


def _connect(scheduler: str) -> Client:
    address = scheduler.strip()
    try:
        host, _ = get_address_host_port(address, strict=False)
    except (ValueError, TypeError, NotImplementedError, RuntimeError):
        host = ""
    if not host:
        raise InputError(f"{scheduler!r} is no scheduler's address; write tcp://HOST:PORT")
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise HbeError(
            f"cannot reach a Dask scheduler at {address} ({one_line(error)}); "
            "start one with `dask scheduler`, or leave the scheduler out to work on this machine"
        ) from error


def _wait_for_a_worker(client: Client) -> None:
    try:
        client.wait_for_workers(1, timeout=_WORKER_PATIENCE_SECONDS)
    except TimeoutError:
        warnings.warn(
            "the scheduler has no worker yet, so the work waits; start one with `dask worker`",
            HbeWarning,
            stacklevel=5,
        )


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs a traceback for each event that we already report in one line."""
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        logger.setLevel(level)
