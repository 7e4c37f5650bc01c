"""The local wave vector, from the phase of local Hardy quadrants (van Spaendonck 2002, section 4.4).

The last three axes of each array are two lateral ones and time. A wave vector's three components form a first axis.
"""

from dataclasses import dataclass, replace

import numpy as np

from volproc.kernels.attributes.phase import angle
from volproc.kernels.filters.smoothing import convolve_axes, hann_taps, ramp, unit_scale
from volproc.kernels.simd.compiled import compiled
from volproc.kernels.simd.rows import read_only
from volproc.kernels.transforms.hardy import maxflat_hilbert

_IDENTITY = np.ones(1)


@dataclass(frozen=True)
class Quadrants:
    spans: tuple[bool, bool]
    """Whether the volume has more than one trace along each lateral axis."""
    taps: int
    traces: int
    samples: int
    """Products of neighbours are averaged over this many traces and samples on each side."""

    @property
    def reach(self) -> int:
        return self.taps // 2 + 1 + self.traces

    def measure(self, real: np.ndarray, imag: np.ndarray, live: np.ndarray) -> np.ndarray:
        if self.spans == (False, True):
            # The kernel buffers three inlines, so a 2-D line needs less memory as many inlines of one trace each.
            transposed = (real.swapaxes(-3, -2), imag.swapaxes(-3, -2), live.swapaxes(-2, -1))
            return replace(self, spans=(True, False)).measure(*transposed)[[1, 0, 2]].swapaxes(-3, -2)
        hilbert = maxflat_hilbert(self.taps)
        coverage = _live_coverage(
            live, [np.convolve(np.abs(hilbert), np.ones(3)) if spans else _IDENTITY for spans in self.spans]
        )
        parts = [np.stack([real, imag]) * unit_scale(real)]
        for spans, taps in zip(self.spans, ([hilbert, _IDENTITY, _IDENTITY], [hilbert, _IDENTITY]), strict=True):
            parts += [convolve_axes(part, taps) if spans else np.zeros_like(part) for part in parts]
        products = _neighbour_products(parts, coverage)
        del parts
        taps = [*(hann_taps(self.traces * spans) for spans in self.spans), hann_taps(self.samples)]
        for pair in products:
            cosine, sine = convolve_axes(pair, taps)
            pair[0] = angle(sine, cosine)
        return products[:, 0].copy()


def _live_coverage(live: np.ndarray, taps: list[np.ndarray]) -> np.ndarray:
    """1 where lateral filters lie wholly on live traces, and 0 once 5% of their weight is missing."""
    covered = convolve_axes(
        live.astype(np.float32)[..., None], [*(weights / weights.sum() for weights in taps), _IDENTITY]
    )
    return ramp((covered[..., 0] - np.float32(0.95)) / np.float32(0.045))


def _neighbour_products(parts: list[np.ndarray], coverage: np.ndarray) -> np.ndarray:
    shape = parts[0].shape[1:]
    out = np.zeros((3, 2, *shape), np.float32)
    flat = [read_only(part.reshape(2, -1, *shape[-2:])) for part in parts]
    _sum_neighbour_products(
        flat[0], flat[1], flat[2], flat[3], coverage.reshape(-1, shape[-2]), shape[-3], out.reshape(3, *flat[0].shape)
    )
    return out


@compiled
def _sum_neighbour_products(
    z: np.ndarray,
    hilbert_i: np.ndarray,
    hilbert_j: np.ndarray,
    hilbert_ij: np.ndarray,
    coverage: np.ndarray,
    height: int,
    out: np.ndarray,
) -> None:
    """Along each axis, sum each sample's products with its neighbours' conjugates, in the strongest quadrant.

    The quadrants are the complex traces plus or minus i times their lateral Hilbert transforms. Those filters ring
    beside an edge or a hole, so the plain complex traces are used there instead.
    """
    _, rows, width, count = z.shape
    # A ring buffer of three zero-padded inlines. Each holds the four quadrants, and then the plain complex trace.
    ring = np.zeros((3, width + 2, 5, 2, count + 2), np.float32)
    weights, largest, half = np.empty((5, count), np.float32), np.empty(count, np.float32), np.float32(0.5)
    for ahead in range(rows + 1):
        for j in range(width if ahead < rows else 0):
            line = ring[ahead % 3, j + 1]
            line[4, 0, 1:-1], line[4, 1, 1:-1] = z[0, ahead, j], z[1, ahead, j]
            if coverage[max(ahead - 1, 0) : ahead + 2, max(j - 1, 0) : j + 2].max() > 0:
                for q in range(4):
                    s, u = np.float32(1 - 2 * (q // 2)), np.float32(1 - 2 * (q % 2))
                    for part in range(2):
                        a, b, c, d = (
                            z[part, ahead, j],
                            hilbert_i[1 - part, ahead, j],
                            hilbert_j[1 - part, ahead, j],
                            hilbert_ij[part, ahead, j],
                        )
                        sign, target = np.float32(2 * part - 1), line[q, part, 1:]
                        for t in range(count):
                            target[t] = half * (a[t] - s * u * d[t] + sign * (s * b[t] + u * c[t]))
        i = ahead - 1
        for j in range(width if ahead else 0):
            here, first = ring[i % 3, j + 1], 0 if coverage[i, j] > 0 else 4
            largest[:] = 1e-37
            for q in range(first, 4):
                a, b = here[q, 0, 1:], here[q, 1, 1:]
                for t in range(count):
                    weights[q, t] = a[t] * a[t] + b[t] * b[t]
                    largest[t] = max(largest[t], weights[q, t])
            # The fourth power selects the strongest quadrant, but still blends those that share a flat event equally.
            for q in range(first, 4):
                for t in range(count):
                    weights[q, t] = coverage[i, j] * np.float32(0.25) * (weights[q, t] / largest[t]) ** 4
            weights[4] = 1 - coverage[i, j]
            for q in range(first, 4 + (coverage[i, j] < 1)):
                before = ring[(i + 2) % 3, j + 1 if i % height else 0, q]
                after = ring[(i + 1) % 3, j + 1 if (i + 1) % height else 0, q]
                _add_products(here[q], before, 1, after, 1, weights[q], out[0, 0, i, j], out[0, 1, i, j])
                _add_products(
                    here[q],
                    ring[i % 3, j, q],
                    1,
                    ring[i % 3, j + 2, q],
                    1,
                    weights[q],
                    out[1, 0, i, j],
                    out[1, 1, i, j],
                )
                _add_products(here[q], here[q], 0, here[q], 2, weights[q], out[2, 0, i, j], out[2, 1, i, j])


@compiled
def _add_products(
    here: np.ndarray,
    before: np.ndarray,
    before_offset: int,
    after: np.ndarray,
    after_offset: int,
    weights: np.ndarray,
    cosine: np.ndarray,
    sine: np.ndarray,
) -> None:
    a, b = here[0, 1:], here[1, 1:]
    c, d, e, f = before[0, before_offset:], before[1, before_offset:], after[0, after_offset:], after[1, after_offset:]
    for t in range(len(cosine)):
        cosine[t] += weights[t] * (a[t] * (c[t] + e[t]) + b[t] * (d[t] + f[t]))
    for t in range(len(sine)):
        sine[t] += weights[t] * (b[t] * (c[t] - e[t]) - a[t] * (d[t] - f[t]))
