"""Kirchhoff depth migration in 2-D through traveltime tables, and its adjoint (Liu 1999, sections 2.2 and 4.3)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from volproc.kernels.filters.smoothing import ramp
from volproc.kernels.imaging.eikonal import traveltimes
from volproc.kernels.imaging.shaping import Shaping, flush, new_queue, place, push
from volproc.kernels.simd.compiled import compiled, inlined
from volproc.kernels.simd.vectors import WIDTH, absolute, load, prefetch

_APERTURE_TAPER, _DIP_TAPER = 0.2, 15.0
# The image's columns are taken this many at a time, so that they and their tables stay in cache.
_STRIP = 32
_QUEUED = 16


@dataclass(frozen=True)
class Tables:
    """For a few neighbouring surface positions, over the model's columns from `first` on."""

    first: int
    values: np.ndarray
    """By position, kind, column and depth. The kinds are time and weight."""
    depths: np.ndarray
    """By position and column, the first and the last depth that count."""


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
        """The depths in a column, with room for a vector past the last."""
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
            # A trace's weight is the product of its two legs': obliquity and spreading, as along straight rays.
            weight[:-1, :count] = np.sqrt(tapers * np.maximum(cosine, 0) * np.sqrt(time / (np.float32(np.pi) * square)))
            arrival[:-1, :count], arrival[-1, :count] = time, time[-1]
            counts = (weight[:-1, :count] > 0) & (time <= self.latest)
            limits[:] = np.column_stack([counts.argmax(1), count - counts[:, ::-1].argmax(1)]) * counts.any(
                1, keepdims=True
            )
            if self.is_sorted:
                # Time rises down a column, except where a ray has turned upwards. There it is held level.
                arrival[:-1, :count] = np.maximum(time, np.maximum.accumulate(time * (weight[:-1, :count] > 0), axis=1))
        return Tables(columns.start, values, depths)


@dataclass(frozen=True)
class Traces:
    """Some traces of a block whose sources share one group of tables, as do their receivers."""

    rows: np.ndarray
    sources: np.ndarray
    receivers: np.ndarray
    """Each trace's table in its group."""


def summed(
    prepared: np.ndarray,
    shot: np.ndarray,
    runs: np.ndarray | None,
    traces: Traces,
    tables: tuple[Tables, Tables],
    shaping: Shaping,
    stride: float,
    image: np.ndarray,
    back: bool,
) -> None:
    """Adds prepared traces into the image or, with `back`, the image into them.

    `shot` is the sample at which each was fired, and `stride` the midpoints' spacing in columns. `runs` holds each
    trace's spans of time that are not silent, in order and ended by NaN: only their isochrons are then visited.
    """
    spans = np.empty((0, 0, 2), np.float32) if runs is None else runs
    legs = [(own.values, own.depths, own.first) for own in tables]
    indices = np.array([traces.rows, traces.sources, traces.receivers], np.int64)
    _sum(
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
def _time(down: np.ndarray, first: int, up: np.ndarray, second: int) -> np.float32:
    return down.flat[first] + up.flat[second]


@compiled
def _sum(
    data: np.ndarray,
    shot: np.ndarray,
    runs: np.ndarray,
    indices: np.ndarray,
    down: np.ndarray,
    down_depths: np.ndarray,
    down_first: int,
    up: np.ndarray,
    up_depths: np.ndarray,
    up_first: int,
    shaping: tuple,
    stride: np.float32,
    image: np.ndarray,
    back: bool,
) -> None:
    pitch = image.shape[1]
    queue = new_queue(_QUEUED + pitch // WIDTH + 1)
    down_kind, up_kind = down.shape[2] * pitch, up.shape[2] * pitch
    low, high = max(down_first, up_first), min(down_first + down.shape[2], up_first + up.shape[2]) - 1
    guesses, end = np.zeros(runs.shape[1], np.int64), (shaping[2] - 3) / 2
    for strip in range(low, high, _STRIP):
        for n in range(indices.shape[1]):
            row, source, receiver = indices[0, n], indices[1, n], indices[2, n]
            start, fired, waiting = row * data.shape[1], shot[row], 0
            for column in range(strip, min(strip + _STRIP, high)):
                s, r = column - down_first, column - up_first
                z = np.int64(max(down_depths[source, s, 0], up_depths[receiver, r, 0]))
                deepest = np.int64(min(down_depths[source, s, 1], up_depths[receiver, r, 1]))
                a, b = source * down.shape[1] * down_kind + s * pitch, receiver * up.shape[1] * up_kind + r * pitch
                for run in range(runs.shape[1] if runs.size else 1):
                    last = end - fired
                    if z >= deepest or (runs.size and np.isnan(runs[row, run, 0])):
                        break
                    if runs.size:
                        # The isochron is near where it was in the column before.
                        first, last, k = (
                            runs[row, run, 0] - fired,
                            runs[row, run, 1] - fired,
                            min(max(guesses[run], z), deepest),
                        )
                        while k > z and _time(down, a + k - 1, up, b + k - 1) >= first:
                            k -= 1
                        while k < deepest and _time(down, a + k, up, b + k) < first:
                            k += 1
                        z = guesses[run] = k
                    while z < deepest and (not runs.size or _time(down, a + z, up, b + z) <= last):
                        time = load(down, a + z) + load(up, b + z)
                        slope = absolute(load(down, a + pitch + z) + load(up, b + pitch + z) - time) * stride
                        index, share = place(time + fired, slope, np.float32(0.5), shaping)
                        weight = load(down, a + down_kind + z) * load(up, b + up_kind + z)
                        push(queue, waiting, index, share, weight, column * pitch + z)
                        waiting += 1
                        if runs.size:
                            # The processor foresees a whole column, but not a few pieces of it.
                            prefetch(down, a + 3 * pitch + z)
                            prefetch(up, b + 3 * pitch + z)
                            prefetch(down, a + down_kind + 2 * pitch + z)
                            prefetch(up, b + up_kind + 2 * pitch + z)
                        z += WIDTH
                if waiting >= _QUEUED:
                    flush(queue, waiting, data, start, image, back)
                    waiting = 0
            flush(queue, waiting, data, start, image, back)
