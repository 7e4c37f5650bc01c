"""A map of a survey and its fold. It reads coordinates, and no samples."""

from __future__ import annotations

from typing import Any

import dask
import dask.array as da
import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from volproc.model.errors import VolprocError
from volproc.model.grid import Grid
from volproc.plot.drawing import NO_DATA_COLOUR, Picture, axis_title, label_axes

# The limits per dimension on bins drawn, and on sources and receivers marked. Larger surveys are thinned.
_MAX_BINS, _MAX_MARKERS = 600, 300
_BIN_DIMS = ("inline", "crossline", "cdp", "x")
_COLOURS = mpl.colormaps["viridis_r"].with_extremes(bad=NO_DATA_COLOUR)


def draw_map(dataset: xr.Dataset) -> Picture:
    grid = Grid.of(dataset)
    traces = xr.Dataset({name: item for name, item in dataset.variables.items() if {*item.dims} <= {*grid.trace_dims}})
    present = xr.DataArray(np.broadcast_to(True, [grid.sizes[dim] for dim in grid.trace_dims]), dims=grid.trace_dims)
    traces["live"] = traces["live"].broadcast_like(present) == 1 if "live" in traces else present
    bins, figure = [dim for dim in grid.trace_dims if dim in _BIN_DIMS], Picture.of(9.5)
    if bins:
        _draw_binned(figure, traces.isel({dim: _thinning_slice(traces.sizes[dim], _MAX_BINS) for dim in bins}), bins)
    elif {"source_x", "group_x"} <= traces.keys() or "cdp_x" in traces:
        _draw_unbinned(figure, traces.broadcast_like(present))
    else:
        raise VolprocError("The traces have no bins and no coordinates to map. Name their bytes with --keys (keys=).")
    return figure


