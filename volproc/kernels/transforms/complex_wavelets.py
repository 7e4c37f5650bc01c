"""Complex wavelet transforms: pre-projection and iterated (van Spaendonck 2002, chapters 5 and 6).

A complex filter along each of d axes makes 2**d real components: its real or imaginary part on each.
Both transforms compute those with the real filter bank. Sums of them give the 2**(d - 1) quadrants of
the spectrum in which the last axis's frequency is positive.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from volproc.kernels.compiled import compiled
from volproc.kernels.edges import resized
from volproc.kernels.filterbank import split
from volproc.kernels.fir import convolve
from volproc.kernels.rows import as_flat
from volproc.kernels.transforms import decimated, hardy
from volproc.kernels.transforms.decimated import Bands, letters
from volproc.kernels.wavelets import Wavelet


def quadrants(axes: int) -> list[tuple[int, ...]]:
    """For each axis but the last, the sign of the slope of what a quadrant holds."""
    return list(itertools.product((1, -1), repeat=axes - 1))


@dataclass(frozen=True)
class ComplexTransform:
    """Gives `d1`, `d2` and so on, with every detail's quadrants in a first axis, and likewise the approximation."""

    kind: Literal["preprojection", "iterated"]
    wavelet: Wavelet
    taps: int
    levels: int
    axes: tuple[int, ...]

    @cached_property
    def banks(self) -> list[Wavelet]:
        """The real bank and, in the iterated transform, its Hilbert transform, of one length."""
        bank = self.wavelet.aligned()
        if self.kind == "preprojection":
            return [bank]
        dec_lo, dec_hi, rec_lo, rec_hi = (
            np.pad(taps, self.taps // 2) for taps in (bank.dec_lo, bank.dec_hi, bank.rec_lo, bank.rec_hi)
        )
        low, high = (np.convolve(taps, hardy.maxflat_hilbert(self.taps)) for taps in (bank.dec_lo, bank.dec_hi))
        return [Wavelet(dec_lo, dec_hi, rec_lo, rec_hi), Wavelet(low, high, rec_lo, rec_hi)]

    @cached_property
    def projection(self) -> list[np.ndarray]:
        """The real and imaginary part of the filter that keeps positive frequencies."""
        factor = hardy.daubechies(self.taps)
        shifted = factor * np.array([1, 1j, -1, -1j])[np.arange(len(factor)) % 4]
        return [shifted.real, shifted.imag]

    @property
    def _growth(self) -> int:
        return self.taps // 2 if self.kind == "preprojection" else 0

    @property
    def reach(self) -> int:
        return self._growth + decimated.reach(self.banks[0], self.levels)

    def lengths(self, count: int) -> list[int]:
        return decimated.level_lengths(count + self._growth, self.banks[0], self.levels, "zero")

    def first_centre(self, level: int) -> float:
        """The sample on which a level's first coefficients are centred."""
        paths = ["a" * (level - 1) + letter for letter in ("d" if len(self.axes) == 1 else "ad")]
        energy = hardy.daubechies(self.taps) ** 2
        delay = np.sum(np.arange(len(energy)) * energy) if self._growth else 0
        return float(decimated.first_centres(self.banks[0], paths, "zero").mean() - delay)

    @cached_property
    def _mixing(self) -> np.ndarray:
        """Quadrants by components. An event that gets later along an axis has a negative wavenumber there."""
        parts = list(itertools.product((0, 1), repeat=len(self.axes)))
        units = [[-1j * sign for sign in signs] + [1j] for signs in quadrants(len(self.axes))]
        mixing = np.array([[np.prod(np.power(unit, part)) for part in parts] for unit in units]).round()
        return np.asarray(mixing / np.sqrt(len(units)) if self._growth else mixing)

    def forward(self, samples: np.ndarray) -> Bands:
        low, *details = letters(len(self.axes))
        inputs = self._projected(samples) if self._growth else [samples]
        out = {}
        for level in range(1, self.levels + 1):
            components = [bands for values in inputs for bands in self._components(values)]
            out[f"d{level}"] = self._mixed(components, details)
            # The iterated transform goes on from the real approximation alone.
            inputs = [bands[low] for bands in components[: len(inputs)]]
        return out | {f"a{self.levels}": self._mixed(components, [low])}

    def _projected(self, samples: np.ndarray) -> list[np.ndarray]:
        parts = [samples]
        for axis in self.axes:
            count = samples.shape[axis] + self._growth
            parts = [convolve(part, axis, taps, 0, count) for part in parts for taps in self.projection]
        return parts

    def _components(self, values: np.ndarray) -> list[Bands]:
        components = [{"": values}]
        for axis in self.axes:
            components = [
                {
                    word + letter: channel
                    for word, band in bands.items()
                    for letter, channel in zip("ad", split(band, axis, bank, "zero"), strict=True)
                }
                for bands in components
                for bank in self.banks
            ]
        return components

    def _mixed(self, components: list[Bands], words: Sequence[str]) -> np.ndarray:
        shape = components[0][words[0]].shape
        out = np.empty((len(words), len(self._mixing), *shape), np.complex64)
        for word, target in zip(words, out, strict=True):
            parts = tuple(as_flat(bands[word]) for bands in components)
            _mix(parts, self._mixing.astype(np.complex64), target.view(np.float32).reshape(len(target), -1))
        return out.reshape(-1, *shape)

    def inverse(self, coefficients: Mapping[str, np.ndarray], counts: Sequence[int]) -> np.ndarray:
        """From complex coefficients or, for the iterated transform, their real parts."""
        grown = [count + self._growth for count in counts]
        parts = [
            self._component(coefficients, weights, grown) for weights in self._mixing.T[: None if self._growth else 1]
        ]
        for axis, count in reversed(list(zip(self.axes, counts, strict=True))) if self._growth else ():
            real, imaginary = (
                [convolve(part, axis, taps[::-1], self._growth, count) for part in parts[first::2]]
                for first, taps in enumerate(self.projection)
            )
            parts = [np.add(a, b, out=a) for a, b in zip(real, imaginary, strict=True)]
        return resized(parts[0], self.axes, counts)

    def _component(
        self, coefficients: Mapping[str, np.ndarray], weights: np.ndarray, counts: Sequence[int]
    ) -> np.ndarray:
        """One real component, rebuilt by the inverse real transform."""
        low, *details = letters(len(self.axes))
        factors = ((weights.real + weights.imag) / np.sum(np.abs(weights) ** 2)).astype(np.float32)
        bands = {}
        for word, level in decimated.subbands(len(self.axes), self.levels):
            values = coefficients[f"{'a' if word == low else 'd'}{level}"]
            first = 0 if word == low else details.index(word) * len(weights)
            own = values[first : first + len(weights)]
            bands[f"{word}{level}"] = np.einsum("q,q...->...", factors, own.real if weights.real.any() else own.imag)
        return decimated.reconstruct(bands, self.axes, self.banks[0], self.levels, "zero", counts)


@compiled
def _mix(components: tuple[np.ndarray, ...], mixing: np.ndarray, out: np.ndarray) -> None:
    """out[q] = the sum over c of mixing[q, c] * components[c], as interleaved real and imaginary parts."""
    total = np.empty((2, 1024), np.float32)
    for first in range(0, len(components[0]), 1024):
        count = min(1024, len(components[0]) - first)
        for q in range(len(out)):
            total[:] = 0
            for c in range(len(components)):
                # Each weight is either real or imaginary.
                weight, values = mixing[q, c].real + mixing[q, c].imag, components[c][first:]
                part = total[1] if mixing[q, c].imag else total[0]
                for i in range(count):
                    part[i] += weight * values[i]
            target = out[q, 2 * first :]
            for i in range(count):
                target[2 * i], target[2 * i + 1] = total[0, i], total[1, i]
