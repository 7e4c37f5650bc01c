"""Running one step on xarray: at once on NumPy, and lazily on Dask."""

from __future__ import annotations

from operator import getitem
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from volproc.engine.blocks import Edges, axes_of, chunks_of, existing_edges, map_tiles, usable_edges
from volproc.engine.bound import BoundStep
from volproc.engine.stage import Stage
from volproc.engine.summing import Summation, sum_lazily
from volproc.engine.tiling import TILE_BYTES, Tiling, choose_tiling


def apply(dataset: xr.Dataset, step: BoundStep) -> xr.Dataset:
    stage = Stage(step.before, (step,))
    variables, after = dataset.variables, step.after
    arrays: dict[str, Any] = {name: variables[name].data for name in after.bulk if name not in step.outputs}
    is_lazy = any(variables[name].chunks is not None for name in step.reads)
    if step.step.sums:
        ((name, total),) = sum_lazily(dataset, Summation.of(step)).items()
        arrays[name] = total if is_lazy else total.compute()
    elif is_lazy:
        arrays |= _lazy_outputs(dataset, stage)
    else:
        arrays |= stage.compute({}, {name: variables[name].values for name in step.reads})
    if any(isinstance(array, da.Array) for array in arrays.values()):
        # A label that is spread over every trace stays as small as it was given.
        for name, item in step.step.labels.items():
            if len(item.dims) > 1:
                arrays[name] = da.broadcast_to(da.from_array(item.values, name=False), after.shape(name))
    return after.dataset(arrays)


def _lazy_outputs(dataset: xr.Dataset, stage: Stage) -> dict[str, da.Array]:
    (step,) = stage.steps
    edges = _edges(dataset, stage)
    tiles = map_tiles(stage.compute, dataset, step.reads, stage, edges, step.name)
    outputs = {}
    for name, item in step.outputs.items():
        axes = axes_of(step.after, name, edges)
        chunks = dict(zip(axes, chunks_of(step.after, name, edges), strict=True))
        outputs[name] = da.blockwise(
            getitem,
            axes,
            tiles,
            tuple(edges),
            name,
            None,
            name=f"{name}-{tiles.name}",
            align_arrays=False,
            new_axes={axis: chunks[axis][0] for axis in axes if axis not in edges},
            adjust_chunks={axis: chunks[axis] for axis in edges},
            meta=np.empty((0,) * len(axes), item.dtype),
        )
    return outputs


def _edges(dataset: xr.Dataset, stage: Stage) -> Edges:
    (step,) = stage.steps
    edges = existing_edges(dataset, step.reads, stage)
    longest = {dim: int(np.diff(cuts).max()) for dim, cuts in edges.items()}
    own = max(
        int(np.prod(data.chunksize)) * data.itemsize
        for name in step.reads
        if isinstance(data := dataset.variables[name].data, da.Array)
    )
    # Joining chunks along one dimension must not grow a block towards the size of the volume.
    if Tiling(stage, longest).tile_bytes <= 4 * max(own, TILE_BYTES):
        return edges
    tiling = choose_tiling(stage)
    return {dim: usable_edges(stage, dim, tiling.edges(dim)) for dim in tiling.lengths}
