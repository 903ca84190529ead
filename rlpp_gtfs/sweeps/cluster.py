"""Doing a sweep's runs on a Dask cluster. This module needs the extra `dask`."""

import threading
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from importlib.metadata import version
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin, as_completed, get_worker

from rlpp_gtfs.errors import InputError, RlppError
from rlpp_gtfs.sweeps.runs import Files, SweepRun, Work, perform
from rlpp_gtfs.workflows.protocols import SweepWork

_PATIENCE_S = 15
_ONE_AT_A_TIME = threading.Lock()
"""A run uses all of a worker's cores, and has a time limit by the clock."""


class _Holder(WorkerPlugin):  # type: ignore[misc]
    """Carries the common work to each worker once, also to one that joins or restarts.

    Scattered data would not do: Dask drops its spare copies, and it is then lost with one worker.
    """

    def __init__(self, common: SweepWork) -> None:
        self.common = common


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """Yield a client of a scheduler that has workers, all with this version of the package."""
    try:
        client = Client(address, timeout=_PATIENCE_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{address}: no Dask scheduler answers there ({error}). Check --scheduler."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE_S)
        except TimeoutError:
            raise InputError(
                f"{address}: has no worker. Start one with "
                f"`dask worker {address} --nthreads 1 --memory-limit 0`"
            ) from None
        ours = version("rlpp-gtfs")
        for worker, found in client.run(version, "rlpp-gtfs", on_error="return").items():
            if found != ours:
                raise InputError(
                    f"The worker {worker} does not have rlpp-gtfs {ours}. Install it there."
                )
        yield client


def perform_on(client: Any, work: Work) -> Iterator[tuple[SweepRun, Files]]:
    """Yield the runs as they finish. Dask gives a lost worker's runs to the others."""
    futures: dict[Any, SweepRun] = {}
    failure = None
    names = [f"rlpp-gtfs-{uuid.uuid4().hex}" for _ in work]
    try:
        for name, (common, runs) in zip(names, work, strict=True):
            client.register_plugin(_Holder(common), name=name)
            futures |= {client.submit(_perform_here, name, run, pure=False): run for run in runs}
        for future in as_completed(list(futures), loop=client.loop):
            try:
                yield futures.pop(future), future.result()
            except (KilledWorker, CancelledError, OSError) as error:
                failure = error
    finally:
        for name in names:
            with suppress(OSError, ValueError, KeyError):
                client.unregister_worker_plugin(name)
    if failure:
        raise RlppError(
            f"The cluster lost a run ({failure!r}). "
            "Finished runs are kept: run the same command again."
        )


def _perform_here(name: str, run: SweepRun) -> Files:
    with _ONE_AT_A_TIME:
        return perform(get_worker().plugins[name].common, run)
