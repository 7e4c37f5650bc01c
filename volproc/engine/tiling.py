"""Choosing the tiles of a stage."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from volproc.engine.fusion import FusedSteps, round_up
from volproc.engine.stages import DATA, StagePlan
from volproc.io.store.layout import chunk_lengths
from volproc.model.errors import VolprocError, size_text
from volproc.model.grid import VERTICAL_UNITS, Arrays, Grid, Window
from volproc.model.windows import edges_of, windows_of

# Large enough that a task's fixed costs vanish, and small enough that every core can hold several.
TILE_BYTES = 40 * 2**20
# A tile stays above that size rather than read more than this many times its own area...
_WORTHWHILE_OVERHEAD = 1.5
# ...unless its task needs more memory than this. Then it may read more, and only the budget forces worse.
_MODEST_MEMORY = 2**30
_TOLERABLE_OVERHEAD = 4.0


@dataclass(frozen=True)
class Tiling:
    fused: FusedSteps
    lengths: Mapping[str, int]
    """The tile's length along each dimension that is cut."""

    @property
    def halos(self) -> dict[str, tuple[int, int]]:
        return {dim: self.fused.halo(dim) for dim in self.fused.cuttable if any(self.fused.halo(dim))}

    def compute(self, inputs: Mapping[str, Any], tile: Window) -> Arrays:
        """One task's work: it reads what it needs itself."""
        fused, source, window = self.fused, inputs[DATA], self.fused.windows(tile)[0]
        # From a store, what only passes through is read without the halo. A file gives it with the samples anyway.
        used = {name for step in fused.steps for name in (*step.reads, *step.outputs, *step.effects.labels)}
        passed = [name for name in fused.before.bulk if source.chunks and name not in used and name in fused.after.bulk]
        arrays = source.read(window, [name for name in fused.before.bulk if name not in passed])
        arrays = fused.compute(tile, arrays, inputs)
        return arrays | source.read(tile, passed) if passed else arrays

    def edges(self, dim: str) -> list[int]:
        return edges_of(self.fused.before.sizes[dim], self.lengths[dim])

    def tiles(self) -> list[Window]:
        return windows_of(self.fused.before.sizes, self.lengths)

    def described(self) -> StagePlan:
        shape = tile_shape(self.fused.before, self.lengths)
        return StagePlan((), self.count, shape, self.halos, self.overhead - 1, self.memory, 0)

    @property
    def count(self) -> int:
        return math.prod(-(-self.fused.before.sizes[dim] // n) for dim, n in self.lengths.items())

    @property
    def overhead(self) -> float:
        return halo_overhead(self.fused.before.sizes, self.lengths, self.halos)

    @property
    def memory(self) -> int:
        return self.fused.memory(self.lengths)[0]

    @property
    def relative_size(self) -> float:
        """As a multiple of the usual tile."""
        return self.tile_bytes / TILE_BYTES

    @property
    def tile_bytes(self) -> int:
        tile = {dim: slice(0, length) for dim, length in self.lengths.items()}
        return max(self.fused.bytes_in(grid, tile) for grid in (self.fused.before, self.fused.after))


def halo_overhead(sizes: Mapping[str, int], lengths: Mapping[str, int], halos: Mapping[str, tuple[int, int]]) -> float:
    """The samples that all tasks take, over those in the volume."""
    ratio = 1.0
    for dim in lengths.keys() & halos.keys():
        (before, after), size = halos[dim], sizes[dim]
        spans = itertools.pairwise(edges_of(size, lengths[dim]))
        ratio *= sum(min(stop + after, size) - max(start - before, 0) for start, stop in spans) / size
    return ratio


def tile_shape(grid: Grid, lengths: Mapping[str, int]) -> dict[str, int]:
    """A tile's length along every dimension of the data."""
    dims = {grid.base(dim)[0]: None for name in grid.data_names for dim in grid.fields[name].dims}
    return {dim: lengths.get(dim, grid.sizes[dim]) for dim in grid.ordered(tuple(dims))}


def choose_tiling(fused: FusedSteps, budget: float = math.inf, cut_cost: Mapping[str, int] | None = None) -> Tiling:
    """Shrink the tile, always along the dimension where a cut wastes least, until it is small enough."""
    quanta = chunk_lengths(fused.before, fused.cuttable)
    tiling = Tiling(fused, {})
    while True:
        memory = tiling.memory
        pressed = memory > min(budget, _MODEST_MEMORY)
        if not pressed and tiling.tile_bytes <= TILE_BYTES:
            return tiling
        smaller = _shrunk(tiling, quanta, cut_cost or {})
        allowed = _TOLERABLE_OVERHEAD if pressed else _WORTHWHILE_OVERHEAD
        if smaller is None or (memory <= budget and smaller.overhead > allowed):
            break
        tiling = smaller
    if memory > budget:
        doing = fused.memory(tiling.lengths)[1]
        raise VolprocError(
            f"{doing} needs {size_text(memory)} for its smallest tile, and a task may use {size_text(budget)}. "
            "Raise --memory, use fewer threads or workers, or narrow the step's window."
        )
    return tiling


def _shrunk(tiling: Tiling, quanta: Mapping[str, int], cut_cost: Mapping[str, int]) -> Tiling | None:
    fused = tiling.fused
    options = []
    for order, dim in enumerate(fused.cuttable):
        size, align = fused.before.sizes[dim], fused.align[dim]
        length = tiling.lengths.get(dim, size)
        quantum = math.lcm(quanta[dim] if quanta[dim] < size else 1, align)
        if length > quantum:
            # Cut into a few more, equal parts, so that the last tile is no sliver.
            parts = math.ceil(-(-size // length) * 1.3)
            shorter = min(round_up(-(-size // parts), quantum), (length - 1) // quantum * quantum)
        else:
            shorter = length // 2 // align * align
        if shorter < 1:
            continue
        wasted = sum(fused.halo(dim)) + cut_cost.get(dim, 0) + quanta[dim] - 1
        # Traces and chunks are cut only when nothing else can be.
        rank = 2 * (dim in VERTICAL_UNITS) + (length <= quantum)
        options.append((rank, wasted / shorter, order, dim, shorter))
    if not options:
        return None
    *_, dim, shorter = min(options)
    lengths = {**tiling.lengths, dim: shorter}
    return Tiling(fused, {dim: lengths[dim] for dim in fused.cuttable if dim in lengths})
