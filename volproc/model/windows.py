"""Cutting dimensions into windows."""

import itertools
from collections.abc import Mapping

from volproc.model.grid import Window


def edges_of(size: int, length: int) -> list[int]:
    return [*range(0, size, length), size]


def windows_of(sizes: Mapping[str, int], lengths: Mapping[str, int]) -> list[Window]:
    """In C order. A dimension with no length is taken whole."""
    axes = [[slice(*pair) for pair in itertools.pairwise(edges_of(sizes[dim], n))] for dim, n in lengths.items()]
    return [dict(zip(lengths, parts, strict=True)) for parts in itertools.product(*axes)]


def slab_lengths(sizes: Mapping[str, int], most: int) -> dict[str, int]:
    """The lengths of windows of at most this many items, each of which is one stretch of the items in C order."""
    lengths, room = {}, max(most, 1)
    for dim in reversed(list(sizes)):
        lengths[dim] = min(sizes[dim], room)
        room = max(room // sizes[dim], 1)
    return dict(reversed(lengths.items()))


def cut_lengths(sizes: Mapping[str, int], lengths: Mapping[str, int]) -> dict[str, int]:
    """Only the lengths that cut their dimension."""
    return {dim: n for dim, n in lengths.items() if n < sizes[dim]}
