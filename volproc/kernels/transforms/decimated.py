"""The discrete wavelet transform along one or more axes (Mallat 1989).

A subband is named by a letter for each axis, `a` for low and `d` for high, and then its level.
"""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from volproc.kernels.filters.edges import Mode, resized
from volproc.kernels.simd.lanes import LANES
from volproc.kernels.simd.rows import as_rows, batches
from volproc.kernels.transforms.filterbank import halved, lead, merge, split
from volproc.kernels.transforms.wavelets import Wavelet

Bands = dict[str, np.ndarray]

# The filter bank is so quick that with fewer, calling it would take a tenth of the time.
_BATCH_SAMPLES = 2**19


def letters(axes: int) -> list[str]:
    """The subbands of one level, the approximation first."""
    return ["".join(word) for word in itertools.product("ad", repeat=axes)]


def subbands(axes: int, levels: int) -> list[tuple[str, int]]:
    """The details from the finest on, and last the approximation."""
    low, *details = letters(axes)
    return [*((word, level) for level in range(1, levels + 1) for word in details), (low, levels)]


def level_lengths(count: int, bank: Wavelet, levels: int, mode: Mode) -> list[int]:
    """The length of the input and of each level."""
    lengths = [count]
    for _ in range(levels):
        lengths.append(halved(lengths[-1], bank, mode))
    return lengths


def first_centres(bank: Wavelet, paths: Sequence[str], mode: Mode) -> np.ndarray:
    """The sample on which each path's first coefficient is centred. Coefficient k lies k * 2**level later."""
    spans = np.array([2 ** len(path) - 1 for path in paths])
    return np.asarray(spans * (bank.length - 1 - lead(bank, mode)) - bank.delays(paths))


def reach(bank: Wavelet, levels: int) -> int:
    """The most samples that a coefficient's filter spans, less one."""
    return (2**levels - 1) * (bank.length - 1)


def split_axes(values: np.ndarray, axes: Sequence[int], bank: Wavelet, mode: Mode) -> Bands:
    shape = list(values.shape)
    for axis in axes:
        shape[axis] = halved(shape[axis], bank, mode)
    bands = {word: np.empty(shape, np.float32) for word in letters(len(axes))}

    for slab in _slabs(values.shape, axes):
        parts = {"": values[slab]}
        for axis in axes:
            for word in list(parts):
                out = (bands[word + "a"][slab], bands[word + "d"][slab]) if axis == axes[-1] else None
                parts[word + "a"], parts[word + "d"] = split(parts.pop(word), axis, bank, mode, out)
    return bands


