"""FIR filtering along the last axis."""

import numpy as np

from volproc.kernels.compiled import compiled
from volproc.kernels.lanes import LANES, add_scaled, load, store, zeros
from volproc.kernels.rows import as_rows, copy

# Above this length an FFT is quicker.
_MOST_DIRECT_TAPS = 192


def filter_rows(samples: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Convolve the last axis with an odd number of centred taps. Beyond its ends a trace is zero."""
    rows, half = as_rows(samples), len(taps) // 2
    reach = min(half, rows.shape[1] - 1)
    taps = taps[half - reach : half + reach + 1]
    out = np.empty(rows.shape, np.float32)
    if len(taps) <= _MOST_DIRECT_TAPS:
        _filter_directly(rows, np.array(taps[::-1], np.float32), reach, out)
    else:
        _filter_by_fft(rows, taps, out)
    return out.reshape(samples.shape)


@compiled
def _filter_directly(rows: np.ndarray, taps: np.ndarray, half: int, out: np.ndarray) -> None:
    count = rows.shape[1]
    signal = np.zeros(count + len(taps) + 2 * LANES, np.float32)
    total = np.empty(count + 2 * LANES, np.float32)
    for row in range(len(rows)):
        copy(rows, row * count, signal, half, count)
        for i in range(0, count, 2 * LANES):
            first, second = zeros(), zeros()
            for k in range(len(taps)):
                first = add_scaled(first, taps[k], load(signal, i + k))
                second = add_scaled(second, taps[k], load(signal, i + k + LANES))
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
