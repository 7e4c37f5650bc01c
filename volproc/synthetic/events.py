"""Wavelets and the events made of them. Times are in ms."""

import numpy as np


def ricker(times: np.ndarray, frequency: float) -> np.ndarray:
    argument = (np.pi * frequency * times / 1000) ** 2
    return (1 - 2 * argument) * np.exp(-argument)


def band_limited_noise(rng: np.random.Generator, shape: tuple[int, ...], interval: float, peak: float) -> np.ndarray:
    """Random traces of RMS 1 with a Ricker wavelet's spectrum."""
    ratio = np.fft.rfftfreq(shape[-1], interval / 1000) / peak
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(shape)) * ratio**2 * np.exp(-(ratio**2)), shape[-1])
    return np.asarray(noise / noise.std())
