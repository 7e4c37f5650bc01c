"""Time-variant spectral whitening."""

import numpy as np
from scipy import fft

from volproc.kernels.filters.gain import window_sums
from volproc.kernels.filters.smoothing import ramp
from volproc.kernels.simd.rows import as_rows, batches


def spectral_whitening(samples: np.ndarray, centres: np.ndarray, half: int, floor: float) -> np.ndarray:
    """Sum Gaussian bands after an AGC on each. `centres` are evenly spaced, in cycles per sample."""
    rows, width = as_rows(samples), centres[1] - centres[0]
    count = rows.shape[1]
    length = fft.next_fast_len(count + min(int(3 / width), 4 * count), True)
    # Gaussians this wide add up to a constant, within 0.2%.
    windows = np.exp(-0.5 * ((fft.rfftfreq(length) - centres[:, None]) / (0.6 * width)) ** 2).astype(np.float32)
    windows *= ramp(fft.rfftfreq(length) / max(0.8 * centres[0], 1e-9))  # do not boost a DC bias
    out = np.zeros(rows.shape, np.float32)
    for part in batches(*rows.shape):
        rms = np.sqrt(np.square(rows[part], dtype=np.float64).mean(1, keepdims=True))
        traces = (rows[part] / (rms + 1e-300)).astype(np.float32)
        nonzero = traces != 0
        unmuted = (
            np.logical_or.accumulate(nonzero, 1) & np.logical_or.accumulate(nonzero[:, ::-1], 1)[:, ::-1]
        ).astype("f4")
        window_lengths, spectrum = np.maximum(window_sums(unmuted, half), 1), fft.rfft(traces, length)
        min_power = np.float32(floor**2) * (window_sums(traces**2, half) / window_lengths + np.float32(1e-4))
        for window in windows:
            band = fft.irfft(spectrum * window, length)[:, :count]
            out[part] += band / np.sqrt(window_sums(band**2, half) / window_lengths + min_power)
        out[part] *= unmuted
        out[part] *= rms / (np.sqrt(np.square(out[part], dtype=np.float64).mean(1, keepdims=True)) + 1e-300)
    return out.reshape(samples.shape)
