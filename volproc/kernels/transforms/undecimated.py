"""The stationary wavelet transform (Nason and Silverman 1995), and multiresolution analysis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from volproc.kernels.edges import Mode, extended
from volproc.kernels.fir import convolve
from volproc.kernels.transforms import decimated
from volproc.kernels.transforms.decimated import Bands, letters, subbands
from volproc.kernels.wavelets import Wavelet


@dataclass(frozen=True)
class Stationary:
    """Scaled so that an orthogonal wavelet keeps the energy. An axis either wraps, or grows by the filters."""

    bank: Wavelet
    levels: int
    axes: tuple[int, ...]
    modes: tuple[Mode, ...]

    def split(self, values: np.ndarray, level: int) -> Bands:
        dilation, bands = 2 ** (level - 1), {"": values}
        for axis, mode in zip(self.axes, self.modes, strict=True):
            count = values.shape[axis] + (dilation * (self.bank.length - 1) if mode == "zero" else 0)
            bands = {
                word + letter: convolve(band, axis, taps / np.sqrt(2), 0, count, dilation, mode)
                for word, band in bands.items()
                for letter, taps in (("a", self.bank.dec_lo), ("d", self.bank.dec_hi))
            }
        return bands

    def merge(self, bands: Mapping[str, np.ndarray], level: int) -> np.ndarray:
        dilation, left = 2 ** (level - 1), dict(bands)
        delay = dilation * (self.bank.length - 1)
        for depth in reversed(range(len(self.axes))):
            axis, mode = self.axes[depth], self.modes[depth]
            for word in letters(depth):
                count = left[word + "a"].shape[axis] - (delay if mode == "zero" else 0)
                low, high = (
                    convolve(left.pop(word + letter), axis, taps / np.sqrt(2), delay, count, dilation, mode)
                    for letter, taps in (("a", self.bank.rec_lo), ("d", self.bank.rec_hi))
                )
                left[word] = np.add(low, high, out=low)
        return left[""]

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

    def _starts(self, word: str, level: int) -> list[int]:
        """Along each axis, the band's position that comes first once it is aligned."""
        early = [self.margins[0] if mode == "zero" else 0 for mode in self.modes]
        return [self.delays[letter, level] - margin for letter, margin in zip(word, early, strict=True)]

    def forward(self, samples: np.ndarray, out: np.ndarray) -> None:
        """Fills `out` with every subband, each moved to the position of what it responds to."""
        current, bands, done = samples, {}, 0
        for (word, level), target in zip(subbands(len(self.axes), self.levels), out, strict=True):
            if level > done:
                bands, done = self.split(current, level), level
                current = bands["a" * len(self.axes)]
            band = bands[word]
            for axis, mode, start in zip(self.axes, self.modes, self._starts(word, level), strict=True):
                band = extended(band, axis, start, start + out.shape[axis], mode)
            target[...] = band

    def inverse(self, aligned: np.ndarray, counts: Sequence[int]) -> np.ndarray:
        by_name = dict(zip(subbands(len(self.axes), self.levels), aligned, strict=True))

        def restored(word: str, level: int) -> np.ndarray:
            band = by_name[word, level]
            for axis, mode, start, count in zip(self.axes, self.modes, self._starts(word, level), counts, strict=True):
                length = count + (decimated.reach(self.bank, level) if mode == "zero" else 0)
                band = extended(band, axis, -start, length - start, mode)
            return band

        low, *details = letters(len(self.axes))
        current = restored(low, self.levels)
        for level in range(self.levels, 0, -1):
            current = self.merge({low: current} | {word: restored(word, level) for word in details}, level)
        return current


def scales(samples: np.ndarray, axes: Sequence[int], bank: Wavelet, mode: Mode, out: np.ndarray) -> None:
    """Fills `out` with parts that add up to the samples: each is what one more smoothing takes away."""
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
    low, *details = letters(len(axes))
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
