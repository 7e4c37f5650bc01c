"""Kirchhoff time migration after stack, and its adjoint (Liu 1999, section 2.2).

Each function handles one block of data and one block of the image, as cubes. Where the velocity depends on time
alone, all traces share their curves, and the loops run across traces with no look-ups.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from volproc.kernels.imaging.shaping import Shaping, fade, flush, new_queue, place, push
from volproc.kernels.simd.compiled import compiled, inlined
from volproc.kernels.simd.vectors import (
    WIDTH,
    Vector,
    bits_below,
    least,
    load,
    look_up,
    most,
    root,
    spread,
    store,
    store_whole,
)

# The outer share of the aperture, and the degrees below the dip limit, over which the operator fades.
_APERTURE_TAPER, _DIP_TAPER = 0.2, 15.0
_RUN = 4 * WIDTH
MARGINS = 2 * _RUN
"""The zero traces around each line of data."""
_FEW = 0.01


@dataclass(frozen=True)
class Hyperbolas:
    shaping: Shaping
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
    def _numbers(self) -> tuple:
        steep, gentle = np.cos(np.radians([self.max_dip, max(self.max_dip - _DIP_TAPER, self.max_dip / 2)]))
        values = (*self.spacing, self.aperture, steep, 1 / (gentle - steep), self.start)
        return tuple(map(np.float32, values))

    def migrated(
        self, data: np.ndarray, slowness: np.ndarray, shift: tuple[int, int], shape: tuple[int, ...], sparse: bool
    ) -> np.ndarray:
        """The image block of this shape, whose first trace lies `shift` past the data's.

        `slowness` is two-way, at the image. With `sparse`, only samples that are not zero are summed.
        """
        prepared = self.shaping.prepared(data.reshape(-1, data.shape[-1])).reshape(*data.shape[:2], -1)
        # The loops across traces cannot skip, but are so much quicker that only very few samples beat them.
        if slowness.size == shape[-1] and not (sparse and np.count_nonzero(data) < _FEW * data.size):
            image = np.zeros((shape[0], shape[2], _round_up(shape[1], _RUN)), np.float32)
            self._across(_turned(prepared, _RUN), data.shape[1], image, shape[1], slowness, shift, False)
            return np.ascontiguousarray(image[..., : shape[1]].swapaxes(1, 2))
        image = np.zeros((*shape[:2], _round_up(shape[2], WIDTH)), np.float32)
        ahead = None
        if sparse:
            kept = np.where(
                np.pad(data != 0, ((0, 0), (0, 0), (0, 1))), np.arange(data.shape[-1] + 1, dtype="f4"), np.inf
            )
            ahead = np.minimum.accumulate(kept[..., ::-1], axis=-1)[..., ::-1]
        self._along(prepared, ahead, image, slowness, shift, False)
        return image[..., : shape[2]]

    def modelled(
        self, image: np.ndarray, slowness: np.ndarray, shift: tuple[int, int], shape: tuple[int, ...]
    ) -> np.ndarray:
        """The adjoint: the data block of this shape."""
        if slowness.size == shape[-1]:
            turned = np.zeros((len(image), shape[2], _round_up(image.shape[1], _RUN)), np.float32)
            turned[..., : image.shape[1]] = image.swapaxes(1, 2)
            prepared = np.zeros((shape[0], self.shaping.size, shape[1] + MARGINS), np.float32)
            self._across(prepared, shape[1], turned, image.shape[1], slowness, shift, True)
            prepared = prepared[..., _RUN:-_RUN].swapaxes(1, 2)
        else:
            prepared = np.zeros((*shape[:2], self.shaping.size), np.float32)
            self._along(prepared, None, _padded(image, "constant"), slowness, shift, True)
        return self.shaping.adjoint(prepared.reshape(-1, self.shaping.size)).reshape(shape)

    def _across(
        self,
        data: np.ndarray,
        width: int,
        image: np.ndarray,
        wanted: int,
        slowness: np.ndarray,
        shift: tuple[int, int],
        back: bool,
    ) -> None:
        squares = _padded(np.square(slowness, dtype=np.float32).reshape(-1), "edge")
        _across(data, width, image, wanted, squares, shift, self.reach, self._numbers, self.shaping.numbers, back)

    def _along(
        self,
        data: np.ndarray,
        ahead: np.ndarray | None,
        image: np.ndarray,
        slowness: np.ndarray,
        shift: tuple[int, int],
        back: bool,
    ) -> None:
        squares = _padded(np.square(slowness, dtype=np.float32).reshape(-1, slowness.shape[-1]), "edge")
        which = np.array(
            np.broadcast_to(np.arange(len(squares)).reshape(slowness.shape[:-1]), image.shape[:2]), order="C"
        )
        ahead = np.empty((0, 0, 0), np.float32) if ahead is None else ahead
        _along(
            data,
            np.ascontiguousarray(ahead),
            image,
            squares,
            which,
            shift,
            self.reach,
            self._numbers,
            self.shaping.numbers,
            back,
        )


def _round_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple


def _padded(values: np.ndarray, mode: str) -> np.ndarray:
    return np.ascontiguousarray(np.pad(values, [*[(0, 0)] * (values.ndim - 1), (0, -values.shape[-1] % WIDTH)], mode))  # type: ignore[call-overload]


def _turned(prepared: np.ndarray, margin: int) -> np.ndarray:
    """With the traces of a line last, and zeros on both sides of them."""
    out = np.zeros((len(prepared), prepared.shape[2], prepared.shape[1] + 2 * margin), np.float32)
    _turn(prepared, margin, out)
    return out


@compiled
def _turn(values: np.ndarray, margin: int, out: np.ndarray) -> None:
    for line in range(len(values)):
        for first in range(0, values.shape[1], WIDTH):
            for row in range(values.shape[2]):
                target = out[line, row, margin + first :]
                for j in range(min(WIDTH, values.shape[1] - first)):
                    target[j] = values[line, first + j, row]


@inlined
def _offset(down: int, across: int, numbers: tuple) -> tuple[np.float32, ...]:
    """For two traces: the squared distance, its greatest change in one step, the weight of a bin, and a dither."""
    first, second, aperture = numbers[0], numbers[1], numbers[2]
    square = (first * np.float32(down)) ** 2 + (second * np.float32(across)) ** 2
    x = min(max((aperture - np.sqrt(square)) / (np.float32(_APERTURE_TAPER) * aperture), np.float32(0)), np.float32(1))
    size = first * second / np.float32(2 * np.pi) if first else second / np.float32(np.sqrt(2 * np.pi))
    step = max(first * first * np.float32(abs(down)), second * second * np.float32(abs(across)))
    dither = np.float32((down * 193 + across * 158 + 128) & 255) / np.float32(256)
    return square, step, size * x * x * (np.float32(3) - np.float32(2) * x), dither


@inlined
def _curve(
    apex: Vector, squares: Vector, offset: tuple, numbers: tuple, shaping: tuple
) -> tuple[Vector, Vector, Vector]:
    """Where the diffraction curves of these apex times cross a trace, and with what weight."""
    square, step, size, dither = offset
    time = root(apex * apex + square * squares)
    inverse = 1 / most(time, 1)
    cosine, curvature = apex * inverse, squares * inverse
    # Obliquity and spreading, scaled so that a flat reflector keeps its amplitude.
    weight = size * cosine * (curvature if numbers[0] else root(curvature)) * fade((cosine - numbers[3]) * numbers[4])
    index, share = place(time - numbers[5], step * curvature, dither, shaping)
    return index, share, weight


@compiled
def _across(
    data: np.ndarray,
    width: int,
    image: np.ndarray,
    wanted: int,
    squares: np.ndarray,
    shift: tuple[int, int],
    reach: tuple[int, int],
    numbers: tuple,
    shaping: tuple,
    back: bool,
) -> None:
    """Both arrays are by line, time and trace. A vector holds neighbouring traces."""
    lines, rows, pitch = data.shape
    count, length = image.shape[1], len(squares)
    apexes = np.arange(length).astype(np.float32) + numbers[5]
    # The offsets across that can join these two blocks.
    low, high = max(-shift[1] - wanted + 1, -reach[1]), min(width - shift[1], reach[1] + 1)
    span, curve = max(high - low, 0), np.empty((3, length), np.float32)
    starts, weights = np.empty((count, span), np.int64), np.empty((count, span, 2), np.float32)
    first, last = np.empty(count, np.int64), np.empty(count, np.int64)
    for down in range(max(-shift[0] - len(image) + 1, -reach[0]), min(lines - shift[0], reach[0] + 1)):
        first[:], last[:] = span, 0
        for k in range(span):
            offset = _offset(down, low + k, numbers)
            for t in range(0, length, WIDTH):
                index, share, weight = _curve(load(apexes, t), load(squares, t), offset, numbers, shaping)
                store(curve, t, index)
                store(curve, length + t, weight - weight * share)
                store(curve, 2 * length + t, weight * share)
            for t in range(count):
                row = np.int64(curve[0, t])
                starts[t, k], weights[t, k, 0], weights[t, k, 1] = row * pitch + low + k, curve[1, t], curve[2, t]
                if curve[1, t] + curve[2, t] > 0 and curve[0, t] % shaping[2] < shaping[2] - 2:
                    first[t], last[t] = min(first[t], k), k + 1
        for i in range(max(-shift[0] - down, 0), min(lines - shift[0] - down, len(image))):
            for j in range(0, wanted, _RUN):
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
                            source, w = base + starts[t, k] + side * pitch, spread(weights[t, k, side])
                            if back:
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
def _along(
    data: np.ndarray,
    ahead: np.ndarray,
    image: np.ndarray,
    squares: np.ndarray,
    which: np.ndarray,
    shift: tuple[int, int],
    reach: tuple[int, int],
    numbers: tuple,
    shaping: tuple,
    back: bool,
) -> None:
    """Both arrays are by line, trace and time. A vector holds neighbouring times.

    `ahead` is empty, or holds the next kept sample from each one of the data. A vector that meets none is skipped.
    """
    lines, width, size = data.shape
    length, chunks = image.shape[2], image.shape[2] // WIDTH
    apexes, end = np.arange(length).astype(np.float32) + numbers[5], (shaping[2] - 3) / 2
    # For each vector of times: its squared ends, its least and greatest squared slowness, and the offsets that count.
    bounds, queue = np.zeros((image.shape[1], 5, chunks + WIDTH), np.float32), new_queue(chunks)
    starts, wanted = np.empty(chunks + WIDTH, np.int32), np.empty(chunks, np.int64)
    pitch, furthest = bounds.shape[2], np.empty(image.shape[1], np.float32)
    for i in range(len(image)):
        for j in range(image.shape[1]):
            for c in range(chunks):
                part = squares[which[i, j], c * WIDTH : (c + 1) * WIDTH]
                early, late = max(apexes[c * WIDTH], 0) ** 2, max(apexes[c * WIDTH + WIDTH - 1], 0) ** 2
                bounds[j, 0, c], bounds[j, 1, c], bounds[j, 2, c], bounds[j, 3, c] = early, late, part.min(), part.max()
                bounds[j, 4, c] = (
                    min(late * (1 / numbers[3] ** 2 - 1) + 1, (end + numbers[5]) ** 2 - early) / part.min()
                )
            furthest[j] = bounds[j, 4].max()
        # A prepared trace is many times the size of an image trace, so it is the one that stays in cache.
        for m in range(max(i + shift[0] - reach[0], 0), min(i + shift[0] + reach[0] + 1, lines)):
            for n in range(width):
                for j in range(max(n - shift[1] - reach[1], 0), min(n - shift[1] + reach[1] + 1, image.shape[1])):
                    offset, trace = _offset(m - i - shift[0], n - j - shift[1], numbers), m * width + n
                    own, at = which[i, j] * length, (i * image.shape[1] + j) * length
                    if offset[2] == 0 or offset[0] > furthest[j]:
                        continue
                    waiting, row = 0, 5 * j * pitch
                    for c in range(0, chunks if ahead.size else 0, WIDTH):
                        early = root(load(bounds, row + c) + offset[0] * load(bounds, row + 2 * pitch + c))
                        store_whole(starts, c, least(most(early - numbers[5], 0), end - 1))
                    for c in range(0, chunks, WIDTH):
                        bits = bits_below(offset[0], load(bounds, row + 4 * pitch + c))
                        if ahead.size:
                            late = root(load(bounds, row + pitch + c) + offset[0] * load(bounds, row + 3 * pitch + c))
                            following = look_up(ahead, trace * ahead.shape[2], starts, c)[0]
                            bits &= bits_below(following, late - numbers[5] + 1)
                        while bits:
                            wanted[waiting] = (c + trailing_zeros(bits)) * WIDTH
                            waiting, bits = waiting + 1, bits & (bits - 1)
                    for slot in range(waiting):
                        t = wanted[slot]
                        index, share, weight = _curve(load(apexes, t), load(squares, own + t), offset, numbers, shaping)
                        push(queue, slot, index, share, weight, at + t)
                    flush(queue, waiting, data, trace * size, image, back)
