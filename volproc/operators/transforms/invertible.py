"""Shared by the invertible transforms: recording the parameters for the inverse, and handling missing samples."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from volproc.engine.footprint import Halo, Whole
from volproc.engine.passes.map import Step
from volproc.engine.tile import Tile, gaps
from volproc.kernels.simd.rows import apply_in_batches
from volproc.model.errors import VolprocError
from volproc.model.grid import VERTICAL_UNITS, Arrays, Field, Grid
from volproc.operators.transforms.options import TransformDims, require_new

RECORD = "transform"
MASK = "transformed_traces"
"""The coordinate that records which traces were live before a lateral transform, which mixes traces."""


def forward_step(
    name: str,
    along: TransformDims,
    compute: Callable[[np.ndarray], Mapping[str, np.ndarray]],
    outputs: Mapping[str, Field],
    labels: Mapping[str, Field],
    footprint: Mapping[str, Halo | Whole],
    scratch: float,
    options: Mapping[str, Any],
    nan_probe: str | None = None,
) -> Step:
    """Build the step of a forward transform, with a record of how to invert it.

    `nan_probe` names a small output that depends on every sample. If it is finite, the input needs no search for gaps.
    """
    grid, main = along.grid, along.grid.fields[along.grid.main]
    if RECORD in grid.attrs or RECORD in main.attrs:
        raise VolprocError(f"The data is already a transform. Invert it first, or delete its attribute `{RECORD}`.")
    require_new(grid, *labels, *outputs.keys() - {grid.main})
    sizes = {dim: len(item.values) for dim, item in labels.items() if item.dims == (dim,) and item.values is not None}
    record = {
        "name": name,
        **options,
        "dims": along.dims,
        "variable": grid.main,
        "units": main.attrs.get("units"),
        "order": grid.dims,
        "axis": [grid.times[0], grid.interval],
        "sizes": {dim: grid.sizes[dim] for dim in along.dims} | sizes,
        "added": [*labels, *(key for key, item in outputs.items() if item.is_coord)],
    }
    record_attrs = {RECORD: json.dumps(record)}
    # The record is on each array too, so that one taken out of the Dataset can still be inverted.
    outputs = {
        key: item if item.is_coord else replace(item, attrs={**item.attrs, **record_attrs})
        for key, item in outputs.items()
    }
    mask = {MASK: Field(grid.trace_dims, bool, is_coord=True)} if along.is_lateral else {}
    # A dimension with no labels would vanish with the samples.
    numbered = {dim: Field.label(dim, np.arange(grid.sizes[dim])) for dim in along.dims if dim not in grid.fields}

    def kernel(tile: Tile) -> Mapping[str, np.ndarray]:
        if along.is_lateral:
            return {**compute(tile.samples), MASK: tile.live}
        raw = np.ascontiguousarray(tile[grid.main], np.float32)
        if nan_probe and gaps((results := compute(raw))[nan_probe]) is None:
            return results
        samples, missing = _zero_gaps(raw)
        results = compute(samples)
        for key, item in outputs.items() if missing is not None else ():
            if not item.is_coord:
                broadcast = tuple(slice(None) if dim in grid.trace_dims else None for dim in item.dims)
                np.copyto(results[key], np.nan, where=missing.all(axis=-1)[broadcast])  # type: ignore[union-attr,index]
        return results

    return Step(
        kernel=kernel,
        footprint=footprint,
        kind="transform",
        outputs={**outputs, **mask},
        labels={**numbered, **labels},
        attrs=record_attrs,
        scratch=scratch,
    )


def _zero_gaps(values: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The values with their gaps set to zero, and a mask of the gaps, or None if there are none."""
    missing = gaps(values)
    return (values, None) if missing is None else (np.where(missing, values.dtype.type(0), values), missing)


