"""Threads, a local cluster or someone else's cluster, for the length of one job."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import dask
import psutil
from dask.utils import parse_bytes

from volproc._version import __version__
from volproc.jobs import progress
from volproc.jobs.cluster_tasks import wait_for_workers
from volproc.jobs.tasks import current_client, thread_count
from volproc.model.errors import JobInterrupted, VolprocError

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 20
# Dask starts to spill a worker's memory at this share of its limit.
_USABLE = 0.6


@dataclass(frozen=True)
class Resources:
    """Where a job runs. With nothing set it uses the current Dask client, or else threads."""

    workers: int | None = None
    scheduler: str | None = None
    memory: int | str | None = None
    progress: bool | None = None
    wait: float | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and self.scheduler:
            raise VolprocError("--workers starts a cluster and --scheduler joins one. Give only one of them.")
        if self.workers is not None and not (isinstance(self.workers, int) and self.workers >= 1):
            raise VolprocError(f"--workers is {self.workers!r}, and must be a whole number from 1 up.")
        if self.wait is not None and not self.wait > 0:
            raise VolprocError(f"--wait is {self.wait!r}. Give a number of seconds above 0.")
        self._memory_bytes()

    def _memory_bytes(self) -> int | None:
        if self.memory is None:
            return None
        try:
            count = parse_bytes(self.memory)
        except (ValueError, TypeError, OverflowError):
            count = 0
        if count <= 0:
            raise VolprocError(f"--memory is {self.memory!r}. Give a size with its unit, such as 2GB.")
        return count

    def task_memory(self) -> int:
        """The bytes of data that one task may hold: its share of its process's memory."""
        given = self._memory_bytes()
        machine = int(psutil.virtual_memory().total * _USABLE)
        if self.workers:
            return given or machine // self.workers
        client = current_client()
        workers = client.scheduler_info(n_workers=-1)["workers"].values() if client else []
        shares = [(given or int(w["memory_limit"] * _USABLE) or machine) // w["nthreads"] for w in workers]
        return min(shares, default=(given or machine) // thread_count())

    @contextmanager
    def running(self) -> Iterator[None]:
        with ExitStack() as stack:
            stack.callback(progress.shown.reset, progress.shown.set(self.progress))
            address = self.scheduler or (None if current_client() else os.getenv("DASK_SCHEDULER_ADDRESS"))
            if self.workers or address:
                stack.callback(wait_for_workers.reset, wait_for_workers.set(self.wait or _WORKER_SECONDS))
            if self.workers:
                stack.enter_context(_local_cluster(self.workers))
            elif address:
                stack.callback(_close, client := _connect(address))
                _check_workers(client, address, self.wait or _WORKER_SECONDS)
            yield


@contextmanager
def _local_cluster(workers: int) -> Iterator[Client]:
    from distributed import Client, LocalCluster

    # Dask's default makes glibc return each freed tile to the system, and fault it in again.
    allocator = {"MALLOC_TRIM_THRESHOLD_": 2**28, "MALLOC_MMAP_THRESHOLD_": 2**25}
    inherited = dask.config.get("distributed.nanny.pre-spawn-environ", {})
    with (
        dask.config.set({"distributed.nanny.pre-spawn-environ": inherited | allocator}),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            # A scheduler runs any code that it is sent, so nothing listens beyond this machine.
            host="127.0.0.1",
            protocol="tls" if dask.config.get("distributed.comm.require-encryption", False) else "tcp",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            # Ctrl-C reaches every process. The client alone answers it, and stops the workers in good order.
            preload=["import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"],
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def _connect(address: str) -> Client:
    from distributed import Client

    try:
        return Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise JobInterrupted(
            f"No Dask scheduler answers at {address} ({error}). Check the address and any TLS settings, "
            "or start one with `dask scheduler`."
        ) from None


def _close(client: Client) -> None:
    """A scheduler that has gone must not fail a job that is done, nor hide why one is not."""
    with suppress(Exception):
        client.close(timeout=5)


def _check_workers(client: Client, address: str, seconds: float) -> None:
    try:
        client.wait_for_workers(1, timeout=seconds)
    except TimeoutError:
        raise JobInterrupted(
            f"The cluster at {address} has had no workers for {seconds:g} s. "
            f"Start some with `dask worker {address}`, or give them longer with --wait."
        ) from None

    # Defined here so that it travels as code, and runs on a worker that lacks volproc.
    def installed_version() -> str:
        try:
            return f"volproc {__import__('volproc').__version__}"
        except ImportError:
            return "no volproc"

    others = set(client.run(installed_version).values()) - {f"volproc {__version__}"}
    if others:
        raise VolprocError(
            f"Workers at {address} have {' or '.join(sorted(others))}, and this is volproc {__version__}. "
            "Install the same version on every worker."
        )
