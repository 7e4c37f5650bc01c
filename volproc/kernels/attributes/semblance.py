"""Semblance of neighbouring traces (Neidell and Taner 1971; Marfurt et al. 1998)."""

import numpy as np

from volproc.kernels.filters.edges import resize_axes
from volproc.kernels.filters.gain import TINY, scale_for_squares, sliding_sum
from volproc.kernels.simd.compiled import compiled
from volproc.kernels.simd.lanes import LANES, load, zeros
from volproc.kernels.simd.rows import as_rows
from volproc.kernels.simd.vectors import minimum, prefetch, store


def semblance(cubes: np.ndarray, live: np.ndarray, halves: tuple[int, int, int]) -> np.ndarray:
    """Semblance in windows of 2 * half + 1 along the last three axes. Dead traces must be zero."""
    if (count := cubes.shape[-1]) < LANES:
        return semblance(resize_axes(cubes, [-1], [LANES]), live, halves)[..., :count]
    shape = cubes.shape[-3:]
    stack = as_rows(cubes).reshape(-1, *shape)
    masks = np.array(live, np.float32).reshape(-1, *shape[:2])
    out = np.empty(stack.shape, np.float32)
    reach = [min(half, size) for half, size in zip(halves, shape, strict=True)]
    for cube, mask, result in zip(stack, masks, out, strict=True):
        _semblance(cube, mask, reach[0], reach[1], reach[2], result)
    return out.reshape(cubes.shape)


@compiled
def _semblance(cube: np.ndarray, live: np.ndarray, rows: int, columns: int, half: int, out: np.ndarray) -> None:
    height, width, count = cube.shape
    scale = scale_for_squares(cube.reshape(-1))
    # A ring buffer holds the sum of each column of the window, so that each is computed once.
    ring, pitch = 2 * columns + 1, -(-count // LANES) * LANES
    sums, folds = np.zeros((ring, 2, pitch), np.float32), np.zeros(ring, np.float32)
    stacked, total = np.zeros(count + 2 * half, np.float32), np.zeros(count + 2 * half, np.float32)
    numerator, denominator, work = (
        np.empty(count, np.float32),
        np.empty(count, np.float32),
        np.empty((2, len(total)), np.float32),
    )
    for row in range(height):
        sums[:], folds[:] = 0, 0
        low, high = max(row - rows, 0), min(row + rows + 1, height)
        for ahead in range(width + columns):
            slot, stop = ahead % ring, high if ahead < width else low
            folds[slot] = 0
            for other in range(low, stop):
                folds[slot] += live[other, ahead]
            for position in range(0, count, LANES):
                # The last vector overlaps the one before, which avoids a scalar remainder loop.
                t, summed, squared = min(position, count - LANES), zeros(), zeros()
                for other in range(low, stop):
                    prefetch(cube, (other * width + ahead + 1) * count + t)
                    value = load(cube, (other * width + ahead) * count + t) * scale
                    summed += value
                    squared += value * value
                store(sums, 2 * slot * pitch + position, summed)
                store(sums, (2 * slot + 1) * pitch + position, squared)
                summed, squared = zeros(), zeros()
                for k in range(ring):
                    summed += load(sums, 2 * k * pitch + position)
                    squared += load(sums, (2 * k + 1) * pitch + position)
                store(stacked, half + t, summed * summed)
                store(total, half + t, squared)
            if ahead < columns:
                continue
            sliding_sum(stacked, 2 * half + 1, work, numerator)
            sliding_sum(total, 2 * half + 1, work, denominator)
            fold, start = folds.sum(), (row * width + ahead - columns) * count
            for position in range(0, count, LANES):
                t = min(position, count - LANES)
                prefetch(out, start + count + t)
                store(out, start + t, minimum(load(numerator, t) / (fold * load(denominator, t) + TINY), 1))
