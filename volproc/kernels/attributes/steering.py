"""Dip steering: local slopes, and shifting traces along them. Arrays end in two lateral axes and time."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from volproc.kernels.filters.edges import along
from volproc.kernels.filters.fir import convolve
from volproc.kernels.filters.smoothing import convolve_axes, hann_taps, unit_scale
from volproc.kernels.simd.compiled import inlined
from volproc.kernels.simd.rows import read_only

PAD = 8
"""The zero padding that `steer` needs at each end of a trace, in samples."""
# Interpolation taps, and table rows per sample. `steer` divides by _STEPS with `>> 10`, so change both together.
_TAPS, _STEPS = 6, 1024
# Slopes are clipped to this many samples per trace.
_MAX_SLOPE = 12.0


@dataclass(frozen=True)
class Steering:
    """Slopes are averaged over `traces` on each side, and `samples` above and below."""

    traces: int
    samples: int

    @property
    def reach(self) -> int:
        return self.traces + 1

    def slopes(self, cubes: np.ndarray) -> np.ndarray:
        """Slopes in samples per trace along each lateral axis: the phase shift between neighbours over the frequency.

        Both come from products of different traces, so random noise does not bias them.
        """
        cubes = cubes * unit_scale(cubes)
        lags = np.arange(-self.samples, self.samples + 1)
        hilbert = (lags % 2) * 2 / (np.pi * lags + (lags == 0)) * np.kaiser(len(lags), 4)
        quadrature = convolve(cubes, -1, hilbert, self.samples, cubes.shape[-1])
        out = np.zeros((2, *cubes.shape), np.float32)
        for slope, axis in zip(out, (-3, -2), strict=True):
            if cubes.shape[axis] > 1:
                slope[...] = self._slope(cubes, quadrature, axis)
        return out

    def _slope(self, real: np.ndarray, imag: np.ndarray, axis: int) -> np.ndarray:
        early, late = along(axis, slice(-1)), along(axis, slice(1, None))
        taps = [hann_taps(self.traces), hann_taps(self.traces), hann_taps(self.samples)]
        # Each product lies midway between two traces, so it is shared between them.
        taps[axis] = np.convolve(taps[axis], [0, 0.5, 0.5])

        def product(lag: int) -> tuple[np.ndarray, np.ndarray]:
            """The next trace, `lag` samples later, times this one's conjugate, smoothed, in two real parts."""
            count = real.shape[-1]
            here, there = slice(max(-lag, 0), count - max(lag, 0)), slice(max(lag, 0), count - max(-lag, 0))
            a, b, c, d = real[late][..., there], imag[late][..., there], real[early][..., here], imag[early][..., here]
            parts = np.zeros((2, *real.shape), np.float32)
            parts[early][..., here] = a * c + b * d, b * c - a * d
            parts = convolve_axes(parts, taps)
            return parts[0], parts[1]

        (a, b), (c, d), (e, f) = product(-1), product(1), product(0)
        # The phase could wrap over two samples, so the frequency comes from the sum of two one-sample products.
        frequency = np.arctan2(d * e - c * f + f * a - e * b, c * e + d * f + e * a + f * b)
        return np.clip(
            -np.arctan2(f, e) * frequency / (frequency * frequency + np.float32(1e-4)), -_MAX_SLOPE, _MAX_SLOPE
        )


@cache
def steering_table() -> np.ndarray:
    """Lanczos taps for each fraction of a sample."""
    lags = np.arange(_TAPS) - (_TAPS // 2 - 1) - np.arange(_STEPS + 1)[:, None] / _STEPS
    taps = np.where(lags % 1 == 0, lags == 0, np.sinc(lags) * np.sinc(lags / (_TAPS // 2)))
    return read_only((taps / taps.sum(1, keepdims=True)).astype(np.float32))


@inlined
def steer(trace: np.ndarray, delays: np.ndarray, table: np.ndarray, padded: np.ndarray, out: np.ndarray) -> None:
    """out[t] = the trace at t + delays[t]. `padded` is a zeroed buffer, PAD longer than the trace at each end."""
    count = len(trace)
    for t in range(count):
        padded[PAD + t] = trace[t]
    for t in range(count):
        steps = int(np.floor(delays[t] * np.float32(_STEPS) + np.float32(0.5)))
        first = np.uint64(min(max(t + (steps >> 10) + PAD - (_TAPS // 2 - 1), 0), count + 2 * PAD - _TAPS))
        row, total = np.uint64(steps & (_STEPS - 1)), np.float32(0)
        for k in range(_TAPS):
            total += table[row, k] * padded[first + np.uint64(k)]
        out[t] = total
