"""A shuffle on xarray. Each variable has tasks of its own, so a coordinate can be computed without the samples."""

from __future__ import annotations

import uuid
from collections.abc import Hashable, Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef

from volproc.engine.blocks import as_block, chunks_of, map_tiles
from volproc.engine.fusion import FusedSteps
from volproc.engine.passes.interface import Context
from volproc.engine.passes.shuffle.gathers import Gathers, indices_in
from volproc.engine.passes.shuffle.partition import Preview
from volproc.engine.readers import DatasetSource
from volproc.engine.tiling import Tiling, choose_tiling
from volproc.model.grid import Arrays, Grid, Window

Route = tuple[np.ndarray, np.ndarray]
"""Keys, and the places of their traces in a tile of the input."""


def regrouped_dataset(dataset: xr.Dataset, gathers: Gathers, context: Context) -> xr.Dataset:
    source, given = DatasetSource(gathers.given, dataset), gathers.given
    arrays: dict[str, Any] = {
        name: dataset.variables[name].data for name in gathers.grid.bulk if name not in gathers.origins
    }
    lazy = [
        name
        for name, origins in gathers.origins.items()
        if not source.is_in_memory([*origins, *gathers.needs] if origins else given.bulk)
    ]
    arrays |= Preview.of(gathers, source).read({}, [name for name in gathers.origins if name not in lazy])
    if lazy:
        token = tokenize(context.token(), given) if context.token else uuid.uuid4().hex
        arrays |= _lazy_variables(dataset, gathers, lazy, token)
    return gathers.grid.dataset(arrays)


def _whole_traces(grid: Grid, cut: Sequence[str]) -> Tiling:
    return choose_tiling(FusedSteps(grid, whole=tuple(dim for dim in grid.sizes if dim not in cut)))


def _lazy_variables(dataset: xr.Dataset, gathers: Gathers, names: Sequence[str], token: str) -> dict[str, da.Array]:
    given, grid = gathers.given, gathers.grid
    before, after = _whole_traces(given, given.trace_dims), _whole_traces(grid, gathers.dims[:-1])
    tiles, windows, reaches = before.tiles(), after.tiles(), gathers.reaches(before.tiles())
    pairs = [(j, window, gathers.tiles_reaching(window, reaches)) for j, window in enumerate(windows)]

    def blocks_of(own: Sequence[str]) -> tuple[da.Array, list[TaskRef]]:
        variables = {name: dataset.variables[name] for name in own if name in given.bulk}
        edges = {dim: before.edges(dim) for dim in before.lengths}
        blocks = map_tiles(as_block, variables, before.fused, edges, "block", tokenize(token, list(variables)))
        return blocks, [TaskRef((blocks.name, *_position(tile, before))) for tile in tiles]

    def add(graph: dict[Any, Any], key: Hashable, function: Any, *arguments: Any) -> TaskRef:
        graph[key] = Task(key, function, job, *arguments)  # type: ignore[arg-type]
        return TaskRef(key)  # type: ignore[arg-type]

    needed, blocks = blocks_of(gathers.needs)
    shared, job = f"shuffle-{needed.name}", TaskRef(f"gathers-{needed.name}")
    common: dict[Any, Any] = {job.key: DataNode(job.key, gathers)}
    routes = [add(common, (f"route-{shared}", i), _routes, block) for i, block in enumerate(blocks)]
    wanted, places = {}, {}
    for j, window, numbers in pairs:
        for i in numbers:
            wanted[i, j] = add(common, (f"wanted-{shared}", i, j), _wanted, DataNode(None, window), routes[i])
        places[j] = add(
            common, (f"places-{shared}", j), _places, DataNode(None, window), *(wanted[i, j] for i in numbers)
        )
    routing = HighLevelGraph.from_collections(shared, common, [needed])  # type: ignore[list-item]

    arrays = {}
    for name in names:
        values, blocks = blocks_of(gathers.origins[name])
        own, dims, graph = f"{name}-{tokenize(shared, values.name)}", grid.fields[name].dims, dict[Any, Any]()
        for j, window, numbers in pairs:
            index = dict(zip(after.lengths, _position(window, after), strict=True))
            key, where = (own, *(index.get(dim, 0) for dim in dims)), DataNode(None, (name, window))
            if not gathers.origins[name]:
                add(graph, key, Gathers.trace_index, DataNode(None, window))
                continue
            pieces = [add(graph, (f"piece-{own}", i, j), _piece, where, blocks[i], wanted[i, j]) for i in numbers]
            if name in gathers.moved:
                add(graph, key, _assembled, where, places[j], *pieces)
            else:
                add(graph, key, _mean, where, *pieces)
        below = HighLevelGraph.merge(routing, values.dask)
        layers = HighLevelGraph({**below.layers, own: graph}, {**below.dependencies, own: {shared, values.name}})
        chunks = chunks_of(grid, dims, {dim: after.edges(dim) for dim in after.lengths})
        arrays[name] = da.Array(layers, own, chunks, meta=np.empty((0,) * len(dims), grid.fields[name].dtype))
    return arrays


def _position(tile: Window, tiling: Tiling) -> list[int]:
    return [tile[dim].start // length for dim, length in tiling.lengths.items()]


def _routes(gathers: Gathers, block: tuple[Window, Arrays]) -> Route:
    return gathers.routes(*block)


def _wanted(gathers: Gathers, window: Window, route: Route) -> Route:
    wanted = indices_in(gathers.stretches(window, route[0]["gather"]))
    return route[0][wanted], route[1][wanted]


def _places(gathers: Gathers, window: Window, *routes: Route) -> list[np.ndarray]:
    return gathers.places(window, [keys for keys, _ in routes])


def _piece(gathers: Gathers, where: tuple[str, Window], block: tuple[Window, Arrays], route: Route) -> np.ndarray:
    (name, window), (keys, rows) = where, route
    values = gathers.rows_of(name, *block, rows)
    return values if name in gathers.moved else gathers.sums(window, keys, values)


def _assembled(gathers: Gathers, where: tuple[str, Window], places: list[np.ndarray], *pieces: np.ndarray) -> Any:
    rows = gathers.blank(*where)
    for own, piece in zip(places, pieces, strict=True):
        rows[own] = piece
    return gathers.shaped(*where, rows)


def _mean(gathers: Gathers, where: tuple[str, Window], *sums: np.ndarray) -> np.ndarray:
    return gathers.mean(*where, sums)
