"""First-arrival times in a gridded model, by fast sweeping of the factored eikonal equation (Fomel, Luo and Zhao 2009).

The time is the distance from the source times a smooth factor, which avoids errors from the wavefront's curvature
near the source. One SIMD vector holds 16 sources, which are swept together.
"""

import numpy as np

from volproc.kernels.simd.compiled import compiled, inlined
from volproc.kernels.simd.vectors import (
    WIDTH,
    Vector,
    absolute,
    broadcast,
    load,
    maximum,
    minimum,
    sqrt,
    store,
    where_less,
)

# The factor at nodes that the wavefront has not reached yet.
_UNKNOWN = np.float32(1e4)
# Sweeping stops once no factor changes by more than the tolerance. Factors are near 1.
_TOLERANCE, _MAX_ITERATIONS = 2e-5, 40


def traveltimes(slowness: np.ndarray, steps: tuple[float, float], xs: np.ndarray, zs: np.ndarray) -> np.ndarray:
    """Times indexed by source, x and depth. Positions are distances from the model's first node."""
    out = np.empty((len(xs), *slowness.shape), np.float32)
    for first in range(0, len(xs), WIDTH):
        part = slice(first, first + WIDTH)
        out[part] = _traveltimes_of_group(slowness, steps, np.resize(xs[part], WIDTH), np.resize(zs[part], WIDTH))[
            : len(xs[part])
        ]
    return out


def _traveltimes_of_group(
    slowness: np.ndarray, steps: tuple[float, float], xs: np.ndarray, zs: np.ndarray
) -> np.ndarray:
    from scipy.ndimage import map_coordinates

    # Distances are in units of the x step, and slownesses in units of the model's mean.
    unit, aspect = float(slowness.mean()), steps[1] / steps[0]
    model, sources = (
        np.array(slowness / unit, np.float32, order="C"),
        np.array([xs, zs], np.float32) / np.float32(steps[0]),
    )
    at_source = map_coordinates(model, [sources[0], sources[1] / aspect], order=1, mode="nearest")
    factors = np.full((model.shape[0] + 2, model.shape[1] + 2, WIDTH), _UNKNOWN)
    _solve(model, np.float32(aspect), sources, at_source, factors)
    out = np.empty((WIDTH, *model.shape), np.float32)
    _times(factors, np.float32(aspect), sources, np.float32(unit * steps[0]), out)
    return out


@inlined
def _one_sided(along: Vector, other: Vector, distance: Vector, neighbour: Vector, slowness: np.float32) -> Vector:
    """The factor from a single upwind neighbour. `along` is the gradient of the distance along that axis."""
    weight = along + distance
    size = weight * weight + other * other
    start = along * neighbour
    discriminant = slowness * slowness * size - other * other * (distance * neighbour) * (distance * neighbour)
    return neighbour + (sqrt(discriminant) - weight * start - other * other * neighbour) / size


@compiled
def _solve(
    model: np.ndarray, aspect: np.float32, sources: np.ndarray, at_source: np.ndarray, factors: np.ndarray
) -> None:
    """Solve in place for `factors`, where time = distance * factor."""
    width, depth = model.shape
    xs, zs, source_slowness, pitch = load(sources, 0), load(sources, WIDTH), load(at_source, 0), (depth + 2) * WIDTH
    changes, source_radius, per_step = (
        np.empty(WIDTH, np.float32),
        np.float32(1.6) * max(aspect, np.float32(1)),
        np.float32(1) / aspect,
    )
    for _ in range(_MAX_ITERATIONS):
        change = broadcast(0)
        for sweep in range(4):
            right, down = 1 - 2 * (sweep % 2), 1 - 2 * (sweep // 2)
            # Sweep four columns together, each one node behind the last, so that the processor overlaps their updates.
            for first in range(0, width, 4):
                for n in range(depth + 3):
                    for lag in range(max(n - depth + 1, 0), min(n + 1, 4, width - first)):
                        i = first + lag if right > 0 else width - 1 - first - lag
                        k = n - lag if down > 0 else depth - 1 - n + lag
                        at, slowness = (i + 1) * pitch + (k + 1) * WIDTH, model[i, k]
                        x, z = (np.float32(i) - xs) * right, (np.float32(k) * aspect - zs) * down
                        distance = sqrt(x * x + z * z)
                        inverse = 1 / distance
                        p, q = x * inverse, z * inverse
                        a, b = load(factors, at - right * pitch), load(factors, at - down * WIDTH)
                        # Two-sided update: solve for the difference from `a`, which keeps enough precision in float32.
                        u, v = p + distance, q + distance * per_step
                        f, g = p * a, q * a + distance * per_step * (a - b)
                        size, cross = u * u + v * v, u * g - v * f
                        step = (sqrt(slowness * slowness * size - cross * cross) - u * f - v * g) / size
                        candidate = where_less(0, minimum(f + u * step, g + v * step), a + step, _UNKNOWN)
                        candidate = where_less(maximum(a, b), _UNKNOWN, candidate, _UNKNOWN)
                        # In the source's own row or column, the other axis has no upwind node: use the distance's
                        # gradient.
                        from_side = _one_sided(p, where_less(absolute(z), aspect, q, 0), distance, a, slowness)
                        from_vertical = _one_sided(
                            q, where_less(absolute(x), 1, p, 0), distance * per_step, b, slowness
                        )
                        candidate = minimum(
                            where_less(a, _UNKNOWN, from_side, _UNKNOWN),
                            minimum(where_less(b, _UNKNOWN, from_vertical, _UNKNOWN), candidate),
                        )
                        old = load(factors, at)
                        new = where_less(
                            distance, source_radius, 0.5 * (source_slowness + slowness), minimum(candidate, old)
                        )
                        change = maximum(old - new, change)
                        store(factors, at, new)
        store(changes, 0, change)
        if changes.max() < _TOLERANCE:
            break


@compiled
def _times(factors: np.ndarray, aspect: np.float32, sources: np.ndarray, unit: np.float32, out: np.ndarray) -> None:
    for i in range(out.shape[1]):
        for source in range(WIDTH):
            square = (np.float32(i) - sources[0, source]) ** 2
            for k in range(out.shape[2]):
                distance = np.sqrt(square + (np.float32(k) * aspect - sources[1, source]) ** 2)
                out[source, i, k] = unit * distance * factors[i + 1, k + 1, source]
