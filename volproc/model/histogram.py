"""Medians and means of a value over a whole survey, in bounded memory."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

# Rounded coordinates give far fewer distinct distances than this, and so the histogram is usually exact.
MOST_VALUES = 2**17


@dataclass(frozen=True, eq=False)
class Histogram:
    """The distinct values and how often each occurs. Histograms of tiles add up to that of the survey.

    With too many values, all lose their last bits until few enough differ. The result does not depend on the tiles.
    """

    values: np.ndarray
    counts: np.ndarray
    sums: np.ndarray
    """For each quantity that was given with the values, a row of its sums."""
    dropped_bits: int = 0

    @classmethod
    def of(cls, values: np.ndarray, *quantities: np.ndarray) -> Histogram:
        """Values that are not finite are left out."""
        if not (known := np.isfinite(values)).all():
            values, quantities = values[known], tuple(quantity[known] for quantity in quantities)
        values = values.astype(np.float64).reshape(-1)
        # In a regular survey most values repeat the one before, and so there is little left to sort.
        starts = np.flatnonzero(np.append(len(values) > 0, values[1:] != values[:-1]))
        sums = [np.add.reduceat(quantity.reshape(-1), starts) for quantity in quantities]
        counts = np.diff(starts, append=len(values))
        return cls._merged(values[starts], counts, np.array(sums, complex).reshape(len(sums), len(starts)), 0)

    def __add__(self, other: Histogram) -> Histogram:
        pairs = (self.values, other.values), (self.counts, other.counts), (self.sums, other.sums)
        values, counts, sums = (np.concatenate(pair, -1) for pair in pairs)
        return self._merged(values, counts, sums, max(self.dropped_bits, other.dropped_bits))

    @classmethod
    def _merged(cls, values: np.ndarray, counts: np.ndarray, sums: np.ndarray, dropped_bits: int) -> Histogram:
        if not len(values):
            return cls(values, counts, sums, dropped_bits)
        order = np.argsort(values, kind="stable")
        bits = values[order].view(np.int64)
        while np.count_nonzero(np.diff(bits >> dropped_bits)) >= MOST_VALUES:
            dropped_bits += 1
        bits = bits >> dropped_bits << dropped_bits
        starts = np.append(0, np.flatnonzero(np.diff(bits)) + 1)
        counts, sums = np.add.reduceat(counts[order], starts), np.add.reduceat(sums[:, order], starts, axis=1)
        return cls(bits[starts].view(np.float64), counts, sums, dropped_bits)

    @property
    def count(self) -> int:
        return int(self.counts.sum())

    def where(self, is_kept: np.ndarray) -> Histogram:
        return Histogram(self.values[is_kept], self.counts[is_kept], self.sums[:, is_kept], self.dropped_bits)

    def median(self, lower: bool = False) -> float:
        return weighted_median(self.values, self.counts, lower)

    def means(self) -> np.ndarray:
        """Of each quantity."""
        return np.asarray(self.sums.sum(axis=1) / self.count)


def weighted_median(values: np.ndarray, counts: np.ndarray, lower: bool = False) -> float:
    """With an even count it is the mean of the middle two, or the `lower` of them."""
    order = np.argsort(values)
    ends = np.cumsum(counts[order])
    low, high = values[order][np.searchsorted(ends, [(ends[-1] - 1) // 2, ends[-1] // 2], side="right")]
    return float(low if lower else (low + high) / 2)
