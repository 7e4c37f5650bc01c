"""What a kernel sees: one haloed window of a volume, as plain arrays."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from volproc.model.grid import Arrays, Grid, Window

T = TypeVar("T")


class Tile:
    """Arrays come with the vertical axis last, whatever order the data has. Kernels must not write to them."""

    def __init__(self, grid: Grid, window: Window, arrays: Arrays) -> None:
        self._grid, self._window, self._arrays = grid, window, arrays
        self._shared: dict[Hashable, Any] = {}

    def shared(self, key: Hashable, make: Callable[[], T]) -> T:
        """Something costly that several attributes need, made once for the tile."""
        if key not in self._shared:
            self._shared[key] = make()
        return cast(T, self._shared[key])

    def __getitem__(self, name: str) -> np.ndarray:
        """A variable or a label as it is, gaps included."""
        values = self._arrays[name] if name in self._arrays else self._grid.held(name, self._window)
        dims = self._grid.fields[name].dims
        return values.transpose([dims.index(dim) for dim in self._grid.ordered(dims)])

    def span(self, dim: str) -> slice:
        """Where the tile lies along a dimension of the volume."""
        return self._grid.span(dim, self._window)

    def per_trace(self, name: str) -> np.ndarray:
        """A coordinate, with one value for each trace."""
        return np.broadcast_to(self.spread(name), self._raw.shape[:-1])

    def spread(self, name: str) -> np.ndarray:
        """A coordinate, with an axis of one item for each dimension of the traces that it lacks."""
        dims = self._grid.fields[name].dims
        return np.asarray(self[name][tuple(slice(None) if dim in dims else None for dim in self._grid.trace_dims)])

    @cached_property
    def live(self) -> np.ndarray:
        """False for each trace that is absent, dead or all NaN."""
        live = np.ones(self._raw.shape[:-1], bool)
        if "live" in self._grid.fields:
            live &= self.per_trace("live") == 1
        if self._gaps is not None:
            live &= ~self._gaps.all(axis=-1)
        return live

    @cached_property
    def samples(self) -> np.ndarray:
        """The samples in contiguous float32, with zeros for whatever is not live or not finite."""
        return self._raw if self.unusable is None else np.where(self.unusable, np.float32(0), self._raw)

    @cached_property
    def unusable(self) -> np.ndarray | None:
        """True where `samples` holds a zero in place of the data, or None if that is nowhere."""
        if self.live.all():
            return self._gaps
        dead = ~self.live[..., None]
        return np.broadcast_to(dead, self._raw.shape) if self._gaps is None else self._gaps | dead

    @cached_property
    def _raw(self) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.ascontiguousarray(self[self._grid.main], np.float32)

    @cached_property
    def _gaps(self) -> np.ndarray | None:
        return gaps(self._raw)


def gaps(values: np.ndarray) -> np.ndarray | None:
    """True where a value is not finite, or None if all are."""
    # One sum is several times quicker than a mask, and nearly always settles it.
    with np.errstate(over="ignore", invalid="ignore"):
        if np.isfinite(np.einsum("i->", values.reshape(-1))):
            return None
    return ~np.isfinite(values)
