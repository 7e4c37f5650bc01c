"""Undecimated wavelet packets of traces, as complex bands whose edges can lie at any frequency.

Changing a coefficient causes no aliasing. Its magnitude is the band's envelope, and it has no time delay.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import fft

from volproc.kernels.transforms.wavelets import Wavelet

# Coefficients per second for each Hz of the widest band, which leaves room for the transition bands.
_OVERSAMPLING = 2.5


def highpass_power(bank: Wavelet, ratio: np.ndarray) -> np.ndarray:
    """The power response of the wavelet's high-pass filter: 0 at `ratio` -1, a half at 0, and 1 at 1."""
    power = np.abs(np.fft.rfft(bank.rec_hi, 1024)) ** 2 / 2
    return np.interp(ratio, np.linspace(-1, 1, len(power)), power, 0, 1)


@dataclass(frozen=True, eq=False)
class Bands:
    """A tight frame between the first and the last of `edges`, for traces of `count` samples."""

    edges: np.ndarray
    count: int
    bank: Wavelet

    @classmethod
    def even(cls, width: float, top: float, count: int, bank: Wavelet) -> "Bands":
        """Bands of equal width from zero to at least `top`, or to Nyquist."""
        number = max(int(np.ceil(min(top, 0.5) / width - 1e-6)), 1)
        return cls(np.minimum(width * np.arange(number + 1), 0.5), count, bank)

    @property
    def centres(self) -> np.ndarray:
        return np.asarray((self.edges[1:] + self.edges[:-1]) / 2)

    @cached_property
    def length(self) -> int:
        """The FFT length, with room for the longest wavelet's tails on both sides."""
        return int(fft.next_fast_len(self.count + min(int(4 / self._widths[0]), 4 * self.count), True))

    @cached_property
    def cells(self) -> int:
        """The number of coefficients in each band."""
        return int(fft.next_fast_len(int(_OVERSAMPLING * self._widths.max() * self.length) + 2))

    @cached_property
    def times(self) -> np.ndarray:
        """The sample on which each coefficient is centred. Some lie beyond the ends."""
        return np.arange(self.cells) * self.length / self.cells - self._left_padding

    @property
    def _widths(self) -> np.ndarray:
        return np.diff(self.edges)

    @property
    def _left_padding(self) -> int:
        return (self.length - self.count) // 2

    @cached_property
    def _windows(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each band, its bins of the spectrum and their weights."""
        frequency = fft.rfftfreq(self.length)
        above = [np.ones_like(frequency)]
        for edge, width in zip(self.edges[1:], self._widths, strict=True):
            above.append(highpass_power(self.bank, (frequency - edge) / (0.75 * width)) * (edge < 0.5))
        windows = []
        for lower, upper in pairwise(above):
            bins = np.flatnonzero(lower - upper > 1e-12)
            windows.append((bins, np.sqrt(lower - upper, where=lower > upper, out=0 * lower)[bins].astype(np.float32)))
        return windows

    def split(self, rows: np.ndarray) -> np.ndarray:
        """Complex coefficients, indexed by trace, band and time."""
        padded = np.zeros((len(rows), self.length), np.float32)
        padded[:, self._left_padding : self._left_padding + self.count] = rows
        spectrum = fft.rfft(padded)
        out = np.zeros((len(rows), len(self._windows), self.cells), np.complex64)
        for band, (bins, weights) in enumerate(self._windows):
            out[:, band, bins % self.cells] = spectrum[:, bins] * weights
        return np.asarray(fft.ifft(out, overwrite_x=True))

    def merge(self, coefficients: np.ndarray) -> np.ndarray:
        """The inverse of `split`. Missing high bands count as zero."""
        band_spectra = fft.fft(coefficients)
        spectrum = np.zeros((len(band_spectra), self.length // 2 + 1), np.complex64)
        for band, (bins, weights) in enumerate(self._windows[: band_spectra.shape[1]]):
            spectrum[:, bins] += band_spectra[:, band, bins % self.cells] * weights
        return np.asarray(fft.irfft(spectrum, self.length)[:, self._left_padding : self._left_padding + self.count])
