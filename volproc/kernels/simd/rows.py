"""Arrays as rows of samples, which is how the compiled loops take them."""

from collections.abc import Callable, Sequence

import numpy as np

from volproc.kernels.simd.compiled import compiled, inlined
from volproc.kernels.simd.lanes import LANES, load
from volproc.kernels.simd.vectors import store


def as_rows(values: np.ndarray) -> np.ndarray:
    """A read-only, contiguous float32 view with two axes."""
    return read_only(np.ascontiguousarray(values, np.float32).reshape(-1, values.shape[-1]))


def as_flat(values: np.ndarray) -> np.ndarray:
    return read_only(np.ascontiguousarray(values, np.float32).reshape(-1))


def batches(rows: int, length: int, samples: int = 2**17) -> list[slice]:
    """Groups of rows that are small enough for their intermediate results to stay in cache."""
    size = max(samples // length, 1)
    return [slice(first, first + size) for first in range(0, rows, size)]


def apply_in_batches(
    function: Callable[..., None], axes: Sequence[int], first: np.ndarray, *others: np.ndarray
) -> None:
    """Call a function on matching parts of some arrays, a few traces at a time if `axes` is only the last axis.

    The other arrays have the traces of the first, and may have one more axis in front. Outputs must be contiguous.
    """
    if tuple(axes) != (-1,):
        return function(first, *others)
    rows = first.reshape(-1, first.shape[-1])
    shaped = [other.reshape(*other.shape[: other.ndim - first.ndim], len(rows), -1) for other in others]
    for part in batches(*rows.shape):
        function(rows[part], *(other[..., part, :] for other in shaped))
    return None


def read_only(values: np.ndarray) -> np.ndarray:
    """A read-only view. Numba compiles writable and read-only arguments separately, so inputs are always read-only."""
    view = values.view()
    view.flags.writeable = False
    return view


def shift_rows(rows: np.ndarray, shift: int, wraps: bool, out: np.ndarray) -> None:
    """out[:, i] = rows[:, i - shift]. Beyond their ends the rows are zero, or wrap round within one length."""
    _shift(read_only(np.ascontiguousarray(rows)), shift % rows.shape[1] if wraps else shift, wraps, out)


@compiled
def _shift(rows: np.ndarray, shift: int, wraps: bool, out: np.ndarray) -> None:
    length, count = rows.shape[1], out.shape[1]
    low, high = min(max(shift, 0), count), max(min(length + shift, count), 0)
    for row in range(len(rows)):
        copy(rows, row * length + low - shift, out, row * count + low, high - low)
        for i in range(low):
            out[row, i] = rows[row, length - shift + i] if wraps else 0
        for i in range(high, count):
            out[row, i] = 0


@inlined
def copy(source: np.ndarray, start: int, target: np.ndarray, target_start: int, count: int) -> None:
    """Copy between flat indices of two float32 arrays. A slice would cost more than a short row's work."""
    if count < LANES:
        for i in range(count):
            target.flat[target_start + i] = source.flat[start + i]
    else:
        for i in range(0, count - LANES, LANES):
            store(target, target_start + i, load(source, start + i))
        store(target, target_start + count - LANES, load(source, start + count - LANES))
