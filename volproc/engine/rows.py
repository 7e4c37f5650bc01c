"""A horizon or a map as a table, with a row for each of its places."""

from dataclasses import replace

import numpy as np
import pandas as pd

from volproc.engine.passes.interface import Context
from volproc.engine.passes.reduce import Reduce
from volproc.engine.planned import Planned
from volproc.engine.stages import StepText, Stored
from volproc.engine.tile import Tile
from volproc.model.errors import VolprocError
from volproc.model.tables import TableParts


def as_rows(data: Planned, context: Context) -> Stored[TableParts]:
    grid, names = data.grid, data.grid.data_names
    dims = grid.ordered(grid.fields[names[0]].dims)
    if any(set(grid.fields[name].dims) != set(dims) for name in names):
        raise VolprocError(f"{', '.join(names)} differ in their dimensions, and make no one table. Select one.")
    positions = [name for name in ("cdp_x", "cdp_y") if name in grid.fields and {*grid.fields[name].dims} == {*dims}]

    def summarise(tile: Tile) -> pd.DataFrame:
        labels = [tile[dim] if dim in grid.fields else np.arange(grid.sizes[dim])[tile.span(dim)] for dim in dims]
        columns = dict(zip(dims, np.meshgrid(*labels, indexing="ij"), strict=True))
        columns |= {name: tile[name] for name in (*positions, *names)}
        return pd.DataFrame({name: values.reshape(-1) for name, values in columns.items()})

    reduce = Reduce(summarise=summarise, inputs=tuple(names), needs=tuple(positions), scratch=8 * len(dims) + 8)
    return reduce.plan(data, replace(context, text=StepText("rows", ("rows of the table",))))[1]
