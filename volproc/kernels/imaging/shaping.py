"""Traces made ready for a Kirchhoff sum: shaped, oversampled, and low-passed once for each slope of the operator.

A sum along a steep curve aliases. Reading from a copy that lacks the frequencies which would (Gray 1992) costs the
inner loop next to nothing.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from volproc.kernels.filters.smoothing import ramp
from volproc.kernels.simd.compiled import compiled, inlined
from volproc.kernels.simd.rows import batches
from volproc.kernels.simd.vectors import WIDTH, Vector, floor, least, load, look_up, most, root, store, store_whole

OVERSAMPLING = 2
_MOST_COPIES = 9


@dataclass(frozen=True)
class Shaping:
    count: int
    order: float
    """Of the derivative: a half in 2-D, and 1 in 3-D."""
    steepest: float
    """The operator's greatest slope in samples a trace, or 0 for no anti-aliasing."""

    @property
    def _copies_per_root(self) -> float:
        return min(4.0, (_MOST_COPIES - 1) / max(self.steepest**0.5 - 1, 1e-9))

    @property
    def copies(self) -> int:
        return 1 + max(int(self._copies_per_root * (self.steepest**0.5 - 1) + 0.5), 0)

    @property
    def stride(self) -> int:
        """The length of one copy. It has a zero before it and two after, which times off the record read."""
        return OVERSAMPLING * self.count + 3

    @property
    def size(self) -> int:
        return self.copies * self.stride

    @property
    def numbers(self) -> tuple[np.float32, np.float32, np.float32]:
        """For `place`."""
        return np.float32(self._copies_per_root), np.float32(self.copies - 1), np.float32(self.stride)

    @cached_property
    def _length(self) -> int:
        return int(fft.next_fast_len(self.count + 48 + int(4 * min(self.steepest, 50)), True))

    @cached_property
    def _responses(self) -> np.ndarray:
        frequency = fft.rfftfreq(self._length)
        # Linear interpolation dulls high frequencies by the square of a sinc, which is made up for here.
        shaped = (-2j * np.pi * frequency) ** self.order / np.sinc(frequency / OVERSAMPLING) ** 2 * (frequency < 0.5)
        slopes = (1 + np.arange(self.copies)[:, None] / self._copies_per_root) ** 2 * (
            np.arange(self.copies)[:, None] > 0
        )
        return np.asarray(shaped * ramp(2 - frequency * slopes / 0.42), np.complex64)

    def prepared(self, rows: np.ndarray) -> np.ndarray:
        out, fine = np.zeros((len(rows), self.copies, self.stride), np.float32), OVERSAMPLING * self._length
        for part in batches(len(rows), self.size):
            spectra = fft.rfft(rows[part], self._length)[:, None] * (OVERSAMPLING * self._responses)
            out[part, :, 1:-2] = fft.irfft(spectra, fine)[..., : self.stride - 3]
        return out.reshape(len(rows), -1)

    def adjoint(self, prepared: np.ndarray) -> np.ndarray:
        out = np.empty((len(prepared), self.count), np.float32)
        for part in batches(len(out), self.size):
            copies = prepared[part].reshape(-1, self.copies, self.stride)[..., 1:-2]
            spectra = fft.rfft(copies, OVERSAMPLING * self._length)[..., : self._responses.shape[1]]
            out[part] = fft.irfft((spectra * self._responses.conj()).sum(1), self._length)[:, : self.count]
        return out


@inlined
def place(
    sample: Vector, slope: Vector, dither: np.float32, numbers: tuple[np.float32, np.float32, np.float32]
) -> tuple[Vector, Vector]:
    """The index in a prepared trace, and the share of the item after it. `slope` is in samples a trace.

    `dither`, from 0 to 1, moves the step from one copy to the next. Steps that differ between traces blend in the sum.
    """
    per_root, last, stride = numbers
    fine = least(most(sample * OVERSAMPLING + 1, 0), stride - 2)
    whole = floor(fine)
    if last == 0:
        return whole, fine - whole
    return whole + stride * least(most(floor(per_root * (root(slope) - 1) + dither), 0), last), fine - whole


Queue = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Vectors of the image that wait for their values: their places in a prepared trace, two weights, and their own index.

Working out many before fetching any keeps the processor from waiting on each square root in turn.
"""


@compiled
def new_queue(vectors: int) -> Queue:
    return np.empty(vectors * WIDTH, np.int32), np.empty((vectors, 2, WIDTH), np.float32), np.empty(vectors, np.int64)


@inlined
def push(queue: Queue, slot: int, index: Vector, share: Vector, weight: Vector, target: int) -> None:
    store_whole(queue[0], slot * WIDTH, index)
    store(queue[1], 2 * slot * WIDTH, weight - weight * share)
    store(queue[1], (2 * slot + 1) * WIDTH, weight * share)
    queue[2][slot] = target


@inlined
def flush(queue: Queue, count: int, prepared: np.ndarray, start: int, image: np.ndarray, back: bool) -> None:
    """Adds the prepared trace at a flat index into the image or, with `back`, the image into it."""
    places, weights, targets = queue
    for slot in range(count):
        at = targets[slot]
        if back:
            for lane in range(WIDTH):
                place, value = start + places[slot * WIDTH + lane], image.flat[at + lane]
                prepared.flat[place] += weights[slot, 0, lane] * value
                prepared.flat[place + 1] += weights[slot, 1, lane] * value
        else:
            early, late = look_up(prepared, start, places, slot * WIDTH)
            store(
                image,
                at,
                load(image, at)
                + load(weights, 2 * slot * WIDTH) * early
                + load(weights, (2 * slot + 1) * WIDTH) * late,
            )


@inlined
def fade(x: Vector) -> Vector:
    """Rises smoothly from 0 at 0 to 1 at 1."""
    x = least(most(x, 0), 1)
    return x * x * (3 - 2 * x)
