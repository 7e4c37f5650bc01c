"""FIR filtering with no decimation."""

import numpy as np

from volproc.kernels.columns import combine
from volproc.kernels.compiled import compiled
from volproc.kernels.edges import Mode, extended, source_of, with_length
from volproc.kernels.lanes import LANES, add_scaled, load, store, zeros
from volproc.kernels.rows import as_rows, copy

# Above this length an FFT is quicker.
_MOST_DIRECT_TAPS = 192


def filter_rows(samples: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Convolve the last axis with an odd number of centred taps. Beyond its ends a trace is zero."""
    half, count = len(taps) // 2, samples.shape[-1]
    reach = min(half, count - 1)
    taps = taps[half - reach : half + reach + 1]
    if len(taps) <= _MOST_DIRECT_TAPS:
        return convolve(samples, -1, taps, reach, count)
    out = np.empty(samples.shape, np.float32)
    _filter_by_fft(as_rows(samples), taps, out.reshape(-1, count))
    return out


def convolve(
    values: np.ndarray, axis: int, taps: np.ndarray, first: int, count: int, dilation: int = 1, mode: Mode = "zero"
) -> np.ndarray:
    """out[i] = the sum over k of taps[k] * values[first + i - dilation * k], for i below `count`."""
    # Half-band and quadrature filters are half zeros.
    used = np.flatnonzero(np.abs(taps) > 1e-12 * np.abs(taps).max())[::-1]
    if not len(used):
        return np.zeros(with_length(values.shape, axis, count), np.float32)
    weights, offsets = np.asarray(taps, np.float32)[used], first - dilation * used
    if axis != -1:
        return combine(
            [values], axis, source_of(np.arange(count)[:, None] + offsets, values.shape[axis], mode), weights
        )
    start, stop = int(offsets[0]), int(offsets[-1]) + count
    if mode != "zero":
        values, offsets, start = extended(values, axis, start, stop, mode), offsets - start, 0
    out = np.empty(with_length(values.shape, axis, count), np.float32)
    _convolve_rows(as_rows(values), weights, offsets - start, start, out.reshape(-1, count))
    return out


@compiled
def _convolve_rows(rows: np.ndarray, weights: np.ndarray, offsets: np.ndarray, start: int, out: np.ndarray) -> None:
    """`start` is the place in a row of the first sample needed, and may lie before the row."""
    length, count = rows.shape[1], out.shape[1]
    signal = np.zeros(count + offsets[-1] + 2 * LANES, np.float32)
    total = np.empty(count + 2 * LANES, np.float32)
    low, high = max(start, 0), min(start + count + offsets[-1], length)
    for row in range(len(rows)):
        copy(rows, row * length + low, signal, low - start, high - low)
        for i in range(0, count, 2 * LANES):
            first, second = zeros(), zeros()
            for k in range(len(weights)):
                first = add_scaled(first, weights[k], load(signal, i + offsets[k]))
                second = add_scaled(second, weights[k], load(signal, i + offsets[k] + LANES))
            store(total, i, first)
            store(total, i + LANES, second)
        copy(total, 0, out, row * count, count)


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
