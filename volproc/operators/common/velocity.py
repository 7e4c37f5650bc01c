"""A velocity as a user gives it: a number, picks, a table or a volume."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any

import numpy as np
import pandas as pd

from volproc.engine.inputs.kinds import TableUse, Takes
from volproc.engine.inputs.volume import Volume, VolumeUse
from volproc.engine.tile import Tile
from volproc.model.errors import VolprocError
from volproc.model.grid import Grid
from volproc.operators.common.picks import Picks, require_milliseconds

_TABLE_COLUMNS = {
    2: ("time", "velocity"),
    3: ("cdp", "time", "velocity"),
    4: ("inline", "crossline", "time", "velocity"),
}
AnyVelocity = Annotated[Any, Takes(VolumeUse("own", "m/s", "velocity"), TableUse(_TABLE_COLUMNS[2], _TABLE_COLUMNS))]
Velocity = Annotated[
    AnyVelocity,
    "The RMS velocity in m/s: a number, picks such as [[0,1500],[2000,2800]] (ms, m/s), a table of picks or a volume.",
]

# In m/s. Every rock lies between these, and every velocity in km/s is below the first.
_SLOWEST, _FASTEST = 20.0, 1e6
# Any valid velocity would do where there is no trace to move.
_UNDER_ABSENT_TRACES = 1500.0


def check_velocities(values: Any) -> None:
    values = np.asarray(values)
    if not (np.isfinite(values).all() and values.min() > 0):
        found = values[~(np.isfinite(values) & (values > 0))].flat[0]
        raise VolprocError(f"The velocity holds {found:g}, and must be positive everywhere. Fill its gaps, in m/s.")
    if values.min() < _SLOWEST:
        raise VolprocError(f"The velocity {values.min():g} looks like km/s. Give m/s.")
    if values.max() > _FASTEST:
        raise VolprocError(f"The velocity {values.max():g} is too high. Give m/s.")


def velocity_field(grid: Grid, given: Any) -> Picks | GriddedVelocity:
    """Something with `keys`, the coordinates that it needs, and `at(tile, times)`."""
    if isinstance(given, Volume):
        return GriddedVelocity.of(grid, given)
    if isinstance(given, pd.DataFrame):
        picks = Picks.of_table(given, "time", "velocity", grid)
    elif isinstance(given, Real) and not isinstance(given, bool):
        check_velocities(given)
        picks = Picks.of_pairs([(0, given)], "time", "velocity")
    else:
        picks = Picks.of_pairs(list(given.items()) if isinstance(given, Mapping) else given, "time", "velocity")
    check_velocities(picks.values)
    require_milliseconds(grid, picks.abscissae)
    return picks


@dataclass(frozen=True, eq=False)
class GriddedVelocity:
    """Velocities on a grid of their own. A tile reads the part that it lies in."""

    volume: Volume
    keys: tuple[str, ...]
    times: np.ndarray

    @classmethod
    def of(cls, grid: Grid, volume: Volume) -> GriddedVelocity:
        vertical = grid.vertical
        times = volume.grid.times if vertical in volume.dims else np.zeros(1)
        require_milliseconds(grid, times)
        if volume.is_in_memory:
            # Holes outside the survey's outline do no harm, and are looked for tile by tile.
            array = volume.load([volume.name])[volume.name]
            rows = array.transpose(..., vertical).values if vertical in array.dims else array.values[..., None]
            known = rows[~np.isnan(rows).all(-1)]
            check_velocities(known if known.size else rows)
        return cls(volume, tuple(dim for dim in volume.dims if dim != vertical), times)

    @property
    def values(self) -> np.ndarray:
        """The least and the greatest, which takes one pass over the volume."""
        return self.volume.extremes()

    def at(self, tile: Tile, times: np.ndarray) -> np.ndarray:
        places = {key: _places(self.volume.grid.held(key), np.nan_to_num(tile.spread(key))) for key in self.keys}
        box = {key: slice(int(left.min()), int(left.max()) + 2) for key, (left, _) in places.items()}
        values = tile.read(self.volume, box).astype(np.float64)
        values = values if values.ndim > len(box) else values[..., None]
        total, weight = np.zeros(values.shape[-1]), np.zeros(1)
        for corner in np.ndindex(*[2] * len(places)):
            sides = list(zip(corner, places.values(), strict=True))
            part = values[tuple(left - left.min() + side for side, (left, _) in sides)]
            share = np.prod(np.broadcast_arrays(1.0, *(s if side else 1 - s for side, (_, s) in sides)), 0)[..., None]
            # Beside a hole, the other corners stand in.
            share = (share + 1e-12) * ~np.isnan(part).all(-1, keepdims=True)
            total, weight = total + share * np.where(share > 0, part, 0), weight + share
        is_needed = np.broadcast_to(tile.live, np.broadcast_shapes(tile.live.shape, weight.shape[:-1]))
        if (is_needed & (weight[..., 0] == 0)).any():
            raise VolprocError("The velocity has no values under some live traces. Fill its holes.")
        total = np.where(weight > 0, total / np.maximum(weight, 1e-300), _UNDER_ABSENT_TRACES)
        check_velocities(total)
        left, share = _places(self.times, times)
        return np.asarray(
            total[..., left] * (1 - share) + total[..., np.minimum(left + 1, total.shape[-1] - 1)] * share
        )


def _places(labels: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The item before each wanted label, and the share of the way to the next."""
    index = np.interp(wanted, labels, np.arange(len(labels)))
    left = np.minimum(index.astype(np.int64), max(len(labels) - 2, 0))
    return left, index - left
