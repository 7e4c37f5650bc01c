"""Kirchhoff time migration after stack, and its adjoint (Liu 1999, section 2.2).

Each call handles one block of data and one block of the image, both with three axes. If the velocity depends on time
alone, all traces share their diffraction curves, and the loops vectorise across traces with no table look-ups.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from volproc.kernels.imaging.shaping import TracePreparation, flush, locate, new_queue, push, smoothstep
from volproc.kernels.simd.compiled import compiled, inlined
from volproc.kernels.simd.vectors import (
    WIDTH,
    Vector,
    broadcast,
    gather_pairs,
    less_than_bits,
    load,
    maximum,
    minimum,
    sqrt,
    store,
    store_int32,
)

# The operator is tapered over this outer fraction of the aperture, and over this many degrees below the dip limit.
_APERTURE_TAPER, _DIP_TAPER = 0.2, 15.0
# Traces per pass of the inner loop, which accumulates four vectors.
_RUN = 4 * WIDTH
PADDING_TRACES = 2 * _RUN
"""The zero traces that pad each line of data, on both sides together."""
# The sparse kernel is used for a time-only velocity when less than this fraction of the samples is non-zero.
_SPARSE_FRACTION = 0.01


@dataclass(frozen=True)
class Hyperbolas:
    shaping: TracePreparation
    spacing: tuple[float, float]
    """In m. The first is 0 on a line."""
    aperture: float
    max_dip: float
    start: float
    """The time of the first sample, in samples."""

    @property
    def reach(self) -> tuple[int, int]:
        first, second = (int(self.aperture / step) if step else 0 for step in self.spacing)
        return first, second

    @property
    def _parameters(self) -> tuple:
        """For the kernels: both spacings, the aperture, the dip limit's cosine, 1 / its taper's width, and `start`."""
        steep, gentle = np.cos(np.radians([self.max_dip, max(self.max_dip - _DIP_TAPER, self.max_dip / 2)]))
        values = (*self.spacing, self.aperture, steep, 1 / (gentle - steep), self.start)
        return tuple(map(np.float32, values))

    def migrate(
        self, data: np.ndarray, slowness: np.ndarray, shift: tuple[int, int], shape: tuple[int, ...], sparse: bool
    ) -> np.ndarray:
        """Migrate into an image block of this shape, whose first trace lies `shift` traces past the data's.

        `slowness` is two-way, at the image points. With `sparse`, only non-zero samples are summed.
        """
        prepared = self.shaping.prepare(data.reshape(-1, data.shape[-1])).reshape(*data.shape[:2], -1)
        # The kernel that runs across traces cannot skip zeros, but is faster unless almost all samples are zero.
        if slowness.size == shape[-1] and not (sparse and np.count_nonzero(data) < _SPARSE_FRACTION * data.size):
            image = np.zeros((shape[0], shape[2], _round_up(shape[1], _RUN)), np.float32)
            self._sum_across_traces(
                _transpose_and_pad(prepared, _RUN), data.shape[1], image, shape[1], slowness, shift, False
            )
            return np.ascontiguousarray(image[..., : shape[1]].swapaxes(1, 2))
        image = np.zeros((*shape[:2], _round_up(shape[2], WIDTH)), np.float32)
        next_nonzero = None
        if sparse:
            kept = np.where(
                np.pad(data != 0, ((0, 0), (0, 0), (0, 1))), np.arange(data.shape[-1] + 1, dtype="f4"), np.inf
            )
            next_nonzero = np.minimum.accumulate(kept[..., ::-1], axis=-1)[..., ::-1]
        self._sum_along_time(prepared, next_nonzero, image, slowness, shift, False)
        return image[..., : shape[2]]

    def model(
        self, image: np.ndarray, slowness: np.ndarray, shift: tuple[int, int], shape: tuple[int, ...]
    ) -> np.ndarray:
        """The adjoint of `migrated`: model a data block of this shape."""
        if slowness.size == shape[-1]:
            transposed = np.zeros((len(image), shape[2], _round_up(image.shape[1], _RUN)), np.float32)
            transposed[..., : image.shape[1]] = image.swapaxes(1, 2)
            prepared = np.zeros((shape[0], self.shaping.size, shape[1] + PADDING_TRACES), np.float32)
            self._sum_across_traces(prepared, shape[1], transposed, image.shape[1], slowness, shift, True)
            prepared = prepared[..., _RUN:-_RUN].swapaxes(1, 2)
        else:
            prepared = np.zeros((*shape[:2], self.shaping.size), np.float32)
            self._sum_along_time(prepared, None, _pad_to_vectors(image, "constant"), slowness, shift, True)
        return self.shaping.adjoint(prepared.reshape(-1, self.shaping.size)).reshape(shape)

    def _sum_across_traces(
        self,
        data: np.ndarray,
        width: int,
        image: np.ndarray,
        image_width: int,
        slowness: np.ndarray,
        shift: tuple[int, int],
        adjoint: bool,
    ) -> None:
        slowness_squared = _pad_to_vectors(np.square(slowness, dtype=np.float32).reshape(-1), "edge")
        _sum_across_traces(
            data,
            width,
            image,
            image_width,
            slowness_squared,
            shift,
            self.reach,
            self._parameters,
            self.shaping.numbers,
            adjoint,
        )

    def _sum_along_time(
        self,
        data: np.ndarray,
        next_nonzero: np.ndarray | None,
        image: np.ndarray,
        slowness: np.ndarray,
        shift: tuple[int, int],
        adjoint: bool,
    ) -> None:
        slowness_squared = _pad_to_vectors(
            np.square(slowness, dtype=np.float32).reshape(-1, slowness.shape[-1]), "edge"
        )
        velocity_index = np.array(
            np.broadcast_to(np.arange(len(slowness_squared)).reshape(slowness.shape[:-1]), image.shape[:2]), order="C"
        )
        next_nonzero = np.empty((0, 0, 0), np.float32) if next_nonzero is None else next_nonzero
        _sum_along_time(
            data,
            np.ascontiguousarray(next_nonzero),
            image,
            slowness_squared,
            velocity_index,
            shift,
            self.reach,
            self._parameters,
            self.shaping.numbers,
            adjoint,
        )


def _round_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple


def _pad_to_vectors(values: np.ndarray, mode: str) -> np.ndarray:
    return np.ascontiguousarray(np.pad(values, [*[(0, 0)] * (values.ndim - 1), (0, -values.shape[-1] % WIDTH)], mode))  # type: ignore[call-overload]


def _transpose_and_pad(prepared: np.ndarray, margin: int) -> np.ndarray:
    """Make the trace axis the last one, and pad it with `margin` zeros on both sides."""
    out = np.zeros((len(prepared), prepared.shape[2], prepared.shape[1] + 2 * margin), np.float32)
    _transpose(prepared, margin, out)
    return out


@compiled
def _transpose(values: np.ndarray, margin: int, out: np.ndarray) -> None:
    for line in range(len(values)):
        for first in range(0, values.shape[1], WIDTH):
            for row in range(values.shape[2]):
                target = out[line, row, margin + first :]
                for j in range(min(WIDTH, values.shape[1] - first)):
                    target[j] = values[line, first + j, row]


@inlined
def _offset_terms(down: int, across: int, parameters: tuple) -> tuple[np.float32, ...]:
    """For a pair of traces: the squared distance, half its largest change per trace, the weight, and a dither."""
    first, second, aperture = parameters[0], parameters[1], parameters[2]
    square = (first * np.float32(down)) ** 2 + (second * np.float32(across)) ** 2
    x = min(max((aperture - np.sqrt(square)) / (np.float32(_APERTURE_TAPER) * aperture), np.float32(0)), np.float32(1))
    size = first * second / np.float32(2 * np.pi) if first else second / np.float32(np.sqrt(2 * np.pi))
    step = max(first * first * np.float32(abs(down)), second * second * np.float32(abs(across)))
    dither = np.float32((down * 193 + across * 158 + 128) & 255) / np.float32(256)
    return square, step, size * x * x * (np.float32(3) - np.float32(2) * x), dither


@inlined
def _diffraction_curve(
    apex: Vector, slowness_squared: Vector, offset: tuple, parameters: tuple, shaping: tuple
) -> tuple[Vector, Vector, Vector]:
    """Where the diffraction curves of these apex times cross a trace: index, interpolation fraction and weight."""
    square, step, size, dither = offset
    time = sqrt(apex * apex + square * slowness_squared)
    inverse = 1 / maximum(time, 1)
    cosine, curvature = apex * inverse, slowness_squared * inverse
    # Obliquity and spreading, scaled so that a flat reflector keeps its amplitude.
    weight = (
        size
        * cosine
        * (curvature if parameters[0] else sqrt(curvature))
        * smoothstep((cosine - parameters[3]) * parameters[4])
    )
    index, fraction = locate(time - parameters[5], step * curvature, dither, shaping)
    return index, fraction, weight


@compiled
def _sum_across_traces(
    data: np.ndarray,
    width: int,
    image: np.ndarray,
    image_width: int,
    slowness_squared: np.ndarray,
    shift: tuple[int, int],
    reach: tuple[int, int],
    parameters: tuple,
    shaping: tuple,
    adjoint: bool,
) -> None:
    """`data` and `image` are indexed by line, time and trace. A vector holds neighbouring traces."""
    lines, rows, pitch = data.shape
    count, length = image.shape[1], len(slowness_squared)
    apexes = np.arange(length).astype(np.float32) + parameters[5]
    # The range of trace offsets within a line that connect the two blocks.
    low, high = max(-shift[1] - image_width + 1, -reach[1]), min(width - shift[1], reach[1] + 1)
    span, curve = max(high - low, 0), np.empty((3, length), np.float32)
    starts, weights = np.empty((count, span), np.int64), np.empty((count, span, 2), np.float32)
    first, last = np.empty(count, np.int64), np.empty(count, np.int64)
    for down in range(max(-shift[0] - len(image) + 1, -reach[0]), min(lines - shift[0], reach[0] + 1)):
        first[:], last[:] = span, 0
        for k in range(span):
            offset = _offset_terms(down, low + k, parameters)
            for t in range(0, length, WIDTH):
                index, fraction, weight = _diffraction_curve(
                    load(apexes, t), load(slowness_squared, t), offset, parameters, shaping
                )
                store(curve, t, index)
                store(curve, length + t, weight - weight * fraction)
                store(curve, 2 * length + t, weight * fraction)
            for t in range(count):
                row = np.int64(curve[0, t])
                starts[t, k], weights[t, k, 0], weights[t, k, 1] = row * pitch + low + k, curve[1, t], curve[2, t]
                if curve[1, t] + curve[2, t] > 0 and curve[0, t] % shaping[2] < shaping[2] - 2:
                    first[t], last[t] = min(first[t], k), k + 1
        for i in range(max(-shift[0] - down, 0), min(lines - shift[0] - down, len(image))):
            for j in range(0, image_width, _RUN):
                trace = shift[1] + j
                base, nearest, furthest = (
                    (i + shift[0] + down) * rows * pitch + _RUN + trace,
                    1 - _RUN - trace - low,
                    width - trace - low,
                )
                for t in range(count):
                    at = (i * count + t) * image.shape[2] + j
                    a, b, c, d = (
                        load(image, at),
                        load(image, at + WIDTH),
                        load(image, at + 2 * WIDTH),
                        load(image, at + 3 * WIDTH),
                    )
                    for k in range(max(first[t], nearest), min(last[t], furthest)):
                        for side in range(2):
                            source, w = base + starts[t, k] + side * pitch, broadcast(weights[t, k, side])
                            if adjoint:
                                store(data, source, load(data, source) + w * a)
                                store(data, source + WIDTH, load(data, source + WIDTH) + w * b)
                                store(data, source + 2 * WIDTH, load(data, source + 2 * WIDTH) + w * c)
                                store(data, source + 3 * WIDTH, load(data, source + 3 * WIDTH) + w * d)
                            else:
                                a, b = a + w * load(data, source), b + w * load(data, source + WIDTH)
                                c, d = c + w * load(data, source + 2 * WIDTH), d + w * load(data, source + 3 * WIDTH)
                    store(image, at, a)
                    store(image, at + WIDTH, b)
                    store(image, at + 2 * WIDTH, c)
                    store(image, at + 3 * WIDTH, d)


@compiled
def _sum_along_time(
    data: np.ndarray,
    next_nonzero: np.ndarray,
    image: np.ndarray,
    slowness_squared: np.ndarray,
    velocity_index: np.ndarray,
    shift: tuple[int, int],
    reach: tuple[int, int],
    parameters: tuple,
    shaping: tuple,
    adjoint: bool,
) -> None:
    """`data` and `image` are indexed by line, trace and time. A vector holds neighbouring times.

    `next_nonzero` is empty, or gives for each data sample the next non-zero one. Vectors that would read only zeros are
    skipped.
    """
    lines, width, size = data.shape
    length, chunks = image.shape[2], image.shape[2] // WIDTH
    apexes, end = np.arange(length).astype(np.float32) + parameters[5], (shaping[2] - 3) / 2
    # For each vector of times: the squares of its first and last time, of its lowest and highest slowness, and of the
    # largest offset that contributes.
    bounds, queue = np.zeros((image.shape[1], 5, chunks + WIDTH), np.float32), new_queue(chunks)
    starts, pending = np.empty(chunks + WIDTH, np.int32), np.empty(chunks, np.int64)
    pitch, furthest = bounds.shape[2], np.empty(image.shape[1], np.float32)
    for i in range(len(image)):
        for j in range(image.shape[1]):
            for c in range(chunks):
                part = slowness_squared[velocity_index[i, j], c * WIDTH : (c + 1) * WIDTH]
                early, late = max(apexes[c * WIDTH], 0) ** 2, max(apexes[c * WIDTH + WIDTH - 1], 0) ** 2
                bounds[j, 0, c], bounds[j, 1, c], bounds[j, 2, c], bounds[j, 3, c] = early, late, part.min(), part.max()
                bounds[j, 4, c] = (
                    min(late * (1 / parameters[3] ** 2 - 1) + 1, (end + parameters[5]) ** 2 - early) / part.min()
                )
            furthest[j] = bounds[j, 4].max()
        # A prepared trace is many times the size of an image trace, so it is the outer loop and stays in cache.
        for m in range(max(i + shift[0] - reach[0], 0), min(i + shift[0] + reach[0] + 1, lines)):
            for n in range(width):
                for j in range(max(n - shift[1] - reach[1], 0), min(n - shift[1] + reach[1] + 1, image.shape[1])):
                    offset, trace = _offset_terms(m - i - shift[0], n - j - shift[1], parameters), m * width + n
                    velocity_start, at = velocity_index[i, j] * length, (i * image.shape[1] + j) * length
                    if offset[2] == 0 or offset[0] > furthest[j]:
                        continue
                    queued, row = 0, 5 * j * pitch
                    for c in range(0, chunks if next_nonzero.size else 0, WIDTH):
                        early = sqrt(load(bounds, row + c) + offset[0] * load(bounds, row + 2 * pitch + c))
                        store_int32(starts, c, minimum(maximum(early - parameters[5], 0), end - 1))
                    for c in range(0, chunks, WIDTH):
                        bits = less_than_bits(offset[0], load(bounds, row + 4 * pitch + c))
                        if next_nonzero.size:
                            late = sqrt(load(bounds, row + pitch + c) + offset[0] * load(bounds, row + 3 * pitch + c))
                            following = gather_pairs(next_nonzero, trace * next_nonzero.shape[2], starts, c)[0]
                            bits &= less_than_bits(following, late - parameters[5] + 1)
                        while bits:
                            pending[queued] = (c + trailing_zeros(bits)) * WIDTH
                            queued, bits = queued + 1, bits & (bits - 1)
                    for slot in range(queued):
                        t = pending[slot]
                        index, fraction, weight = _diffraction_curve(
                            load(apexes, t), load(slowness_squared, velocity_start + t), offset, parameters, shaping
                        )
                        push(queue, slot, index, fraction, weight, at + t)
                    flush(queue, queued, data, trace * size, image, adjoint)
