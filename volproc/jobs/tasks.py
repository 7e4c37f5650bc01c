"""Running Dask graphs on whichever scheduler is current, with progress."""

from __future__ import annotations

import sys
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, TypeVar

import dask
import dask.threaded
from dask.base import get_scheduler
from dask.core import flatten
from dask.system import CPU_COUNT
from dask.task_spec import DataNode, Task, TaskRef

from volproc._version import __version__
from volproc.jobs import report
from volproc.jobs.progress import progress
from volproc.model.errors import JobInterrupted, VolprocError

if TYPE_CHECKING:
    import dask.array as da
    from distributed import Client

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

patience: ContextVar[float | None] = ContextVar("volproc_patience", default=None)
"""The seconds that a job waits on a cluster with no workers. On a user's own client, it waits as Dask does."""


def current_client() -> Client | None:
    if "distributed" not in sys.modules:
        return None
    from distributed import Client

    owner = getattr(get_scheduler(), "__self__", None)
    return owner if isinstance(owner, Client) else None


def thread_count() -> int:
    return int(dask.config.get("num_workers", None) or CPU_COUNT)


def run_each(
    function: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item], label: str
) -> list[Result]:
    """`function(shared, item)` for each item, as independent tasks. `shared` is sent once."""
    return _run(*graph_of(function, shared, items, label), label) if items else []


def graph_of(function: Callable[..., Any], shared: Any, items: Sequence[Any], label: str) -> tuple[dict, list[Any]]:
    name = f"{label.split()[0].lower()}-{uuid.uuid4().hex}"
    graph: dict[Any, Any] = {f"job-{name}": DataNode(f"job-{name}", (__version__, function, shared))}
    keys, job = [(name, index) for index in range(len(items))], TaskRef(f"job-{name}")
    for key, item in zip(keys, items, strict=True):
        graph[key] = Task(key, _call, job, DataNode(key, item))
    return graph, keys


def _call(job: tuple[str, Callable[..., Any], Any], item: Any) -> Any:
    wanted, function, shared = job
    if wanted != __version__:  # a worker that joined after the job began
        raise VolprocError(
            f"A worker has volproc {__version__}, and the job {wanted}. Install the same version on all."
        )
    return function(shared, item)


def run_blocks(array: da.Array, label: str) -> list[Any]:
    """The result of each block's task, in C order."""
    keys = list(flatten(array.__dask_keys__()))
    return _run(array.__dask_optimize__(array.__dask_graph__(), array.__dask_keys__()), keys, label)


def _run(graph: Mapping[Any, Any], keys: list[Any], label: str) -> list[Any]:
    client, began = current_client(), time.monotonic()
    with progress(label, len(keys)) as advance:
        results = _run_here(graph, keys, advance) if client is None else _run_on_cluster(client, graph, keys, advance)
    report.add_stage(name=label, tasks=len(keys), seconds=round(time.monotonic() - began, 3))
    if client is not None and report.is_kept():
        report.note(peak_worker_memory=max(client.run(report.peak_memory, on_error="ignore").values(), default=None))
    return results


def _run_here(graph: Mapping[Any, Any], keys: list[Any], advance: Callable[[], None]) -> list[Any]:
    from dask.callbacks import Callback

    # Asking Dask imports `distributed`, which is slow.
    wanted, get = set(keys), get_scheduler() if dask.config.get("scheduler", None) else dask.threaded.get

    def after_task(key: Any, *_: Any) -> None:
        if key in wanted:
            advance()

    # Leaving the pool waits for running tasks, so none still writes while a failed job is cleaned up.
    with Callback(posttask=after_task), ThreadPoolExecutor(thread_count()) as pool:
        return list(get(graph, keys, pool=pool) if get is dask.threaded.get else get(graph, keys))


def _run_on_cluster(
    client: Client, graph: Mapping[Any, Any], keys: list[Any], advance: Callable[[], None]
) -> list[Any]:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker, as_completed

    futures = client.get(graph, keys, sync=False)
    # Each result is fetched as it comes, so that a worker's death does not undo the tiles that it wrote.
    waiting, results = as_completed(futures, with_results=True, raise_errors=True), {}
    del futures
    try:
        checked = staffed = time.monotonic()
        while not waiting.is_empty():
            if waiting.has_ready():
                future, result = next(waiting)
                if isinstance(result, CancelledError):  # Dask hands that over as if it were a result
                    raise result
                results[future.key] = result
                advance()
                continue
            time.sleep(0.02)
            if (now := time.monotonic()) - checked > 1:
                checked, staffed = now, now if client.nthreads() else staffed
                if (limit := patience.get()) is not None and now - staffed > limit:
                    raise JobInterrupted(
                        f"The cluster has had no workers for {limit:g} s. Start some, and run the job with --resume."
                    )
        return [results[key] for key in keys]
    except KilledWorker:
        raise JobInterrupted(
            "Several workers died on one task, most likely for want of memory. Give them more, or start the job "
            "again with a lower --memory."
        ) from None
    except (CancelledError, OSError) as error:
        if isinstance(error, OSError) and client.status == "running" and type(error).__name__ != "CommClosedError":
            raise
        raise JobInterrupted(
            "The connection to the scheduler is lost. When it is back, run the job with --resume."
        ) from None
    finally:
        if client.status == "running" and waiting.futures:
            client.cancel(list(waiting.futures))
