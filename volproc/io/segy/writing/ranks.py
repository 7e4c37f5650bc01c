"""Compact sets of integers that give each member's rank: the number of smaller members."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from volproc.model.hashing import hashed

_WORD_BITS = 64


def runs_of(values: np.ndarray) -> np.ndarray:
    """The first and the last of each run of consecutive integers, as two rows. `values` is sorted."""
    is_edge = np.ones(len(values) + 1, bool)
    is_edge[1:-1] = np.diff(values) != 1
    return np.stack([values[is_edge[:-1]], values[is_edge[1:]]])


@dataclass(frozen=True)
class RunTable:
    """For a set with few gaps."""

    firsts: np.ndarray
    """The first member of each run."""
    first_ranks: np.ndarray

    @classmethod
    def of(cls, parts: Iterable[np.ndarray]) -> RunTable | None:
        """Joins results of `runs_of`. Gives None if an integer occurs twice."""
        runs = np.hstack(list(parts))
        firsts, lasts = runs[:, np.argsort(runs[0])]
        steps = firsts[1:] - lasts[:-1]
        if (steps < 1).any():
            return None
        lengths, follows_gap = lasts - firsts + 1, np.append(True, steps > 1)
        return cls(firsts[follows_gap], (np.cumsum(lengths) - lengths)[follows_gap])

    @classmethod
    def without_gaps(cls, least: int) -> RunTable:
        return cls(np.array([least]), np.array([0]))

    def ranks(self, members: np.ndarray) -> np.ndarray:
        run = np.searchsorted(self.firsts, members, side="right") - 1
        return members - self.firsts[run] + self.first_ranks[run]


@dataclass(frozen=True)
class Bitmap:
    """For a set with many gaps: a bit for each integer from the least member to the greatest."""

    least: int
    words: np.ndarray
    first_ranks: np.ndarray
    """The number of bits that are set before each word."""

    @classmethod
    def of(cls, parts: Iterable[np.ndarray], least: int, greatest: int) -> Bitmap | None:
        """Takes arrays of members, and keeps none of them. Gives None if an integer occurs twice."""
        words, given = np.zeros((greatest - least) // _WORD_BITS + 1, np.uint64), 0
        for members in parts:
            np.bitwise_or.at(words, *_word_and_bit(members - least))
            given += len(members)
        counts = np.bitwise_count(words)
        totals = np.cumsum(counts, dtype=np.int64)
        return cls(least, words, totals - counts) if totals[-1] == given else None

    def ranks(self, members: np.ndarray) -> np.ndarray:
        word, bit = _word_and_bit(members - self.least)
        return self.first_ranks[word] + np.bitwise_count(self.words[word] & (bit - np.uint64(1)))


def bitmap_is_smaller(runs: int, least: int, greatest: int) -> bool:
    """A run and a word of a bitmap each take two 64-bit numbers."""
    return (greatest - least) // _WORD_BITS < runs


def _word_and_bit(offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    word, place = np.divmod(offsets, _WORD_BITS)
    return word, np.uint64(1) << place.astype(np.uint64)


def range_checksum(values: np.ndarray) -> int:
    """Sums hash(v + 1) - hash(v), modulo 2**64, so the checksums of the parts of a set add up in any order."""
    unsigned = values.astype(np.uint64)
    return int((hashed(unsigned + np.uint64(1)) - hashed(unsigned)).sum())


def is_whole_range(checksum: int, count: int, least: int, greatest: int) -> bool:
    """Whether the values were each integer from `least` to `greatest`, once.

    Then all terms of the checksum cancel except the two at the ends. Other values pass with a chance of about 2**-64.
    """
    start, stop = hashed(np.array([least, greatest + 1], np.uint64)).tolist()
    return count == greatest - least + 1 and (checksum - stop + start) % 2**64 == 0
