"""One pass over the files in ranged reads, which summarises the headers and stores the keys compressed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from volproc.io.segy import evidence
from volproc.io.segy.codes import to_codes
from volproc.io.segy.keys import Key
from volproc.io.segy.layout import Layout
from volproc.io.segy.packing import pack
from volproc.io.segy.spool import Column, Spool
from volproc.jobs.tasks import results_of
from volproc.model.headers import fields
from volproc.model.headers.fields import COORDINATES, KEYS, HeaderField, delays, reverse_byte_order

_READ_BYTES = 8 * 2**20
_STRETCH_BYTES = 128 * 2**20
# A key of this many traces takes 1 MB, and each later pass holds a few of those at a time.
_STRETCH_TRACES = 2**17
_SAMPLED_HEADERS = 20_000
_KEY_NAMES = (*KEYS, "offset")

Number = TypeVar("Number", int, float)
Labels = Mapping[str, HeaderField]


@dataclass(frozen=True)
class Scan:
    """What the headers of all the files hold. Its keys and `is_dead` can be read while their spool is open."""

    traces: int
    keys: Mapping[str, Key]
    """Each key, and the offset. One that the headers cannot hold is 0 throughout."""
    is_dead: Column
    dead_traces: int
    ranges: Mapping[str, tuple[float, float]]
    """The least and greatest of each coordinate, unscaled, and of `delay` and `interval`."""
    lost: int
    """The samples that float32 cannot hold."""
    sample: np.ndarray
    """Headers of traces that are not dead, from all over the files, in the first file's byte order."""


@dataclass(frozen=True)
class Stretch:
    """The same for the traces that one task reads, with the keys and the dead flags packed."""

    traces: int
    keys: Mapping[str, bytes]
    key_bounds: Mapping[str, tuple[int, int]]
    key_types: Mapping[str, np.dtype]
    is_dead: bytes
    dead_traces: int
    ranges: Mapping[str, tuple[float, float]]
    lost: int
    sample: np.ndarray
    first_odd_length: int | None
    """The first trace of the stretch whose header states another sample count."""