def _thinning_slice(size: int, most: int) -> slice:
    return slice(None, None, -(-size // most))


def _position(traces: xr.Dataset, prefix: str) -> xr.DataArray:
    """Positions as x + iy. Exactly zero means that the header was not filled in, and gives NaN."""
    position = traces[f"{prefix}_x"] + 1j * traces.get(f"{prefix}_y", 0)
    return position.where(position != 0)


def _draw_binned(figure: Picture, traces: xr.Dataset, bins: list[str]) -> None:
    within = [dim for dim in traces["live"].dims if dim not in bins]
    fold = (traces["live"] * traces.get("fold", 1)).sum(within)
    position = _position(traces, "cdp").mean(within) if "cdp_x" in traces else fold * np.nan
    fold, position = (
        each.transpose(*bins).squeeze(drop=fold.size > 1) for each in dask.compute(fold, position.broadcast_like(fold))
    )
    known = np.isfinite(position.values)
    if fold.ndim < 2:
        has_map_positions = known.sum() > 1 and np.ptp(position.values[known].imag) > 0
        *above, below = np.atleast_1d(
            figure.subplots(1 + has_map_positions, height_ratios=[2, 1][: 1 + has_map_positions])
        )
        dim = fold.dims[0] if fold.dims else bins[0]
        _draw_fold_curve(below, np.atleast_1d(fold[dim]), np.atleast_1d(fold), axis_title(fold[dim]))
        for axes in above:
            marks = axes.scatter(position.real, position.imag, 8, fold, cmap=_COLOURS, vmin=0)
            _label_map(figure, axes, traces, marks)
        return
    axes, positions = figure.subplots(), np.indices(fold.shape).reshape(2, -1)
    style: dict[str, Any] = {"cmap": _COLOURS, "norm": Normalize(0, max(int(fold.max()), 1))}
    terms = np.column_stack([*positions, np.ones(fold.size)])
    fit, _, rank, _ = np.linalg.lstsq(terms[known.ravel()], position.values[known], rcond=None)
    if rank < 3 or not abs((fit[0] * np.conj(fit[1])).imag) > 1e-6 * abs(fit[0] * fit[1]) > 1e-18:
        image = axes.imshow(fold.where(fold > 0), aspect="auto", interpolation="nearest", **style)
        label_axes(axes, fold, image)
        figure.colorbar(image, ax=axes, shrink=0.6, label="Fold", ticks=MaxNLocator(integer=True))
        return
    # Empty bins have no coordinates, so draw all bins on a regular grid fitted to the others.
    down, across = np.indices(np.add(fold.shape, 1)) - 0.5
    corners = fit[0] * down + fit[1] * across + fit[2]
    mesh = axes.pcolormesh(corners.real, corners.imag, fold.where(fold > 0), rasterized=True, **style)
    for i, j in ((0, 0), (0, -1), (-1, 0), (-1, -1)):
        name = f"{fold[bins[0]].values[i]}, {fold[bins[1]].values[j]}"
        box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1.5}
        axes.text(corners[i, j].real, corners[i, j].imag, name, ha="center", fontsize=8, bbox=box, parse_math=False)
    axes.set_title(f"The corners are marked with their {bins[0]} and {bins[1]}", fontsize="medium")
    axes.use_sticky_edges = False
    _label_map(figure, axes, traces, mesh)


def _draw_unbinned(figure: Picture, traces: xr.Dataset) -> None:
    """Midpoints are counted in square cells of half the distance between receivers, or larger."""
    thinned = traces.isel(
        {dim: _thinning_slice(size, _MAX_MARKERS) for dim, size in traces.sizes.items() if dim in ("shot", "receiver")}
    )
    stations = {}
    if {"source_x", "group_x"} <= traces.keys():
        midpoint = (
            traces["source_x"] + traces["group_x"] + 1j * (traces.get("source_y", 0) + traces.get("group_y", 0))
        ) / 2
        stations = {"Receivers": _position(thinned, "group"), "Sources": _position(thinned, "source")}
    else:
        midpoint = _position(traces, "cdp")
    midpoint = midpoint.where(traces["live"])
    parts = [da.asarray(part.data).reshape(-1) for part in (midpoint.real, midpoint.imag.where(midpoint.notnull()))]
    low, high, stations = dask.compute(
        [da.nanmin(part) for part in parts], [da.nanmax(part) for part in parts], stations
    )
    if not np.isfinite(low).all():
        raise VolprocError("No live trace has a position to map. Name the coordinates' bytes with --keys (keys=).")
    steps = np.abs(np.diff(next(iter(stations.values())).values)) if stations else np.zeros(0)
    size = np.median(steps[steps > 0]) / 2 if (steps > 0).any() else 0.0
    extent = np.subtract(high, low)
    size = size * np.ceil(extent.max() / _MAX_BINS / size + 1e-9) if size else extent.max() / 100 or 1.0
    edges = [
        first + size * (np.arange(round(length / size) + 2) - 0.5) for first, length in zip(low, extent, strict=True)
    ]
    fold = da.histogram2d(parts[0], parts[1], edges)[0].compute()
    is_line = extent.min() < 0.05 * extent.max() or min(fold.shape) < 3
    axes, *below = np.atleast_1d(figure.subplots(1 + is_line))
    mesh = axes.pcolormesh(*edges, np.where(fold, fold, np.nan).T, cmap="viridis_r", vmin=0, rasterized=True)
    for (name, positions), marker, colour in zip(stations.items(), "v*", ("0.4", "red"), strict=False):
        unique_positions = np.unique(positions.values[np.isfinite(positions.values)])
        unique_positions = unique_positions[_thinning_slice(max(len(unique_positions), 1), _MAX_MARKERS**2)]
        axes.plot(
            unique_positions.real,
            unique_positions.imag,
            marker,
            color=colour,
            markersize=3 if marker == "v" else 5,
            label=name,
        )
    if stations:
        figure.legend(loc="outside lower center", ncols=2, frameon=False)
    axes.set_title(f"Midpoints in cells of {size:.3g} {_units(traces)}", fontsize="medium", parse_math=False)
    _label_map(figure, axes, traces, mesh)
    for curve in below:
        along = int(extent.argmax())
        _draw_fold_curve(
            curve, edges[along][1:] - size / 2, fold.sum(1 - along), (axes.get_xlabel(), axes.get_ylabel())[along]
        )


def _units(traces: xr.Dataset) -> str:
    return str(traces["cdp_x" if "cdp_x" in traces else "source_x"].attrs.get("units", "m"))


def _draw_fold_curve(axes: Axes, positions: np.ndarray, fold: np.ndarray, label: str) -> None:
    axes.plot(positions, fold, "k", drawstyle="steps-mid", linewidth=1)
    axes.fill_between(positions, fold, step="mid", color="0.8")
    axes.set(ylabel="Fold", ylim=(0, None))
    axes.set_xlabel(label, parse_math=False)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.ticklabel_format(useOffset=False, style="plain")


def _label_map(figure: Picture, axes: Axes, traces: xr.Dataset, colours: ScalarMappable) -> None:
    axes.set_aspect("equal", "datalim")
    axes.set_xlabel(f"Easting ({_units(traces)})", parse_math=False)
    axes.set_ylabel(f"Northing ({_units(traces)})", parse_math=False)
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.xaxis.set_major_locator(MaxNLocator(6))
    figure.colorbar(colours, ax=axes, shrink=0.6, label="Fold", ticks=MaxNLocator(integer=True))
