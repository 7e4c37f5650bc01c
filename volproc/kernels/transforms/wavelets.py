"""Wavelet filters: PyWavelets' tables, and Battle-Lemarié's from their formula."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np
import pywt
from scipy.fft import next_fast_len

from volproc.kernels.simd.rows import read_only

# Spline degree and filter length. Shorter filters have a reconstruction error above float32 rounding.
_BATTLE_LEMARIE = {"bl3": (3, 96), "bl5": (5, 144)}


@dataclass(frozen=True, eq=False)
class Wavelet:
    """Four filters of one even length, in PyWavelets' convention."""

    dec_lo: np.ndarray
    dec_hi: np.ndarray
    rec_lo: np.ndarray
    rec_hi: np.ndarray
    orthogonal: bool = True

    @classmethod
    def from_lowpass(cls, rec_lo: np.ndarray) -> "Wavelet":
        rec_hi = rec_lo[::-1] * (-1.0) ** np.arange(len(rec_lo))
        return cls(rec_lo[::-1], rec_hi[::-1], rec_lo, rec_hi)

    @property
    def length(self) -> int:
        return len(self.dec_lo)

    @cached_property
    def analysis(self) -> np.ndarray:
        """The low and high filter, reversed, as the compiled loops take them."""
        return np.array([self.dec_lo[::-1], self.dec_hi[::-1]], np.float32)

    @cached_property
    def synthesis(self) -> np.ndarray:
        return np.array([self.rec_lo[::-1], self.rec_hi[::-1]], np.float32)

    def delays(self, paths: Sequence[str]) -> np.ndarray:
        """How many samples each path through the tree delays a signal. In a path, `a` is low and `d` high.

        It is the centre of energy of the path's filter.
        """
        return _delays(self, tuple(paths))

    def aligned(self) -> "Wavelet":
        """The same bank with zeros added, so that both channels are centred within a sample of each other."""
        low, high = self.delays(["a", "d"])
        shift = 2 * round((low - high) / 2)
        later, earlier = ((shift, 0), (0, shift)) if shift > 0 else ((0, -shift), (-shift, 0))
        padded = map(np.pad, (self.dec_lo, self.dec_hi, self.rec_lo, self.rec_hi), (earlier, later, later, earlier))
        dec_lo, dec_hi, rec_lo, rec_hi = padded
        return Wavelet(dec_lo, dec_hi, rec_lo, rec_hi, self.orthogonal)


@lru_cache(maxsize=256)
def _delays(bank: Wavelet, paths: tuple[str, ...]) -> np.ndarray:
    size = 2 ** max(map(len, paths)) * next_fast_len(bank.length)
    spectra = {"a": np.fft.fft(bank.dec_lo, size), "d": np.fft.fft(bank.dec_hi, size)}
    index, found = np.arange(size), []
    for path in paths:
        response = np.ones(size // 2 + 1, complex)
        for stage, letter in enumerate(path):
            response *= spectra[letter][index[: len(response)] * 2**stage % size]
        energy = np.fft.irfft(response, size) ** 2
        found.append(np.sum(index * energy) / energy.sum())
    return read_only(np.round(found, 6))


@cache
def names() -> tuple[str, ...]:
    return (*_BATTLE_LEMARIE, *pywt.wavelist(kind="discrete"))


@cache
def wavelet(name: str) -> Wavelet:
    if name in _BATTLE_LEMARIE:
        degree, length = _BATTLE_LEMARIE[name]
        impulse = np.fft.irfft(spline_lowpass(np.linspace(0, np.pi, 2049), degree))
        return Wavelet.from_lowpass(impulse[np.arange(length) - (length // 2 - 1)])
    table = pywt.Wavelet(name)
    dec_lo, dec_hi, rec_lo, rec_hi = map(np.array, table.filter_bank)
    if name == "dmey":
        # The table only approximates Meyer's wavelet, and reconstructs to 1%.
        return Wavelet.from_lowpass(_nearest_orthonormal(rec_lo))
    return Wavelet(dec_lo, dec_hi, rec_lo, rec_hi, table.orthogonal)


def _nearest_orthonormal(taps: np.ndarray) -> np.ndarray:
    """Take minimum-norm Gauss-Newton steps to make the filter orthogonal to its even shifts."""
    count = len(taps)
    for _ in range(50):
        padded = np.pad(taps, count)
        slopes = np.array(
            [padded[count + k : 2 * count + k] + padded[count - k : 2 * count - k] for k in range(0, count, 2)]
        )
        errors = slopes @ taps / 2 - np.eye(len(slopes))[0]
        taps = taps - np.linalg.lstsq(slopes, errors, rcond=1e-6)[0]
    return taps


def spline_lowpass(omega: np.ndarray, degree: int) -> np.ndarray:
    """The response of the orthonormal spline low-pass filter (Battle 1987; Lemarié 1988)."""

    def overlap(angle: np.ndarray) -> np.ndarray:
        shifts = np.arange(-50, 51)[:, None]
        return np.sum(np.sinc(angle / (2 * np.pi) + shifts) ** (2 * degree + 2), axis=0)

    return np.sqrt(2) * np.cos(omega / 2) ** (degree + 1) * np.sqrt(overlap(omega) / overlap(2 * omega))


def scaling_power(bank: Wavelet, ratio: np.ndarray) -> np.ndarray:
    """The power spectrum of an orthogonal wavelet's scaling function, against frequency over its band edge."""
    omega = np.linspace(0, 2 * np.pi, 8193)
    power = np.abs(np.fft.fft(bank.rec_lo, 8192)) ** 2 / 2
    result = np.ones(np.shape(ratio))
    for level in range(1, 20):
        result *= np.interp(np.pi * ratio / 2**level % (2 * np.pi), omega, np.append(power, power[0]))
    return result