def _slabs(shape: Sequence[int], axes: Sequence[int]) -> list[slice]:
    """Parts of the first axis, unless that is transformed. What one axis hands to the next then stays in cache."""
    return [slice(None)] if -len(shape) in axes else batches(shape[0], math.prod(shape[1:]), _BATCH_SAMPLES // 2)


def merge_axes(
    bands: Mapping[str, np.ndarray], axes: Sequence[int], bank: Wavelet, mode: Mode, counts: Sequence[int]
) -> np.ndarray:
    """Bands that stop short, as those of a tile do, are taken as zero from there on."""
    kept = [halved(count, bank, mode) for count in counts]
    whole = {word: resized(band, axes, kept) for word, band in bands.items()}
    shape = list(whole["a" * len(axes)].shape)
    for axis, count in zip(axes, counts, strict=True):
        shape[axis] = count
    out = np.empty(shape, np.float32)

    for slab in _slabs(shape, axes):
        left = {word: band[slab] for word, band in whole.items()}
        for depth in reversed(range(len(axes))):
            for word in letters(depth):
                low, high = left.pop(word + "a"), left.pop(word + "d")
                left[word] = merge(low, high, axes[depth], bank, mode, counts[depth], None if word else out[slab])
    return out


def decompose(samples: np.ndarray, axes: Sequence[int], bank: Wavelet, levels: int, mode: Mode) -> Bands:
    if tuple(axes) == (-1,):
        return _decompose_rows(samples, bank, levels, mode)
    bands, low = {}, "a" * len(axes)
    for level in range(1, levels + 1):
        found = split_axes(samples, axes, bank, mode)
        samples = found.pop(low)
        bands.update({f"{word}{level}": band for word, band in found.items()})
    return bands | {f"{low}{levels}": samples}


def reconstruct(
    bands: Mapping[str, np.ndarray], axes: Sequence[int], bank: Wavelet, levels: int, mode: Mode, counts: Sequence[int]
) -> np.ndarray:
    """The inverse of `decompose`, for axes of these lengths."""
    if tuple(axes) == (-1,):
        return reconstruct_rows(bands, bank, levels, mode, counts[0])[0]
    lengths = np.array([level_lengths(count, bank, levels, mode) for count in counts]).T.tolist()
    low, *details = letters(len(axes))
    current = bands[f"{low}{levels}"]
    for level in range(levels, 0, -1):
        found = {low: current} | {word: bands[f"{word}{level}"] for word in details}
        current = merge_axes(found, axes, bank, mode, lengths[level - 1])
    return current


def _decompose_rows(samples: np.ndarray, bank: Wavelet, levels: int, mode: Mode) -> Bands:
    """A few traces at a time go through every level, so only the results are written to memory."""
    rows = as_rows(samples)
    lengths = level_lengths(rows.shape[1], bank, levels, mode)
    # One block takes fewer page faults than several, since more of it lies on huge pages.
    ends = len(rows) * np.cumsum([*lengths[1:], lengths[-1]])
    *details, last = (part.reshape(len(rows), -1) for part in np.split(np.empty(ends[-1], np.float32), ends[:-1]))
    parts = batches(len(rows), max(lengths), _BATCH_SAMPLES)
    between = [np.empty_like(detail[parts[0]]) for detail in details[:-1]]
    for part in parts:
        current = rows[part]
        for detail, low in zip(details, [*between, last[part]], strict=True):
            current, _ = split(current, -1, bank, mode, (low[: len(current)], detail[part]))
    named = zip(subbands(1, levels), [*details, last], strict=True)
    return {f"{word}{level}": band.reshape(*samples.shape[:-1], -1) for (word, level), band in named}


def reconstruct_rows(
    bands: Mapping[str, np.ndarray], bank: Wavelet, levels: int, mode: Mode, count: int
) -> tuple[np.ndarray, bool]:
    """Along the last axis. Also says whether every coefficient was finite, which costs far less here than a search."""
    witness = np.zeros(LANES, np.float32)
    *details, last = (as_rows(bands[f"{word}{level}"]) for word, level in subbands(1, levels))
    lengths = level_lengths(count, bank, levels, mode)
    out = np.empty((len(last), count), np.float32)
    parts = batches(len(out), max(lengths), _BATCH_SAMPLES)
    between = [np.empty_like(detail[parts[0]]) for detail in details[:-1]]
    for part in parts:
        current = last[part]
        for detail, merged in zip(details[::-1], [*between[::-1], out[part]], strict=True):
            current = merge(current, detail[part], -1, bank, mode, merged.shape[1], merged[: len(current)], witness)
    return out.reshape(*bands["d1"].shape[:-1], count), not witness.any()


def approximate(samples: np.ndarray, bank: Wavelet, levels: int) -> np.ndarray:
    """The low band of the last axis alone, sampled 2**levels more coarsely."""
    for _ in range(levels):
        samples, _ = split(samples, -1, bank, "zero")
    return samples


def interpolate(coarse: np.ndarray, bank: Wavelet, levels: int, count: int) -> np.ndarray:
    """The adjoint of `approximate`."""
    for length in level_lengths(count, bank, levels, "zero")[-2::-1] if levels else ():
        coarse = merge(coarse, np.zeros_like(coarse), -1, bank, "zero", length)
    return coarse
