"""Whole jobs, from a file or store to a store or file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from volproc.api.exporting import SEGY_SUFFIXES, check_export_path, export_to, one_variable
from volproc.flow.plan import Plan, describe, fuse, summary
from volproc.flow.running import Flow
from volproc.flow.steps import Call, StepSpec, parse_steps, read_flow
from volproc.io.locations import Location, PathLike, refuse_input_as_output
from volproc.io.opening import Paths, locate, open_source
from volproc.io.segy.options import ReadOptions
from volproc.io.segy.source import SegySource
from volproc.io.segy.writing.target import check_exportable
from volproc.io.source import Source
from volproc.io.store.claim import check_output
from volproc.io.store.reader import open_store
from volproc.jobs.cluster import Resources
from volproc.jobs.lock import locked
from volproc.jobs.report import note, reporting
from volproc.model.errors import VolprocError, plural, size_text


@dataclass(frozen=True)
class Writing:
    overwrite: bool = False
    resume: bool = False
    report: PathLike | None = None
    file_options: Mapping[str, Any] | None = None
    """Those of `export`. With them, the output is SEG-Y or SU whatever its name."""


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
    resume: bool = False,
    report: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    memory: int | str | None = None,
    wait: float | None = None,
    progress: bool | None = None,
    storage_options: Mapping[str, Any] | None = None,
    **reading: Any,
) -> None:
    """Run steps from a file or store into a store, or into SEG-Y or SU if the output is named so.

    Each task reads its own window, runs the fused steps and writes one shard, so memory does not grow
    with the volume. With no steps, this converts. Everything is checked before any work starts.

    steps, flow
        Steps such as "agc window=500" or {"agc": {"window": 500}}, or the path of a YAML flow.
    resume
        Do only what an earlier run of the same job left undone, or what has been damaged since.
    report
        The path of a JSON file for the job's stages, times, bytes, peak memory and versions.
    workers, scheduler
        Start a local cluster, or join one. By default, the current Dask client or threads.
    memory
        For data in each process, shared between its threads, such as "2GB".
    wait
        The seconds to wait while `scheduler` has no workers.
    progress
        Whether to show it. By default, in a notebook.
    reading
        The options of `volproc.open`.
    """
    resources, calls = Resources(workers, scheduler, memory, progress, wait), calls_of(steps, flow, storage_options)
    run_job(source, output, calls, resources, Writing(overwrite, resume, report), storage_options, reading)


def plan(
    source: Paths,
    steps: Sequence[StepSpec] | str = (),
    *,
    flow: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    memory: int | str | None = None,
    progress: bool | None = None,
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
    resources: Resources,
    writing: Writing,
    storage_options: Mapping[str, Any] | None,
    reading: Mapping[str, Any],
) -> Outcome:
    inputs, target = locate(source, storage_options), Location.of(output, storage_options)
    options, to_file = (
        ReadOptions.checked(reading),
        target.name.lower().endswith(SEGY_SUFFIXES) or writing.file_options is not None,
    )
    refuse_input_as_output(target, inputs)
    report = (
        None
        if writing.report is None
        else Location.of(writing.report, storage_options if "://" in str(writing.report) else None)
    )
    with reporting(report, inputs=list(map(str, inputs)), output=str(target)), ExitStack() as stack:
        for location in inputs:
            if not location.exists():
                location.file_size()  # raises, before a cluster is started for nothing
        stack.enter_context(locked(target))
        check_export_path(target, writing.overwrite) if to_file else check_output(
            target, writing.overwrite, writing.resume
        )
        with resources.running():
            opened = open_source(inputs, options)
            wrote = (_to_file if to_file else _to_store)(opened, calls, target, resources, writing)
    return Outcome(opened.description if isinstance(opened, SegySource) else None, f"{target}: {wrote}")


def _planned(source: Source, calls: Sequence[Call], store: Location, resources: Resources, writing: Writing) -> Flow:
    flow = Flow.of(source, calls, resources.task_memory(), store if writing.resume else None)
    note(steps=flow.job.steps)
    return flow


def _to_store(source: Source, calls: Sequence[Call], target: Location, resources: Resources, writing: Writing) -> str:
    flow = _planned(source, calls, target, resources, writing)
    return f"{summary(flow.stages[-1].stage.after)}; {size_text(flow.run(target, writing.overwrite, writing.resume))}"


def _to_file(source: Source, calls: Sequence[Call], target: Location, resources: Resources, writing: Writing) -> str:
    """The steps' result waits in a store beside the file, so that a job that fails can go on from it."""
    store, options = target.resolved.with_suffix(".volproc-result"), {"variable": None, "format": None, "endian": None}
    options |= writing.file_options or {}
    if calls:
        flow = _planned(source, calls, store, resources, writing)
        one_variable(flow.stages[-1].stage.after, options["variable"])
        check_exportable(flow.stages[-1].stage.after)
        flow.run(store, writing.overwrite or not writing.resume, writing.resume)
        source = open_store(store)
    traces = export_to(source, target, **options, overwrite=writing.overwrite, resources=resources)
    if calls:
        store.remove()
    return f"{summary(source.grid)}; {plural(traces, 'trace')}"
