"""The two-channel filter bank in polyphase form, and the wavelet transform along the last axis."""

from collections.abc import Sequence

import numpy as np

from volproc.kernels.compiled import compiled, inlined
from volproc.kernels.lanes import LANES, add_scaled, evens_and_odds, interleaved, load, store, zeros
from volproc.kernels.rows import as_rows, copy, read_only
from volproc.kernels.wavelets import Wavelet

# The loops store whole lanes, past the end of a row and so past the end of the last one.
_SLACK = 2 * LANES


def level_lengths(count: int, filter_length: int, levels: int) -> list[int]:
    """The length of the input and of each level, when every coefficient that touches the input is kept."""
    lengths = [count]
    for _ in range(levels):
        lengths.append((lengths[-1] + filter_length - 1) // 2)
    return lengths


def decompose(samples: np.ndarray, bank: Wavelet, levels: int) -> list[np.ndarray]:
    """The details from the finest on, then the approximation. Beyond its ends a trace is zero."""
    rows = as_rows(samples)
    lengths = level_lengths(rows.shape[1], bank.length, levels)
    taps = np.array([bank.dec_lo[::-1], bank.dec_hi[::-1]], np.float32)
    bands = [_with_slack(len(rows) * length) for length in (*lengths[1:], lengths[-1])]
    batch = _batch(lengths)
    between = [_with_slack(batch * length) for length in lengths[1:-1]]
    for first in range(0, len(rows), batch):
        current, count = rows[first : first + batch].reshape(-1), min(batch, len(rows) - first)
        for level in range(levels):
            place = first * lengths[level + 1]
            low = between[level] if level < levels - 1 else bands[-1][place:]
            _split(read_only(current), count, lengths[level], taps, low, bands[level][place:])
            current = low
    return [band[:-_SLACK].reshape(*samples.shape[:-1], -1) for band in bands]


def reconstruct(bands: Sequence[np.ndarray], bank: Wavelet, length: int) -> np.ndarray:
    """The inverse of `decompose`, for traces of `length` samples."""
    *details, approximation = (as_rows(band).reshape(-1) for band in bands)
    lengths = level_lengths(length, bank.length, len(details))
    if [band.shape[-1] for band in bands] != [*lengths[1:], lengths[-1]]:
        raise ValueError(f"Bands of {[band.shape[-1] for band in bands]} do not make {length} samples.")
    taps = np.array([bank.rec_lo[::-1], bank.rec_hi[::-1]], np.float32)
    rows, batch = len(approximation) // lengths[-1], _batch(lengths)
    out = _with_slack(rows * length)
    between = [_with_slack(batch * length) for length in lengths[:-1]]
    for first in range(0, rows, batch):
        current, count = approximation[first * lengths[-1] :], min(batch, rows - first)
        for level in reversed(range(len(details))):
            merged = between[level] if level else out[first * length :]
            high = details[level][first * lengths[level + 1] :]
            _merge(read_only(current), high, count, lengths[level], taps, merged)
            current = merged
    return out[:-_SLACK].reshape(*bands[0].shape[:-1], length)


def approximate(samples: np.ndarray, bank: Wavelet, levels: int) -> np.ndarray:
    """The low band alone, sampled 2**levels more coarsely."""
    return decompose(samples, bank, levels)[-1] if levels else samples


def interpolate(coarse: np.ndarray, bank: Wavelet, levels: int, length: int) -> np.ndarray:
    """The adjoint of `approximate`."""
    sizes = level_lengths(length, bank.length, levels)[1:]
    details = [np.zeros((*coarse.shape[:-1], size), np.float32) for size in sizes]
    return reconstruct([*details, coarse], bank, length) if levels else coarse


def _with_slack(count: int) -> np.ndarray:
    return np.empty(count + _SLACK, np.float32)


def _batch(lengths: list[int]) -> int:
    """How many rows keep their intermediate levels in cache."""
    return max(2**17 // max(lengths), 1)


@compiled
def _split(flat: np.ndarray, rows: int, count: int, taps: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    pairs = taps.shape[1] // 2
    kept = (count - 1) // 2 + pairs
    work = np.zeros((3, kept + pairs + 2 * LANES), np.float32)
    even, odd, tail = work[0], work[1], work[2]
    whole = count // (2 * LANES) * 2 * LANES
    for row in range(rows):
        copy(flat, row * count + whole, tail, 0, count - whole)
        for i in range(0, count, 2 * LANES):
            if i < whole:
                evens, odds = evens_and_odds(load(flat, row * count + i), load(flat, row * count + i + LANES))
            else:
                evens, odds = evens_and_odds(load(tail, 0), load(tail, LANES))
            store(even, pairs - 1 + i // 2, evens)
            store(odd, pairs - 1 + i // 2, odds)
        for i in range(0, kept, LANES):
            lows, highs = zeros(), zeros()
            for k in range(pairs):
                evens = load(even, i + k)
                lows = add_scaled(lows, taps[0, 2 * k], evens)
                highs = add_scaled(highs, taps[1, 2 * k], evens)
                odds = load(odd, i + k)
                lows = add_scaled(lows, taps[0, 2 * k + 1], odds)
                highs = add_scaled(highs, taps[1, 2 * k + 1], odds)
            store(low, row * kept + i, lows)
            store(high, row * kept + i, highs)


@compiled
def _merge(low: np.ndarray, high: np.ndarray, rows: int, count: int, taps: np.ndarray, out: np.ndarray) -> None:
    pairs = taps.shape[1] // 2
    kept = (count - 1) // 2 + pairs
    # Lanes past a row's end read the next row and are overwritten. The last rows have none, and are copied.
    safe = max(min(rows, (min(len(low), len(high)) - LANES) // kept), 0)
    _merge_rows(low, high, safe, count, taps, out)
    last = np.zeros((2, (rows - safe) * kept + LANES), np.float32)
    copy(low, safe * kept, last[0], 0, (rows - safe) * kept)
    copy(high, safe * kept, last[1], 0, (rows - safe) * kept)
    _merge_rows(last[0], last[1], rows - safe, count, taps, out[safe * count :])


@inlined
def _merge_rows(low: np.ndarray, high: np.ndarray, rows: int, count: int, taps: np.ndarray, out: np.ndarray) -> None:
    pairs = taps.shape[1] // 2
    kept = (count - 1) // 2 + pairs
    for row in range(rows):
        for i in range(0, (count + 1) // 2, LANES):
            evens, odds = zeros(), zeros()
            for k in range(pairs):
                lows = load(low, row * kept + i + k)
                evens = add_scaled(evens, taps[0, 2 * k + 1], lows)
                odds = add_scaled(odds, taps[0, 2 * k], lows)
                highs = load(high, row * kept + i + k)
                evens = add_scaled(evens, taps[1, 2 * k + 1], highs)
                odds = add_scaled(odds, taps[1, 2 * k], highs)
            first, second = interleaved(evens, odds)
            store(out, row * count + 2 * i, first)
            store(out, row * count + 2 * i + LANES, second)
