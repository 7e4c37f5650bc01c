"""The discrete wavelet transform along one or more axes (Mallat 1989).

A subband is named by a letter for each axis, `a` for low and `d` for high, and then its level.
"""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from volproc.kernels.filters.edges import Mode, resize_axes
from volproc.kernels.simd.lanes import LANES
from volproc.kernels.simd.rows import as_rows, batches
from volproc.kernels.transforms.filterbank import channel_length, filter_offset, merge, split
from volproc.kernels.transforms.wavelets import Wavelet

Bands = dict[str, np.ndarray]

# With smaller batches, the overhead of calling the filter bank would take a tenth of the time.
_BATCH_SAMPLES = 2**19


def subband_codes(axes: int) -> list[str]:
    """The letter codes of one level's subbands, such as `aa`, `ad`, `da` and `dd`. The approximation is first."""
    return ["".join(code) for code in itertools.product("ad", repeat=axes)]


def subbands(axes: int, levels: int) -> list[tuple[str, int]]:
    """The code and level of each subband: the details from fine to coarse, then the approximation."""
    low, *details = subband_codes(axes)
    return [*((code, level) for level in range(1, levels + 1) for code in details), (low, levels)]


def level_lengths(count: int, bank: Wavelet, levels: int, mode: Mode) -> list[int]:
    """The length of the input and of each level."""
    lengths = [count]
    for _ in range(levels):
        lengths.append(channel_length(lengths[-1], bank, mode))
    return lengths


def first_centres(bank: Wavelet, paths: Sequence[str], mode: Mode) -> np.ndarray:
    """The sample on which each path's first coefficient is centred. Coefficient k lies k * 2**level later."""
    spans = np.array([2 ** len(path) - 1 for path in paths])
    return np.asarray(spans * (bank.length - 1 - filter_offset(bank, mode)) - bank.delays(paths))


def reach(bank: Wavelet, levels: int) -> int:
    """The length of the longest filter in the tree, minus one."""
    return (2**levels - 1) * (bank.length - 1)


def split_axes(values: np.ndarray, axes: Sequence[int], bank: Wavelet, mode: Mode) -> Bands:
    shape = list(values.shape)
    for axis in axes:
        shape[axis] = channel_length(shape[axis], bank, mode)
    bands = {code: np.empty(shape, np.float32) for code in subband_codes(len(axes))}

    for slab in _slabs(values.shape, axes):
        parts = {"": values[slab]}
        for axis in axes:
            for code in list(parts):
                out = (bands[code + "a"][slab], bands[code + "d"][slab]) if axis == axes[-1] else None
                parts[code + "a"], parts[code + "d"] = split(parts.pop(code), axis, bank, mode, out)
    return bands


def _slabs(shape: Sequence[int], axes: Sequence[int]) -> list[slice]:
    """Slices of the first axis, unless it is transformed, small enough for intermediate results to stay in cache."""
    return [slice(None)] if -len(shape) in axes else batches(shape[0], math.prod(shape[1:]), _BATCH_SAMPLES // 2)


def merge_axes(
    bands: Mapping[str, np.ndarray], axes: Sequence[int], bank: Wavelet, mode: Mode, counts: Sequence[int]
) -> np.ndarray:
    """Invert one level. Bands that are too short, as those of a tile can be, are padded with zeros."""
    lengths = [channel_length(count, bank, mode) for count in counts]
    padded = {code: resize_axes(band, axes, lengths) for code, band in bands.items()}
    shape = list(padded["a" * len(axes)].shape)
    for axis, count in zip(axes, counts, strict=True):
        shape[axis] = count
    out = np.empty(shape, np.float32)

    for slab in _slabs(shape, axes):
        pending = {code: band[slab] for code, band in padded.items()}
        for depth in reversed(range(len(axes))):
            for code in subband_codes(depth):
                low, high = pending.pop(code + "a"), pending.pop(code + "d")
                pending[code] = merge(low, high, axes[depth], bank, mode, counts[depth], None if code else out[slab])
    return out


def decompose(samples: np.ndarray, axes: Sequence[int], bank: Wavelet, levels: int, mode: Mode) -> Bands:
    if tuple(axes) == (-1,):
        return _decompose_rows(samples, bank, levels, mode)
    bands, low = {}, "a" * len(axes)
    for level in range(1, levels + 1):
        found = split_axes(samples, axes, bank, mode)
        samples = found.pop(low)
        bands.update({f"{code}{level}": band for code, band in found.items()})
    return bands | {f"{low}{levels}": samples}


def reconstruct(
    bands: Mapping[str, np.ndarray], axes: Sequence[int], bank: Wavelet, levels: int, mode: Mode, counts: Sequence[int]
) -> np.ndarray:
    """The inverse of `decompose`, for axes of these lengths."""
    if tuple(axes) == (-1,):
        return reconstruct_rows(bands, bank, levels, mode, counts[0])[0]
    lengths = np.array([level_lengths(count, bank, levels, mode) for count in counts]).T.tolist()
    low, *details = subband_codes(len(axes))
    current = bands[f"{low}{levels}"]
    for level in range(levels, 0, -1):
        found = {low: current} | {code: bands[f"{code}{level}"] for code in details}
        current = merge_axes(found, axes, bank, mode, lengths[level - 1])
    return current


def _decompose_rows(samples: np.ndarray, bank: Wavelet, levels: int, mode: Mode) -> Bands:
    """A few traces at a time go through every level, so only the results are written to memory."""
    rows = as_rows(samples)
    lengths = level_lengths(rows.shape[1], bank, levels, mode)
    # One allocation causes fewer page faults than several, since more of it lies on huge pages.
    ends = len(rows) * np.cumsum([*lengths[1:], lengths[-1]])
    *details, last = (part.reshape(len(rows), -1) for part in np.split(np.empty(ends[-1], np.float32), ends[:-1]))
    parts = batches(len(rows), max(lengths), _BATCH_SAMPLES)
    buffers = [np.empty_like(detail[parts[0]]) for detail in details[:-1]]
    for part in parts:
        current = rows[part]
        for detail, low in zip(details, [*buffers, last[part]], strict=True):
            current, _ = split(current, -1, bank, mode, (low[: len(current)], detail[part]))
    named = zip(subbands(1, levels), [*details, last], strict=True)
    return {f"{code}{level}": band.reshape(*samples.shape[:-1], -1) for (code, level), band in named}


def reconstruct_rows(
    bands: Mapping[str, np.ndarray], bank: Wavelet, levels: int, mode: Mode, count: int
) -> tuple[np.ndarray, bool]:
    """Reconstruct along the last axis, and report whether all coefficients were finite, which is cheap here."""
    nan_flag = np.zeros(LANES, np.float32)
    *details, last = (as_rows(bands[f"{code}{level}"]) for code, level in subbands(1, levels))
    lengths = level_lengths(count, bank, levels, mode)
    out = np.empty((len(last), count), np.float32)
    parts = batches(len(out), max(lengths), _BATCH_SAMPLES)
    buffers = [np.empty_like(detail[parts[0]]) for detail in details[:-1]]
    for part in parts:
        current = last[part]
        for detail, merged in zip(details[::-1], [*buffers[::-1], out[part]], strict=True):
            current = merge(current, detail[part], -1, bank, mode, merged.shape[1], merged[: len(current)], nan_flag)
    return out.reshape(*bands["d1"].shape[:-1], count), not nan_flag.any()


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
