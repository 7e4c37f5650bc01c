"""The two-channel filter bank in polyphase form, along any axis. Every decimated transform is built on it."""

import numpy as np

from volproc.kernels.filters.columns import weighted_sum, weighted_sum_pair
from volproc.kernels.filters.edges import Mode, extend_axis, source_indices, with_length
from volproc.kernels.simd.compiled import compiled, inlined
from volproc.kernels.simd.lanes import LANES, deinterleave, interleave, load, zeros
from volproc.kernels.simd.rows import as_flat, copy
from volproc.kernels.simd.vectors import prefetch, store
from volproc.kernels.transforms.wavelets import Wavelet

Pair = tuple[np.ndarray, np.ndarray]

# Rows are deinterleaved in groups of about this many samples. Filtering each row immediately would stall on its stores.
_GROUP_SAMPLES = 1024
_PREFETCH_DISTANCE = 16 * LANES


def channel_length(count: int, bank: Wavelet, mode: Mode) -> int:
    """The length of each output channel. Unless the axis wraps, every coefficient that overlaps the data is kept."""
    return (count + (1 if mode == "periodization" else bank.length - 1)) // 2


def filter_offset(bank: Wavelet, mode: Mode) -> int:
    """How far before sample 2k the filters of coefficient k begin."""
    return bank.length // 2 - 1 if mode == "periodization" else bank.length - 2


def split(values: np.ndarray, axis: int, bank: Wavelet, mode: Mode, out: Pair | None = None) -> Pair:
    """The low-pass and high-pass channels, as PyWavelets' `dwt` gives them.

    `out` must be contiguous. It may be shorter along the axis, to get only the first coefficients.
    """
    count, offset = values.shape[axis], filter_offset(bank, mode)
    coefficients = channel_length(count, bank, mode) if out is None else out[0].shape[axis]
    shape = with_length(values.shape, axis, coefficients)
    low, high = out or (np.empty(shape, np.float32), np.empty(shape, np.float32))
    if mode == "periodization" and count % 2:
        values, count = extend_axis(values, axis, 0, count + 1, "symmetric"), count + 1
    if axis != -1:
        sources = source_indices(2 * np.arange(coefficients)[:, None] + np.arange(bank.length) - offset, count, mode)
        weighted_sum_pair(values, axis, sources, bank.analysis, (low, high))
        return low, high
    if mode != "zero":
        values, offset = extend_axis(values, axis, -offset, 2 * coefficients + bank.length - 2 - offset, mode), 0
    _split(
        as_flat(values), values.shape[-1], offset // 2, coefficients, bank.analysis, low.reshape(-1), high.reshape(-1)
    )
    return low, high


def merge(
    low: np.ndarray,
    high: np.ndarray,
    axis: int,
    bank: Wavelet,
    mode: Mode,
    count: int,
    out: np.ndarray | None = None,
    nan_flag: np.ndarray | None = None,
) -> np.ndarray:
    """The inverse of `split`, for an axis of `count` samples.

    Along the last axis, `nan_flag` (an array of LANES zeros) receives a NaN if any coefficient is not finite.
    """
    coefficients, pairs = low.shape[axis], bank.length // 2
    if low.shape != high.shape or coefficients != channel_length(count, bank, mode):
        raise ValueError(f"Channels of the shapes {low.shape} and {high.shape} do not make {count} samples.")
    shift = bank.length - 2 - filter_offset(bank, mode)
    out = np.empty(with_length(low.shape, axis, count), np.float32) if out is None else out
    if axis != -1:
        first, phase = np.divmod(np.arange(count) - shift, 2)
        weights = bank.synthesis[:, 2 * np.arange(pairs) + 1 - phase[:, None]]
        return weighted_sum([low, high], axis, (first[:, None] + np.arange(pairs)) % coefficients, weights, out)
    nan_flag = np.zeros(LANES, np.float32) if nan_flag is None else nan_flag
    if not shift:
        _merge(as_flat(low), as_flat(high), coefficients, count, bank.synthesis, out.reshape(-1), nan_flag)
        return out
    offset = (shift + 1) // 2
    longer = np.empty(with_length(low.shape, axis, count + shift % 2), np.float32) if shift % 2 else out
    stop = channel_length(longer.shape[-1], bank, "zero") - offset
    low, high = (as_flat(extend_axis(channel, axis, -offset, stop, mode)) for channel in (low, high))
    _merge(low, high, stop + offset, longer.shape[-1], bank.synthesis, longer.reshape(-1), nan_flag)
    if shift % 2:
        out[...] = longer[..., 1:]
    return out


