"""Where the sources and receivers of a 2-D line lie along x."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from volproc.engine.footprint import Halo
from volproc.engine.passes.reduce import Reduce
from volproc.engine.tile import Tile
from volproc.kernels.simd.vectors import WIDTH
from volproc.model.errors import VolprocError
from volproc.model.grid import ABSENT, Grid
from volproc.model.histogram import Histogram, weighted_median

# With more surface positions than this for each column, neighbours share a table.
_POSITIONS_IN_COLUMN = 4


@dataclass(frozen=True)
class TraceEnds:
    """Which coordinates give the x of each trace's source and receiver."""

    grid: Grid
    names: tuple[str, ...]
    """A source's x with a receiver's or with the offset, or a midpoint's x with the offset or alone."""
    spacing: float | None = None
    first: float = 0.0
    """With no names, the traces stand `spacing` apart from `first` on."""

    @classmethod
    def of(cls, grid: Grid, spacing: float | None, first: float) -> TraceEnds:
        if spacing is not None and len(grid.trace_dims) == 1:
            return cls(grid, (), spacing, first)
        if len(grid.lateral) > 1 and min(grid.sizes[dim] for dim in grid.lateral) > 1:
            raise VolprocError("Depth migration is 2-D, and the data is a cube. Select one line.")
        middles, pair = [("x",), ("cdp_x",)], ("source_x", "group_x")
        is_stack = len(grid.trace_dims) == 1 and grid.trace_dims[0] not in ("channel", "trace")
        of_gathers = [pair, ("source_x", "offset"), ("x", "offset"), ("x",), ("cdp_x", "offset"), ("cdp_x",)]
        for names in [*middles, pair] if is_stack else of_gathers:
            if grid.fields.keys() >= set(names):
                return cls(grid, names)
        raise VolprocError(
            "The traces have no positions. Give a stack `cdp_x` or a `spacing`, and gathers `source_x` with "
            "`group_x` or with offsets, as `set_offsets` gives them."
        )

    @property
    def needs(self) -> tuple[str, ...]:
        return (*self.names, "live")

    def in_tile(self, tile: Tile) -> np.ndarray:
        """The source and the receiver along a first axis. They are NaN for absent traces."""
        if self.spacing is not None:
            span = tile.span(self.grid.trace_dims[0])
            return np.tile(self.first + self.spacing * np.arange(span.start, span.stop), (2, 1)).astype(np.float64)
        first, second = [*map(tile.per_trace, self.names), np.zeros(())][:2]
        if self.names[0] == "source_x":
            pair = first, second if self.names[1] == "group_x" else first + second
        else:
            pair = first - second / 2, first + second / 2
        live = tile.per_trace("live") == 1 if "live" in self.grid.fields else True
        return np.where(live & np.isfinite(pair).all(0), np.array(pair, np.float64), np.nan)


_Summary = tuple[Histogram, Histogram, np.ndarray]


@dataclass(frozen=True, eq=False)
class Line:
    ends: TraceEnds
    extent: np.ndarray
    """The least and the greatest x."""
    midpoint_step: float
    length_per_trace: float

    @classmethod
    def found(cls, ends: TraceEnds) -> Reduce:
        def summarise(tile: Tile) -> _Summary:
            pair = ends.in_tile(tile)
            middles, extent = pair.mean(0), np.array([np.fmin.reduce(pair, None), np.fmax.reduce(pair, None)])
            steps = np.abs(np.diff(middles))[tile.interior]
            return Histogram.of(middles[tile.interior]), Histogram.of(steps[steps > 1e-6]), extent

        def combine(a: _Summary, b: _Summary) -> _Summary:
            return a[0] + b[0], a[1] + b[1], np.array([np.fmin(a[2][0], b[2][0]), np.fmax(a[2][1], b[2][1])])

        def solve(total: _Summary) -> Line:
            middles, steps, extent = total
            if not middles.count:
                raise VolprocError("No live trace has a position. Check the coordinates.")
            *gathers, traces = ends.grid.trace_shape
            # In CMP gathers the midpoint hardly moves from trace to trace, and the gathers give the step.
            if steps.count <= math.prod(gathers) * (traces - 1) / 4:
                steps = Histogram.of(np.diff(np.unique(middles.values.round(3))))
            step = steps.median() if steps.count else 1.0
            return cls(ends, extent, step, _length_per_trace(middles, step))

        halo = {ends.grid.trace_dims[-1]: Halo(0, 1)}
        return Reduce(summarise=summarise, combine=combine, solve=solve, footprint=halo, inputs=(), needs=ends.needs)


def _length_per_trace(middles: Histogram, step: float) -> float:
    """Traces are counted within a few steps of each midpoint, with half weight at the ends of that span."""
    places, before = middles.values, np.append(0, np.cumsum(middles.counts))
    span = min(8 * step, max(np.ptp(places) / 4, step / 2) // (step / 2) * (step / 2))
    counts = [
        before[np.searchsorted(places, places + span + e)] - before[np.searchsorted(places, places - span - e)]
        for e in (-0.01, 0.01)
    ]
    return float(2 * span / weighted_median(np.mean(counts, 0), middles.counts))


@dataclass(frozen=True, eq=False)
class TableNumbering:
    """The places on the surface that have a traveltime table."""

    ends: TraceEnds
    origin: float
    """The x of the model's first column."""
    column_width: float | None
    """Given only where neighbouring positions share a table."""
    positions: np.ndarray
    """As distances from `origin`."""

    @classmethod
    def found(cls, line: Line, origin: float, column_width: float) -> Reduce:
        most = int(_POSITIONS_IN_COLUMN * (np.ptp((line.extent - origin).round(2)) / column_width + WIDTH))
        choices = [cls(line.ends, origin, width, np.empty(0)) for width in (None, column_width)]

        def summarise(tile: Tile) -> list[np.ndarray]:
            return [np.unique(places[np.isfinite(places)]) for places in (own._places(tile) for own in choices)]

        def solve(total: list[np.ndarray]) -> TableNumbering:
            is_shared = len(total[0]) > most
            return cls(line.ends, origin, column_width if is_shared else None, total[is_shared])

        return Reduce(
            summarise=summarise,
            # Once there are too many exact positions, their number no longer matters.
            combine=lambda a, b: [np.union1d(a[0], b[0])[: most + 1], np.union1d(a[1], b[1])],
            solve=solve,
            inputs=(),
            needs=line.ends.needs,
        )

    def _places(self, tile: Tile) -> np.ndarray:
        places, width = (self.ends.in_tile(tile) - self.origin).round(2), self.column_width
        return (
            places if width is None else np.rint(places * _POSITIONS_IN_COLUMN / width) * width / _POSITIONS_IN_COLUMN
        )

    def of(self, tile: Tile) -> np.ndarray:
        """For each trace, the tables of its source and its receiver along a first axis, or ABSENT."""
        places = self._places(tile)
        return np.where(np.isfinite(places), np.searchsorted(self.positions, places), ABSENT).astype(np.int32)
