"""Sums over sliding windows, and automatic gain control."""

import numpy as np

from volproc.kernels.compiled import compiled, inlined
from volproc.kernels.rows import as_rows

TINY = np.float32(2.0**-126)
"""Added to a sum of squares, so that silence divides to zero."""


@compiled
def scale_for_squares(values: np.ndarray) -> np.float32:
    """The power of two that brings the peak near 2**44.

    Squares of field amplitudes leave float32's range. Once scaled, billions of them add up safely,
    and samples 1e30 times weaker than the peak still count. A power of two changes no digit.
    """
    bits, peak = values.view(np.int32), np.int32(0)
    for i in range(len(bits)):
        peak = max(peak, np.int32(bits[i] & 0x7FFFFFFF))
    return np.int32(min(298 - int(peak >> 23), 254) << 23).view(np.float32)


@inlined
def sliding_sum(values: np.ndarray, width: int, work: np.ndarray, out: np.ndarray) -> None:
    """out[i] = sum of values[i : i + width]. `work` has two rows as long as `values`.

    A running sum subtracts what leaves the window, and after a strong event only rounding error is
    left. This doubles partial sums instead: it only ever adds, and it vectorises.
    """
    count, length = len(out), len(values)
    current, spare = work[0], work[1]
    for i in range(length):
        current[i] = values[i]
    for i in range(count):
        out[i] = 0
    span, covered = 1, 0
    while span <= width:
        if width & span:
            part = current[covered:]
            for i in range(count):
                out[i] += part[i]
            covered += span
        if 2 * span <= width:
            length -= span
            later = current[span:]
            for i in range(length):
                spare[i] = current[i] + later[i]
            current, spare = spare, current
        span *= 2


def window_sums(values: np.ndarray, half: int) -> np.ndarray:
    """Along the last axis, the sum of the values within `half` of each."""
    rows = as_rows(values)
    out = np.empty(rows.shape, np.float32)
    _window_sums(rows, min(half, rows.shape[1]), out)
    return out.reshape(values.shape)


@compiled
def _window_sums(rows: np.ndarray, half: int, out: np.ndarray) -> None:
    padded = np.zeros(rows.shape[1] + 2 * half, np.float32)
    work, middle = np.empty((2, len(padded)), np.float32), padded[half:]
    for row in range(len(rows)):
        for i in range(rows.shape[1]):
            middle[i] = rows[row, i]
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
    squares = np.zeros(count + 2 * half, np.float32)
    work = np.empty((2, len(squares)), np.float32)
    energy, inside = np.empty(count, np.float32), np.empty(count, np.float32)
    for i in range(count):
        inside[i] = min(i + half, count - 1) - max(i - half, 0) + 1
    middle = squares[half:]
    for row in range(len(rows)):
        x, y = rows[row], out[row]
        scale = scale_for_squares(x)
        for i in range(count):
            middle[i] = (x[i] * scale) * (x[i] * scale)
        sliding_sum(squares, 2 * half + 1, work, energy)
        for i in range(count):
            y[i] = np.copysign(np.sqrt(middle[i] / (energy[i] + TINY) * inside[i]), x[i])
