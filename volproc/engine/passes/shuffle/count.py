"""Counting the traces of each new gather."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from volproc.engine.passes.reduce import Reduce
from volproc.engine.tile import Tile
from volproc.model.extents import Extents
from volproc.model.grid import ABSENT, Grid


@dataclass(frozen=True, eq=False)
class Count:
    fold: np.ndarray
    """The traces in each gather."""
    extents: Extents
    """The gathers that each part of the input reaches, with a column for each of their dimensions."""


def count_traces(
    grid: Grid, shape: tuple[int, ...], gather_of: Callable[[Tile], np.ndarray], needs: tuple[str, ...]
) -> Reduce:
    """It finds a `Count`. `gather_of` gives each trace's gather, counted in C order, or ABSENT to drop the trace."""

    def summarise(tile: Tile) -> Any:
        gathers = gather_of(tile)
        is_kept = gathers != ABSENT
        places = np.where(is_kept[..., None], np.stack(np.unravel_index(gathers * is_kept, shape), -1), ABSENT)
        return np.unique(gathers[is_kept], return_counts=True), Extents.summary(grid, tile.span, places)

    def combine(total: Count, summary: Any) -> Count:
        (gathers, traces), reached = summary
        total.fold.reshape(-1)[gathers] += traces
        return Count(total.fold, total.extents.include(reached))

    return Reduce(
        summarise=summarise,
        start=lambda: Count(np.zeros(shape, np.int32), Extents.empty(grid, len(shape))),
        combine=combine,
        # It goes to every worker.
        solve=lambda total: Count(total.fold.astype(np.min_scalar_type(total.fold.max())), total.extents),
        inputs=(),
        needs=needs,
    )
