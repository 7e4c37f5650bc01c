"""Band-limited interpolation of traces. Beyond its ends a trace is zero."""

from functools import cache

import numpy as np

from volproc.kernels.simd.compiled import compiled
from volproc.kernels.simd.rows import as_rows, read_only

# A Kaiser-windowed sinc of this length and shape is accurate to 0.2% up to three quarters of Nyquist.
TAPS = 16
_KAISER_BETA = 6.2
REACH = TAPS // 2
# Rows of the interpolation table per sample.
_STEPS = 4096


@cache
def sinc_table() -> np.ndarray:
    """A row of taps for each fraction of a sample. The first tap lies REACH - 1 samples early."""
    lags = np.arange(1 - REACH, REACH + 1) - np.arange(_STEPS + 1)[:, None] / _STEPS
    taps = np.where(lags % 1 == 0, lags == 0, np.sinc(lags)) * np.i0(_KAISER_BETA * np.sqrt(1 - (lags / REACH) ** 2))
    return read_only((taps / taps.sum(1, keepdims=True)).astype(np.float32))


def interpolate_at(samples: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Interpolate each trace at its own positions, in samples. A NaN position gives zero."""
    rows = as_rows(samples)
    all_positions = np.broadcast_to(np.asarray(positions, np.float64), (*samples.shape[:-1], positions.shape[-1]))
    out = np.empty(all_positions.shape, np.float32)
    flat = read_only(np.ascontiguousarray(all_positions).reshape(len(rows), -1))
    _sampled_at(rows, flat, sinc_table(), out.reshape(flat.shape))
    return out


def shift_traces(samples: np.ndarray, first: np.ndarray, count: int) -> np.ndarray:
    """Interpolate `count` samples of each trace, starting at its own fractional position `first`."""
    rows = as_rows(samples)
    out = np.zeros((*samples.shape[:-1], count), np.float32)
    starts = np.array(np.broadcast_to(first, samples.shape[:-1]), np.float64).reshape(-1)
    _shifted(rows, starts.clip(-count - TAPS, rows.shape[1] + TAPS), sinc_table(), out.reshape(len(rows), count))
    return out


@compiled
def _sampled_at(rows: np.ndarray, positions: np.ndarray, table: np.ndarray, out: np.ndarray) -> None:
    count = rows.shape[1]
    padded = np.zeros(count + 2 * TAPS, np.float32)
    for row in range(len(rows)):
        padded[TAPS : TAPS + count] = rows[row]
        for i in range(out.shape[1]):
            position = positions[row, i] + REACH + 1
            even = odd = np.float32(0)
            if 0 <= position < count + TAPS:
                index = np.uint64(position)
                fraction = np.uint64((position - index) * _STEPS + 0.5)
                for k in range(0, TAPS, 2):
                    even += table[fraction, k] * padded[index + np.uint64(k)]
                    odd += table[fraction, k + 1] * padded[index + np.uint64(k + 1)]
            out[row, i] = even + odd


@compiled
def _shifted(rows: np.ndarray, first: np.ndarray, table: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(rows)):
        index = int(np.floor(first[row]))
        taps = table[int((first[row] - index) * _STEPS + 0.5)]
        for k in range(TAPS):
            lag = index + k + 1 - REACH
            low, high = max(-lag, 0), min(out.shape[1], rows.shape[1] - lag)
            if taps[k] != 0 and low < high:
                source, target = rows[row, low + lag : high + lag], out[row, low:high]
                for i in range(high - low):
                    target[i] += taps[k] * source[i]
