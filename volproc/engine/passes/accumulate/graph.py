"""An Accumulate on xarray."""

from __future__ import annotations

import uuid
from collections.abc import Hashable, Mapping
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef

from volproc.engine.blocks import as_block, chunks_of, map_tiles
from volproc.engine.fusion import FusedSteps
from volproc.engine.passes.accumulate.summation import Block, Summation, total_of
from volproc.model.windows import edges_of


def lazy_sum(dataset: xr.Dataset, sums: Summation, inputs: Mapping[str, Any], token: str | None) -> da.Array:
    """A task for each pair of a block and a tile. Those of one tile run in turn, unless there is only one tile."""
    step, tiles = sums.step, sums.tiles()
    item, variables = step.outputs[sums.output], {name: dataset.variables[name] for name in step.reads}

    def cut_into(lengths: Mapping[str, int], label: str) -> da.Array:
        edges = {dim: edges_of(step.before.sizes[dim], length) for dim, length in lengths.items()}
        return map_tiles(as_block, variables, FusedSteps(step.before), edges, label, token)

    blocks = cut_into(sums.block_lengths, "block")
    owns = None if sums.summing.reach is None else cut_into(sums.lengths, "tile")
    name = f"{step.name}-{tokenize(blocks.name, sums.lengths) if token else uuid.uuid4().hex}"
    graph: dict[Any, Any] = {f"job-{name}": DataNode(f"job-{name}", (sums, inputs))}

    def task(key: Hashable, function: Any, *arguments: Any) -> TaskRef:
        graph[key] = Task(key, function, *arguments)  # type: ignore[arg-type]
        return TaskRef(key)  # type: ignore[arg-type]

    job = TaskRef(f"job-{name}")
    for number, tile in enumerate(tiles):
        place = {dim: tile[dim].start // length for dim, length in sums.lengths.items()}
        own = DataNode(None, (tile, {})) if owns is None else TaskRef((owns.name, *place.values()))
        totals: list[TaskRef] = []
        for window in sums.blocks_for(tile):
            position = [window[dim].start // length for dim, length in sums.block_lengths.items()]
            tables = [task((f"table-{name}", n), _table, job, n) for n in sums.summing.tables_for(window, tile)]
            earlier, block = totals.pop() if totals and tiles[1:] else None, TaskRef((blocks.name, *position))
            totals.append(task((f"part-{name}", number, *position), _added, job, earlier, block, own, *tables))
        while len(totals) > 1:
            groups = [totals[first : first + 4] for first in range(0, len(totals), 4)]
            totals = [task((f"sum-{name}", len(totals), n), _sum, *group) for n, group in enumerate(groups)]
        task((name, *(place.get(dim, 0) for dim in item.dims)), _finished, job, totals[0], own)
    layers = HighLevelGraph.from_collections(name, graph, [blocks] if owns is None else [blocks, owns])  # type: ignore[list-item]
    edges = {dim: edges_of(step.after.sizes[dim], length) for dim, length in sums.lengths.items()}
    chunks = chunks_of(step.after, item.dims, edges)
    return da.Array(layers, name, chunks, meta=np.empty((0,) * len(item.dims), item.dtype))


_Job = tuple[Summation, Mapping[str, Any]]


def _table(job: _Job, number: int) -> Any:
    assert job[0].summing.make_table is not None
    return job[0].summing.make_table(number)


def _added(job: _Job, total: np.ndarray | None, block: Block, tile: Block, *tables: Any) -> np.ndarray:
    sums, inputs = job
    numbers = sums.summing.tables_for(block[0], tile[0])
    return sums.add_block(inputs, total, block, tile, dict(zip(numbers, tables, strict=True)))


def _finished(job: _Job, total: np.ndarray, tile: Block) -> np.ndarray:
    return job[0].finish(total, tile)


def _sum(*parts: np.ndarray) -> np.ndarray:
    return total_of(parts)
