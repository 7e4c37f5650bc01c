"""Hilbert filters made of wavelet filters (van Spaendonck 2002, sections 4.1 and 6.3)."""

import numpy as np

from volproc.kernels.filters.fir import filter_rows
from volproc.kernels.transforms.wavelets import wavelet


def daubechies(taps: int) -> np.ndarray:
    """The spectral factor of the maxflat half-band filter with this many taps: 3, 7, 11 and so on."""
    return wavelet(f"db{(taps + 1) // 4}").rec_lo


def maxflat_hilbert(taps: int) -> np.ndarray:
    """The Hilbert filter: the imaginary part of the half-band filter, shifted up by half of Nyquist."""
    factor, lags = daubechies(taps), np.arange(taps) - taps // 2
    return np.asarray(np.convolve(factor, factor[::-1]) * np.rint(np.sin(np.pi / 2 * lags)))


def packet_hilbert(taps: int, stages: int) -> np.ndarray:
    """A Hilbert filter from a packet tree that splits repeatedly towards zero and Nyquist, where short filters fail.

    Each stage passes the frequencies near those two limits to a Hilbert filter that is twice as long.
    """
    size = 2 ** (stages + 2) * (taps + 1)
    index = np.arange(size)
    low = np.abs(np.fft.fft(daubechies(taps), size)) ** 2 / 2
    quadrature = np.fft.fft(np.roll(np.pad(maxflat_hilbert(taps), (0, size - taps)), -(taps // 2)))
    total, rest = np.zeros(size, complex), np.ones(size)
    for stage in range(stages):
        passed = low[index * 2 ** (stage + 1) % size] if stage < stages - 1 else 0
        # Near Nyquist a dilated filter has the opposite sign.
        total += rest * (1 - passed) * quadrature[index * 2**stage % size] * (2 * low - 1 if stage else 1)
        rest = rest * passed
    side = np.fft.ifft(total).real[1 : size // 2]
    # Drop the tails that are negligible in float32, since they would only widen the halo.
    side = side[: np.count_nonzero(np.cumsum(np.abs(side[::-1])) > 1e-6)]
    return np.concatenate([-side[::-1], [0], side])


def gain(hilbert: np.ndarray, frequency: float) -> float:
    """The filter's gain at a frequency in cycles per sample. An ideal filter has 1."""
    return float(np.sum(hilbert * np.sin(2 * np.pi * frequency * (np.arange(len(hilbert)) - len(hilbert) // 2))))


def quadrature(samples: np.ndarray, hilbert: np.ndarray | None) -> np.ndarray:
    """The Hilbert transform by this filter or, with None, by an FFT of the whole trace, which wraps round."""
    if hilbert is not None:
        return filter_rows(samples, hilbert)
    from scipy import fft

    # The inverse takes the real part at zero and Nyquist, so those two vanish as they should.
    return np.asarray(fft.irfft(fft.rfft(samples) * np.complex64(-1j), samples.shape[-1], overwrite_x=True))


def analytic(samples: np.ndarray, hilbert: np.ndarray | None) -> np.ndarray:
    out = np.empty(samples.shape, np.complex64)
    out.real, out.imag = samples, quadrature(samples, hilbert)
    return out
