"""A 2-D line over a depth model: which tables each trace needs, and the sums between traces and image."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from volproc.engine.inputs.volume import require_cover
from volproc.engine.passes.interface import Passes
from volproc.engine.passes.reduce import Reduce
from volproc.engine.tile import Tile
from volproc.kernels.imaging.isochrons import Isochrons, Tables, Traces, sum_isochrons
from volproc.kernels.imaging.shaping import TracePreparation
from volproc.kernels.simd.vectors import WIDTH
from volproc.model.errors import VolprocError
from volproc.model.extents import Extents
from volproc.model.grid import Grid, Window
from volproc.model.windows import slab_lengths
from volproc.operators.common.gathers import shot_samples
from volproc.operators.imaging.line import Line, TableNumbering
from volproc.operators.imaging.model import even_step

_TRACES_IN_BLOCK = 512


@dataclass(frozen=True, eq=False)
class DepthSum:
    traces: Grid
    isochrons: Isochrons
    shaping: TracePreparation
    numbering: TableNumbering
    extents: Extents
    """The groups of tables that the sources and the receivers need."""
    stride: float
    weight: float

    @classmethod
    def of(
        cls,
        line: Line,
        velocities: np.ndarray,
        x: np.ndarray,
        depth: np.ndarray,
        aperture: float | None,
        max_dip: float,
        antialias: bool,
        is_sorted: bool = False,
    ) -> Passes:
        traces, steps, step = line.ends.grid, (even_step("x", x), even_step("depth", depth)), line.midpoint_step
        require_cover("x", x, line.extent)
        if not depth[0] - steps[1] <= 0 < depth[-1]:
            raise VolprocError(
                f"The model covers the depths {depth[0]:g} to {depth[-1]:g}, and must reach the surface at 0."
            )
        numbering = yield TableNumbering.found(line, float(x[0]), steps[0])
        extents = yield Reduce(
            summarise=lambda tile: Extents.summary(traces, tile.span, np.moveaxis(numbering.of(tile) // WIDTH, 0, -1)),
            start=lambda: Extents.empty(traces, 2),
            combine=Extents.include,
            inputs=(),
            needs=line.ends.needs,
        )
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
        shaping = TracePreparation(
            traces.sizes["time"], 0.5, antialias * 2 * step * float(np.quantile(slowness, 0.99)) * sine
        )
        return cls(traces, isochrons, shaping, numbering, extents, step / steps[0], line.length_per_trace)

    @property
    def blocks(self) -> dict[str, int]:
        """Whole gathers, where those are not too large."""
        sizes = dict(zip(self.traces.trace_dims, self.traces.trace_shape, strict=True))
        return slab_lengths(sizes, _TRACES_IN_BLOCK // (4 if len(sizes) == 1 else 1))

    def groups(self, window: Window) -> list[int]:
        """The groups of tables that some traces need."""
        ranges = zip(*(ends.tolist() for ends in self.extents.of(window)), strict=True)
        return sorted({group for low, high in ranges for group in range(low, high + 1)})

    def tables(self, group: int) -> tuple[int, np.ndarray, np.ndarray]:
        """The fields of `Tables`, as plain values that the engine can save."""
        made = self.isochrons.tables(self.numbering.positions[group * WIDTH : (group + 1) * WIDTH])
        return int(made.first), made.values, made.depths

    @property
    def group_bytes(self) -> int:
        positions = self.numbering.positions
        return self.isochrons.table_bytes(positions[len(positions) // 2 :][:1]) * min(WIDTH, len(positions))

    @property
    def workspace(self) -> int:
        """What the middle block needs, with room for its neighbours' tables and for a group in the making."""
        middle = {dim: slice(start := (self.traces.sizes[dim] - n) // 2, start + n) for dim, n in self.blocks.items()}
        return self.group_bytes * (len(self.groups(middle)) + 4)

    def new_image(self) -> np.ndarray:
        return np.zeros((len(self.isochrons.slowness), self.isochrons.pitch), np.float32)

    def add(
        self,
        tile: Tile,
        prepared: np.ndarray,
        runs: np.ndarray | None,
        image: np.ndarray,
        tables: Mapping[int, Any],
        adjoint: bool,
    ) -> None:
        """Adds the tile's prepared traces into the image or, with `adjoint`, the image into them."""
        ends = self.numbering.of(tile).reshape(2, -1)
        shot = np.full(ends.shape[1], -self.traces.times[0] / self.traces.interval)
        shot = shot if adjoint else shot_samples(self.traces, tile).reshape(-1)
        for pair in np.unique(ends[:, ends[0] >= 0] // WIDTH, axis=1).T.tolist():
            rows = np.flatnonzero((ends // WIDTH == np.array(pair)[:, None]).all(0))
            traces = Traces(rows, *(ends[:, rows] % WIDTH))
            sum_isochrons(
                prepared,
                shot,
                runs,
                traces,
                (Tables(*tables[pair[0]]), Tables(*tables[pair[1]])),
                self.shaping,
                self.stride,
                image,
                adjoint,
            )
