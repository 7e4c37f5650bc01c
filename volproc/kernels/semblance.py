"""Semblance of neighbouring traces (Neidell and Taner 1971; Marfurt et al. 1998)."""

import numpy as np

from volproc.kernels.compiled import compiled
from volproc.kernels.gain import TINY, scale_for_squares, sliding_sum
from volproc.kernels.rows import as_rows


def semblance(cubes: np.ndarray, live: np.ndarray, halves: tuple[int, int, int]) -> np.ndarray:
    """Over windows of 2 * half + 1 along the last three axes. Traces that are not live must be zero."""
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
    ring = 2 * columns + 1
    sums, squares = np.zeros((ring, count), np.float32), np.zeros((ring, count), np.float32)
    folds = np.zeros(ring, np.float32)
    work = np.zeros((6, count + 2 * half), np.float32)
    stacked, total, above, below, spare = work[0], work[1], work[2, :count], work[3, :count], work[4:]
    stacked_part, total_part = stacked[half:], total[half:]
    for row in range(height):
        sums[:], squares[:], folds[:] = 0, 0, 0
        for ahead in range(width + columns):
            slot = ahead % ring
            folds[slot] = 0
            for t in range(count):
                sums[slot, t] = 0
                squares[slot, t] = 0
            if ahead < width:
                for other in range(max(row - rows, 0), min(row + rows + 1, height)):
                    folds[slot] += live[other, ahead]
                    for t in range(count):
                        value = cube[other, ahead, t] * scale
                        sums[slot, t] += value
                        squares[slot, t] += value * value
            if ahead < columns:
                continue
            for t in range(count):
                stacked_part[t] = sums[0, t]
                total_part[t] = squares[0, t]
            for slot in range(1, ring):
                for t in range(count):
                    stacked_part[t] += sums[slot, t]
                    total_part[t] += squares[slot, t]
            for t in range(count):
                stacked_part[t] *= stacked_part[t]
            sliding_sum(stacked, 2 * half + 1, spare, above)
            sliding_sum(total, 2 * half + 1, spare, below)
            fold = folds.sum()
            for t in range(count):
                out[row, ahead - columns, t] = min(above[t] / (fold * below[t] + TINY), np.float32(1))
