"""Whole jobs, from a file or store to a store or file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from volproc.api.writing import SEGY_SUFFIXES, check_export_path, export_to, one_variable
from volproc.engine.opening import open_lazily
from volproc.flow.plan import Plan, describe, fuse, summary
from volproc.flow.running import run_stages
from volproc.flow.steps import Call, StepSpec, parse_steps, read_flow
from volproc.jobs.cluster import Resources
from volproc.model.errors import VolprocError, plural, size_text
from volproc.model.location import Location, PathLike, refuse_input_as_output
from volproc.segy.options import ReadOptions
from volproc.segy.source import SegySource
from volproc.segy.writing.target import check_exportable
from volproc.sources import Paths, locate, open_source
from volproc.store.reader import open_store
from volproc.store.writer import check_output, scratch_folder


@dataclass(frozen=True)
class Outcome:
    """What a job read and wrote, in words."""

    read: str | None
    wrote: str


def run(
    source: Paths,
    output: PathLike,
    steps: Sequence[StepSpec] | str = (),
    *,
    flow: PathLike | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    memory: int | str | None = None,
    progress: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    **reading: Any,
) -> None:
    """Run steps from a file or store into a store, or into SEG-Y or SU if the output is named so.

    Each task reads its own window, runs the fused steps and writes one shard, so memory does not grow
    with the volume. With no steps, this converts. Everything is checked before any work starts.

    steps, flow
        Steps such as "agc window=500" or {"agc": {"window": 500}}, or the path of a YAML flow.
    workers, scheduler
        Start a local cluster, or join one. By default, the current Dask client or threads.
    memory
        For data in each process, shared between its threads, such as "2GB".
    reading
        The options of `volproc.open`.
    """
    resources = Resources(workers, scheduler, memory, progress)
    run_job(source, output, calls_of(steps, flow, storage_options), overwrite, resources, storage_options, reading)


def plan(
    source: Paths,
    steps: Sequence[StepSpec] | str = (),
    *,
    flow: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    memory: int | str | None = None,
    progress: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    **reading: Any,
) -> Plan:
    """What `volproc.run` would do with these arguments. It scans a SEG-Y file's headers, and computes nothing."""
    calls = calls_of(steps, flow, storage_options)
    budget = Resources(workers, scheduler, memory)
    with Resources(None, scheduler, memory, progress).running():
        opened = open_source(locate(source, storage_options), ReadOptions.checked(reading))
        return describe(fuse(opened, calls, budget.task_memory()))


def calls_of(
    steps: Sequence[StepSpec] | str, flow: PathLike | None, storage_options: Mapping[str, Any] | None
) -> list[Call]:
    if flow is None:
        return parse_steps([steps] if isinstance(steps, str | Mapping) else steps)
    if steps:
        raise VolprocError("Both steps and a flow file are given. Give one or the other.")
    return parse_steps(read_flow(Location.of(flow, storage_options if "://" in str(flow) else None)))


def run_job(
    source: Paths,
    output: PathLike,
    calls: Sequence[Call],
    overwrite: bool,
    resources: Resources,
    storage_options: Mapping[str, Any] | None,
    reading: Mapping[str, Any],
) -> Outcome:
    inputs, target = locate(source, storage_options), Location.of(output, storage_options)
    options, to_file = ReadOptions.checked(reading), target.name.lower().endswith(SEGY_SUFFIXES)
    refuse_input_as_output(target, inputs)
    (check_export_path if to_file else check_output)(target, overwrite)
    for location in inputs:
        if not location.exists():
            location.file_size()  # raises, before a cluster is started for nothing
    with resources.running():
        opened = open_source(inputs, options)
        stages = fuse(opened, calls, resources.task_memory())
        result = stages[-1].stage.after
        if not to_file:
            size = size_text(run_stages(opened, stages, target, overwrite))
        else:
            one_variable(result, None)
            check_exportable(result)
            with scratch_folder(target, "result") as scratch:
                if calls:
                    run_stages(opened, stages, scratch, False)
                data = open_lazily(open_store(scratch) if calls else opened)
                size = plural(export_to(data, target, None, None, None, overwrite, resources), "trace")
    read = opened.description if isinstance(opened, SegySource) else None
    return Outcome(read, f"{target}: {summary(result)}; {size}")
