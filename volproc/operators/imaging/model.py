"""A velocity model in depth."""

from __future__ import annotations

import math
from typing import Annotated, Any

import numpy as np
import pandas as pd
import xarray as xr

from volproc.engine.inputs.kinds import TableUse, Takes
from volproc.engine.inputs.volume import Volume, VolumeUse, require_cover
from volproc.model.errors import VolprocError
from volproc.operators.common.picks import Picks
from volproc.operators.common.velocity import check_velocities

MOST_NODES = 2**27

_COLUMNS = ("depth", "velocity")
DepthVelocity = Annotated[
    Any,
    Takes(VolumeUse("any", "m/s", "velocity", domain="depth"), TableUse(_COLUMNS, {2: _COLUMNS})),
    "Interval velocities in m/s: a model with the dimensions `x` and `depth`. Or a number, picks such as "
    "[[0,1500],[3000,4000]] (m, m/s) or a table of them.",
]


def given_model(velocity: Any) -> xr.DataArray | Picks:
    """A model with the dimensions `x` and `depth`, or a function of depth."""
    if isinstance(velocity, Volume):
        return _gridded(velocity)
    if isinstance(velocity, int | float) and not isinstance(velocity, bool):
        check_velocities(velocity)
        velocity = [(0, velocity)]
    is_table = isinstance(velocity, pd.DataFrame)
    picks = Picks.of_table(velocity, *_COLUMNS, None) if is_table else Picks.of_pairs(velocity, *_COLUMNS)
    check_velocities(picks.values)
    return picks


def _gridded(volume: Volume) -> xr.DataArray:
    check_size(math.prod(volume.grid.shape(volume.name)))
    model = volume.load([volume.name, "cdp_x"])[volume.name].squeeze(drop=True)
    if "x" not in model.dims and "cdp_x" in model.coords and model["cdp_x"].ndim == 1:
        # A model that came through SEG-Y is a line of CDPs.
        model = model.assign_coords(x=model["cdp_x"]).swap_dims({model["cdp_x"].dims[0]: "x"})
    if set(model.dims) != {"x", "depth"}:
        raise VolprocError(
            f"A depth model has the dimensions (x, depth), and this has ({', '.join(map(str, model.dims))})."
        )
    for dim in model.dims:
        if dim not in model.coords or model[dim].dtype.kind not in "iuf":
            raise VolprocError(f"The velocity has no numbers for labels along `{dim}`. Give them, as the data has.")
        model = model if (np.diff(model[dim].values) > 0).all() else model.sortby(dim)
        if not (np.diff(model[dim].values) > 0).all():
            raise VolprocError(f"The velocity repeats a label along `{dim}`. Keep one of each.")
    check_velocities(model.values)
    return model.reset_coords(drop=True).transpose("x", "depth")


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
