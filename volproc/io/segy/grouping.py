"""How the values of header keys group the traces of a file."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

LEAST_FILL = 0.01
"""The share of a grid's bins that must hold a trace."""


@dataclass(frozen=True, eq=False)
class Key:
    """One value for each trace. Traces with the same value are a group."""

    values: np.ndarray

    @cached_property
    def distinct(self) -> np.ndarray:
        # Asked for counts, NumPy sorts. Its hash table takes far more memory and time for a survey's bins.
        return self.values[:1] if self.values.strides == (0,) else np.unique(self.values, return_counts=True)[0]

    @property
    def ranks(self) -> np.ndarray:
        return np.searchsorted(self.distinct, self.values)

    @property
    def groups(self) -> int:
        return len(self.distinct)

    @property
    def varies(self) -> bool:
        return self.groups > 1

    @property
    def is_set(self) -> bool:
        return self.varies or self.distinct[0] != 0

    @property
    def repeats(self) -> int:
        return len(self.values) - self.groups

    @property
    def fold(self) -> float:
        return len(self.values) / self.groups

    @cached_property
    def is_contiguous(self) -> bool:
        """Whether the traces of each group follow each other, with a few exceptions at most."""
        return 1 + int(np.count_nonzero(self.values[1:] != self.values[:-1])) <= 1.1 * self.groups

    def and_(self, other: Key) -> Key:
        return Key(self.ranks * other.groups + other.ranks) if other.varies else self

    def is_told_apart_by(self, other: Key) -> bool:
        """Whether the other key differs between most of the traces that share this one."""
        return self.repeats > 0 and other.varies and self.and_(other).groups - self.groups >= 0.5 * self.repeats

    @cached_property
    def step(self) -> int | None:
        """The increment of a regular numbering that holds every value. None unless they are whole numbers."""
        values = self.distinct
        if not (np.abs(values.astype(np.float64)) < 2**53).all() or (values % 1).any():
            return None
        return max(int(np.gcd.reduce(np.diff(values.astype(np.int64)))), 1)

    @property
    def span(self) -> int:
        """The length of that numbering."""
        if self.step is None:
            return self.groups
        return (int(self.distinct[-1]) - int(self.distinct[0])) // self.step + 1

    def numbering(self, regular: bool) -> np.ndarray:
        """The labels of an axis: with the missing numbers too, if `regular`."""
        if self.step is None:
            return self.distinct.astype(np.float64)
        if not regular:
            return self.distinct.astype(np.int64)
        return int(self.distinct[0]) + self.step * np.arange(self.span)

    @cached_property
    def strays(self) -> np.ndarray:
        """The few traces whose values lie further from all the rest than those reach among themselves."""
        none = np.empty(0, np.int64)
        if self.groups < 3 or self.span == self.groups:
            return none
        few = max(len(self.values) // 100, 1)
        ordered = np.partition(self.values, (few, -few - 1))
        low, high = float(ordered[few]), float(ordered[-few - 1])
        body = self.distinct[(self.distinct >= low) & (self.distinct <= high)].astype(np.float64)
        if len(body) < 2:
            return none
        reach = max(high - low, 10 * float(np.median(np.diff(body))))
        return np.flatnonzero((self.values < low - reach) | (self.values > high + reach))


def rank_in_group(groups: np.ndarray) -> np.ndarray:
    """For each trace, how many of its group come before it in the file."""
    order = np.argsort(groups, kind="stable")
    ordered = groups[order]
    ranks = np.empty(len(groups), np.int64)
    ranks[order] = np.arange(len(groups)) - np.searchsorted(ordered, ordered)
    return ranks
