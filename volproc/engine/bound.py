"""A step between the grid that it takes and the grid that it gives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from volproc.engine.step import WHOLE, Halo, Step
from volproc.engine.tile import Tile
from volproc.model import history
from volproc.model.errors import VolprocError
from volproc.model.grid import VERTICAL_UNITS, Arrays, Field, FromHeaders, Grid, Window


@dataclass(frozen=True)
class BoundStep:
    text: str
    """The step as a flow would give it. Attributes that run side by side have a line each."""
    step: Step
    before: Grid
    is_continuation: bool = False

    @property
    def parts(self) -> list[BoundStep]:
        """This step, and those that its operator goes on with."""
        then = self.step.then
        return [
            self,
            *(BoundStep(f"{self.name} (continued)", then(self.after), self.after, True).parts if then else ()),
        ]

    @property
    def name(self) -> str:
        return ", ".join(line.split()[0] for line in self.text.split("\n"))

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        if self.step.kernel is None and self.step.sums is None:
            return ()
        return (self.before.main,) if self.step.inputs is None else self.step.inputs

    @cached_property
    def reads(self) -> list[str]:
        """The bulk variables that the kernel may ask for."""
        wanted = {*self.inputs, *self.step.needs, "live"} if self.inputs else set()
        return [name for name in self.before.bulk if name in wanted]

    @cached_property
    def outputs(self) -> Mapping[str, Field]:
        if self.step.outputs is not None or not self.inputs:
            return self.step.outputs or {}
        name = self.before.main
        return {name: replace(self.before.fields[name], dims=self.before.dims, dtype=np.float32)}

    @cached_property
    def after(self) -> Grid:
        step = self.step
        kept = {
            name: item
            for name, item in self.before.fields.items()
            if name not in (*self.inputs, *self.outputs, *step.removes) and not set(item.dims) & {*step.removes}
        }
        fields = {**self.outputs, **kept, **step.labels}
        sizes = dict(self.before.sizes)
        for dim, item in step.labels.items():
            if item.dims == (dim,) and item.values is not None:
                sizes[dim] = len(item.values)
        used = {dim for item in fields.values() for dim in item.dims}
        if unknown := used - sizes.keys():
            raise VolprocError(f"{self.name} returns the new dimension `{min(unknown)}`. Give it in `labels`.")
        attrs = {key: value for key, value in {**self.before.attrs, **step.attrs}.items() if value is not None}
        sizes = {dim: size for dim, size in sizes.items() if dim in used}
        for text in () if self.is_continuation else self.text.split("\n"):
            attrs = history.with_entry(attrs, text)
        return Grid(sizes, fields, attrs, self._fetch)

    def _fetch(self, names: Sequence[str], from_headers: FromHeaders) -> dict[str, xr.Variable]:
        for name in self.outputs.keys() & {*names, *(["header"] if from_headers else [])}:
            raise VolprocError(
                f"It needs `{name}` before any data is read, and {self.name} computes that. "
                f"End the flow after {self.name}, and start another from its result."
            )
        return self.before.fetch(names, from_headers)

    @cached_property
    def halos(self) -> dict[str, Halo]:
        return {dim: reach for dim, reach in self.step.footprint.items() if isinstance(reach, Halo)}

    def may_cut(self, dim: str) -> bool:
        """Whether tiles may end inside this dimension."""
        if self.step.footprint.get(dim) is WHOLE or self.after.sizes.get(dim) != self.before.sizes.get(dim):
            return False
        if not self.inputs:
            return True
        # Only a whole trace shows whether it is all NaN, and its neighbours need to know.
        if dim in VERTICAL_UNITS and any(other != dim for other in self.halos):
            return False
        return any(_spans(self.before, name, dim) for name in self.inputs) and all(
            _spans(self.after, name, dim) for name in self.outputs
        )

    def compute(self, window: Window, arrays: Arrays) -> Arrays:
        """The outputs over the whole of `window`, halo included."""
        if self.step.kernel is None:
            return {}
        tile = Tile(self.before, window, arrays)
        returned = self.step.kernel(tile)
        results = dict(returned) if isinstance(returned, Mapping) else dict.fromkeys(self.outputs, returned)
        for name, item in self.outputs.items():
            shape = tuple(part.stop - part.start for part in self.after.region(name, window))
            if name in results and np.ndim(results[name]) == len(shape):
                # A filter's tail runs past the end of a tile, where it belongs to the next one.
                tied = [self.after.base(dim)[0] != dim for dim in item.dims]
                kept = tuple(slice(size if is_tied else None) for size, is_tied in zip(shape, tied, strict=True))
                results[name] = results[name][kept or ...]
            if name not in results or np.shape(results[name]) != shape:
                raise VolprocError(
                    f"The kernel of {self.name} must return `{name}` with the shape {shape}, halo included. "
                    f"It returned {np.shape(results[name]) if name in results else 'no such output'}."
                )
            results[name] = np.asarray(results[name], item.dtype)
            if self.step.kind != "transform" and not item.is_coord and tile.unusable is not None:
                results[name] = self.masked(tile, item, results[name])
        return {name: results[name] for name in self.outputs}

    def masked(self, tile: Tile, item: Field, values: np.ndarray) -> np.ndarray:
        assert tile.unusable is not None
        dims = self.before.dims
        if item.dims[-len(dims) :] == dims:
            where = tile.unusable
        elif set(dims[:-1]) <= set(item.dims):
            where = ~tile.live[tuple(slice(None) if dim in dims[:-1] else None for dim in item.dims)]
        else:
            return values
        fill: np.ndarray | float = np.nan if values.dtype.kind in "fc" else 0
        if item.dims == dims and self.step.kind != "attribute":
            fill = tile[self.before.main]
            fill = fill if self.step.kind == "filter" else np.where(np.isfinite(fill), 0, np.nan)
        return np.where(where, fill, values).astype(values.dtype, copy=False)


def _spans(grid: Grid, name: str, dim: str) -> bool:
    return any(grid.base(own)[0] == dim for own in grid.fields[name].dims)
