"""A 2-D survey over a depth model: which tables each trace needs, and the sums between traces and image."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from volproc.engine.tile import Tile
from volproc.kernels.imaging.isochrons import Isochrons, Tables, Traces, summed
from volproc.kernels.imaging.shaping import Shaping
from volproc.kernels.simd.vectors import WIDTH
from volproc.model.errors import VolprocError
from volproc.model.grid import Grid, Window
from volproc.operators.common.gathers import shot_samples
from volproc.operators.common.velocity import require_cover
from volproc.operators.imaging.model import even_step

_TRACES_IN_BLOCK = 512
# With more surface positions than this for each column, neighbours share a table.
_POSITIONS_IN_COLUMN = 4


def trace_ends(grid: Grid, spacing: float | None, first: float) -> np.ndarray:
    """The x of each trace's source and receiver, in a first axis. It is NaN for absent traces."""
    known = {name for name in ("source_x", "group_x", "cdp_x", "x", "offset", "live") if name in grid.fields}
    is_stack = len(grid.trace_dims) == 1 and grid.trace_dims[0] not in ("channel", "trace")
    if spacing is not None and len(grid.trace_dims) == 1:
        ends = np.tile(first + spacing * np.arange(grid.sizes[grid.trace_dims[0]]), (2, 1))
        return ends.astype(np.float64)
    if len(grid.lateral) > 1 and min(grid.sizes[dim] for dim in grid.lateral) > 1:
        raise VolprocError("Depth migration is 2-D, and the data is a cube. Select one line.")
    found: dict[str, Any] = grid.read(sorted(known))
    middle, offset = found.get("x", found.get("cdp_x")), 0 if is_stack else found.get("offset")
    if {"source_x", "group_x"} <= known and not (is_stack and middle is not None):
        pair = found["source_x"], found["group_x"]
    elif "source_x" in known and "offset" in known and not is_stack:
        pair = found["source_x"], found["source_x"] + offset
    elif middle is not None:
        half = 0 if offset is None else offset / 2
        pair = middle - half, middle + half
    else:
        raise VolprocError(
            "The traces have no positions. Give a stack `cdp_x` or a `spacing`, and gathers `source_x` with "
            "`group_x` or with offsets, as `set_offsets` gives them."
        )
    return np.where(found.get("live", True) & np.isfinite(pair).all(0), np.array(pair, np.float64), np.nan)


