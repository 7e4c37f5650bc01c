"""Laying the traces of a file out on the grid that was chosen for them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from volproc.io.locations import Location
from volproc.io.segy.classify import GROUPED_BY, FileKeys
from volproc.io.segy.index import TraceIndex, build_index, strides_for
from volproc.io.segy.keys import Key, count_changes
from volproc.io.segy.merge_sort import group_starts
from volproc.io.segy.packing import pack
from volproc.io.segy.spool import Column, Spool
from volproc.model.errors import VolprocError, plural
from volproc.model.grid import LEAST_FILL

# Channel numbers label an axis if there are at most this many for each trace of the largest shot.
_CHANNELS_PER_TRACE = 4


@dataclass(frozen=True)
class Geometry:
    kind: str
    axes: Mapping[str, np.ndarray]
    counted: str | None
    """The last axis, if it counts the traces of each gather. The others show a header's values."""

    @property
    def keyed(self) -> list[str]:
        return [name for name in self.axes if name != self.counted]


def choose_axes(file: FileKeys, kind: str) -> Geometry:
    traces = file.scan.traces
    if kind == "traces":
        return Geometry(kind, {"trace": np.arange(traces)}, "trace")
    # Lines and CDPs that are missing are holes in the ground. Shots that are missing are just not there.
    regular = kind != "shots" and file.grid_problem(kind) is None
    names, counted = list(GROUPED_BY[kind]), None
    if kind == "shots" and _has_channel_numbers(file):
        names.append("channel")
    elif kind not in ("cube", "line"):
        counted = "channel" if kind == "shots" else "trace"
    for name in names:
        if not file.keys[name].is_finite:
            raise VolprocError(f"{file.where(name)} holds values that are not numbers. Give other --keys.")
    sizes = {name: file.keys[name].span if regular else file.keys[name].groups for name in names}
    if counted:
        sizes[counted] = file.group(kind).largest_group
    if traces < LEAST_FILL * math.prod(sizes.values()):
        raise VolprocError(
            f"{plural(traces, 'trace')} would make a grid of {' × '.join(f'{n:,}' for n in sizes.values())} "
            f"({', '.join(sizes)}), and at least {LEAST_FILL:.0%} of a grid must be filled. "
            "Give other --keys, or read a plain list with --geometry traces (geometry=)."
        )
    axes = {name: file.keys[name].numbering(regular) for name in names}
    if counted:
        axes[counted] = np.arange(sizes[counted]) + (counted == "channel")
    return Geometry(kind, axes, counted)


def _has_channel_numbers(file: FileKeys) -> bool:
    shot, channel = file.keys["shot"], file.keys["channel"]
    if shot.combined_with(channel).repeats or channel.groups > _CHANNELS_PER_TRACE * shot.largest_group:
        return False
    # Channel numbers that run on from shot to shot would make the grid a diagonal.
    return not shot.varies or channel.repeats > 0


def index_traces(file: FileKeys, geometry: Geometry, duplicates: str | None, scratch: Location | None) -> TraceIndex:
    dead = file.scan.is_dead
    if geometry.kind == "traces":
        return build_index((1,), _trace_numbers(dead), dead, None, scratch)
    if geometry.counted or geometry.kind == "shots" or not file.group(geometry.kind).repeats:
        duplicates = None
    shape = [len(labels) for labels in geometry.axes.values()]
    changes = [file.keys[name].changes for name in geometry.keyed]
    positions = _keyed_positions(file, geometry)
    with Spool() as spool:
        if geometry.counted:
            # The counts are stored, because the strides must be chosen from them before they are used.
            counts, gathers = Column(spool), _flat(_keyed_positions(file, geometry), strides_for(shape[:-1], changes))
            for stretch in _count_in_gathers(gathers, math.prod(shape[:-1]), shape[-1]):
                counts.append(pack(stretch[None]))
            positions.append(counts)
            changes.append(count_changes(counts))
        strides = strides_for(shape, changes)
        return build_index(strides, _flat(positions, strides), dead, duplicates, scratch)


def _trace_numbers(stretches: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    first = 0
    for stretch in stretches:
        yield np.arange(first, first + len(stretch))
        first += len(stretch)


def _keyed_positions(file: FileKeys, geometry: Geometry) -> list[Iterable[np.ndarray]]:
    return [_positions(file.keys[name], geometry.axes[name]) for name in geometry.keyed]


def _positions(key: Key, labels: np.ndarray) -> Iterator[np.ndarray]:
    """Each trace's position along an axis, a stretch at a time."""
    is_regular = key.step is not None and len(labels) == key.span
    for values in key.values():
        yield (values.astype(np.int64) - labels[0]) // key.step if is_regular else np.searchsorted(labels, values)


def _flat(positions: Sequence[Iterable[np.ndarray]], strides: Sequence[int]) -> Iterator[np.ndarray]:
    for stretch in zip(*positions, strict=True):
        yield np.asarray(sum(along * stride for along, stride in zip(stretch, strides, strict=True)))


def _count_in_gathers(gathers: Iterable[np.ndarray], count: int, largest: int) -> Iterator[np.ndarray]:
    """For each trace, how many traces of its gather come before it in the file."""
    seen = np.zeros(count, np.min_scalar_type(largest))
    for stretch in gathers:
        order = np.argsort(stretch, kind="stable")
        ordered = stretch[order]
        starts = group_starts(ordered)
        present, sizes = ordered[starts], np.diff(starts, append=len(stretch))
        before = np.empty(len(stretch), np.int64)
        before[order] = np.arange(len(stretch)) + np.repeat(seen[present].astype(np.int64) - starts, sizes)
        seen[present] += sizes.astype(seen.dtype)
        yield before
