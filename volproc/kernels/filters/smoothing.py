"""Smoothing and tapers. Filters are direct, since a running sum leaves rounding error after a strong event."""

from collections.abc import Sequence

import numpy as np

from volproc.kernels.filters.fir import convolve


def gaussian_taps(deviation: float) -> np.ndarray:
    half = gaussian_reach(deviation)
    taps = np.exp(-0.5 * (np.arange(-half, half + 1) / max(deviation, 1e-3)) ** 2)
    return np.asarray(taps / taps.sum())


def gaussian_reach(deviation: float) -> int:
    return int(2.5 * deviation + 0.5)


def gaussian_smooth(values: np.ndarray, *deviations: float) -> np.ndarray:
    """Gaussian smoothing of the last axes. Zero padding lowers the edges, which cancels in a ratio of two results."""
    return convolve_axes(values, [gaussian_taps(deviation) for deviation in deviations])


def convolve_axes(values: np.ndarray, taps: Sequence[np.ndarray]) -> np.ndarray:
    """Convolve each of the last axes with its own centred filter."""
    for axis, weights in zip(range(-len(taps), 0), taps, strict=True):
        if len(weights) > 1:
            values = convolve(values, axis, weights, len(weights) // 2, values.shape[axis])
    return values


def hann_taps(half: int) -> np.ndarray:
    taps = np.cos(np.pi / 2 * np.arange(-half, half + 1) / (half + 1)) ** 2
    return np.asarray(taps / taps.sum())


def ramp(distance: np.ndarray) -> np.ndarray:
    """Rises smoothly from 0 at the distance 0 to 1 at the distance 1."""
    x = np.clip(distance, 0, 1).astype(np.float32)
    return np.asarray(x * x * (3 - 2 * x))


def gate(times: np.ndarray, first: np.ndarray, last: np.ndarray, margin: float, taper: float) -> np.ndarray:
    """A time window for each trace: 1 from `first - margin` to `last + margin`, falling to 0 over `taper`."""
    times, first, last = (np.asarray(values, np.float32) for values in (times, first, last))
    outside = np.maximum(first[..., None] - times, times - last[..., None])
    return ramp(1 - (outside - np.float32(margin)) / np.float32(max(taper, 1e-6)))


def unit_scale(samples: np.ndarray) -> np.float32:
    """The power of two that brings the peak near 1, so that squares and their products stay within float32."""
    peak = max(float(samples.max(initial=0)), -float(samples.min(initial=0)))
    return np.float32(2.0 ** np.clip(-np.frexp(peak)[1], -120, 120))
