"""Complex wavelet transforms: pre-projection and iterated (van Spaendonck 2002, chapters 5 and 6).

A complex filter along each of d axes makes 2**d real components: its real or imaginary part on each.
Both transforms compute those with the real filter bank. Sums of them give the 2**(d - 1) quadrants of
the spectrum in which the last axis's frequency is positive.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from volproc.kernels.filters.edges import resize_axes, with_length
from volproc.kernels.filters.fir import convolve
from volproc.kernels.simd.compiled import compiled
from volproc.kernels.simd.lanes import LANES, interleave, load, zeros
from volproc.kernels.simd.rows import as_flat, batches
from volproc.kernels.simd.vectors import store
from volproc.kernels.transforms import decimated, hardy
from volproc.kernels.transforms.decimated import Bands, subband_codes
from volproc.kernels.transforms.filterbank import split
from volproc.kernels.transforms.wavelets import Wavelet

# Block sizes that keep the intermediate results in cache.
_SLAB_SAMPLES = 2**15
_MIX_BLOCK = 16 * LANES


def quadrants(axes: int) -> list[tuple[int, ...]]:
    """For each quadrant, the sign of its events' slope along each axis but the last."""
    return list(itertools.product((1, -1), repeat=axes - 1))


@dataclass(frozen=True)
class ComplexTransform:
    """The outputs are `d1`, `d2` and so on, and the approximation. The first axis of each holds its quadrants."""

    kind: Literal["preprojection", "iterated"]
    wavelet: Wavelet
    taps: int
    levels: int
    axes: tuple[int, ...]

    @cached_property
    def banks(self) -> list[Wavelet]:
        """The real filter bank and, in the iterated transform, its Hilbert transform, padded to the same length."""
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
    def _projection_padding(self) -> int:
        return self.taps // 2 if self.kind == "preprojection" else 0

    @property
    def reach(self) -> int:
        return self._projection_padding + decimated.reach(self.banks[0], self.levels)

    def lengths(self, count: int) -> list[int]:
        return decimated.level_lengths(count + self._projection_padding, self.banks[0], self.levels, "zero")

    def first_centre(self, level: int) -> float:
        """The sample on which a level's first coefficients are centred."""
        paths = ["a" * (level - 1) + letter for letter in ("d" if len(self.axes) == 1 else "ad")]
        energy = hardy.daubechies(self.taps) ** 2
        delay = np.sum(np.arange(len(energy)) * energy) if self._projection_padding else 0
        return float(decimated.first_centres(self.banks[0], paths, "zero").mean() - delay)

    @cached_property
    def _mixing(self) -> np.ndarray:
        """The matrix from components to quadrants. An event that gets later along an axis has a negative wavenumber."""
        parts = list(itertools.product((0, 1), repeat=len(self.axes)))
        units = [[-1j * sign for sign in signs] + [1j] for signs in quadrants(len(self.axes))]
        mixing = np.array([[np.prod(np.power(unit, part)) for part in parts] for unit in units]).round()
        return np.asarray(mixing / np.sqrt(len(units)) if self._projection_padding else mixing)

    @cached_property
    def first_banks(self) -> list[Wavelet]:
        """A real and an imaginary bank for the first level. The projection is part of their filters."""
        if not self._projection_padding:
            return self.banks
        pairs = [
            [np.append(np.convolve(taps, part), 0) for taps in (self.banks[0].dec_lo, self.banks[0].dec_hi)]
            for part in self.projection
        ]
        return [Wavelet(low, high, low, high) for low, high in pairs]

    def forward(self, samples: np.ndarray) -> Bands:
        inputs, shape = [samples], list(samples.shape)
        out: Bands = {}
        for level in range(1, self.levels + 1):
            for axis in self.axes:
                shape[axis] = self.lengths(samples.shape[axis])[level]
            inputs, found = self._level(inputs, level, shape)
            out |= found
        return out

    def _level(self, inputs: list[np.ndarray], level: int, shape: list[int]) -> tuple[list[np.ndarray], Bands]:
        """Compute one level. Returns the approximations for the next level, and this level's outputs."""
        banks, is_last = self.banks if level > 1 else self.first_banks, level == self.levels
        low, *details = subband_codes(len(self.axes))
        codes = {f"d{level}": details} | ({f"a{level}": [low]} if is_last else {})
        out = {
            name: np.empty((len(band_codes), len(self._mixing), *shape), np.complex64)
            for name, band_codes in codes.items()
        }
        # The iterated transform continues from the real approximation alone.
        lows = (
            []
            if is_last
            else list(np.empty((2 ** len(self.axes) if self._projection_padding else 1, *shape), np.float32))
        )
        # After the first axis, transform and mix one slab at a time, while it is in cache.
        splits_first_axis = self.axes[0] == -len(shape)
        whole = _split_all([{"": values} for values in inputs], self.axes[:splits_first_axis], banks, shape)
        for slab in batches(shape[0], math.prod(shape[1:]), _SLAB_SAMPLES):
            parts = [{code: band[slab] for code, band in bands.items()} for bands in whole]
            components = _split_all(parts, self.axes[splits_first_axis:], banks, shape)
            for name, band_codes in codes.items():
                for code, target in zip(
                    band_codes, out[name].view(np.float32).reshape(len(band_codes), len(self._mixing), -1), strict=True
                ):
                    start = 2 * slab.start * math.prod(shape[1:])
                    _mix(tuple(as_flat(bands[code]) for bands in components), *self._terms, target, start)
            for target, bands in zip(lows, components, strict=False):
                target[slab] = bands[low]
        return lows, {name: values.reshape(-1, *shape) for name, values in out.items()}

    @cached_property
    def _terms(self) -> tuple[np.ndarray, np.ndarray]:
        """For the real and the imaginary part, its components and their weights in each quadrant."""
        parts = self._mixing.real, self._mixing.imag
        component_indices = np.array([np.flatnonzero(part[0]) for part in parts])
        return component_indices, np.ascontiguousarray(
            [part[:, indices] for part, indices in zip(parts, component_indices, strict=True)], np.float32
        )

    def inverse(self, coefficients: Mapping[str, np.ndarray], counts: Sequence[int]) -> np.ndarray:
        """Reconstruct from complex coefficients or, for the iterated transform, from their real parts."""
        grown = [count + self._projection_padding for count in counts]
        parts = [
            self._component(coefficients, weights, grown)
            for weights in self._mixing.T[: None if self._projection_padding else 1]
        ]
        for axis, count in reversed(list(zip(self.axes, counts, strict=True))) if self._projection_padding else ():
            real, imaginary = (
                [convolve(part, axis, taps[::-1], self._projection_padding, count) for part in parts[first::2]]
                for first, taps in enumerate(self.projection)
            )
            parts = [np.add(a, b, out=a) for a, b in zip(real, imaginary, strict=True)]
        return resize_axes(parts[0], self.axes, counts)

    def _component(
        self, coefficients: Mapping[str, np.ndarray], weights: np.ndarray, counts: Sequence[int]
    ) -> np.ndarray:
        """One real component, rebuilt by the inverse real transform."""
        low, *details = subband_codes(len(self.axes))
        factors = ((weights.real + weights.imag) / np.sum(np.abs(weights) ** 2)).astype(np.float32)
        bands = {}
        for code, level in decimated.subbands(len(self.axes), self.levels):
            values = coefficients[f"{'a' if code == low else 'd'}{level}"]
            first = 0 if code == low else details.index(code) * len(weights)
            band_quadrants = values[first : first + len(weights)]
            bands[f"{code}{level}"] = np.einsum(
                "q,q...->...", factors, band_quadrants.real if weights.real.any() else band_quadrants.imag
            )
        return decimated.reconstruct(bands, self.axes, self.banks[0], self.levels, "zero", counts)


