"""Averaging and linear interpolation onto another regular grid."""

import numpy as np

from volproc.kernels.filters.columns import weighted_sum
from volproc.kernels.filters.edges import source_indices
from volproc.kernels.simd.compiled import compiled
from volproc.kernels.simd.rows import as_rows


def regrid(values: np.ndarray, axis: int, positions: np.ndarray, width: float) -> np.ndarray:
    """The mean under a triangular window of half-width `width` at each position. Beyond the ends are zeros."""
    neighbours = np.floor(positions - width).astype(np.int64)[:, None] + 1 + np.arange(int(np.ceil(2 * width)))
    weights = np.maximum(1 - np.abs(neighbours - positions[:, None]).round(9) / width, 0)
    weights = (weights / weights.sum(1, keepdims=True)).astype(np.float32)
    sources = source_indices(neighbours, values.shape[axis], "zero")
    if axis != -1:
        return weighted_sum([values], axis, sources, weights)
    out = np.empty((*values.shape[:-1], len(positions)), np.float32)
    _along_rows(
        as_rows(values), sources.clip(0).astype(np.uint32), weights * (sources >= 0), out.reshape(-1, len(positions))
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