@compiled
def _split(
    flat: np.ndarray, count: int, offset: int, coefficients: int, taps: np.ndarray, low: np.ndarray, high: np.ndarray
) -> None:
    rows, pairs = len(flat) // count, taps.shape[1] // 2
    width = (max(coefficients + pairs, offset + count // 2) + 2 * LANES) // LANES * LANES
    group = max(_GROUP_SAMPLES // count, 1)
    even, odd = np.zeros(group * width, np.float32), np.zeros(group * width, np.float32)
    tail, buffer = np.zeros(2 * LANES, np.float32), np.empty(LANES, np.float32)
    full_vectors = count // (2 * LANES) * 2 * LANES
    for first in range(0, rows, group):
        stop = min(first + group, rows)
        for row in range(first, stop):
            copy(flat, row * count + full_vectors, tail, 0, count - full_vectors)
            start, index = row * count, (row - first) * width + offset
            for i in range(0, count, 2 * LANES):
                if i < full_vectors:
                    evens, odds = deinterleave(load(flat, start + i), load(flat, start + i + LANES))
                else:
                    evens, odds = deinterleave(load(tail, 0), load(tail, LANES))
                store(even, index + i // 2, evens)
                store(odd, index + i // 2, odds)
        for row in range(first, stop):
            start = (row - first) * width
            for i in range(0, coefficients, LANES):
                # Prefetch the next group while this one is being filtered.
                prefetch(flat, (row + group) * count + 2 * i)
                prefetch(flat, (row + group) * count + 2 * i + LANES)
                prefetch(high, row * coefficients + i + _PREFETCH_DISTANCE)
                # Four independent sums hide the four-cycle latency of a multiply-add.
                lows, highs, odd_lows, odd_highs = zeros(), zeros(), zeros(), zeros()
                for k in range(pairs):
                    evens = load(even, start + i + k)
                    lows += taps[0, 2 * k] * evens
                    highs += taps[1, 2 * k] * evens
                    odds = load(odd, start + i + k)
                    odd_lows += taps[0, 2 * k + 1] * odds
                    odd_highs += taps[1, 2 * k + 1] * odds
                _store_clipped(low, row * coefficients + i, lows + odd_lows, buffer)
                _store_clipped(high, row * coefficients + i, highs + odd_highs, buffer)


@inlined
def _store_clipped(out: np.ndarray, index: int, lanes: object, buffer: np.ndarray) -> None:
    """Lanes past the end of a row spill into the next, which is written later. Past the array they are dropped."""
    if index + LANES <= len(out):
        store(out, index, lanes)
    else:
        store(buffer, 0, lanes)
        copy(buffer, 0, out, index, len(out) - index)


@compiled
def _merge(
    low: np.ndarray,
    high: np.ndarray,
    coefficients: int,
    count: int,
    taps: np.ndarray,
    out: np.ndarray,
    nan_flag: np.ndarray,
) -> None:
    rows, buffer = len(low) // coefficients, np.empty(LANES, np.float32)
    # Loads past a row's end read the next row, and are discarded. The last rows are copied to a padded buffer.
    safe = max((len(low) - LANES) // coefficients, 0)
    _merge_rows(low, high, safe, coefficients, count, taps, out, buffer, nan_flag)
    last = np.zeros((2, (rows - safe) * coefficients + LANES), np.float32)
    copy(low, safe * coefficients, last[0], 0, (rows - safe) * coefficients)
    copy(high, safe * coefficients, last[1], 0, (rows - safe) * coefficients)
    _merge_rows(last[0], last[1], rows - safe, coefficients, count, taps, out[safe * count :], buffer, nan_flag)


@inlined
def _merge_rows(
    low: np.ndarray,
    high: np.ndarray,
    rows: int,
    coefficients: int,
    count: int,
    taps: np.ndarray,
    out: np.ndarray,
    buffer: np.ndarray,
    nan_flag: np.ndarray,
) -> None:
    for row in range(rows):
        for i in range(0, (count + 1) // 2, LANES):
            prefetch(high, row * coefficients + i + _PREFETCH_DISTANCE)
            evens, odds, high_evens, high_odds = zeros(), zeros(), zeros(), zeros()
            for k in range(taps.shape[1] // 2):
                lows = load(low, row * coefficients + i + k)
                evens += taps[0, 2 * k + 1] * lows
                odds += taps[0, 2 * k] * lows
                highs = load(high, row * coefficients + i + k)
                high_evens += taps[1, 2 * k + 1] * highs
                high_odds += taps[1, 2 * k] * highs
            evens, odds = evens + high_evens, odds + high_odds
            store(nan_flag, 0, load(nan_flag, 0) + np.float32(0) * evens)
            first, second = interleave(evens, odds)
            _store_clipped(out, row * count + 2 * i, first, buffer)
            _store_clipped(out, row * count + 2 * i + LANES, second, buffer)
