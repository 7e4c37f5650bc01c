"""Coherence along dip, by semblance or by eigenstructure (Gersztenkorn and Marfurt 1999)."""

import numpy as np

from volproc.kernels.attributes.steering import PAD, steer, steering_table
from volproc.kernels.filters.gain import TINY, scale_for_squares, sliding_sum
from volproc.kernels.simd.compiled import compiled
from volproc.kernels.simd.rows import read_only

# Iterations of the power method for the largest eigenvalue.
_POWER_ITERATIONS = 6


def windowed_coherence(
    cubes: np.ndarray, live: np.ndarray, slopes: np.ndarray | None, reach: int, half: int, eigen: bool
) -> np.ndarray:
    """Coherence within `reach` traces and `half` samples. Without `slopes`, the window is horizontal.

    The last three axes of each array are two lateral ones and time.
    """
    shape, out = (-1, *cubes.shape[-3:]), np.zeros(cubes.shape, np.float32)
    steered = slopes is not None
    slope_i, slope_j = slopes if slopes is not None else (out, out)
    arrays = (part.reshape(shape) for part in (cubes, slope_i, slope_j, out))
    for mask, cube, cube_slope_i, cube_slope_j, result in zip(np.array(live).reshape(shape[:3]), *arrays, strict=True):
        _coherence(
            read_only(cube), mask, cube_slope_i, cube_slope_j, steered, reach, half, eigen, steering_table(), result
        )
    return out


@compiled
def _coherence(
    cube: np.ndarray,
    live: np.ndarray,
    slope_i: np.ndarray,
    slope_j: np.ndarray,
    steered: bool,
    reach: int,
    half: int,
    eigen: bool,
    table: np.ndarray,
    out: np.ndarray,
) -> None:
    height, width, count = cube.shape
    max_traces = min(2 * reach + 1, height) * min(2 * reach + 1, width)
    traces, delays = np.empty((max_traces, count), np.float32), np.empty(count, np.float32)
    padded, products = np.zeros(count + 2 * PAD, np.float32), np.zeros(count + 2 * half, np.float32)
    work, energy = np.empty((2, len(products)), np.float32), np.empty(count, np.float32)
    covariance = np.empty((max_traces * (max_traces + 1) // 2 if eigen else 0, count), np.float32)
    vectors, inner = np.empty((2, max_traces, count), np.float32), products[half : half + count]
    for i in range(height):
        for j in range(width):
            if not live[i, j]:
                continue
            gathered = centre = 0
            for m in range(max(i - reach, 0), min(i + reach + 1, height)):
                for n in range(max(j - reach, 0), min(j + reach + 1, width)):
                    if not live[m, n]:
                        continue
                    centre = gathered if m == i and n == j else centre
                    if steered:
                        for t in range(count):
                            delays[t] = np.float32(m - i) * slope_i[i, j, t] + np.float32(n - j) * slope_j[i, j, t]
                        steer(cube[m, n], delays, table, padded, traces[gathered])
                    else:
                        for t in range(count):
                            traces[gathered, t] = cube[m, n, t]
                    gathered += 1
            scale, result = scale_for_squares(traces[:gathered].reshape(-1)), out[i, j]
            inner[:] = 0
            for k in range(gathered):
                for t in range(count):
                    traces[k, t] *= scale
                    inner[t] += traces[k, t] * traces[k, t]
            sliding_sum(products, 2 * half + 1, work, energy)
            if not eigen:
                for t in range(count):
                    inner[t] = traces[0, t]
                for k in range(1, gathered):
                    for t in range(count):
                        inner[t] += traces[k, t]
                for t in range(count):
                    inner[t] *= inner[t]
                sliding_sum(products, 2 * half + 1, work, result)
                for t in range(count):
                    result[t] = min(result[t] / (np.float32(gathered) * energy[t] + TINY), np.float32(1))
                continue
            for t in range(count):
                energy[t] = np.float32(1) / (energy[t] + TINY)
            for a in range(gathered):
                for b in range(a + 1):
                    entry = covariance[a * (a + 1) // 2 + b]
                    for t in range(count):
                        inner[t] = traces[a, t] * traces[b, t]
                    sliding_sum(products, 2 * half + 1, work, entry)
                    for t in range(count):
                        entry[t] *= energy[t]
            _largest_eigenvalue(covariance, gathered, centre, vectors, delays, result)


@compiled
def _largest_eigenvalue(
    covariance: np.ndarray, size: int, centre: int, vectors: np.ndarray, norm: np.ndarray, out: np.ndarray
) -> None:
    """Power iteration at all times at once, starting from a mix of the mean trace and the centre trace."""
    count = len(out)
    vectors[0, :size] = 0.5 / size
    vectors[0, centre] = 1
    for iteration in range(_POWER_ITERATIONS):
        old, new = vectors[iteration % 2], vectors[1 - iteration % 2]
        norm[:] = 1e-30
        for a in range(size):
            row = new[a]
            row[:] = 0
            for b in range(size):
                entry, factor = covariance[max(a, b) * (max(a, b) + 1) // 2 + min(a, b)], old[b]
                for t in range(count):
                    row[t] += entry[t] * factor[t]
            for t in range(count):
                norm[t] += row[t] * row[t]
        for t in range(count):
            out[t] = min(np.sqrt(norm[t]), np.float32(1))
            norm[t] = np.float32(1) / np.sqrt(norm[t])
        for a in range(size):
            for t in range(count):
                new[a, t] *= norm[t]
