"""What lies beyond the ends of an axis, and moving arrays along one."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

Mode = Literal["zero", "symmetric", "periodization"]
"""PyWavelets' names."""

OUTSIDE = -1


def source_of(positions: np.ndarray, count: int, mode: Mode) -> np.ndarray:
    """The sample that stands at each position of the extended axis, or OUTSIDE where there is a zero."""
    if mode == "periodization":
        return positions % count
    if mode == "symmetric":
        folded = positions % (2 * count)
        return np.minimum(folded, 2 * count - 1 - folded)
    return np.where((positions >= 0) & (positions < count), positions, OUTSIDE)


def extended(values: np.ndarray, axis: int, first: int, stop: int, mode: Mode) -> np.ndarray:
    """The positions from `first` to `stop` of the extended axis."""
    count = values.shape[axis]
    if first >= 0 and stop <= count:
        return values[along(axis, slice(first, stop))]
    shape = list(values.shape)
    shape[axis] = stop - first
    out = np.zeros(shape, values.dtype)
    # Slices copy far faster than an index array does, and an extension is a few of them.
    for turn in range(first // count, -(-stop // count)) if mode != "zero" else [0]:
        low, high = max(first, turn * count), min(stop, (turn + 1) * count)
        source = np.flip(values, axis) if mode == "symmetric" and turn % 2 else values
        if low < high:
            part = slice(low - turn * count, high - turn * count)
            out[along(axis, slice(low - first, high - first))] = source[along(axis, part)]
    return out


def resized(values: np.ndarray, axes: Sequence[int], lengths: Sequence[int]) -> np.ndarray:
    """Cut at the end, or continued with zeros."""
    for axis, length in zip(axes, lengths, strict=True):
        values = extended(values, axis, 0, length, "zero")
    return values


def along(axis: int, part: slice | int) -> tuple:
    """An index for one axis. Axes are negative throughout, so that leading ones may come and go."""
    return (Ellipsis, part, *[slice(None)] * (-1 - axis))


def with_length(shape: Sequence[int], axis: int, length: int) -> tuple[int, ...]:
    return (*shape[:axis], length, *shape[len(shape) + axis + 1 :])