def scan_files(layouts: Sequence[Layout], labels: Labels, spool: Spool) -> Scan:
    """From Dask tasks that each read a stretch of one file."""
    every = max(sum(layout.traces for layout in layouts) // _SAMPLED_HEADERS, 1)
    spans = [(number, *span) for number, layout in enumerate(layouts) for span in _spans(layout)]
    stretches = results_of(_scan_stretch, (layouts, labels, every), spans, "Scanning headers")
    return combine(_with_lengths_checked(layouts, spans, stretches), spool)


def _traces_per_read(layout: Layout) -> int:
    return max(_READ_BYTES // layout.trace_bytes, 1)


def _spans(layout: Layout) -> Iterator[tuple[int, int]]:
    """The first and the end trace of each stretch. The file is cut by bytes, and again if its traces are short."""
    by_bytes, per_read = max(_STRETCH_BYTES // layout.trace_bytes, 1), _traces_per_read(layout)
    by_traces = max(_STRETCH_TRACES // per_read, 1) * per_read
    for start in range(0, layout.traces, by_bytes):
        stop = min(start + by_bytes, layout.traces)
        yield from ((first, min(first + by_traces, stop)) for first in range(start, stop, by_traces))


def _with_lengths_checked(
    layouts: Sequence[Layout], spans: Sequence[tuple[int, int, int]], stretches: Iterable[Stretch]
) -> Iterator[Stretch]:
    """The stretches, unless the first odd sample count of a file shows that its traces differ in length."""
    checked = set()
    for (number, first, _), stretch in zip(spans, stretches, strict=True):
        if stretch.first_odd_length is not None and number not in checked:
            checked.add(number)
            if (trace := first + stretch.first_odd_length) > 0:
                evidence.refuse_uneven_traces(layouts[number], trace)
        yield stretch


def _scan_stretch(job: tuple[Sequence[Layout], Labels, int], span: tuple[int, int, int]) -> Stretch:
    (layouts, labels, every), (number, first, stop) = job, span
    layout = layouts[number]
    step = _traces_per_read(layout)
    blocks = (layout.read_runs([(start, min(start + step, stop))]) for start in range(first, stop, step))
    stretch = summarise(layout, blocks, labels, every)
    sample = stretch.sample
    if every > step:
        # Each block gives at least one header, which for a very large file would be too many.
        sample = sample[-(first // step) % (every // step) :: every // step].copy()
    if layout.is_reversed_from(layouts[0]):
        sample = reverse_byte_order(sample, layout.kind)
    return replace(stretch, sample=sample)


def summarise(layout: Layout, blocks: Iterable[np.ndarray], labels: Labels, every: int = 1) -> Stretch:
    """Of traces given as blocks of rows of bytes. Each `every`th live header of a block goes in the sample."""
    endian, lost, sample = layout.endian, 0, []
    columns: dict[str, list[np.ndarray]] = {name: [] for name in (*_KEY_NAMES, "is_dead", "is_odd")}
    ranges: dict[str, tuple[float, float]] = {}
    for rows in blocks:
        headers = rows[:, : layout.header_bytes]
        values = {name: np.zeros(len(rows), np.int32) for name in _KEY_NAMES if name not in labels}
        values |= {name: field.read(headers, endian) for name, field in labels.items()}
        values["delay"] = delays(headers, layout.kind, endian)
        values["interval"] = fields.INTERVAL.read(headers, endian)
        values["is_dead"] = fields.CODE.read(headers, endian) == fields.DEAD
        lengths = fields.SAMPLES.read(headers, endian)
        values["is_odd"] = (lengths != layout.samples) & (lengths != 0)
        for name, parts in columns.items():
            parts.append(values[name])
        ranged = [name for name in values if name in (*COORDINATES, "delay", "interval")]
        _widen(ranges, {name: (float(values[name].min()), float(values[name].max())) for name in ranged})
        lost += layout.format.count_lost(rows[:, layout.header_bytes :], endian)
        sample.append(headers[np.flatnonzero(~values["is_dead"])[::every]])
        del rows, headers  # before the next block is read
    keys, bounds, types = {}, {}, {}
    for name in _KEY_NAMES:
        column = np.concatenate(columns.pop(name))
        codes = to_codes(column)
        keys[name], bounds[name], types[name] = pack(codes[None]), (int(codes.min()), int(codes.max())), column.dtype
    is_dead, is_odd = np.concatenate(columns["is_dead"]), np.concatenate(columns["is_odd"])
    return Stretch(
        traces=len(is_dead),
        keys=keys,
        key_bounds=bounds,
        key_types=types,
        is_dead=pack(to_codes(is_dead)[None]),
        dead_traces=int(np.count_nonzero(is_dead)),
        ranges=ranges,
        lost=lost,
        sample=np.concatenate(sample),
        first_odd_length=int(is_odd.argmax()) if is_odd.any() else None,
    )


def combine(stretches: Iterable[Stretch], spool: Spool) -> Scan:
    """The scan of stretches in file order. Each is let go before the next is taken."""
    columns, is_dead = {name: Column(spool) for name in _KEY_NAMES}, Column(spool)
    traces, dead_traces, lost, sample = 0, 0, 0, []
    bounds: dict[str, tuple[int, int]] = {}
    ranges: dict[str, tuple[float, float]] = {}
    for stretch in stretches:
        for name, column in columns.items():
            column.append(stretch.keys[name])
        is_dead.append(stretch.is_dead)
        _widen(bounds, stretch.key_bounds)
        _widen(ranges, stretch.ranges)
        traces, dead_traces, lost = traces + stretch.traces, dead_traces + stretch.dead_traces, lost + stretch.lost
        sample.append(stretch.sample)
    keys = {name: Key(column, traces, bounds[name], stretch.key_types[name]) for name, column in columns.items()}
    return Scan(traces, keys, is_dead, dead_traces, ranges, lost, np.concatenate(sample))


def _widen(ranges: dict[str, tuple[Number, Number]], more: Mapping[str, tuple[Number, Number]]) -> None:
    for name, (low, high) in more.items():
        least, greatest = ranges.get(name, (low, high))
        ranges[name] = min(least, low), max(greatest, high)
