"""Boundary modes, and extending, resizing and indexing an array along one axis."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

Mode = Literal["zero", "symmetric", "periodization"]
"""PyWavelets' names."""

OUTSIDE = -1


def source_indices(positions: np.ndarray, count: int, mode: Mode) -> np.ndarray:
    """The index of the sample at each position of the extended axis, or OUTSIDE where the extension is zero."""
    if mode == "periodization":
        return positions % count
    if mode == "symmetric":
        folded = positions % (2 * count)
        return np.minimum(folded, 2 * count - 1 - folded)
    return np.where((positions >= 0) & (positions < count), positions, OUTSIDE)


def extend_axis(values: np.ndarray, axis: int, first: int, stop: int, mode: Mode) -> np.ndarray:
    """The positions from `first` to `stop` of the extended axis."""
    count = values.shape[axis]
    if first >= 0 and stop <= count:
        return values[along(axis, slice(first, stop))]
    shape = list(values.shape)
    shape[axis] = stop - first
    out = np.zeros(shape, values.dtype)
    # Copy one slice for each repeat of the axis, which is far faster than an index array.
    for period in range(first // count, -(-stop // count)) if mode != "zero" else [0]:
        low, high = max(first, period * count), min(stop, (period + 1) * count)
        source = np.flip(values, axis) if mode == "symmetric" and period % 2 else values
        if low < high:
            part = slice(low - period * count, high - period * count)
            out[along(axis, slice(low - first, high - first))] = source[along(axis, part)]
    return out


def resize_axes(values: np.ndarray, axes: Sequence[int], lengths: Sequence[int]) -> np.ndarray:
    """Truncate or zero-pad the end of each axis to the given length."""
    for axis, length in zip(axes, lengths, strict=True):
        values = extend_axis(values, axis, 0, length, "zero")
    return values


def along(axis: int, part: slice | int) -> tuple:
    """An index that applies `part` to one axis. Axes are negative throughout, so any leading axes are allowed."""
    return (Ellipsis, part, *[slice(None)] * (-1 - axis))


def with_length(shape: Sequence[int], axis: int, length: int) -> tuple[int, ...]:
    return (*shape[:axis], length, *shape[len(shape) + axis + 1 :])
