"""Wavelet filters: PyWavelets' tables, and Battle-Lemarié's from their formula."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pywt

# Spline degree and filter length. Shorter filters reconstruct worse than float32 rounds.
_BATTLE_LEMARIE = {"bl3": (3, 96), "bl5": (5, 144)}


@dataclass(frozen=True)
class Wavelet:
    """Four filters of one even length, in PyWavelets' convention."""

    name: str
    dec_lo: np.ndarray
    dec_hi: np.ndarray
    rec_lo: np.ndarray
    rec_hi: np.ndarray
    orthogonal: bool

    @property
    def length(self) -> int:
        return len(self.dec_lo)


def names() -> list[str]:
    return [*_BATTLE_LEMARIE, *pywt.wavelist(kind="discrete")]


@cache
def wavelet(name: str) -> Wavelet:
    if name not in _BATTLE_LEMARIE:
        table = pywt.Wavelet(name)
        dec_lo, dec_hi, rec_lo, rec_hi = map(np.array, table.filter_bank)
        return Wavelet(name, dec_lo, dec_hi, rec_lo, rec_hi, table.orthogonal)
    degree, length = _BATTLE_LEMARIE[name]
    impulse = np.fft.irfft(spline_lowpass(np.linspace(0, np.pi, 2049), degree))
    rec_lo = impulse[np.arange(length) - (length // 2 - 1)]
    rec_hi = rec_lo[::-1] * (-1.0) ** np.arange(length)
    return Wavelet(name, rec_lo[::-1], rec_hi[::-1], rec_lo, rec_hi, True)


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


@cache
def centre(name: str, level: int, detail: bool) -> float:
    """The sample on which the first coefficient of a level is centred, with the ends padded.

    It is the centre of energy of the coefficient's filter. Coefficient k lies 2**level * k later.
    """
    bank = wavelet(name)
    taps = np.ones(1)
    for stage in range(level):
        spread = np.zeros((bank.length - 1) * 2**stage + 1)
        spread[:: 2**stage] = bank.dec_hi if detail and stage == level - 1 else bank.dec_lo
        size = len(taps) + len(spread) - 1
        taps = np.fft.irfft(np.fft.rfft(taps, 2 * size) * np.fft.rfft(spread, 2 * size))[:size]
    return float(2**level - 1 - np.sum(np.arange(len(taps)) * taps**2) / np.sum(taps**2))
