"""The local wave vector of a tile, by either method, computed once for all the attributes that need it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from volproc.engine.footprint import Halo, Whole
from volproc.engine.tile import Tile
from volproc.kernels.attributes.phase import lateral_slopes, silence_mask
from volproc.kernels.attributes.quadrants import Quadrants
from volproc.kernels.attributes.subbands import CELL, Subbands
from volproc.model.errors import VolprocError
from volproc.model.grid import Grid
from volproc.operators.attributes.complex_trace import shared_quadrature
from volproc.operators.common.checks import half_window
from volproc.operators.common.neighbours import Neighbours
from volproc.operators.transforms.options import footprint

DipMethod = Annotated[
    Literal["hardy", "wavelet"],
    "`hardy` uses the phase of local Hardy quadrants, and is sharp. `wavelet` uses that of the complex wavelet "
    "transform's strongest subbands, and is robust to noise.",
]
Kind = Annotated[Literal["iterated", "preprojection"], "The complex wavelet transform, as in `cdwt`."]
Traces = Annotated[
    Annotated[int, Field(ge=1, le=101)] | None,
    "The averaging window's width in traces: an odd number. By default 3 for Hardy quadrants, and 13 for wavelets.",
]
Window = Annotated[
    PositiveFloat | None,
    "The averaging window's length in ms or m. By default 9 samples for Hardy quadrants, and 25 for wavelets.",
]
DEFAULT_LEVELS = 4


@dataclass(frozen=True)
class WaveVectors:
    near: Neighbours
    method: Quadrants | Subbands
    quadrature: Callable[[Tile], np.ndarray]
    vertical: str

    @classmethod
    def of(
        cls,
        grid: Grid,
        method: str,
        traces: int | None = None,
        window: float | None = None,
        kind: Literal["iterated", "preprojection"] = "iterated",
        levels: int = DEFAULT_LEVELS,
        taps: int = 15,
    ) -> WaveVectors:
        near, is_hardy = Neighbours.of(grid, 3), method == "hardy"
        if traces is not None and traces % 2 == 0:
            raise VolprocError(f"traces={traces} has no centre. Give an odd number.")
        first, second = [False, *(grid.sizes[dim] > 1 for dim in near.dims)][-2:]
        reach = (traces or (3 if is_hardy else 13)) // 2
        half = half_window(grid, window) if window else 4 if is_hardy else 12
        estimator = (
            Quadrants((first, second), taps, reach, half)
            if is_hardy
            else Subbands((first, second), kind, levels, reach, half)
        )
        return cls(near, estimator, shared_quadrature(grid), grid.vertical)

    def footprint(self, more: int = 0, least: int = 0) -> dict[str, Halo | Whole]:
        align = CELL if isinstance(self.method, Subbands) else 1
        return footprint((*self.near.dims, self.vertical), Halo(max(self.method.reach + more, least), align=align))

    @property
    def scratch(self) -> float:
        return 13.0 if isinstance(self.method, Subbands) else 16.0

    def _measured(self, tile: Tile) -> np.ndarray:
        def measure() -> np.ndarray:
            cubes, live = self.near.cubes(tile)
            quadrature = self.quadrature(tile).reshape(cubes.shape)
            found, is_silent = self.method.measure(cubes, quadrature, live), silence_mask(cubes, quadrature)
            for values, silent_value in zip(found, (0, 0, 0, 1), strict=False):
                values[is_silent] = silent_value
            return found

        return tile.shared(self.method, measure)

    def vector(self, tile: Tile) -> np.ndarray:
        """The wave vector in radians per step along each axis, with its vertical component positive."""
        found = self._measured(tile)[:3]
        return np.asarray(found * np.copysign(np.float32(1), found[2]))

    def slopes(self, tile: Tile) -> np.ndarray:
        """In samples per trace, along the two lateral axes of a cube."""
        return lateral_slopes(self._measured(tile))

    def scale(self, tile: Tile) -> np.ndarray:
        return self._measured(tile)[3]

    def slope_names(self) -> list[str]:
        return [f"slope_{dim}" for dim in self.near.dims]
