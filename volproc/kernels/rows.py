"""Arrays as rows of samples, which is how the compiled loops take them."""

import numpy as np

from volproc.kernels.compiled import inlined
from volproc.kernels.lanes import LANES, load, store


def as_rows(values: np.ndarray) -> np.ndarray:
    """A read-only, contiguous float32 view with two axes."""
    return read_only(np.ascontiguousarray(values, np.float32).reshape(-1, values.shape[-1]))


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
