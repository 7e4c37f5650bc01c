"""Prepare traces for Kirchhoff summation: differentiate, oversample, and make low-passed copies.

Summing along a steep curve aliases. Reading from a copy that is low-passed for the curve's slope (Gray 1992) prevents
that at almost no cost in the inner loop.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from volproc.kernels.filters.smoothing import ramp
from volproc.kernels.simd.compiled import compiled, inlined
from volproc.kernels.simd.rows import batches
from volproc.kernels.simd.vectors import (
    WIDTH,
    Vector,
    floor,
    gather_pairs,
    load,
    maximum,
    minimum,
    sqrt,
    store,
    store_int32,
)

OVERSAMPLING = 2
# The limit on low-passed copies of a trace, which bounds the memory.
_MAX_COPIES = 9
# A copy for a slope of s samples per trace is unchanged up to this / s cycles per sample, and zero from twice that.
_ANTIALIAS_CORNER = 0.42


@dataclass(frozen=True)
class TracePreparation:
    count: int
    order: float
    """The order of the time derivative: 0.5 in 2-D, and 1 in 3-D."""
    steepest: float
    """The operator's greatest slope in samples per trace, or 0 for no anti-aliasing."""

    @property
    def _copies_per_sqrt_slope(self) -> float:
        return min(4.0, (_MAX_COPIES - 1) / max(self.steepest**0.5 - 1, 1e-9))

    @property
    def copies(self) -> int:
        return 1 + max(int(self._copies_per_sqrt_slope * (self.steepest**0.5 - 1) + 0.5), 0)

    @property
    def stride(self) -> int:
        """The length of one copy, with one zero before it and two after. Times outside the record read those zeros."""
        return OVERSAMPLING * self.count + 3

    @property
    def size(self) -> int:
        return self.copies * self.stride

    @property
    def numbers(self) -> tuple[np.float32, np.float32, np.float32]:
        """The constants that `locate` needs."""
        return np.float32(self._copies_per_sqrt_slope), np.float32(self.copies - 1), np.float32(self.stride)

    @cached_property
    def _length(self) -> int:
        return int(fft.next_fast_len(self.count + 48 + int(4 * min(self.steepest, 50)), True))

    @cached_property
    def _responses(self) -> np.ndarray:
        frequency = fft.rfftfreq(self._length)
        # Compensate for linear interpolation, which attenuates high frequencies by a squared sinc.
        shaped = (-2j * np.pi * frequency) ** self.order / np.sinc(frequency / OVERSAMPLING) ** 2 * (frequency < 0.5)
        slopes = (1 + np.arange(self.copies)[:, None] / self._copies_per_sqrt_slope) ** 2 * (
            np.arange(self.copies)[:, None] > 0
        )
        return np.asarray(shaped * ramp(2 - frequency * slopes / _ANTIALIAS_CORNER), np.complex64)

    def prepare(self, rows: np.ndarray) -> np.ndarray:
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
def locate(
    sample: Vector, slope: Vector, dither: np.float32, numbers: tuple[np.float32, np.float32, np.float32]
) -> tuple[Vector, Vector]:
    """The index into a prepared trace, and the interpolation fraction. `slope` is in samples per trace.

    `dither`, from 0 to 1, shifts the slope at which the next copy takes over. Varying it between traces smooths that
    step in the sum.
    """
    per_sqrt_slope, last, stride = numbers
    fine = minimum(maximum(sample * OVERSAMPLING + 1, 0), stride - 2)
    index = floor(fine)
    if last == 0:
        return index, fine - index
    return index + stride * minimum(maximum(floor(per_sqrt_slope * (sqrt(slope) - 1) + dither), 0), last), fine - index


Queue = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Pending image vectors: their indices into a prepared trace, two interpolation weights, and their image index.

Computing many indices before loading any samples lets the processor overlap the square roots.
"""


@compiled
def new_queue(vectors: int) -> Queue:
    return np.empty(vectors * WIDTH, np.int32), np.empty((vectors, 2, WIDTH), np.float32), np.empty(vectors, np.int64)


@inlined
def push(queue: Queue, slot: int, index: Vector, fraction: Vector, weight: Vector, target: int) -> None:
    store_int32(queue[0], slot * WIDTH, index)
    store(queue[1], 2 * slot * WIDTH, weight - weight * fraction)
    store(queue[1], (2 * slot + 1) * WIDTH, weight * fraction)
    queue[2][slot] = target


@inlined
def flush(queue: Queue, count: int, prepared: np.ndarray, start: int, image: np.ndarray, adjoint: bool) -> None:
    """Add the prepared trace at the flat index `start` into the image or, with `adjoint`, the image into the trace."""
    indices, weights, targets = queue
    for slot in range(count):
        at = targets[slot]
        if adjoint:
            for lane in range(WIDTH):
                index, value = start + indices[slot * WIDTH + lane], image.flat[at + lane]
                prepared.flat[index] += weights[slot, 0, lane] * value
                prepared.flat[index + 1] += weights[slot, 1, lane] * value
        else:
            early, late = gather_pairs(prepared, start, indices, slot * WIDTH)
            store(
                image,
                at,
                load(image, at)
                + load(weights, 2 * slot * WIDTH) * early
                + load(weights, (2 * slot + 1) * WIDTH) * late,
            )


@inlined
def smoothstep(x: Vector) -> Vector:
    """Rises smoothly from 0 at 0 to 1 at 1."""
    x = minimum(maximum(x, 0), 1)
    return x * x * (3 - 2 * x)
