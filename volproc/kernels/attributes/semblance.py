"""Semblance of neighbouring traces (Neidell and Taner 1971; Marfurt et al. 1998)."""

import numpy as np

from volproc.kernels.filters.edges import resized
from volproc.kernels.filters.gain import TINY, scale_for_squares, sliding_sum
from volproc.kernels.simd.compiled import compiled
from volproc.kernels.simd.lanes import LANES, load, zeros
from volproc.kernels.simd.rows import as_rows
from volproc.kernels.simd.vectors import least, prefetch, store


def semblance(cubes: np.ndarray, live: np.ndarray, halves: tuple[int, int, int]) -> np.ndarray:
    """Over windows of 2 * half + 1 along the last three axes. Traces that are not live must be zero."""
    if (count := cubes.shape[-1]) < LANES:
        return semblance(resized(cubes, [-1], [LANES]), live, halves)[..., :count]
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
    # The sums down each column of the window are kept in a ring, so each is made once.
    ring, pitch = 2 * columns + 1, -(-count // LANES) * LANES
    sums, folds = np.zeros((ring, 2, pitch), np.float32), np.zeros(ring, np.float32)
    stacked, total = np.zeros(count + 2 * half, np.float32), np.zeros(count + 2 * half, np.float32)
    above, below, work = np.empty(count, np.float32), np.empty(count, np.float32), np.empty((2, len(total)), np.float32)
    for row in range(height):
        sums[:], folds[:] = 0, 0
        low, high = max(row - rows, 0), min(row + rows + 1, height)
        for ahead in range(width + columns):
            slot, stop = ahead % ring, high if ahead < width else low
            folds[slot] = 0
            for other in range(low, stop):
                folds[slot] += live[other, ahead]
            for place in range(0, count, LANES):
                # The last lanes overlap those before them, which spares a scalar remainder.
                t, plain, squared = min(place, count - LANES), zeros(), zeros()
                for other in range(low, stop):
                    prefetch(cube, (other * width + ahead + 1) * count + t)
                    value = load(cube, (other * width + ahead) * count + t) * scale
                    plain += value
                    squared += value * value
                store(sums, 2 * slot * pitch + place, plain)
                store(sums, (2 * slot + 1) * pitch + place, squared)
                plain, squared = zeros(), zeros()
                for k in range(ring):
                    plain += load(sums, 2 * k * pitch + place)
                    squared += load(sums, (2 * k + 1) * pitch + place)
                store(stacked, half + t, plain * plain)
                store(total, half + t, squared)
            if ahead < columns:
                continue
            sliding_sum(stacked, 2 * half + 1, work, above)
            sliding_sum(total, 2 * half + 1, work, below)
            fold, start = folds.sum(), (row * width + ahead - columns) * count
            for place in range(0, count, LANES):
                t = min(place, count - LANES)
                prefetch(out, start + count + t)
                store(out, start + t, least(load(above, t) / (fold * load(below, t) + TINY), 1))
