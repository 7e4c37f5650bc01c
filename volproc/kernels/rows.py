"""Arrays as rows of samples, which is how the compiled loops take them."""

from collections.abc import Callable, Sequence

import numpy as np

from volproc.kernels.compiled import inlined
from volproc.kernels.lanes import LANES, load, store


def as_rows(values: np.ndarray) -> np.ndarray:
    """A read-only, contiguous float32 view with two axes."""
    return read_only(np.ascontiguousarray(values, np.float32).reshape(-1, values.shape[-1]))


def as_flat(values: np.ndarray) -> np.ndarray:
    return read_only(np.ascontiguousarray(values, np.float32).reshape(-1))


def batches(rows: int, length: int, samples: int = 2**17) -> list[slice]:
    """Groups of rows that are small enough for their intermediate results to stay in cache."""
    size = max(samples // length, 1)
    return [slice(first, first + size) for first in range(0, rows, size)]


def by_batches(function: Callable[..., None], axes: Sequence[int], first: np.ndarray, *others: np.ndarray) -> None:
    """Call a function on matching parts of some arrays: a few traces at a time, if it works on traces alone.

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
    """Numba compiles again for a read-only argument, so inputs are always passed as such."""
    view = values.view()
    view.flags.writeable = False
    return view


@inlined
def copy(source: np.ndarray, start: int, target: np.ndarray, place: int, count: int) -> None:
    """Copy between flat indices of two float32 arrays. A slice would cost more than a short row's work."""
    if count < LANES:
        for i in range(count):
            target.flat[place + i] = source.flat[start + i]
    else:
        for i in range(0, count - LANES, LANES):
            store(target, place + i, load(source, start + i))
        store(target, place + count - LANES, load(source, start + count - LANES))
