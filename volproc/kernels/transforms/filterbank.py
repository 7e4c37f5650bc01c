"""The two-channel filter bank in polyphase form, along any axis. Every decimated transform is built on it."""

import numpy as np

from volproc.kernels.filters.columns import combine, combine_twice
from volproc.kernels.filters.edges import Mode, extended, source_of, with_length
from volproc.kernels.simd.compiled import compiled, inlined
from volproc.kernels.simd.lanes import LANES, evens_and_odds, interleaved, load, zeros
from volproc.kernels.simd.rows import as_flat, copy
from volproc.kernels.simd.vectors import prefetch, store
from volproc.kernels.transforms.wavelets import Wavelet

Pair = tuple[np.ndarray, np.ndarray]

# The rows that are put in polyphase order together. Filtering a row straight after that would wait on the stores.
_GROUP_SAMPLES = 1024
_AHEAD = 16 * LANES


def halved(count: int, bank: Wavelet, mode: Mode) -> int:
    """The length of each channel. Unless the axis wraps, every coefficient that touches it is kept."""
    return (count + (1 if mode == "periodization" else bank.length - 1)) // 2


def lead(bank: Wavelet, mode: Mode) -> int:
    """How far before sample 2k the filters of coefficient k begin."""
    return bank.length // 2 - 1 if mode == "periodization" else bank.length - 2


