"""First-arrival times in a gridded model, by fast sweeping of the factored eikonal equation (Fomel, Luo and Zhao 2009).

The time is that in a constant velocity times a smooth factor, so there is no error from the front's curvature near
the source. One vector holds 16 sources, which are swept together.
"""

import numpy as np

from volproc.kernels.simd.compiled import compiled, inlined
from volproc.kernels.simd.vectors import WIDTH, Vector, absolute, if_below, least, load, most, root, spread, store

_UNKNOWN = np.float32(1e4)
_TOLERANCE, _MOST_ROUNDS = 2e-5, 40


def traveltimes(slowness: np.ndarray, steps: tuple[float, float], xs: np.ndarray, zs: np.ndarray) -> np.ndarray:
    """By source, x and depth. Positions are distances from the model's first node."""
    out = np.empty((len(xs), *slowness.shape), np.float32)
    for first in range(0, len(xs), WIDTH):
        part = slice(first, first + WIDTH)
        out[part] = _group(slowness, steps, np.resize(xs[part], WIDTH), np.resize(zs[part], WIDTH))[: len(xs[part])]
    return out


def _group(slowness: np.ndarray, steps: tuple[float, float], xs: np.ndarray, zs: np.ndarray) -> np.ndarray:
    from scipy.ndimage import map_coordinates

    # In cells of the first step, and in units of the model's mean slowness.
    unit, aspect = float(slowness.mean()), steps[1] / steps[0]
    model, places = (
        np.array(slowness / unit, np.float32, order="C"),
        np.array([xs, zs], np.float32) / np.float32(steps[0]),
    )
    at_source = map_coordinates(model, [places[0], places[1] / aspect], order=1, mode="nearest")
    factors = np.full((model.shape[0] + 2, model.shape[1] + 2, WIDTH), _UNKNOWN)
    _solve(model, np.float32(aspect), places, at_source, factors)
    out = np.empty((WIDTH, *model.shape), np.float32)
    _times(factors, np.float32(aspect), places, np.float32(unit * steps[0]), out)
    return out


@inlined
def _one_sided(along: Vector, other: Vector, distance: Vector, neighbour: Vector, slowness: np.float32) -> Vector:
    """The factor if the front comes straight from one neighbour. `along` is the gradient of the distance that way."""
    weight = along + distance
    size = weight * weight + other * other
    start = along * neighbour
    rest = slowness * slowness * size - other * other * (distance * neighbour) * (distance * neighbour)
    return neighbour + (root(rest) - weight * start - other * other * neighbour) / size


@compiled
def _solve(
    model: np.ndarray, aspect: np.float32, places: np.ndarray, at_source: np.ndarray, factors: np.ndarray
) -> None:
    """The time is the distance times the factor."""
    width, depth = model.shape
    xs, zs, own, pitch = load(places, 0), load(places, WIDTH), load(at_source, 0), (depth + 2) * WIDTH
    changes, near, per_step = (
        np.empty(WIDTH, np.float32),
        np.float32(1.6) * max(aspect, np.float32(1)),
        np.float32(1) / aspect,
    )
    for _ in range(_MOST_ROUNDS):
        change = spread(0)
        for sweep in range(4):
            right, down = 1 - 2 * (sweep % 2), 1 - 2 * (sweep // 2)
            # Four columns go together, each a node behind the last, so that the processor overlaps their updates.
            for first in range(0, width, 4):
                for n in range(depth + 3):
                    for lag in range(max(n - depth + 1, 0), min(n + 1, 4, width - first)):
                        i = first + lag if right > 0 else width - 1 - first - lag
                        k = n - lag if down > 0 else depth - 1 - n + lag
                        at, slowness = (i + 1) * pitch + (k + 1) * WIDTH, model[i, k]
                        x, z = (np.float32(i) - xs) * right, (np.float32(k) * aspect - zs) * down
                        distance = root(x * x + z * z)
                        inverse = 1 / distance
                        p, q = x * inverse, z * inverse
                        a, b = load(factors, at - right * pitch), load(factors, at - down * WIDTH)
                        # With both neighbours: a quadratic in the step from `a`, which keeps float32 exact enough.
                        u, v = p + distance, q + distance * per_step
                        f, g = p * a, q * a + distance * per_step * (a - b)
                        size, cross = u * u + v * v, u * g - v * f
                        step = (root(slowness * slowness * size - cross * cross) - u * f - v * g) / size
                        found = if_below(0, least(f + u * step, g + v * step), a + step, _UNKNOWN)
                        found = if_below(most(a, b), _UNKNOWN, found, _UNKNOWN)
                        # Level with the source the other axis has no upwind node, so the distance gives its part.
                        beside = _one_sided(p, if_below(absolute(z), aspect, q, 0), distance, a, slowness)
                        below = _one_sided(q, if_below(absolute(x), 1, p, 0), distance * per_step, b, slowness)
                        found = least(
                            if_below(a, _UNKNOWN, beside, _UNKNOWN),
                            least(if_below(b, _UNKNOWN, below, _UNKNOWN), found),
                        )
                        old = load(factors, at)
                        new = if_below(distance, near, 0.5 * (own + slowness), least(found, old))
                        change = most(old - new, change)
                        store(factors, at, new)
        store(changes, 0, change)
        if changes.max() < _TOLERANCE:
            break


@compiled
def _times(factors: np.ndarray, aspect: np.float32, places: np.ndarray, unit: np.float32, out: np.ndarray) -> None:
    for i in range(out.shape[1]):
        for source in range(WIDTH):
            square = (np.float32(i) - places[0, source]) ** 2
            for k in range(out.shape[2]):
                distance = np.sqrt(square + (np.float32(k) * aspect - places[1, source]) ** 2)
                out[source, i, k] = unit * distance * factors[i + 1, k + 1, source]
