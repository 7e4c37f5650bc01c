"""The stationary wavelet transform (Nason and Silverman 1995), and multiresolution analysis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from volproc.kernels.filters.edges import Mode
from volproc.kernels.filters.fir import convolve
from volproc.kernels.transforms import decimated
from volproc.kernels.transforms.decimated import Bands, subband_codes, subbands
from volproc.kernels.transforms.wavelets import Wavelet

_Shifts = Mapping[str, Sequence[int]]
"""For each letter (`a` or `d`) and axis, the number of samples by which a band is advanced."""


@dataclass(frozen=True)
class Stationary:
    """Scaled so that an orthogonal wavelet preserves energy. An axis either wraps, or grows by the filter length."""

    bank: Wavelet
    levels: int
    axes: tuple[int, ...]
    modes: tuple[Mode, ...]

    def split(self, values: np.ndarray, level: int) -> Bands:
        """One level of the transform, with no compensation for the filters' delays."""
        counts = self._counts(values, 2 ** (level - 1) * (self.bank.length - 1))
        return self._split(values, level, dict.fromkeys("ad", [0] * len(counts)), counts, {})

    def merge(self, bands: Mapping[str, np.ndarray], level: int) -> np.ndarray:
        counts = self._counts(bands["a" * len(self.axes)], -(2 ** (level - 1)) * (self.bank.length - 1))
        return self._merge(bands, level, dict.fromkeys("ad", [0] * len(counts)), counts)

    def _counts(self, values: np.ndarray, growth: int) -> list[int]:
        return [
            values.shape[axis] + growth * (mode == "zero") for axis, mode in zip(self.axes, self.modes, strict=True)
        ]

    def _split(self, values: np.ndarray, level: int, shifts: _Shifts, counts: Sequence[int], out: Bands) -> Bands:
        dilation, bands = 2 ** (level - 1), {"": values}
        for depth, (axis, mode, count) in enumerate(zip(self.axes, self.modes, counts, strict=True)):
            bands = {
                code + letter: convolve(
                    band, axis, taps / np.sqrt(2), shifts[letter][depth], count, dilation, mode, out.get(code + letter)
                )
                for code, band in bands.items()
                for letter, taps in (("a", self.bank.dec_lo), ("d", self.bank.dec_hi))
            }
        return bands

    def _merge(self, bands: Mapping[str, np.ndarray], level: int, shifts: _Shifts, counts: Sequence[int]) -> np.ndarray:
        dilation, pending = 2 ** (level - 1), dict(bands)
        delay = dilation * (self.bank.length - 1)
        for depth in reversed(range(len(self.axes))):
            axis, mode, count = self.axes[depth], self.modes[depth], counts[depth]
            for code in subband_codes(depth):
                low, high = (
                    convolve(
                        pending.pop(code + letter),
                        axis,
                        taps / np.sqrt(2),
                        delay - shifts[letter][depth],
                        count,
                        dilation,
                        mode,
                    )
                    for letter, taps in (("a", self.bank.rec_lo), ("d", self.bank.rec_hi))
                )
                pending[code] = np.add(low, high, out=low)
        return pending[""]

    @cached_property
    def delays(self) -> dict[tuple[str, int], int]:
        """By letter and level, the whole samples by which a band lags its input."""
        keys = [(letter, level) for letter in "ad" for level in range(1, self.levels + 1)]
        found = self.bank.delays(["a" * (level - 1) + letter for letter, level in keys])
        return dict(zip(keys, np.floor(found + 0.5).astype(int).tolist(), strict=True))

    @property
    def margins(self) -> tuple[int, int]:
        """How far the aligned bands reach before and after an axis that does not wrap."""
        after = max(decimated.reach(self.bank, level) - delay for (_, level), delay in self.delays.items())
        return max(self.delays.values()), after

    def _shifts(self, level: int) -> _Shifts:
        """The shifts that align a level's bands, given that the previous level's approximation is aligned."""
        if level > 1:
            above = [self.delays["a", level - 1]] * len(self.axes)
        else:
            above = [self.margins[0] * (mode == "zero") for mode in self.modes]
        return {letter: [self.delays[letter, level] - delay for delay in above] for letter in "ad"}

    def _by_level(self, aligned: np.ndarray) -> list[Bands]:
        levels: list[Bands] = [{} for _ in range(self.levels)]
        for (code, level), band in zip(subbands(len(self.axes), self.levels), aligned, strict=True):
            levels[level - 1][code] = band
        return levels

    def forward(self, samples: np.ndarray, out: np.ndarray) -> None:
        """Fill `out` with every subband, each shifted to compensate for its filter's delay."""
        counts = [out.shape[axis] for axis in self.axes]
        for level, targets in enumerate(self._by_level(out), 1):
            samples = self._split(samples, level, self._shifts(level), counts, targets)["a" * len(counts)]

    def inverse(self, aligned: np.ndarray, counts: Sequence[int]) -> np.ndarray:
        low = "a" * len(counts)
        above: Bands = {}
        for level, bands in reversed(list(enumerate(self._by_level(aligned), 1))):
            lengths = [aligned.shape[axis] for axis in self.axes] if level > 1 else counts
            above = {low: self._merge(bands | above, level, self._shifts(level), lengths)}
        return above[low]


def scales(samples: np.ndarray, axes: Sequence[int], bank: Wavelet, mode: Mode, out: np.ndarray) -> None:
    """Fill `out` with scales that add up to the samples: the differences between successive smoothings."""
    taps = np.convolve(bank.dec_lo, bank.rec_lo) / 2
    for level, target in enumerate(out[:-1]):
        smooth = samples
        for axis in axes:
            smooth = convolve(smooth, axis, taps, 2**level * (bank.length - 1), samples.shape[axis], 2**level, mode)
        np.subtract(samples, smooth, out=target)
        samples = smooth
    out[-1] = samples


def decimated_scales(samples: np.ndarray, axes: Sequence[int], bank: Wavelet, mode: Mode, out: np.ndarray) -> None:
    """As `scales`, with each smoothing taken from the approximation of the decimated transform."""
    low, *details = subband_codes(len(axes))
    shapes: list[list[int]] = []
    coarse = samples
    for target in out[:-1]:
        shapes.append([coarse.shape[axis] for axis in axes])
        smooth = coarse = decimated.split_axes(coarse, axes, bank, mode)[low]
        for counts in reversed(shapes):
            smooth = decimated.merge_axes(
                {low: smooth} | dict.fromkeys(details, np.zeros_like(smooth)), axes, bank, mode, counts
            )
        np.subtract(samples, smooth, out=target)
        samples = smooth
    out[-1] = samples
