"""Noise in cells of frequency and wavenumber (Deighan 1997, chapter 5), and the plain f-k filter to compare with.

Wavenumbers are in cycles a metre, and slownesses in samples a metre.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from volproc.kernels.filters.edges import extended
from volproc.kernels.filters.smoothing import ramp
from volproc.kernels.noise.bands import Bands, rising
from volproc.kernels.noise.events import windows

# The most traces that are filtered together.
_WIDTH = 96
# In a cell that is noise, the noise is expected to be this many times as strong as reflections are in theirs.
_NOISE_POWER = 20.0
_NOISE_FLOOR = 0.03


@dataclass(frozen=True)
class Cells:
    """A tiling of the plane of frequency and wavenumber, and the fan of slownesses that is noise."""

    bands: Bands
    octaves: bool
    """The 2-D wavelet transform's tiling, in which a cell is an octave wide. Otherwise, even packets."""
    levels: int
    least: float
    most: float
    reflections: float
    """The slowness of the steepest reflection inside the cone."""

    def noise(self, coefficients: np.ndarray, distance: np.ndarray, fitted: bool) -> np.ndarray:
        """Of one side of a spread, in order of distance. `fitted` allows for its ends, holes and uneven steps."""
        out = np.zeros_like(coefficients)
        steps = np.diff(distance)
        if np.count_nonzero(steps) < 3:
            return out
        spacing = float(np.median(steps[steps > 0]))
        for part, weights in windows(len(distance), _WIDTH):
            places = (distance[part] - distance[part][0]) / spacing
            for band in range(coefficients.shape[1]):
                values = coefficients[part, band]
                out[part, band] += weights * (self._matrix(band, places, spacing, values, fitted) @ values)
        return out

    def _matrix(self, band: int, places: np.ndarray, spacing: float, values: np.ndarray, fitted: bool) -> np.ndarray:
        low, high = self.bands.edges[band : band + 2] * spacing
        # In cycles a trace, with no wrapping: traces that are unevenly spaced tell an alias from its twin.
        count = min(max(int(3 * places[-1]), 64), 1024)
        reach = min(max(self.most * high + 0.25, 0.5), 4.0) if fitted else 0.5
        wavenumbers = np.arange(-count // 2, reach * count) / count
        waves = np.exp(-2j * np.pi * np.outer(places, wavenumbers)).astype(np.complex64)

        def covariance(power: np.ndarray) -> np.ndarray:
            return np.asarray((waves * (power / count).astype(np.float32)) @ waves.conj().T)

        mask = self._mask(wavenumbers, low, high, fitted)
        if not fitted:
            return covariance(mask)
        # Least squares, for reflections in the other cells and noise whose strength follows the traces'.
        strength = np.linalg.norm(values, axis=1)
        strength = (strength / (np.median(strength) + 1e-30)).clip(0.1, 10)
        # Noise that aliases onto the reflections cannot be told from them here, so it is left.
        spared = self._reflections(wavenumbers - np.rint(wavenumbers), high)
        noise = _NOISE_POWER * np.outer(strength, strength) * covariance(mask * (1 - spared) ** 2)
        signal = covariance(self._reflections(wavenumbers, high))
        total = noise.astype(np.complex128) + signal + _NOISE_FLOOR * np.eye(len(places))
        return np.asarray(np.linalg.solve(total, noise).conj().T, np.complex64)

    def _reflections(self, wavenumbers: np.ndarray, high: float) -> np.ndarray:
        """They mostly get later with distance."""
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
            return rising(self.bands.bank, (np.abs(wavenumbers) - first) / (0.75 * width))
        last = max(self.most * high, first + width) + width / 2
        return rising(self.bands.bank, (wavenumbers - first) / width) * rising(
            self.bands.bank, (last - wavenumbers) / width
        )


def fk_noise(rows: np.ndarray, places: np.ndarray, fan: tuple[float, float], taper: float, fmax: float) -> np.ndarray:
    """What lies between two slownesses, in either direction and below `fmax`. `places` rise, and are in m."""
    steps = np.diff(places)
    if np.count_nonzero(steps) < 2:
        return np.zeros_like(rows)
    spacing = max(float(np.median(steps[steps > 0])), np.ptp(places) / (4 * len(places)))
    even = np.linspace(places[0], places[-1], round(np.ptp(places) / spacing) + 1)
    # Mirrored traces that fade out keep the gather's ends from ringing.
    margin, count = min(len(even) - 1, 16), rows.shape[1]
    padded = extended(_between(rows, places, even), -2, -margin, len(even) + margin, "symmetric")
    padded = padded * ramp(np.minimum(np.arange(len(padded)), np.arange(len(padded))[::-1]) / margin)[:, None]
    shape = fft.next_fast_len(len(padded) + margin), fft.next_fast_len(count + count // 2, True)
    frequency = fft.rfftfreq(shape[1]).astype(np.float32)
    wavenumber = np.abs(fft.fftfreq(shape[0], even[1] - even[0])).astype(np.float32)[:, None]
    slowness, (least, most) = wavenumber / np.maximum(frequency, np.float32(1e-9)), fan
    mask = ramp((slowness / least - 1) / taper + 1) * ramp((1 - slowness / most) / taper + 1)
    mask *= ramp((1 - frequency / fmax) / taper + 1)
    noise = fft.irfft2(fft.rfft2(padded, shape) * mask, shape)[margin : margin + len(even), :count]
    return _between(noise, even, places)


def _between(rows: np.ndarray, places: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Traces at other places, by linear interpolation."""
    index = np.interp(wanted, places, np.arange(len(places)))
    left = np.minimum(index.astype(int), len(places) - 2)
    share = (index - left).astype(np.float32)[:, None]
    return np.asarray(rows[left] * (1 - share) + rows[left + 1] * share)
