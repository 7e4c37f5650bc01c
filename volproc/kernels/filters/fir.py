"""FIR filtering with no decimation."""

import numpy as np

from volproc.kernels.filters.columns import weighted_sum
from volproc.kernels.filters.edges import Mode, source_indices, with_length
from volproc.kernels.simd.compiled import compiled, inlined
from volproc.kernels.simd.lanes import LANES, load, zeros
from volproc.kernels.simd.rows import as_rows, copy
from volproc.kernels.simd.vectors import Vector, prefetch, store

# Above this length an FFT is quicker.
_MAX_DIRECT_TAPS = 11 * LANES
# Output samples per pass of the inner loop, which accumulates four vectors.
_RUN = 4 * LANES


def filter_rows(samples: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Convolve the last axis with an odd number of centred taps. Beyond its ends a trace is zero."""
    half, count = len(taps) // 2, samples.shape[-1]
    reach = min(half, count - 1)
    taps = taps[half - reach : half + reach + 1]
    if len(taps) <= _MAX_DIRECT_TAPS:
        return convolve(samples, -1, taps, reach, count)
    out = np.empty(samples.shape, np.float32)
    _filter_by_fft(as_rows(samples), taps, out.reshape(-1, count))
    return out


def convolve(
    values: np.ndarray,
    axis: int,
    taps: np.ndarray,
    first: int,
    count: int,
    dilation: int = 1,
    mode: Mode = "zero",
    out: np.ndarray | None = None,
) -> np.ndarray:
    """out[i] = the sum over k of taps[k] * values[first + i - dilation * k], for i < count. `out` is contiguous."""
    out = np.empty(with_length(values.shape, axis, count), np.float32) if out is None else out
    # Skip zero taps, which make up half of a half-band or Hilbert filter.
    used = np.flatnonzero(np.abs(taps) > 1e-12 * np.abs(taps).max())[::-1]
    if not len(used):
        out.fill(0)
        return out
    weights, offsets = np.asarray(taps, np.float32)[used], first - dilation * used
    if axis != -1:
        sources = source_indices(np.arange(count)[:, None] + offsets, values.shape[axis], mode)
        return weighted_sum([values], axis, sources, weights, out)
    start, offsets = int(offsets[0]), offsets - offsets[0]
    sources = np.empty(0, np.int64)
    if mode != "zero":
        sources = source_indices(np.arange(start, start + offsets[-1] + count), values.shape[-1], mode)
    if len(used) > max(0.7 * offsets[-1], 2 * LANES):
        dense = np.zeros(offsets[-1] + 1, np.float32)
        dense[offsets] = weights
        weights, offsets = dense, offsets[:0]
    _convolve_rows(as_rows(values), weights, offsets, start, sources, out.reshape(-1, count))
    return out


@compiled
def _convolve_rows(
    rows: np.ndarray, weights: np.ndarray, offsets: np.ndarray, start: int, sources: np.ndarray, out: np.ndarray
) -> None:
    """`start` is the index of the first input sample needed, and may be negative.

    `sources` gives the sample for each position of the extended row, and is empty for zero padding. `offsets` gives the
    position of each tap, and is empty for consecutive taps.
    """
    length, count = rows.shape[1], out.shape[1]
    reach = offsets[-1] if len(offsets) else len(weights)
    signal, total = np.zeros(count + reach + 2 * _RUN, np.float32), np.empty(count + _RUN, np.float32)
    low, high = max(start, 0), min(start + count + reach, length)
    for row in range(len(rows)):
        copy(rows, row * length + low, signal, low - start, high - low)
        for i in range(min(low - start, len(sources))):
            signal[i] = rows[row, sources[i]]
        for i in range(max(high - start, 0), len(sources)):
            signal[i] = rows[row, sources[i]]
        for i in range(0, count, _RUN):
            for ahead in range(i, i + _RUN, LANES):
                prefetch(rows, (row + 1) * length + ahead)
                prefetch(out, row * count + ahead)
            if len(offsets):
                _sparse_run(signal, i, weights, offsets, total)
            else:
                _dense_run(signal, i, weights, total)
        copy(total, 0, out, row * count, count)


@inlined
def _sparse_run(signal: np.ndarray, i: int, weights: np.ndarray, offsets: np.ndarray, total: np.ndarray) -> None:
    a, b, c, d = zeros(), zeros(), zeros(), zeros()
    for k in range(len(weights)):
        weight, at = weights[k], i + offsets[k]
        a += weight * load(signal, at)
        b += weight * load(signal, at + LANES)
        c += weight * load(signal, at + 2 * LANES)
        d += weight * load(signal, at + 3 * LANES)
    _store_run(total, i, a, b, c, d)


@inlined
def _dense_run(signal: np.ndarray, i: int, weights: np.ndarray, total: np.ndarray) -> None:
    """Loads that straddle cache lines limit the speed, so taps that are LANES apart reuse the same loads."""
    a, b, c, d = zeros(), zeros(), zeros(), zeros()
    for phase in range(LANES):
        at = i + phase
        w, x, y = load(signal, at), load(signal, at + LANES), load(signal, at + 2 * LANES)
        for k in range(phase, len(weights), LANES):
            weight, z = weights[k], load(signal, i + k + 3 * LANES)
            a, b, c, d = a + weight * w, b + weight * x, c + weight * y, d + weight * z
            w, x, y = x, y, z
    _store_run(total, i, a, b, c, d)


@inlined
def _store_run(total: np.ndarray, i: int, a: Vector, b: Vector, c: Vector, d: Vector) -> None:
    store(total, i, a)
    store(total, i + LANES, b)
    store(total, i + 2 * LANES, c)
    store(total, i + 3 * LANES, d)


def _filter_by_fft(rows: np.ndarray, taps: np.ndarray, out: np.ndarray) -> None:
    from scipy import fft

    count, half = rows.shape[1], len(taps) // 2
    length = fft.next_fast_len(count + half, real=True)
    wrapped = np.zeros(length)
    np.add.at(wrapped, np.arange(-half, half + 1) % length, taps)
    response = fft.rfft(wrapped).astype(np.complex64)
    batch = max(2**16 // length, 8)  # stays in cache
    for first in range(0, len(rows), batch):
        spectrum = fft.rfft(rows[first : first + batch], length)
        spectrum *= response
        out[first : first + batch] = fft.irfft(spectrum, length, overwrite_x=True)[:, :count]


def zero_phase_taps(response: np.ndarray, half: int) -> np.ndarray:
    """The 2 * half + 1 taps of an amplitude response that is sampled finely from 0 to Nyquist."""
    impulse = np.fft.irfft(response)
    # Only the outer part is tapered, which ends the filter smoothly and barely rounds its corners.
    taper = np.cos(np.pi / 2 * np.clip(np.arange(half + 1) / (half + 1) * 3 - 2, 0, 1)) ** 2
    side = impulse[: half + 1] * taper
    return np.concatenate([side[:0:-1], side])
