"""Where the sources, receivers and midpoints of a survey's traces are. Positions are complex: x + iy."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from volproc.engine.passes.interface import Passes
from volproc.engine.passes.reduce import Reduce
from volproc.engine.tile import Tile
from volproc.model.errors import VolprocError
from volproc.model.grid import Grid
from volproc.model.headers.fields import COORDINATES
from volproc.operators.common.trace_values import TraceValue, find_trace_value

ASSIGNED = "assigned"
"""The attribute of bin numbers that the user has set. Unlike those in a file, they are never doubted."""


@dataclass(frozen=True)
class Survey:
    """It holds no trace's values. It says how to get them from a tile that has the coordinates in `needs`."""

    grid: Grid
    shot_spacing: float | None = None
    first_shot: float = 0.0
    """With these two, the sources lie evenly along x by their numbers, and the offsets place the receivers."""

    @classmethod
    def found(cls, grid: Grid, shot_spacing: float | None) -> Passes:
        survey = cls(grid)
        if shot_spacing is None:
            return survey
        if "offset" not in grid.fields or (shots := survey.numbers("shot")) is None:
            raise VolprocError("`shot_spacing` needs shots with offsets. Give those first, with `set_offsets`.")
        first = yield Reduce(
            summarise=lambda tile: shots.of(tile).astype(np.float64).min(where=survey.present(tile), initial=np.inf),
            combine=min,
            inputs=(),
            needs=("trace_index", *shots.needs),
        )
        return cls(grid, shot_spacing, first)

    @cached_property
    def _positions(self) -> tuple[str, ...]:
        """Coordinates that are angles give no distances."""
        names = [name for name in COORDINATES if name in self.grid.fields]
        return tuple(names) if all(self.grid.fields[name].attrs.get("units", "m") == "m" for name in names) else ()

    @cached_property
    def _shots(self) -> TraceValue | None:
        return None if self.shot_spacing is None else self.numbers("shot")

    @property
    def needs(self) -> tuple[str, ...]:
        names = [name for name in self._positions if not (name.startswith("cdp") and self._has_both_ends)]
        return ("trace_index", "live", "offset", *(self._shots.needs if self._shots else names))

    @property
    def _has_both_ends(self) -> bool:
        return self.has("source") and self.has("group")

    def has(self, end: str) -> bool:
        """Whether the positions of `source`, `group` or `cdp` are known."""
        is_stated = self._shots is not None or any(name.startswith(end) for name in self._positions)
        return is_stated or (end == "cdp" and self._has_both_ends)

    @property
    def has_offsets(self) -> bool:
        return "offset" in self.grid.fields or self._has_both_ends

    def numbers(self, name: str) -> TraceValue | None:
        """Of lines, CDPs or shots, from a coordinate or else from the headers."""
        is_known = name in self.grid.fields or name not in self.grid.trace_dims or "header" in self.grid.fields
        return find_trace_value(self.grid, name) if is_known else None

    def is_assigned(self, name: str) -> bool:
        return name in self.grid.fields and bool(self.grid.fields[name].attrs.get(ASSIGNED))

    def present(self, tile: Tile) -> np.ndarray:
        has_index = "trace_index" in self.grid.fields
        return tile.per_trace("trace_index") >= 0 if has_index else np.ones(tile.trace_shape, bool)

    def live(self, tile: Tile) -> np.ndarray:
        return np.asarray(self.present(tile) & tile.live)

    def position(self, tile: Tile, end: str) -> np.ndarray:
        return tile.shared(("position", end), lambda: self._position(tile, end))

    def _position(self, tile: Tile, end: str) -> np.ndarray:
        if end == "cdp" and self._has_both_ends:
            return (self.position(tile, "source") + self.position(tile, "group")) / 2
        if self._shots is not None:
            source = self.shot_spacing * (self._shots.of(tile) - self.first_shot) + 0j  # type: ignore[operator]
            return np.asarray(source if end == "source" else source + tile.per_trace("offset"))
        x, y = (tile.per_trace(name) if name in self._positions else 0.0 for name in (f"{end}_x", f"{end}_y"))
        places = np.empty(tile.trace_shape, complex)
        places.real, places.imag = x, y
        return places

    def offsets(self, tile: Tile) -> np.ndarray:
        """As stated, or else from the positions. With neither, they are all 0."""
        if "offset" in self.grid.fields:
            return tile.per_trace("offset")
        if not self._has_both_ends:
            return np.zeros(tile.trace_shape)
        return np.asarray(np.abs(self.position(tile, "group") - self.position(tile, "source")))
