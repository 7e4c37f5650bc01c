"""What a kernel sees: one haloed window of a volume, as plain arrays."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from volproc.model.errors import VolprocError, suggest
from volproc.model.grid import Arrays, Grid, Window

if TYPE_CHECKING:
    from volproc.engine.inputs.volume import Volume

T = TypeVar("T")


def _once(method: Callable[[Tile], T]) -> T:
    """As `functools.cached_property`, which in Python 3.11 makes the threads of all tiles wait for each other."""
    name = method.__name__
    return cast(T, property(lambda tile: tile.shared((Tile, name), lambda: method(tile)), doc=method.__doc__))


class Tile:
    """Arrays come with the vertical axis last, whatever order the data has.

    A user's kernel gets copies, and may write to them. Our own kernels get the arrays themselves, and must not.
    """

    def __init__(
        self,
        grid: Grid,
        window: Window,
        arrays: Arrays,
        inputs: Mapping[str, Any] | None = None,
        without_halo: Window | None = None,
    ) -> None:
        self._grid, self._window, self._arrays = grid, window, arrays
        self._inputs, self._without_halo = inputs or {}, window if without_halo is None else without_halo
        self._shared: dict[Hashable, Any] = {}

    def copying(self) -> Tile:
        """The same tile, for a kernel that must not be able to alter the caller's arrays."""
        return _CopyingTile(self._grid, self._window, self._arrays, self._inputs, self._without_halo)

    def shared(self, key: Hashable, make: Callable[[], T]) -> T:
        """Something costly that several attributes need, made once for the tile."""
        if key not in self._shared:
            self._shared[key] = make()
        return cast(T, self._shared[key])

    def __getitem__(self, name: str | Volume) -> np.ndarray:
        """A variable or a label as it is, gaps included.

        Or a second volume over this tile, with an axis of one item for each dimension that it lacks.
        """
        if not isinstance(name, str):
            return self.shared(name.key, lambda: self._second_volume(name))
        if name not in self._grid.fields:
            raise _NoSuchVariable(f"The data has no `{name}`. {suggest(name, self._grid.fields)}")
        values = self._arrays[name] if name in self._arrays else self._grid.held(name, self._window)
        dims = self._grid.fields[name].dims
        return values.transpose([dims.index(dim) for dim in self._grid.ordered(dims)])

    def _second_volume(self, volume: Volume) -> np.ndarray:
        values = self._arrays.get(volume.key)
        values = self.read(volume, self._window) if values is None else values
        values = values[tuple(slice(None) if dim in volume.dims else None for dim in self._grid.dims)]
        volume.check_against(Tile(self._grid, self._window, self._arrays, self._inputs), self._grid, values)
        return values

    def read(self, volume: Volume, window: Window) -> np.ndarray:
        """Any part of a second volume, by its own indices."""
        return volume.read(self._inputs[volume.key], window)

    def span(self, dim: str) -> slice:
        """Where the tile lies along a dimension of the volume."""
        return self._grid.span(dim, self._window)

    @_once
    def interior(self) -> tuple[slice, ...]:
        """For a Reduce with a halo, the index of the traces that are this tile's to count."""
        spans = ((self._grid.span(dim, self._without_halo), self.span(dim).start) for dim in self._grid.trace_dims)
        return tuple(slice(span.start - start, span.stop - start) for span, start in spans)

    @_once
    def trace_shape(self) -> tuple[int, ...]:
        return tuple(span.stop - span.start for span in map(self.span, self._grid.trace_dims))

    def per_trace(self, name: str) -> np.ndarray:
        """A coordinate, with one value for each trace."""
        return np.broadcast_to(self.spread(name), self.trace_shape)

    def spread(self, name: str) -> np.ndarray:
        """A coordinate, with an axis of one item for each dimension of the traces that it lacks."""
        values, dims = self[name], self._grid.fields[name].dims
        return np.asarray(values[tuple(slice(None) if dim in dims else None for dim in self._grid.trace_dims)])

    @property
    def headers(self) -> np.ndarray:
        """The raw trace headers, with their bytes along the last axis."""
        raw = np.moveaxis(self["header"], 0, -1)
        dims = self._grid.fields["header"].dims
        raw = raw[tuple(slice(None) if dim in dims else None for dim in self._grid.trace_dims)]
        return np.broadcast_to(raw, (*self.trace_shape, raw.shape[-1]))

    @_once
    def live(self) -> np.ndarray:
        """False for each trace that is absent, dead or, where the pass reads the samples, all NaN."""
        live = np.ones(self.trace_shape, bool)
        if "live" in self._grid.fields:
            live &= self.per_trace("live") == 1
        if self._grid.main in self._arrays and self._gaps is not None:
            live &= ~self._gaps.all(axis=-1)
        return live

    @_once
    def samples(self) -> np.ndarray:
        """The samples in contiguous float32, with zeros for whatever is not live or not finite."""
        return self._raw if self.unusable is None else np.where(self.unusable, np.float32(0), self._raw)

    @_once
    def unusable(self) -> np.ndarray | None:
        """True where `samples` holds a zero in place of the data, or None if that is nowhere."""
        if self.live.all():
            return self._gaps
        dead = ~self.live[..., None]
        return np.broadcast_to(dead, self._raw.shape) if self._gaps is None else self._gaps | dead

    @_once
    def _raw(self) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.ascontiguousarray(self[self._grid.main], np.float32)

    @_once
    def _gaps(self) -> np.ndarray | None:
        return gaps(self._raw)


class _CopyingTile(Tile):
    def __getitem__(self, name: str | Volume) -> np.ndarray:
        original = super().__getitem__
        return self.shared(("copy", getattr(name, "key", name)), lambda: np.array(original(name), order="C"))


class _NoSuchVariable(VolprocError, KeyError):
    """A KeyError too, for kernels that try a coordinate and do without."""

    __str__ = VolprocError.__str__


def gaps(values: np.ndarray) -> np.ndarray | None:
    """True where a value is not finite, or None if all are."""
    # One sum is several times quicker than a mask, and nearly always settles it.
    with np.errstate(over="ignore", invalid="ignore"):
        if np.isfinite(np.einsum("i->", values.reshape(-1))):
            return None
    return ~np.isfinite(values)
