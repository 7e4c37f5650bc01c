"""Kirchhoff depth migration in 2-D through traveltime tables, and its adjoint (Liu 1999, sections 2.2 and 4.3)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from volproc.kernels.filters.smoothing import ramp
from volproc.kernels.imaging.eikonal import traveltimes
from volproc.kernels.imaging.shaping import TracePreparation, flush, locate, new_queue, push
from volproc.kernels.simd.compiled import compiled, inlined
from volproc.kernels.simd.vectors import WIDTH, absolute, load, prefetch

# The operator is tapered over this outer fraction of the aperture, and over this many degrees below the dip limit.
_APERTURE_TAPER, _DIP_TAPER = 0.2, 15.0
# The image's columns are taken this many at a time, so that they and their tables stay in cache.
_STRIP = 32
# The queue of image vectors is flushed once it holds this many.
_QUEUE_LENGTH = 16


@dataclass(frozen=True)
class Tables:
    """Traveltime tables for a few neighbouring surface positions, over the model's columns from `first` on."""

    first: int
    values: np.ndarray
    """Indexed by position, quantity (time, then weight), column and depth."""
    depths: np.ndarray
    """For each position and column, the start and stop of the depths that contribute."""


@dataclass(frozen=True, eq=False)
class Isochrons:
    slowness: np.ndarray
    steps: tuple[float, float]
    top: float
    """The depth of the first row. Sources and receivers are at 0."""
    aperture: float
    max_dip: float
    latest: float
    """The time of the records' last sample."""
    is_sorted: bool = False

    def columns(self, positions: np.ndarray) -> range:
        low, high = (positions.min() - self.aperture) / self.steps[0], (positions.max() + self.aperture) / self.steps[0]
        return range(max(int(low) - 1, 0), min(int(high) + 3, len(self.slowness)))

    @property
    def pitch(self) -> int:
        """The length of a table's column: the depths, plus padding for one vector."""
        return self.slowness.shape[1] + WIDTH

    def table_bytes(self, positions: np.ndarray) -> int:
        return 4 * len(positions) * 2 * (len(self.columns(positions)) + 1) * self.pitch

    def tables(self, positions: np.ndarray) -> Tables:
        """Positions are distances from the model's first column."""
        columns, count = self.columns(positions), self.slowness.shape[1]
        xs, z = (
            positions - columns.start * self.steps[0],
            (self.top + self.steps[1] * np.arange(count)).astype(np.float32),
        )
        times = traveltimes(self.slowness[columns.start : columns.stop], self.steps, xs, np.full(len(xs), -self.top))
        values = np.zeros((len(xs), 2, len(columns) + 1, self.pitch), np.float32)
        depths = np.zeros((len(xs), len(columns), 2), np.int32)
        steep, gentle = np.cos(np.radians([self.max_dip, max(self.max_dip - _DIP_TAPER, self.max_dip / 2)])).astype(
            "f4"
        )
        for time, position, (arrival, weight), limits in zip(times, xs, values, depths, strict=True):
            x = np.abs(self.steps[0] * np.arange(len(columns)) - position).astype(np.float32)[:, None]
            square = np.maximum(x * x + z * z, np.float32(min(self.steps) ** 2))
            cosine = z / np.sqrt(square)
            tapers = ramp((cosine - steep) / (gentle - steep)) * ramp(
                (self.aperture - x) / (_APERTURE_TAPER * self.aperture)
            )
            # A trace's weight is the source's times the receiver's: obliquity and spreading for straight rays.
            weight[:-1, :count] = np.sqrt(tapers * np.maximum(cosine, 0) * np.sqrt(time / (np.float32(np.pi) * square)))
            arrival[:-1, :count], arrival[-1, :count] = time, time[-1]
            contributes = (weight[:-1, :count] > 0) & (time <= self.latest)
            limits[:] = np.column_stack(
                [contributes.argmax(1), count - contributes[:, ::-1].argmax(1)]
            ) * contributes.any(1, keepdims=True)
            if self.is_sorted:
                # Time increases with depth except where a ray has turned upwards. Hold it constant there.
                arrival[:-1, :count] = np.maximum(time, np.maximum.accumulate(time * (weight[:-1, :count] > 0), axis=1))
        return Tables(columns.start, values, depths)


@dataclass(frozen=True)
class Traces:
    """Some traces of a block whose sources share one group of tables, as do their receivers."""

    rows: np.ndarray
    sources: np.ndarray
    receivers: np.ndarray
    """The index of each trace's table within its group."""