def split(values: np.ndarray, axis: int, bank: Wavelet, mode: Mode, out: Pair | None = None) -> Pair:
    """The low and the high channel, as PyWavelets' `dwt` gives them. `out` must be contiguous.

    Along the axis, it may be shorter.
    """
    count, early = values.shape[axis], lead(bank, mode)
    kept = halved(count, bank, mode) if out is None else out[0].shape[axis]
    shape = with_length(values.shape, axis, kept)
    low, high = out or (np.empty(shape, np.float32), np.empty(shape, np.float32))
    if mode == "periodization" and count % 2:
        values, count = extended(values, axis, 0, count + 1, "symmetric"), count + 1
    if axis != -1:
        sources = source_of(2 * np.arange(kept)[:, None] + np.arange(bank.length) - early, count, mode)
        combine_twice(values, axis, sources, bank.analysis, (low, high))
        return low, high
    if mode != "zero":
        values, early = extended(values, axis, -early, 2 * kept + bank.length - 2 - early, mode), 0
    _split(as_flat(values), values.shape[-1], early // 2, kept, bank.analysis, low.reshape(-1), high.reshape(-1))
    return low, high


def merge(
    low: np.ndarray,
    high: np.ndarray,
    axis: int,
    bank: Wavelet,
    mode: Mode,
    count: int,
    out: np.ndarray | None = None,
    witness: np.ndarray | None = None,
) -> np.ndarray:
    """The inverse of `split`, for an axis of `count` samples.

    Along the last axis, a `witness` of LANES zeros gets a NaN if any coefficient is not finite.
    """
    kept, pairs = low.shape[axis], bank.length // 2
    if low.shape != high.shape or kept != halved(count, bank, mode):
        raise ValueError(f"Channels of the shapes {low.shape} and {high.shape} do not make {count} samples.")
    shift = bank.length - 2 - lead(bank, mode)
    out = np.empty(with_length(low.shape, axis, count), np.float32) if out is None else out
    if axis != -1:
        first, phase = np.divmod(np.arange(count) - shift, 2)
        weights = bank.synthesis[:, 2 * np.arange(pairs) + 1 - phase[:, None]]
        return combine([low, high], axis, (first[:, None] + np.arange(pairs)) % kept, weights, out)
    witness = np.zeros(LANES, np.float32) if witness is None else witness
    if not shift:
        _merge(as_flat(low), as_flat(high), kept, count, bank.synthesis, out.reshape(-1), witness)
        return out
    early = (shift + 1) // 2
    longer = np.empty(with_length(low.shape, axis, count + shift % 2), np.float32) if shift % 2 else out
    stop = halved(longer.shape[-1], bank, "zero") - early
    low, high = (as_flat(extended(channel, axis, -early, stop, mode)) for channel in (low, high))
    _merge(low, high, stop + early, longer.shape[-1], bank.synthesis, longer.reshape(-1), witness)
    if shift % 2:
        out[...] = longer[..., 1:]
    return out


@compiled
def _split(
    flat: np.ndarray, count: int, early: int, kept: int, taps: np.ndarray, low: np.ndarray, high: np.ndarray
) -> None:
    rows, pairs = len(flat) // count, taps.shape[1] // 2
    width = (max(kept + pairs, early + count // 2) + 2 * LANES) // LANES * LANES
    group = max(_GROUP_SAMPLES // count, 1)
    even, odd = np.zeros(group * width, np.float32), np.zeros(group * width, np.float32)
    tail, spare = np.zeros(2 * LANES, np.float32), np.empty(LANES, np.float32)
    whole = count // (2 * LANES) * 2 * LANES
    for first in range(0, rows, group):
        stop = min(first + group, rows)
        for row in range(first, stop):
            copy(flat, row * count + whole, tail, 0, count - whole)
            start, place = row * count, (row - first) * width + early
            for i in range(0, count, 2 * LANES):
                if i < whole:
                    evens, odds = evens_and_odds(load(flat, start + i), load(flat, start + i + LANES))
                else:
                    evens, odds = evens_and_odds(load(tail, 0), load(tail, LANES))
                store(even, place + i // 2, evens)
                store(odd, place + i // 2, odds)
        for row in range(first, stop):
            start = (row - first) * width
            for i in range(0, kept, LANES):
                # Memory would stand idle during the arithmetic, so it fetches the next group meanwhile.
                prefetch(flat, (row + group) * count + 2 * i)
                prefetch(flat, (row + group) * count + 2 * i + LANES)
                prefetch(high, row * kept + i + _AHEAD)
                # Four sums, since a multiply-add takes four cycles to reach the next.
                lows, highs, odd_lows, odd_highs = zeros(), zeros(), zeros(), zeros()
                for k in range(pairs):
                    evens = load(even, start + i + k)
                    lows += taps[0, 2 * k] * evens
                    highs += taps[1, 2 * k] * evens
                    odds = load(odd, start + i + k)
                    odd_lows += taps[0, 2 * k + 1] * odds
                    odd_highs += taps[1, 2 * k + 1] * odds
                _put(low, row * kept + i, lows + odd_lows, spare)
                _put(high, row * kept + i, highs + odd_highs, spare)


@inlined
def _put(out: np.ndarray, place: int, lanes: object, spare: np.ndarray) -> None:
    """Lanes past the end of a row spill into the next, which is written later. Past the array they are dropped."""
    if place + LANES <= len(out):
        store(out, place, lanes)
    else:
        store(spare, 0, lanes)
        copy(spare, 0, out, place, len(out) - place)


@compiled
def _merge(
    low: np.ndarray, high: np.ndarray, kept: int, count: int, taps: np.ndarray, out: np.ndarray, witness: np.ndarray
) -> None:
    rows, spare = len(low) // kept, np.empty(LANES, np.float32)
    # Lanes past a row's end read the next row and are never kept. The last rows have none, and are copied.
    safe = max((len(low) - LANES) // kept, 0)
    _merge_rows(low, high, safe, kept, count, taps, out, spare, witness)
    last = np.zeros((2, (rows - safe) * kept + LANES), np.float32)
    copy(low, safe * kept, last[0], 0, (rows - safe) * kept)
    copy(high, safe * kept, last[1], 0, (rows - safe) * kept)
    _merge_rows(last[0], last[1], rows - safe, kept, count, taps, out[safe * count :], spare, witness)


@inlined
def _merge_rows(
    low: np.ndarray,
    high: np.ndarray,
    rows: int,
    kept: int,
    count: int,
    taps: np.ndarray,
    out: np.ndarray,
    spare: np.ndarray,
    witness: np.ndarray,
) -> None:
    for row in range(rows):
        for i in range(0, (count + 1) // 2, LANES):
            prefetch(high, row * kept + i + _AHEAD)
            evens, odds, high_evens, high_odds = zeros(), zeros(), zeros(), zeros()
            for k in range(taps.shape[1] // 2):
                lows = load(low, row * kept + i + k)
                evens += taps[0, 2 * k + 1] * lows
                odds += taps[0, 2 * k] * lows
                highs = load(high, row * kept + i + k)
                high_evens += taps[1, 2 * k + 1] * highs
                high_odds += taps[1, 2 * k] * highs
            evens, odds = evens + high_evens, odds + high_odds
            store(witness, 0, load(witness, 0) + np.float32(0) * evens)
            first, second = interleaved(evens, odds)
            _put(out, row * count + 2 * i, first, spare)
            _put(out, row * count + 2 * i + LANES, second, spare)
