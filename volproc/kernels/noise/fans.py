"""Noise in cells of frequency and wavenumber (Deighan 1997, chapter 5), and the plain f-k filter to compare with.

Wavenumbers are in cycles per metre, and slownesses in samples per metre.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from volproc.kernels.filters.edges import extend_axis
from volproc.kernels.filters.smoothing import ramp
from volproc.kernels.noise.bands import Bands, highpass_power
from volproc.kernels.noise.events import trace_windows

# The number of traces that are filtered together.
_WINDOW_TRACES = 96
# The least-squares fit's assumed powers, relative to reflections: of coherent noise in its cells, and of white noise.
_NOISE_POWER = 20.0
_NOISE_FLOOR = 0.03


@dataclass(frozen=True)
class FkTiling:
    """A tiling of the f-k plane, and the fan of slownesses to reject."""

    bands: Bands
    octaves: bool
    """True for the 2-D wavelet transform's tiling, with cells an octave wide. False for packets of equal width."""
    levels: int
    least: float
    most: float
    """The fan's lowest (`least`) and highest (`most`) slowness."""
    reflections: float
    """The slowness of the steepest reflection inside the cone."""

    def noise(self, coefficients: np.ndarray, distance: np.ndarray, fitted: bool) -> np.ndarray:
        """The noise in one side of a spread, sorted by distance. `fitted` allows for its ends, gaps and spacing."""
        out = np.zeros_like(coefficients)
        steps = np.diff(distance)
        if np.count_nonzero(steps) < 3:
            return out
        spacing = float(np.median(steps[steps > 0]))
        for part, weights in trace_windows(len(distance), _WINDOW_TRACES):
            positions = (distance[part] - distance[part][0]) / spacing
            for band in range(coefficients.shape[1]):
                values = coefficients[part, band]
                out[part, band] += weights * (self._noise_operator(band, positions, spacing, values, fitted) @ values)
        return out

    def _noise_operator(
        self, band: int, positions: np.ndarray, spacing: float, values: np.ndarray, fitted: bool
    ) -> np.ndarray:
        low, high = self.bands.edges[band : band + 2] * spacing
        # In cycles per trace, and not wrapped at Nyquist: uneven spacing can tell a wavenumber from its alias.
        count = min(max(int(3 * positions[-1]), 64), 1024)
        reach = min(max(self.most * high + 0.25, 0.5), 4.0) if fitted else 0.5
        wavenumbers = np.arange(-count // 2, reach * count) / count
        waves = np.exp(-2j * np.pi * np.outer(positions, wavenumbers)).astype(np.complex64)

        def covariance(power: np.ndarray) -> np.ndarray:
            return np.asarray((waves * (power / count).astype(np.float32)) @ waves.conj().T)

        mask = self._mask(wavenumbers, low, high, fitted)
        if not fitted:
            return covariance(mask)
        # A least-squares estimate, with the noise's amplitude taken to follow that of each trace.
        strength = np.linalg.norm(values, axis=1)
        strength = (strength / (np.median(strength) + 1e-30)).clip(0.1, 10)
        # Noise that aliases onto the reflections cannot be separated from them here, so it is left in.
        protected = self._reflection_power(wavenumbers - np.rint(wavenumbers), high)
        noise = _NOISE_POWER * np.outer(strength, strength) * covariance(mask * (1 - protected) ** 2)
        signal = covariance(self._reflection_power(wavenumbers, high))
        total = noise.astype(np.complex128) + signal + _NOISE_FLOOR * np.eye(len(positions))
        return np.asarray(np.linalg.solve(total, noise).conj().T, np.complex64)

    def _reflection_power(self, wavenumbers: np.ndarray, high: float) -> np.ndarray:
        """The assumed wavenumber spectrum of reflections. It is off centre, since most get later with distance."""
        reach = self.reflections * high
        return ramp(1 - (np.abs(wavenumbers - 0.35 * reach) - 0.65 * reach) / (0.5 * reach + 0.01))

    def _mask(self, wavenumbers: np.ndarray, low: float, high: float, fitted: bool) -> np.ndarray:
        """The power response of the cells that the fan passes through, apart from the one where flat events lie."""
        if self.octaves:
            edges = 0.5 / 2.0 ** np.arange(self.levels, 0, -1)
        else:
            edges = np.arange(1, 2**self.levels) * 0.5 / 2**self.levels
        middle = self.least * (low + high) / 2
        first = edges[max(int(np.searchsorted(edges, middle, "right")) - 1, 0)]
        width = first if self.octaves else edges[0]
        if not fitted:
            # A real transform cannot tell the two directions apart.
            return highpass_power(self.bands.bank, (np.abs(wavenumbers) - first) / (0.75 * width))
        last = max(self.most * high, first + width) + width / 2
        return highpass_power(self.bands.bank, (wavenumbers - first) / width) * highpass_power(
            self.bands.bank, (last - wavenumbers) / width
        )


def fk_noise(
    rows: np.ndarray, positions: np.ndarray, fan: tuple[float, float], taper: float, fmax: float
) -> np.ndarray:
    """The part between two slownesses, in either direction and below `fmax`. `positions` increase, and are in m."""
    steps = np.diff(positions)
    if np.count_nonzero(steps) < 2:
        return np.zeros_like(rows)
    spacing = max(float(np.median(steps[steps > 0])), np.ptp(positions) / (4 * len(positions)))
    even = np.linspace(positions[0], positions[-1], round(np.ptp(positions) / spacing) + 1)
    # Mirrored traces that fade out keep the gather's ends from ringing.
    margin, count = min(len(even) - 1, 16), rows.shape[1]
    padded = extend_axis(_interpolate_traces(rows, positions, even), -2, -margin, len(even) + margin, "symmetric")
    padded = padded * ramp(np.minimum(np.arange(len(padded)), np.arange(len(padded))[::-1]) / margin)[:, None]
    shape = fft.next_fast_len(len(padded) + margin), fft.next_fast_len(count + count // 2, True)
    frequency = fft.rfftfreq(shape[1]).astype(np.float32)
    wavenumber = np.abs(fft.fftfreq(shape[0], even[1] - even[0])).astype(np.float32)[:, None]
    slowness, (least, most) = wavenumber / np.maximum(frequency, np.float32(1e-9)), fan
    mask = ramp((slowness / least - 1) / taper + 1) * ramp((1 - slowness / most) / taper + 1)
    mask *= ramp((1 - frequency / fmax) / taper + 1)
    noise = fft.irfft2(fft.rfft2(padded, shape) * mask, shape)[margin : margin + len(even), :count]
    return _interpolate_traces(noise, even, positions)


def _interpolate_traces(rows: np.ndarray, positions: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Traces at other positions, by linear interpolation."""
    index = np.interp(wanted, positions, np.arange(len(positions)))
    left = np.minimum(index.astype(int), len(positions) - 2)
    fraction = (index - left).astype(np.float32)[:, None]
    return np.asarray(rows[left] * (1 - fraction) + rows[left + 1] * fraction)
