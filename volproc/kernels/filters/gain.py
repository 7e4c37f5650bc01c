"""Sums over sliding windows, and automatic gain control."""

import numpy as np

from volproc.kernels.simd.compiled import compiled, inlined
from volproc.kernels.simd.lanes import LANES, load, zeros
from volproc.kernels.simd.rows import as_rows, copy
from volproc.kernels.simd.vectors import copysign, prefetch, sqrt, store

TINY = np.float32(2.0**-126)
"""Added to a sum of squares, so that silence divides to zero."""

# From this many terms on, `sliding_sum` first adds them in groups of four.
_MAX_DIRECT_TERMS = 12


@compiled
def scale_for_squares(values: np.ndarray) -> np.float32:
    """The power of two that brings the peak near 2**44.

    Squares of field amplitudes can overflow float32. After scaling, billions of them add up safely, and samples
    1e30 times weaker than the peak do not underflow. Scaling by a power of two is exact.
    """
    bits, peak = values.view(np.int32), np.int32(0)
    for i in range(len(bits)):
        peak = max(peak, np.int32(bits[i] & 0x7FFFFFFF))
    return np.int32(min(298 - int(peak >> 23), 254) << 23).view(np.float32)


@inlined
def sliding_sum(values: np.ndarray, width: int, work: np.ndarray, out: np.ndarray) -> None:
    """out[i] = sum of values[i : i + width]. `work` has two rows as long as `values`.

    A running sum subtracts what leaves the window, and after a strong event only rounding error is
    left. This adds up sums of 4, of 16 and so on instead: it only ever adds, and it vectorises.
    """
    current, length = values, len(values)
    span, covered, buffer = 1, 0, 0
    while width >= _MAX_DIRECT_TERMS * span:
        terms = (width // span) & 3
        if terms:
            _add_shifted(current, covered, span, terms, out, len(out), covered > 0)
            covered += terms * span
        length -= 3 * span
        _add_shifted(current, 0, span, 4, work[buffer], length, False)
        current = work[buffer]
        span *= 4
        buffer = 1 - buffer
    _add_shifted(current, covered, span, width // span, out, len(out), covered > 0)


@inlined
def _add_shifted(
    values: np.ndarray, first: int, step: int, terms: int, out: np.ndarray, count: int, accumulate: bool
) -> None:
    """out[i] = the sum of values[first + i + step * k] for k < terms. With `accumulate`, it is added to out[i]."""
    if count < LANES:
        for i in range(count):
            single = out[i] if accumulate else np.float32(0)
            for k in range(terms):
                single += values[first + i + step * k]
            out[i] = single
        return
    # The last vector overlaps the one before, which avoids a scalar remainder loop.
    last = count - LANES
    earlier = load(out, last)
    for position in range(0, count, LANES):
        i = min(position, last)
        total = (earlier if i == last else load(out, i)) if accumulate else zeros()
        for k in range(terms):
            total += load(values, first + i + step * k)
        store(out, i, total)


def window_sums(values: np.ndarray, half: int) -> np.ndarray:
    """Along the last axis, the sum of the values within `half` of each."""
    rows = as_rows(values)
    out = np.empty(rows.shape, np.float32)
    _window_sums(rows, min(half, rows.shape[1]), out)
    return out.reshape(values.shape)


@compiled
def _window_sums(rows: np.ndarray, half: int, out: np.ndarray) -> None:
    padded = np.zeros(rows.shape[1] + 2 * half, np.float32)
    work = np.empty((2, len(padded)), np.float32)
    for row in range(len(rows)):
        copy(rows, row * rows.shape[1], padded, half, rows.shape[1])
        sliding_sum(padded, 2 * half + 1, work, out[row])


def agc(samples: np.ndarray, half: int) -> np.ndarray:
    """Divide each sample by the RMS of those within `half` of it. The window shrinks at the ends."""
    rows = as_rows(samples)
    out = np.empty(rows.shape, np.float32)
    _agc(rows, min(half, rows.shape[1]), out)
    return out.reshape(samples.shape)


@compiled
def _agc(rows: np.ndarray, half: int, out: np.ndarray) -> None:
    count = rows.shape[1]
    pitch = -(-count // LANES) * LANES
    trace, squares = np.zeros(pitch, np.float32), np.zeros(pitch + 2 * half, np.float32)
    work = np.empty((2, len(squares)), np.float32)
    energy, window_lengths = np.empty(pitch, np.float32), np.zeros(pitch, np.float32)
    for i in range(count):
        window_lengths[i] = min(i + half, count - 1) - max(i - half, 0) + 1
    for row in range(len(rows)):
        copy(rows, row * count, trace, 0, count)
        scale = scale_for_squares(trace)
        for i in range(0, pitch, LANES):
            prefetch(rows, (row + 1) * count + i)
            scaled = load(trace, i) * scale
            store(squares, half + i, scaled * scaled)
        sliding_sum(squares, 2 * half + 1, work, energy)
        for i in range(0, pitch, LANES):
            prefetch(out, row * count + i)
            energy_fraction = load(squares, half + i) / (load(energy, i) + TINY)
            store(energy, i, copysign(sqrt(energy_fraction * load(window_lengths, i)), load(trace, i)))
        copy(energy, 0, out, row * count, count)