def _split_all(components: list[Bands], axes: Sequence[int], banks: list[Wavelet], shape: Sequence[int]) -> list[Bands]:
    """Split every band with every bank along each axis. `shape` gives the output lengths."""
    for axis in axes:
        parents, components = components, []
        for bands, bank in itertools.product(parents, banks):
            components.append(found := {})
            for code, band in bands.items():
                low, high = np.empty((2, *with_length(band.shape, axis, shape[axis])), np.float32)
                found[code + "a"], found[code + "d"] = split(band, axis, bank, "zero", (low, high))
    return components


@compiled
def _mix(
    components: tuple[np.ndarray, ...], component_indices: np.ndarray, weights: np.ndarray, out: np.ndarray, start: int
) -> None:
    """Combine the components into each quadrant, written from `start` on as interleaved real and imaginary parts."""
    count = len(components[0])
    for first in range(0, count - LANES + 1, _MIX_BLOCK):
        for q in range(len(out)):
            for i in range(first, min(first + _MIX_BLOCK, count - LANES + 1), LANES):
                real, imaginary = zeros(), zeros()
                for k in range(component_indices.shape[1]):
                    real += weights[0, q, k] * load(components[component_indices[0, k]], i)
                    imaginary += weights[1, q, k] * load(components[component_indices[1, k]], i)
                early, late = interleave(real, imaginary)
                store(out, q * out.shape[1] + start + 2 * i, early)
                store(out, q * out.shape[1] + start + 2 * i + LANES, late)
    for i in range(count - count % LANES, count):
        for q in range(len(out)):
            for part in range(2):
                total = np.float32(0)
                for k in range(component_indices.shape[1]):
                    total += weights[part, q, k] * components[component_indices[part, k]][i]
                out[q, start + 2 * i + part] = total
