"""A velocity model in depth."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import xarray as xr

from volproc.io.locations import Location
from volproc.io.tables import read_table
from volproc.model.errors import VolprocError
from volproc.model.grid import as_dataset
from volproc.operators.common.picks import Picks
from volproc.operators.common.velocity import bare_velocities, check_velocities, is_volume, open_volume, require_cover

MOST_NODES = 2**27


def given_model(velocity: Any) -> xr.DataArray | Picks:
    """A model with the dimensions `x` and `depth`, or a function of depth."""
    if isinstance(velocity, str | os.PathLike):
        location, columns = Location.of(velocity), ("depth", "velocity")
        if not is_volume(location):
            return _checked(Picks.of_table(read_table(location, columns, {2: columns}), *columns, None))
        velocity = open_volume(location, "depth")
    if not isinstance(velocity, xr.DataArray | xr.Dataset):
        is_number = isinstance(velocity, int | float) and not isinstance(velocity, bool)
        if is_number:
            check_velocities(velocity)
        return _checked(Picks.of_pairs([(0, velocity)] if is_number else velocity, "depth", "velocity"))
    dataset = as_dataset(velocity).squeeze(drop=True)
    if "x" not in dataset.dims and "cdp_x" in dataset.coords and dataset["cdp_x"].ndim == 1:
        # A model that came through SEG-Y is a line of CDPs.
        dataset = dataset.assign_coords(x=dataset["cdp_x"].compute()).swap_dims({dataset["cdp_x"].dims[0]: "x"})
    model = bare_velocities(dataset)
    if set(model.dims) != {"x", "depth"}:
        raise VolprocError(
            f"A depth model has the dimensions (x, depth), and this has ({', '.join(map(str, model.dims))})."
        )
    check_size(model.size)
    model = model.transpose("x", "depth").compute()
    check_velocities(model.values)
    return model


def _checked(picks: Picks) -> Picks:
    check_velocities(picks.values)
    return picks


def check_size(nodes: float) -> None:
    if nodes > MOST_NODES:
        raise VolprocError(
            f"A depth model may have {MOST_NODES:,} nodes, and this has {nodes:,.0f}. Give a coarser grid."
        )


def on_grid(model: xr.DataArray | Picks, x: np.ndarray, depth: np.ndarray) -> np.ndarray:
    if isinstance(model, Picks):
        return np.tile(np.interp(depth, *model.functions[0]), (len(x), 1))
    values = model.values.astype(np.float64)
    for axis, (dim, wanted) in enumerate({"x": x, "depth": depth}.items()):
        require_cover(dim, model[dim].values, wanted)
        values = np.apply_along_axis(
            lambda row, at=wanted, own=model[dim].values: np.interp(at, own, row), axis, values
        )
    return values


def even_step(name: str, labels: np.ndarray) -> float:
    steps = np.diff(labels)
    if not len(steps) or steps.min() <= 0 or np.ptp(steps) > 0.02 * steps.mean():
        raise VolprocError(
            f"`{name}` must rise in even steps, through two labels or more. Interpolate it to such a grid."
        )
    return float(steps.mean())
