"""Averaging and linear interpolation onto another regular grid."""

import numpy as np

from volproc.kernels.filters.columns import combine
from volproc.kernels.filters.edges import source_of
from volproc.kernels.simd.compiled import compiled
from volproc.kernels.simd.rows import as_rows


def regridded(values: np.ndarray, axis: int, places: np.ndarray, width: float) -> np.ndarray:
    """The mean under a tent that reaches `width` items from each place. Beyond the ends there are zeros."""
    near = np.floor(places - width).astype(np.int64)[:, None] + 1 + np.arange(int(np.ceil(2 * width)))
    weights = np.maximum(1 - np.abs(near - places[:, None]).round(9) / width, 0)
    weights = (weights / weights.sum(1, keepdims=True)).astype(np.float32)
    sources = source_of(near, values.shape[axis], "zero")
    if axis != -1:
        return combine([values], axis, sources, weights)
    out = np.empty((*values.shape[:-1], len(places)), np.float32)
    _along_rows(
        as_rows(values), sources.clip(0).astype(np.uint32), weights * (sources >= 0), out.reshape(-1, len(places))
    )
    return out


@compiled
def _along_rows(rows: np.ndarray, sources: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(rows)):
        values = rows[row]
        for i in range(len(sources)):
            total = np.float32(0)
            for k in range(sources.shape[1]):
                total += weights[i, k] * values[sources[i, k]]
            out[row, i] = total
