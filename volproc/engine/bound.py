"""A computing pass between the grid that it takes and the grid that it gives."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from volproc.engine.footprint import WHOLE, Footprint, Halo, as_footprint, check_footprint
from volproc.engine.tile import Tile
from volproc.model.errors import VolprocError, suggest
from volproc.model.grid import VERTICAL_UNITS, Arrays, Field, Grid, Window
from volproc.model.headers.fields import HEADER_BYTES

if TYPE_CHECKING:
    from volproc.engine.inputs.volume import Volume
    from volproc.engine.passes.interface import Context

Kind = Literal["filter", "difference", "attribute", "transform"]
Kernel = Callable[[Tile], np.ndarray | Mapping[str, np.ndarray]]


@dataclass(frozen=True, kw_only=True)
class Effects:
    """What a computing pass reads, returns and needs, whichever way it computes."""

    footprint: Footprint = field(default_factory=dict)
    """Along a dimension that is left out, items are independent."""

    kind: Kind = "filter"
    """What becomes of traces that are not live, and of samples that are not finite. A filter leaves them
    as they were, so its difference is 0 there. An attribute is NaN. A transform's kernel decides for itself."""

    outputs: Mapping[str, Field] | None = None
    """The variables that replace the inputs. By default, the samples keep their name and dimensions."""

    inputs: tuple[str, ...] | None = None
    """The variables that the kernel consumes. By default, the samples. With none, it computes coordinates alone."""

    needs: tuple[str, ...] = ()
    """Coordinates that the kernel reads, if the data has them. With the samples comes `live` too."""

    labels: Mapping[str, Field] = field(default_factory=dict)
    """Coordinates to add or replace, those of new dimensions among them."""

    removes: tuple[str, ...] = ()
    """Dimensions and coordinates that the result no longer has."""

    attrs: Mapping[str, Any] = field(default_factory=dict)
    """Attributes to set on the result. None removes one."""

    scratch: float = 0.0
    """The kernel's working memory beside its input and output, as a multiple of its input."""

    workspace: int = 0
    """Working memory that does not grow with the tile, such as that for one gather, in bytes."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "footprint", as_footprint(self.footprint))
        if self.kind not in get_args(Kind):
            raise VolprocError(f"kind={self.kind!r} is not valid. {suggest(self.kind, get_args(Kind))}")
        for name in ("inputs", "needs", "removes"):
            if (names := getattr(self, name)) is not None:
                object.__setattr__(self, name, as_names(names))
        for name in ("outputs", "labels"):
            fields = getattr(self, name) or {}
            if not isinstance(fields, Mapping) or not all(isinstance(item, Field) for item in fields.values()):
                raise VolprocError(f"`{name}` must give a vp.Field for each name, as in {{'a': vp.Field(grid.dims)}}.")
        for name in ("scratch", "workspace"):
            if not (isinstance(amount := getattr(self, name), Real) and 0 <= float(amount) < np.inf):
                raise VolprocError(f"{name}={amount!r} is not valid. Give a number from 0 up.")


def as_names(names: Any) -> tuple[str, ...]:
    """A lone name is not taken for its letters."""
    return (names,) if isinstance(names, str) else tuple(names)


@dataclass(frozen=True)
class BoundStep:
    name: str
    effects: Effects
    kernel: Kernel | None
    before: Grid
    inputs: tuple[str, ...]
    is_users: bool = False
    volumes: tuple[Volume, ...] = ()
    table_bytes: int = 0

    @classmethod
    def of(
        cls, effects: Effects, kernel: Kernel | None, grid: Grid, context: Context, computes: bool = True
    ) -> BoundStep:
        inputs = sample_inputs(grid, effects.inputs) if computes else ()
        volumes = tuple(context.volumes) if computes else ()
        bound = cls(context.text.name, effects, kernel, grid, inputs, context.is_users, volumes, context.table_bytes)
        if not computes and effects.outputs:
            raise VolprocError("The step has `outputs`, and no `kernel` to compute them. Give one.")
        check_footprint(effects.footprint, grid, {**grid.sizes, **bound.after.sizes})
        return bound

    @cached_property
    def reads(self) -> list[str]:
        """The bulk variables that the kernel may ask for."""
        wanted = {*self.inputs, *self.effects.needs, *["live"] * bool(self.inputs)} if self.outputs else set()
        wanted |= {"offset", "live"} if any(volume.offsets for volume in self.volumes) else set()
        return [name for name in self.before.bulk if name in wanted]

    @cached_property
    def outputs(self) -> Mapping[str, Field]:
        if self.effects.outputs is not None or not self.inputs:
            return self.effects.outputs or {}
        name = self.before.main
        return {name: replace(self.before.fields[name], dims=self.before.dims, dtype=np.float32)}

    @cached_property
    def after(self) -> Grid:
        effects = self.effects
        kept = {
            name: item
            for name, item in self.before.fields.items()
            if name not in (*self.inputs, *self.outputs, *effects.removes) and not set(item.dims) & {*effects.removes}
        }
        # The samples come first, as they do in a file's grid.
        fields = (
            {**self.outputs, **kept, **effects.labels} if self.inputs else kept | {**self.outputs, **effects.labels}
        )
        sizes = dict(self.before.sizes)
        for dim, item in effects.labels.items():
            if item.dims == (dim,) and item.values is not None:
                sizes[dim] = len(item.values)
        used = {dim for item in fields.values() for dim in item.dims}
        if "header_byte" in used:
            sizes.setdefault("header_byte", HEADER_BYTES)
        if unknown := used - sizes.keys():
            raise VolprocError(f"{self.name} returns the new dimension `{min(unknown)}`. Give it in `labels`.")
        attrs = {key: value for key, value in {**self.before.attrs, **effects.attrs}.items() if value is not None}
        return Grid({dim: size for dim, size in sizes.items() if dim in used}, fields, attrs)

    @cached_property
    def unchanged(self) -> list[str]:
        """The bulk variables that pass through."""
        return [name for name in self.after.bulk if name not in self.outputs]

    @cached_property
    def halos(self) -> dict[str, Halo]:
        return {dim: reach for dim, reach in self.effects.footprint.items() if isinstance(reach, Halo)}

    def may_cut(self, dim: str) -> bool:
        """Whether tiles may end inside this dimension."""
        if self.effects.footprint.get(dim) is WHOLE or self.after.sizes.get(dim) != self.before.sizes.get(dim):
            return False
        if not self.inputs:
            return True
        # Only a whole trace shows whether it is all NaN, and its neighbours need to know.
        if dim in VERTICAL_UNITS and any(other != dim for other in self.halos):
            return False
        return any(spans(self.before, name, dim) for name in self.inputs) and all(
            spans(self.after, name, dim) for name in self.outputs
        )

    def extra_bytes(self, window: Window) -> int:
        """What a task holds for the step beside its samples: workspace, tables and second volumes."""
        volumes = sum(volume.window_bytes(self.before, window) for volume in self.volumes)
        return int(self.effects.workspace) + self.table_bytes + volumes

    def returned(self, tile: Tile) -> dict[str, np.ndarray]:
        """What the kernel gives, by name and unchecked."""
        assert self.kernel is not None
        returned = self.kernel(tile.copying() if self.is_users else tile)
        return dict(returned) if isinstance(returned, Mapping) else dict.fromkeys(self.outputs, returned)

    def compute(self, window: Window, arrays: Arrays, inputs: Mapping[str, Any]) -> Arrays:
        """The outputs over the whole of `window`, halo included."""
        if self.kernel is None:
            return {}
        if not self.inputs:
            # It must give the same whether or not the samples happen to be at hand.
            arrays = {name: values for name, values in arrays.items() if name not in self.before.data_names}
        tile = Tile(self.before, window, arrays, inputs)
        results = self.returned(tile)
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
            if self.inputs and self.effects.kind != "transform" and not item.is_coord and tile.unusable is not None:
                results[name] = self.masked(tile, item, results[name])
        return {name: results[name] for name in self.outputs}

    def masked(self, tile: Tile, item: Field, values: np.ndarray) -> np.ndarray:
        """An output with the tile's gaps put back, as the step's `kind` says."""
        assert tile.unusable is not None
        dims, kind = self.before.dims, self.effects.kind
        if item.dims[-len(dims) :] == dims:
            where = tile.unusable
        elif set(dims[:-1]) <= set(item.dims):
            where = ~tile.live[tuple(slice(None) if dim in dims[:-1] else None for dim in item.dims)]
        else:
            return values
        fill: np.ndarray | float = np.nan if values.dtype.kind in "fc" else 0
        if item.dims == dims and kind != "attribute":
            fill = tile[self.before.main]
            fill = fill if kind == "filter" else np.where(np.isfinite(fill), 0, np.nan)
        return np.where(where, fill, values).astype(values.dtype, copy=False)


def sample_inputs(grid: Grid, asked: tuple[str, ...] | None) -> tuple[str, ...]:
    """The variables that a pass consumes, checked. By default they are the samples."""
    if asked is not None:
        for name in set(asked) - grid.fields.keys():
            raise VolprocError(f"The data has no variable {name!r}. {suggest(name, grid.data_names)}")
        return asked
    if np.dtype(grid.fields[grid.main].dtype).kind not in "biuf":
        raise VolprocError(
            f"`{grid.main}` holds {np.dtype(grid.fields[grid.main].dtype)}, and real samples are needed. "
            "Take its real part or its magnitude."
        )
    grid.vertical  # noqa: B018  (raises if there is none)
    return (grid.main,)


def spans(grid: Grid, name: str, dim: str) -> bool:
    return any(grid.base(own)[0] == dim for own in grid.fields[name].dims)