@dataclass(frozen=True)
class Inverse:
    """The record that a forward transform left, checked against what the data holds now."""

    grid: Grid
    record: Mapping[str, Any]

    @classmethod
    def of(cls, grid: Grid, name: str) -> Inverse:
        records = [grid.attrs.get(RECORD), *(grid.fields[key].attrs.get(RECORD) for key in grid.data_names)]
        try:
            record = json.loads(next(stored for stored in records if stored))
            found = record["name"]
        except (StopIteration, ValueError, TypeError, KeyError):
            raise VolprocError(
                f"The data is not the result of `{name}`, or has lost its attribute `{RECORD}`. "
                "Change coefficients in place, or keep their attributes."
            ) from None
        if found != name:
            raise VolprocError(f"The data is the result of `{found}`, not of `{name}`. Use that transform's inverse.")
        for dim, size in record["sizes"].items():
            # An array taken out of the Dataset has lost its vertical axis, which the record restores.
            if grid.sizes.get(dim, size if dim in VERTICAL_UNITS else 0) != size and dim not in record.get("free", ()):
                raise VolprocError(
                    f"`{dim}` has {grid.sizes.get(dim, 'no')} items, where `{name}` gave {size}. Pass all of its "
                    "result, and set unwanted coefficients to zero instead of selecting the others."
                )
        return cls(grid, record)

    def __getitem__(self, option: str) -> Any:
        return self.record[option]

    @property
    def dims(self) -> tuple[str, ...]:
        """The result's dimensions. The user may have dropped untransformed ones by selecting along them."""
        return tuple(dim for dim in self["order"] if dim in self.grid.sizes or dim in self["dims"])

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(self.dims.index(dim) - len(self.dims) for dim in self["dims"])

    def in_batches(self, function: Callable[..., np.ndarray], counts: Sequence[int], *arrays: np.ndarray) -> np.ndarray:
        """Applies an inverse to arrays with one extra axis in front, a few traces at a time where it can."""
        if self.axes != (-1,):
            return function(*arrays)
        out = np.empty((*arrays[0].shape[1:-1], counts[0]), np.float32)
        apply_in_batches(lambda part, *parts: np.copyto(part, function(*parts)), self.axes, out, *arrays)
        return out

    def step(
        self,
        names: Sequence[str],
        compute: Callable[[Arrays, list[int]], np.ndarray],
        footprint: Mapping[str, Halo | Whole],
        scratch: float,
        needs: tuple[str, ...] = (),
        fast_path: Callable[[Arrays, int], tuple[np.ndarray, bool]] | None = None,
    ) -> Step:
        """`compute` takes the coefficients, with NaN as zero, and the length of each transformed axis.

        For a vertical transform, `fast_path` is tried first on the raw coefficients, and reports if all were finite.
        """
        grid, dims = self.grid, self.dims
        for name in (*names, *needs):
            if name not in grid.fields:
                raise VolprocError(
                    f"The data lacks `{name}`. Set unwanted coefficients to zero instead of dropping them."
                )
        is_lateral = not VERTICAL_UNITS.keys() >= {*self["dims"]}

        def kernel(tile: Tile) -> np.ndarray:
            spans = [tile.span(dim) if dim in grid.sizes else slice(0, self["sizes"][dim]) for dim in self["dims"]]
            counts = [span.stop - span.start for span in spans]
            if fast_path and not is_lateral:
                result, is_finite = fast_path({name: tile[name] for name in names}, counts[0])
                if is_finite:
                    return result
            arrays = {name: tile[name] for name in needs}
            dead: Any = True
            for name in names:
                dtype = np.complex64 if np.iscomplexobj(tile[name]) else np.float32
                arrays[name], missing = _zero_gaps(np.ascontiguousarray(tile[name], dtype))
                if name in grid.data_names and not is_lateral and dead is not False:
                    coefficient_axes = tuple(
                        i for i, dim in enumerate(grid.ordered(grid.fields[name].dims)) if dim not in dims[:-1]
                    )
                    dead = missing is not None and dead & missing.all(axis=coefficient_axes)
            result = compute(arrays, counts)
            if is_lateral:
                dead = MASK in grid.fields and tile[MASK] != 1
            if np.any(dead):
                result[dead] = np.nan
            return result

        start, interval = self["axis"]
        labels = {
            dim: Field.label(
                dim, (start + interval * np.arange(self["sizes"][dim])).round(9), units=VERTICAL_UNITS[dim]
            )
            for dim in self["dims"]
            if dim not in grid.sizes
        }
        return Step(
            kernel=kernel,
            footprint=footprint,
            kind="transform",
            inputs=tuple(names),
            needs=(MASK, *needs),
            outputs={self["variable"]: Field(dims, attrs={"units": self["units"]} if self["units"] else {})},
            labels=labels,
            removes=(*self["added"], MASK),
            attrs={RECORD: None},
            scratch=scratch,
        )
