"""Choosing the tiles of a stage."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

from volproc.engine.stage import Stage, held_bytes, round_up
from volproc.io.source import Source
from volproc.io.store.layout import chunk_lengths
from volproc.model.errors import VolprocError, size_text
from volproc.model.grid import VERTICAL_UNITS, Arrays, Window

# Large enough that a task's fixed costs vanish, and small enough that every core can hold several.
TILE_BYTES = 40 * 2**20
# A tile stays above that size rather than read more than this many times its own area...
_WORTHWHILE_OVERHEAD = 1.5
# ...unless its task needs more memory than this. Then it may read more, and only the budget forces worse.
_MODEST_MEMORY = 2**30
_TOLERABLE_OVERHEAD = 4.0


@dataclass(frozen=True)
class Tiling:
    stage: Stage
    lengths: Mapping[str, int]
    """The tile's length along each dimension that is cut."""

    @property
    def sizes(self) -> Mapping[str, int]:
        """Of the dimensions that the tiles cover."""
        return self.stage.before.sizes

    @property
    def halos(self) -> dict[str, tuple[int, int]]:
        return {dim: self.stage.halo(dim) for dim in self.stage.cuttable if any(self.stage.halo(dim))}

    def compute(self, source: Source, tile: Window) -> Arrays:
        """One task's work: it reads what it needs itself."""
        stage, window = self.stage, self.stage.windows(tile)[0]
        # From a store, what only passes through is read without the halo. A file gives it with the samples anyway.
        used = {name for step in stage.steps for name in (*step.reads, *step.outputs, *step.step.labels)}
        passed = [name for name in stage.before.bulk if source.chunks and name not in used and name in stage.after.bulk]
        arrays = stage.compute(tile, source.read(window, [name for name in stage.before.bulk if name not in passed]))
        return arrays | source.read(tile, passed) if passed else arrays

    def edges(self, dim: str) -> list[int]:
        size = self.sizes[dim]
        return [*range(0, size, self.lengths[dim]), size]

    def tiles(self) -> list[Window]:
        axes = [[slice(*pair) for pair in itertools.pairwise(self.edges(dim))] for dim in self.lengths]
        return [dict(zip(self.lengths, parts, strict=True)) for parts in itertools.product(*axes)]

    @property
    def count(self) -> int:
        return math.prod(-(-self.sizes[dim] // n) for dim, n in self.lengths.items())

    @property
    def overhead(self) -> float:
        """The samples that all tasks take, over those in the volume."""
        ratio = 1.0
        for dim in self.lengths:
            (before, after), size = self.halos.get(dim, (0, 0)), self.sizes[dim]
            spans = itertools.pairwise(self.edges(dim))
            ratio *= sum(min(stop + after, size) - max(start - before, 0) for start, stop in spans) / size
        return ratio

    @property
    def memory(self) -> int:
        return self.stage.memory(self.lengths)[0]

    @property
    def tile_bytes(self) -> int:
        tile = {dim: slice(0, length) for dim, length in self.lengths.items()}
        return max(held_bytes(self.stage.before, tile), held_bytes(self.stage.after, tile))


def choose_tiling(stage: Stage, budget: float = math.inf, cut_cost: Mapping[str, int] | None = None) -> Tiling:
    """Shrink the tile, always along the dimension where a cut wastes least, until it is small enough."""
    quanta = chunk_lengths(stage.before, stage.cuttable)
    tiling = Tiling(stage, {})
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
        doing = stage.memory(tiling.lengths)[1]
        raise VolprocError(
            f"{doing} needs {size_text(memory)} for its smallest tile, and a task may use {size_text(budget)}. "
            "Raise --memory, use fewer threads or workers, or narrow the step's window."
        )
    return tiling


def _shrunk(tiling: Tiling, quanta: Mapping[str, int], cut_cost: Mapping[str, int]) -> Tiling | None:
    stage = tiling.stage
    options = []
    for order, dim in enumerate(stage.cuttable):
        size, align = stage.before.sizes[dim], stage.align[dim]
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
        wasted = sum(stage.halo(dim)) + cut_cost.get(dim, 0) + quanta[dim] - 1
        # Whole traces and whole chunks are given up last.
        reluctance = 2 * (dim in VERTICAL_UNITS) + (length <= quantum)
        options.append((reluctance, wasted / shorter, order, dim, shorter))
    if not options:
        return None
    *_, dim, shorter = min(options)
    lengths = {**tiling.lengths, dim: shorter}
    return Tiling(stage, {dim: lengths[dim] for dim in stage.cuttable if dim in lengths})
