"""Filtering along any axis but the last. Whole traces are combined, so the loops vectorise along time."""

import math
from collections.abc import Sequence

import numpy as np

from volproc.kernels.filters.edges import OUTSIDE, with_length
from volproc.kernels.simd.compiled import compiled, inlined
from volproc.kernels.simd.lanes import LANES, load, zeros
from volproc.kernels.simd.rows import read_only
from volproc.kernels.simd.vectors import store

# Samples of each trace that are processed at once, so that all traces under the filter stay in cache.
_BLOCK = 1024


def weighted_sum(
    inputs: Sequence[np.ndarray], axis: int, sources: np.ndarray, weights: np.ndarray, out: np.ndarray | None = None
) -> np.ndarray:
    """out[i] = the sum over n and k of weights[n, i, k] * inputs[n][sources[i, k]], for one or two inputs."""
    shape = inputs[0].shape
    outer, inner = math.prod(shape[:axis]), math.prod(shape[axis + 1 :])
    out = np.empty(with_length(shape, axis, len(sources)), np.float32) if out is None else out
    flat = [read_only(np.ascontiguousarray(values, np.float32).reshape(outer, -1)) for values in inputs]
    factors = np.array(np.broadcast_to(weights, (len(inputs), *sources.shape)), np.float32, order="C")
    _weighted_sum(flat[0], flat[-1], _flat_offsets(sources, inner), factors, inner, out.reshape(outer, -1))
    return out


def weighted_sum_pair(
    values: np.ndarray, axis: int, sources: np.ndarray, taps: np.ndarray, out: tuple[np.ndarray, np.ndarray]
) -> None:
    """`weighted_sum` for two filters at once, so that the input is loaded only once."""
    outer, inner = math.prod(values.shape[:axis]), math.prod(values.shape[axis + 1 :])
    if inner < 2 * LANES:
        for weights, channel in zip(taps, out, strict=True):
            weighted_sum([values], axis, sources, weights, channel)
        return
    flat = read_only(np.ascontiguousarray(values, np.float32).reshape(outer, -1))
    _weighted_sum_pair(
        flat, _flat_offsets(sources, inner), taps, inner, out[0].reshape(outer, -1), out[1].reshape(outer, -1)
    )


def _flat_offsets(sources: np.ndarray, inner: int) -> np.ndarray:
    return np.ascontiguousarray(np.where(sources == OUTSIDE, OUTSIDE, sources * inner), np.int64)


@compiled
def _weighted_sum_pair(
    flat: np.ndarray, starts: np.ndarray, taps: np.ndarray, inner: int, first: np.ndarray, second: np.ndarray
) -> None:
    for slab in range(len(flat)):
        values, low, high = flat[slab], first[slab], second[slab]
        for block in range(0, inner, _BLOCK):
            for i in range(len(starts)):
                for position in range(block, min(block + _BLOCK, inner), 2 * LANES):
                    column = min(position, inner - 2 * LANES)
                    a, b, c, d = zeros(), zeros(), zeros(), zeros()
                    for k in range(starts.shape[1]):
                        start = starts[i, k]
                        if start != OUTSIDE:
                            left, right = load(values, start + column), load(values, start + column + LANES)
                            a, b = a + taps[0, k] * left, b + taps[0, k] * right
                            c, d = c + taps[1, k] * left, d + taps[1, k] * right
                    store(low, i * inner + column, a)
                    store(low, i * inner + column + LANES, b)
                    store(high, i * inner + column, c)
                    store(high, i * inner + column + LANES, d)


@compiled
def _weighted_sum(
    first: np.ndarray, second: np.ndarray, starts: np.ndarray, weights: np.ndarray, inner: int, out: np.ndarray
) -> None:
    for slab in range(len(out)):
        a, b, result = first[slab], second[slab], out[slab]
        for block in range(0, inner, _BLOCK):
            for i in range(len(starts)):
                if inner < 2 * LANES:
                    _weighted_sum_scalar(a, b, starts, weights, i, inner, result)
                    continue
                for position in range(block, min(block + _BLOCK, inner), 2 * LANES):
                    # The last vectors overlap the ones before, which avoids a scalar remainder loop.
                    column = min(position, inner - 2 * LANES)
                    left, right = zeros(), zeros()
                    for n in range(len(weights)):
                        values = b if n else a
                        for k in range(starts.shape[1]):
                            start, weight = starts[i, k], weights[n, i, k]
                            if start != OUTSIDE and weight != 0:
                                left += weight * load(values, start + column)
                                right += weight * load(values, start + column + LANES)
                    store(result, i * inner + column, left)
                    store(result, i * inner + column + LANES, right)


@inlined
def _weighted_sum_scalar(
    a: np.ndarray, b: np.ndarray, starts: np.ndarray, weights: np.ndarray, i: int, inner: int, result: np.ndarray
) -> None:
    target = result[i * inner : (i + 1) * inner]
    for column in range(inner):
        target[column] = 0
    for n in range(len(weights)):
        for k in range(starts.shape[1]):
            start, weight = starts[i, k], weights[n, i, k]
            if start != OUTSIDE and weight != 0:
                source = (b if n else a)[start:]
                for column in range(inner):
                    target[column] += weight * source[column]
