"""The variables of one tile, flattened to a row for each bin. A bin is a place in the grid that may hold a trace."""

from __future__ import annotations

import numpy as np
import xarray as xr

from volproc.model.grid import Arrays, Grid, Window


def tile_ranges(grid: Grid, tile: Window) -> dict[str, range]:
    """The indices that a tile covers along each trace dimension."""
    return {dim: range(grid.sizes[dim])[grid.span(dim, tile)] for dim in grid.trace_dims}


def rows_of(grid: Grid, name: str, tile: Window, arrays: Arrays) -> np.ndarray:
    """A variable from `arrays`, or else from the grid's labels, repeated along the trace dimensions that it lacks."""
    variable = xr.Variable(grid.fields[name].dims, arrays[name] if name in arrays else grid.held(name, tile))
    across = {dim: len(indices) for dim, indices in tile_ranges(grid, tile).items()}
    along = {dim: size for dim, size in variable.sizes.items() if dim not in across}
    return variable.set_dims(across | along).values.reshape(-1, *along.values())  # type: ignore[operator]
