"""Morlet and Ricker wavelets, and the continuous wavelet transform. Frequencies are in cycles per sample."""

from collections.abc import Sequence

import numpy as np

from volproc.kernels.filters.fir import filter_rows


def ricker(frequency: float | np.ndarray, half: int) -> np.ndarray:
    """A Ricker wavelet with a peak amplitude of 1 and this peak frequency."""
    argument = (np.pi * np.asarray(frequency)[..., None] * np.arange(-half, half + 1)) ** 2
    return np.asarray((1 - 2 * argument) * np.exp(-argument))


def ricker_filter(frequency: float, max_lag: int) -> np.ndarray:
    return _unit_gain(ricker(frequency, int(np.ceil(1.4 / frequency))), frequency, 1, max_lag)


def morlet_filter(frequency: float, omega: float, max_lag: int) -> np.ndarray:
    """A zero-mean complex sinusoid under a Gaussian, whose standard deviation is `omega` radians of phase."""
    width = omega / (2 * np.pi * frequency)
    lags = np.arange(-np.ceil(5 * width), np.ceil(5 * width) + 1)
    envelope, tone = np.exp(-0.5 * (lags / width) ** 2), np.exp(2j * np.pi * frequency * lags)
    # The filter passes only the positive-frequency half of a real sinusoid, so it needs a gain of 2.
    return _unit_gain(envelope * (tone - np.average(tone, weights=envelope)), frequency, 2, max_lag)


def _unit_gain(taps: np.ndarray, frequency: float, gain: float, max_lag: int) -> np.ndarray:
    lags = np.arange(len(taps)) - len(taps) // 2
    return np.asarray(gain * taps / np.abs(np.sum(taps * np.exp(-2j * np.pi * frequency * lags))))[
        np.abs(lags) < max_lag
    ]


def transform(samples: np.ndarray, filters: Sequence[np.ndarray]) -> np.ndarray:
    is_complex = np.iscomplexobj(filters[0])
    out = np.empty((len(filters), *samples.shape), np.complex64 if is_complex else np.float32)
    for taps, target in zip(filters, out, strict=True):
        target.real = filter_rows(samples, taps.real)
        if is_complex:
            target.imag = filter_rows(samples, taps.imag)
    return out