def midpoint_step(ends: np.ndarray) -> tuple[float, float]:
    """The usual distance between midpoints, and the length of line that one trace stands for."""
    middles = np.sort(ends.mean(0)[np.isfinite(ends[0])])
    steps = np.abs(np.diff(ends.mean(0), axis=-1)) if ends.ndim > 1 else np.zeros(0)
    steps = steps[steps > 1e-6] if (steps > 1e-6).sum() > steps.size / 4 else np.diff(np.unique(middles.round(3)))
    if not len(middles):
        raise VolprocError("No live trace has a position. Check the coordinates.")
    step = float(np.median(steps)) if len(steps) else 1.0
    # Traces are counted within a few steps of each midpoint, with half weight at the ends of that span.
    span = min(8 * step, max(np.ptp(middles) / 4, step / 2) // (step / 2) * (step / 2))
    counts = [
        np.searchsorted(middles, middles + span + e) - np.searchsorted(middles, middles - span - e)
        for e in (-0.01, 0.01)
    ]
    return step, float(2 * span / np.median(np.mean(counts, 0)))


@dataclass(frozen=True, eq=False)
class Survey:
    traces: Grid
    isochrons: Isochrons
    shaping: Shaping
    positions: np.ndarray
    """The places on the surface that have a table, as distances from the model's first column."""
    ends: np.ndarray
    """For each trace, the tables of its source and its receiver, or -1."""
    stride: float
    weight: float

    @classmethod
    def of(
        cls,
        traces: Grid,
        ends: np.ndarray,
        velocities: np.ndarray,
        x: np.ndarray,
        depth: np.ndarray,
        aperture: float | None,
        max_dip: float,
        antialias: bool,
        is_sorted: bool = False,
    ) -> Survey:
        steps, (step, length) = (even_step("x", x), even_step("depth", depth)), midpoint_step(ends)
        require_cover("x", x, ends)
        if not depth[0] - steps[1] <= 0 < depth[-1]:
            raise VolprocError(
                f"The model covers the depths {depth[0]:g} to {depth[-1]:g}, and must reach the surface at 0."
            )
        is_known = np.isfinite(ends[0])
        places = (ends[:, is_known] - x[0]).round(2)
        if len(np.unique(places)) > _POSITIONS_IN_COLUMN * (np.ptp(places) / steps[0] + WIDTH):
            places = np.rint(places * _POSITIONS_IN_COLUMN / steps[0]) * steps[0] / _POSITIONS_IN_COLUMN
        positions, numbers = np.unique(places, return_inverse=True)
        tables = np.full(ends.shape, -1, np.int32)
        tables[:, is_known] = numbers.reshape(2, -1)
        slowness, sine = 1000 / traces.interval / velocities, np.sin(np.radians(max_dip))
        latest = np.inf if "delay" in traces.fields else traces.times[-1] / traces.interval + 1
        furthest = 1.25 * min(depth[-1] * np.tan(np.radians(max_dip)), latest / slowness.min())
        isochrons = Isochrons(
            slowness,
            steps,
            float(depth[0]),
            max(min(aperture or np.inf, furthest), steps[0]),
            max_dip,
            latest,
            is_sorted,
        )
        shaping = Shaping(traces.sizes["time"], 0.5, antialias * 2 * step * float(np.quantile(slowness, 0.99)) * sine)
        return cls(traces, isochrons, shaping, positions, tables, step / steps[0], length)

    @property
    def blocks(self) -> dict[str, int]:
        """Whole gathers, where those are not too large."""
        lengths, room = {}, _TRACES_IN_BLOCK // (4 if len(self.traces.trace_dims) == 1 else 1)
        for dim in reversed(self.traces.trace_dims):
            lengths[dim] = min(self.traces.sizes[dim], room)
            room = max(room // lengths[dim], 1)
        return dict(reversed(lengths.items()))

    def groups(self, window: Window) -> list[int]:
        """The groups of tables that some traces need."""
        numbers = self.ends[(slice(None), *(self.traces.span(dim, window) for dim in self.traces.trace_dims))]
        return list(np.unique(numbers[numbers >= 0] // WIDTH).tolist())

    def tables(self, group: int) -> Tables:
        return self.isochrons.tables(self.positions[group * WIDTH : (group + 1) * WIDTH])

    @property
    def table_bytes(self) -> int:
        """What the middle block needs, with room for its neighbours' tables and for a group in the making."""
        middle = {dim: slice(start := (self.traces.sizes[dim] - n) // 2, start + n) for dim, n in self.blocks.items()}
        group = self.isochrons.table_bytes(self.positions[len(self.positions) // 2 :][:1]) * min(
            WIDTH, len(self.positions)
        )
        return group * (len(self.groups(middle)) + 4)

    def new_image(self) -> np.ndarray:
        return np.zeros((len(self.isochrons.slowness), self.isochrons.pitch), np.float32)

    def add(
        self,
        tile: Tile,
        prepared: np.ndarray,
        runs: np.ndarray | None,
        image: np.ndarray,
        tables: Mapping[Hashable, Tables],
        back: bool,
    ) -> None:
        """Adds the tile's prepared traces into the image or, with `back`, the image into them."""
        ends = self.ends[(slice(None), *map(tile.span, self.traces.trace_dims))].reshape(2, -1)
        shot = np.full(ends.shape[1], -self.traces.times[0] / self.traces.interval)
        shot = shot if back else shot_samples(self.traces, tile).reshape(-1)
        for pair in np.unique(ends[:, ends[0] >= 0] // WIDTH, axis=1).T.tolist():
            rows = np.flatnonzero((ends // WIDTH == np.array(pair)[:, None]).all(0))
            traces = Traces(rows, *(ends[:, rows] % WIDTH))
            summed(
                prepared, shot, runs, traces, (tables[pair[0]], tables[pair[1]]), self.shaping, self.stride, image, back
            )
