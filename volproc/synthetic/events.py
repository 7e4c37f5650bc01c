"""Wavelets and the events made of them. Times are in ms."""

import numpy as np


def ricker(times: np.ndarray, frequency: float) -> np.ndarray:
    argument = (np.pi * frequency * times / 1000) ** 2
    return (1 - 2 * argument) * np.exp(-argument)


def ormsby(
    arrivals: np.ndarray, corners: tuple[float, float, float, float], samples: int, interval: float
) -> np.ndarray:
    """A trace for each arrival time, holding a zero-phase wavelet of peak 1 with a trapezoidal spectrum."""
    length = 8 * samples  # so that arrivals past the record do not wrap into it
    frequency = np.fft.rfftfreq(length, interval / 1000)
    spectrum = np.interp(frequency, corners, [0, 1, 1, 0], 0, 0)
    traces = np.fft.irfft(spectrum * np.exp(-2j * np.pi * frequency * arrivals[..., None] / 1000), length)
    return np.asarray(traces[..., :samples] / np.fft.irfft(spectrum, length)[0])


def band_limited_noise(rng: np.random.Generator, shape: tuple[int, ...], interval: float, peak: float) -> np.ndarray:
    """Random traces of RMS 1 with a Ricker wavelet's spectrum."""
    ratio = np.fft.rfftfreq(shape[-1], interval / 1000) / peak
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(shape)) * ratio**2 * np.exp(-(ratio**2)), shape[-1])
    return np.asarray(noise / noise.std())
