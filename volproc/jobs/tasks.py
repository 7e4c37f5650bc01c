"""Running Dask graphs on whichever scheduler is current, with progress."""

from __future__ import annotations

import sys
import uuid
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, TypeVar

import dask
import dask.threaded
from dask.base import get_scheduler
from dask.core import flatten
from dask.system import CPU_COUNT
from dask.task_spec import DataNode, Task, TaskRef

from volproc.jobs.progress import progress

if TYPE_CHECKING:
    import dask.array as da
    from distributed import Client

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")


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
    name = f"{label.split()[0].lower()}-{uuid.uuid4().hex}"
    graph: dict[Any, Any] = {f"job-{name}": DataNode(f"job-{name}", shared)}
    keys = [(name, index) for index in range(len(items))]
    for key, item in zip(keys, items, strict=True):
        graph[key] = Task(key, function, TaskRef(f"job-{name}"), DataNode(None, item))
    return _run(graph, keys, label)


def run_blocks(array: da.Array, label: str) -> list[Any]:
    """The result of each block's task, in C order."""
    keys = list(flatten(array.__dask_keys__()))
    return _run(array.__dask_optimize__(array.__dask_graph__(), array.__dask_keys__()), keys, label)


def _run(graph: Mapping[Any, Any], keys: list[Any], label: str) -> list[Any]:
    client = current_client()
    with progress(label, len(keys)) as advance:
        if client is not None:
            return _run_on_cluster(client, graph, keys, advance)
        wanted = set(keys)

        def after_task(key: Any, *_: Any) -> None:
            if key in wanted:
                advance()

        from dask.callbacks import Callback

        get = get_scheduler() or dask.threaded.get
        # Leaving the pool waits for running tasks, so none still writes while a failed job is cleaned up.
        with Callback(posttask=after_task), ThreadPoolExecutor(thread_count()) as pool:
            return list(get(graph, keys, pool=pool) if get is dask.threaded.get else get(graph, keys))


def _run_on_cluster(
    client: Client, graph: Mapping[Any, Any], keys: list[Any], advance: Callable[[], None]
) -> list[Any]:
    from distributed import as_completed

    futures = client.get(graph, keys, sync=False)
    try:
        for future in as_completed(futures):
            if future.status != "finished":
                future.result()
            advance()
        return list(client.gather(futures))
    except BaseException:
        client.cancel(futures)
        raise
