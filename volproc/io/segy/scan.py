"""One pass over a file in ranged reads, keeping a few numbers for each trace."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from volproc.io.segy.layout import Layout
from volproc.jobs.tasks import run_each
from volproc.model.headers import fields
from volproc.model.headers.fields import COORDINATES, HeaderField, delays

_READ_BYTES = 8 * 2**20
_TASK_BYTES = 128 * 2**20
_SAMPLED_HEADERS = 20_000


@dataclass(frozen=True)
class Scan:
    traces: int
    columns: Mapping[str, np.ndarray]
    """Each key and the offset, for every trace. A column that never changes holds one value."""
    ranges: Mapping[str, tuple[float, float]]
    """The least and greatest of each coordinate, unscaled, and of `delay` and `interval`."""
    dead: np.ndarray
    odd_lengths: np.ndarray
    """Some traces whose headers state another sample count."""
    lost: int
    """The samples that float32 cannot hold."""
    sample: np.ndarray
    """Headers of traces that are not dead, from all over the file, in big-endian or little-endian order."""

    def column(self, name: str) -> np.ndarray:
        return np.broadcast_to(self.columns.get(name, np.int32(0)), self.traces)


def summarise(layout: Layout, rows: np.ndarray, labels: Mapping[str, HeaderField], every: int = 1) -> Scan:
    """The scan of some traces, given as rows of bytes."""
    headers, endian = np.ascontiguousarray(rows[:, : layout.header_bytes]), layout.endian
    values = {name: field.read(headers, endian) for name, field in labels.items()}
    values["delay"] = delays(headers, layout.kind, endian)
    values["interval"] = fields.INTERVAL.read(headers, endian)
    ranged = [name for name in values if name in (*COORDINATES, "delay", "interval")]
    ranges = {name: (float(values[name].min()), float(values[name].max())) for name in ranged}
    columns = {name: _collapsed(column) for name, column in values.items() if name not in ranged}
    is_dead = fields.CODE.read(headers, endian) == fields.DEAD
    lengths = fields.SAMPLES.read(headers, endian)
    odd = np.flatnonzero((lengths != layout.samples) & (lengths != 0))[:1]
    has_samples = rows.shape[1] > layout.header_bytes
    lost = layout.format.count_lost(rows[:, layout.header_bytes :], endian) if has_samples else 0
    return Scan(len(rows), columns, ranges, np.flatnonzero(is_dead), odd, lost, headers[~is_dead][::every].copy())


def _collapsed(column: np.ndarray) -> np.ndarray:
    return column[:1].copy() if (column == column[0]).all() else column


def joined(scans: Sequence[Scan]) -> Scan:
    firsts = np.cumsum([0, *(scan.traces for scan in scans)])
    columns = {}
    for name in scans[0].columns:
        stated = _collapsed(np.concatenate([scan.columns[name][:2] for scan in scans]))
        is_constant = len(stated) == 1 and all(len(scan.columns[name]) == 1 for scan in scans)
        columns[name] = stated if is_constant else np.concatenate([scan.column(name) for scan in scans])
    ranges = {
        name: (min(scan.ranges[name][0] for scan in scans), max(scan.ranges[name][1] for scan in scans))
        for name in scans[0].ranges
    }
    placed = list(zip(scans, firsts, strict=False))
    return Scan(
        int(firsts[-1]),
        columns,
        ranges,
        np.concatenate([scan.dead + first for scan, first in placed]),
        np.concatenate([scan.odd_lengths + first for scan, first in placed])[:1],
        sum(scan.lost for scan in scans),
        np.concatenate([scan.sample for scan in scans]),
    )


def scan_files(layouts: Sequence[Layout], labels: Mapping[str, HeaderField]) -> list[Scan]:
    """One scan for each file, from Dask tasks that each read a stretch of it."""
    every = max(sum(layout.traces for layout in layouts) // _SAMPLED_HEADERS, 1)
    stretches = [
        (number, first, min(first + step, layout.traces))
        for number, layout in enumerate(layouts)
        for step in [max(_TASK_BYTES // layout.trace_bytes, 1)]
        for first in range(0, layout.traces, step)
    ]
    parts: list[list[Scan]] = [[] for _ in layouts]
    scans = run_each(_scan_stretch, (layouts, labels, every), stretches, "Scanning headers")
    for (number, *_), scan in zip(stretches, scans, strict=True):
        parts[number].append(scan)
    return [joined(part) for part in parts]


def _scan_stretch(job: tuple[Sequence[Layout], Mapping[str, HeaderField], int], stretch: tuple[int, int, int]) -> Scan:
    (layouts, labels, every), (number, first, stop) = job, stretch
    layout = layouts[number]
    step = max(_READ_BYTES // layout.trace_bytes, 1)
    runs = [(start, min(start + step, stop)) for start in range(first, stop, step)]
    return joined([summarise(layout, layout.read_runs([run]), labels, every) for run in runs])