def sum_isochrons(
    prepared: np.ndarray,
    shot: np.ndarray,
    runs: np.ndarray | None,
    traces: Traces,
    tables: tuple[Tables, Tables],
    shaping: TracePreparation,
    stride: float,
    image: np.ndarray,
    back: bool,
) -> None:
    """Add prepared traces into the image or, with `back`, apply the adjoint.

    `shot` is each trace's shot time in samples, and `stride` the midpoint spacing in columns. `runs` holds each trace's
    non-zero time spans, sorted and padded with NaN. If it is given, only their isochrons are visited.
    """
    spans = np.empty((0, 0, 2), np.float32) if runs is None else runs
    legs = [(table.values, table.depths, table.first) for table in tables]
    indices = np.array([traces.rows, traces.sources, traces.receivers], np.int64)
    _sum_isochrons(
        prepared,
        np.array(shot, np.float32),
        spans,
        indices,
        *legs[0],
        *legs[1],
        shaping.numbers,
        np.float32(stride),
        image,
        back,
    )


@inlined
def _total_time(source_table: np.ndarray, first: int, receiver_table: np.ndarray, second: int) -> np.float32:
    return source_table.flat[first] + receiver_table.flat[second]


@compiled
def _sum_isochrons(
    data: np.ndarray,
    shot: np.ndarray,
    runs: np.ndarray,
    indices: np.ndarray,
    source_table: np.ndarray,
    source_depths: np.ndarray,
    source_first: int,
    receiver_table: np.ndarray,
    receiver_depths: np.ndarray,
    receiver_first: int,
    shaping: tuple,
    stride: np.float32,
    image: np.ndarray,
    adjoint: bool,
) -> None:
    pitch = image.shape[1]
    queue = new_queue(_QUEUE_LENGTH + pitch // WIDTH + 1)
    source_plane, receiver_plane = source_table.shape[2] * pitch, receiver_table.shape[2] * pitch
    low, high = (
        max(source_first, receiver_first),
        min(source_first + source_table.shape[2], receiver_first + receiver_table.shape[2]) - 1,
    )
    guesses, end = np.zeros(runs.shape[1], np.int64), (shaping[2] - 3) / 2
    for strip in range(low, high, _STRIP):
        for n in range(indices.shape[1]):
            row, source, receiver = indices[0, n], indices[1, n], indices[2, n]
            start, shot_time, queued = row * data.shape[1], shot[row], 0
            for column in range(strip, min(strip + _STRIP, high)):
                s, r = column - source_first, column - receiver_first
                z = np.int64(max(source_depths[source, s, 0], receiver_depths[receiver, r, 0]))
                deepest = np.int64(min(source_depths[source, s, 1], receiver_depths[receiver, r, 1]))
                a, b = (
                    source * source_table.shape[1] * source_plane + s * pitch,
                    receiver * receiver_table.shape[1] * receiver_plane + r * pitch,
                )
                for run in range(runs.shape[1] if runs.size else 1):
                    last = end - shot_time
                    if z >= deepest or (runs.size and np.isnan(runs[row, run, 0])):
                        break
                    if runs.size:
                        # Start the search at the isochron's depth in the previous column.
                        first, last, k = (
                            runs[row, run, 0] - shot_time,
                            runs[row, run, 1] - shot_time,
                            min(max(guesses[run], z), deepest),
                        )
                        while k > z and _total_time(source_table, a + k - 1, receiver_table, b + k - 1) >= first:
                            k -= 1
                        while k < deepest and _total_time(source_table, a + k, receiver_table, b + k) < first:
                            k += 1
                        z = guesses[run] = k
                    while z < deepest and (
                        not runs.size or _total_time(source_table, a + z, receiver_table, b + z) <= last
                    ):
                        time = load(source_table, a + z) + load(receiver_table, b + z)
                        slope = (
                            absolute(load(source_table, a + pitch + z) + load(receiver_table, b + pitch + z) - time)
                            * stride
                        )
                        index, fraction = locate(time + shot_time, slope, np.float32(0.5), shaping)
                        weight = load(source_table, a + source_plane + z) * load(receiver_table, b + receiver_plane + z)
                        push(queue, queued, index, fraction, weight, column * pitch + z)
                        queued += 1
                        if runs.size:
                            # The hardware prefetches a whole column by itself, but not scattered pieces of one.
                            prefetch(source_table, a + 3 * pitch + z)
                            prefetch(receiver_table, b + 3 * pitch + z)
                            prefetch(source_table, a + source_plane + 2 * pitch + z)
                            prefetch(receiver_table, b + receiver_plane + 2 * pitch + z)
                        z += WIDTH
                if queued >= _QUEUE_LENGTH:
                    flush(queue, queued, data, start, image, adjoint)
                    queued = 0
            flush(queue, queued, data, start, image, adjoint)
