"""Which part of some other numbering, such as bins, each part of a survey reaches."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from volproc.model.grid import ABSENT, Grid, Window
from volproc.model.windows import slab_lengths

# Far more than a job has tiles, so a tile's extent is hardly wider than the truth, and only a few MB.
_CELLS = 2**16
_NONE = np.iinfo(np.int32).max

Summary = tuple[tuple[slice, ...], np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class Extents:
    """The least and the greatest of some whole numbers, in each cell of a coarse grid over the traces."""

    lengths: Mapping[str, int]
    low: np.ndarray
    high: np.ndarray

    @staticmethod
    def cell_lengths(grid: Grid) -> dict[str, int]:
        sizes = dict(zip(grid.trace_dims, grid.trace_shape, strict=True))
        return slab_lengths(sizes, -(-math.prod(grid.trace_shape) // _CELLS))

    @classmethod
    def empty(cls, grid: Grid, columns: int) -> Extents:
        lengths = cls.cell_lengths(grid)
        shape = (*(-(-grid.sizes[dim] // length) for dim, length in lengths.items()), columns)
        return cls(lengths, np.full(shape, _NONE, np.int32), np.full(shape, ABSENT, np.int32))

    @classmethod
    def summary(cls, grid: Grid, span: Callable[[str], slice], numbers: np.ndarray) -> Summary:
        """Of one tile. `numbers` has a last axis of columns, and is ABSENT for traces that reach nothing."""
        low, high, cells = np.where(numbers == ABSENT, _NONE, numbers), numbers, list[slice]()
        for axis, (dim, length) in reversed(list(enumerate(cls.cell_lengths(grid).items()))):
            cells.insert(0, _cells(span(dim), length))
            starts = (np.arange(cells[0].start, cells[0].stop) * length - span(dim).start).clip(0)
            low, high = np.minimum.reduceat(low, starts, axis), np.maximum.reduceat(high, starts, axis)
        return tuple(cells), low, high

    def include(self, summary: Summary) -> Extents:
        cells, low, high = summary
        self.low[cells], self.high[cells] = np.minimum(self.low[cells], low), np.maximum(self.high[cells], high)
        return self

    def of(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest in each column. Where the window reaches nothing, the least is the larger."""
        cells = tuple(_cells(window[dim], n) if dim in window else slice(None) for dim, n in self.lengths.items())
        axes = tuple(range(len(cells)))
        return self.low[cells].min(axes), self.high[cells].max(axes)


def _cells(span: slice, length: int) -> slice:
    return slice(span.start // length, -(-span.stop // length))
