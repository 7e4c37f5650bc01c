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
from volproc.plot.drawing import EMPTY, Picture, axis_title, label_axes

# Along each dimension, more than these are thinned: bins in the picture, and the sources and receivers that are marked.
_MOST_BINS, _MOST_MARKS = 600, 300
_BINS = ("inline", "crossline", "cdp", "x")
_COLOURS = mpl.colormaps["viridis_r"].with_extremes(bad=EMPTY)


def draw_map(dataset: xr.Dataset) -> Picture:
    grid = Grid.of(dataset)
    traces = xr.Dataset({name: item for name, item in dataset.variables.items() if {*item.dims} <= {*grid.trace_dims}})
    present = xr.DataArray(np.broadcast_to(True, [grid.sizes[dim] for dim in grid.trace_dims]), dims=grid.trace_dims)
    traces["live"] = traces["live"].broadcast_like(present) == 1 if "live" in traces else present
    bins, figure = [dim for dim in grid.trace_dims if dim in _BINS], Picture.of(9.5)
    if bins:
        _binned(figure, traces.isel({dim: _thinned(traces.sizes[dim], _MOST_BINS) for dim in bins}), bins)
    elif {"source_x", "group_x"} <= traces.keys() or "cdp_x" in traces:
        _unbinned(figure, traces.broadcast_like(present))
    else:
        raise VolprocError("The traces have no bins and no coordinates to map. Name their bytes with --keys (keys=).")
    return figure


def _thinned(size: int, most: int) -> slice:
    return slice(None, None, -(-size // most))


def _position(traces: xr.Dataset, end: str) -> xr.DataArray:
    """As x + iy. A position of exactly zero was never filled in."""
    place = traces[f"{end}_x"] + 1j * traces.get(f"{end}_y", 0)
    return place.where(place != 0)


def _binned(figure: Picture, traces: xr.Dataset, bins: list[str]) -> None:
    within = [dim for dim in traces["live"].dims if dim not in bins]
    fold = (traces["live"] * traces.get("fold", 1)).sum(within)
    place = _position(traces, "cdp").mean(within) if "cdp_x" in traces else fold * np.nan
    fold, place = (
        each.transpose(*bins).squeeze(drop=fold.size > 1) for each in dask.compute(fold, place.broadcast_like(fold))
    )
    known = np.isfinite(place.values)
    if fold.ndim < 2:
        is_placed = known.sum() > 1 and np.ptp(place.values[known].imag) > 0
        *above, below = np.atleast_1d(figure.subplots(1 + is_placed, height_ratios=[2, 1][: 1 + is_placed]))
        dim = fold.dims[0] if fold.dims else bins[0]
        _fold_curve(below, np.atleast_1d(fold[dim]), np.atleast_1d(fold), axis_title(fold[dim]))
        for axes in above:
            marks = axes.scatter(place.real, place.imag, 8, fold, cmap=_COLOURS, vmin=0)
            _finish(figure, axes, traces, marks)
        return
    axes, places = figure.subplots(), np.indices(fold.shape).reshape(2, -1)
    style: dict[str, Any] = {"cmap": _COLOURS, "norm": Normalize(0, max(int(fold.max()), 1))}
    terms = np.column_stack([*places, np.ones(fold.size)])
    fit, _, rank, _ = np.linalg.lstsq(terms[known.ravel()], place.values[known], rcond=None)
    if rank < 3 or not abs((fit[0] * np.conj(fit[1])).imag) > 1e-6 * abs(fit[0] * fit[1]) > 1e-18:
        image = axes.imshow(fold.where(fold > 0), aspect="auto", interpolation="nearest", **style)
        label_axes(axes, fold, image)
        figure.colorbar(image, ax=axes, shrink=0.6, label="Fold", ticks=MaxNLocator(integer=True))
        return
    # Empty bins have no coordinates, so all are drawn on the grid that fits the others.
    down, across = np.indices(np.add(fold.shape, 1)) - 0.5
    corners = fit[0] * down + fit[1] * across + fit[2]
    mesh = axes.pcolormesh(corners.real, corners.imag, fold.where(fold > 0), rasterized=True, **style)
    for i, j in ((0, 0), (0, -1), (-1, 0), (-1, -1)):
        name = f"{fold[bins[0]].values[i]}, {fold[bins[1]].values[j]}"
        box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1.5}
        axes.text(corners[i, j].real, corners[i, j].imag, name, ha="center", fontsize=8, bbox=box, parse_math=False)
    axes.set_title(f"The corners are marked with their {bins[0]} and {bins[1]}", fontsize="medium")
    axes.use_sticky_edges = False
    _finish(figure, axes, traces, mesh)


def _unbinned(figure: Picture, traces: xr.Dataset) -> None:
    """Midpoints are counted in square cells of half the distance between receivers, or larger."""
    few = traces.isel(
        {dim: _thinned(size, _MOST_MARKS) for dim, size in traces.sizes.items() if dim in ("shot", "receiver")}
    )
    ends = {}
    if {"source_x", "group_x"} <= traces.keys():
        middle = (
            traces["source_x"] + traces["group_x"] + 1j * (traces.get("source_y", 0) + traces.get("group_y", 0))
        ) / 2
        ends = {"Receivers": _position(few, "group"), "Sources": _position(few, "source")}
    else:
        middle = _position(traces, "cdp")
    middle = middle.where(traces["live"])
    parts = [da.asarray(part.data).reshape(-1) for part in (middle.real, middle.imag.where(middle.notnull()))]
    low, high, ends = dask.compute([da.nanmin(part) for part in parts], [da.nanmax(part) for part in parts], ends)
    if not np.isfinite(low).all():
        raise VolprocError("No live trace has a position to map. Name the coordinates' bytes with --keys (keys=).")
    steps = np.abs(np.diff(next(iter(ends.values())).values)) if ends else np.zeros(0)
    size = np.median(steps[steps > 0]) / 2 if (steps > 0).any() else 0.0
    extent = np.subtract(high, low)
    size = size * np.ceil(extent.max() / _MOST_BINS / size + 1e-9) if size else extent.max() / 100 or 1.0
    edges = [
        first + size * (np.arange(round(length / size) + 2) - 0.5) for first, length in zip(low, extent, strict=True)
    ]
    fold = da.histogram2d(parts[0], parts[1], edges)[0].compute()
    is_line = extent.min() < 0.05 * extent.max() or min(fold.shape) < 3
    axes, *below = np.atleast_1d(figure.subplots(1 + is_line))
    mesh = axes.pcolormesh(*edges, np.where(fold, fold, np.nan).T, cmap="viridis_r", vmin=0, rasterized=True)
    for (name, places), marker, colour in zip(ends.items(), "v*", ("0.4", "red"), strict=False):
        spots = np.unique(places.values[np.isfinite(places.values)])
        spots = spots[_thinned(max(len(spots), 1), _MOST_MARKS**2)]
        axes.plot(spots.real, spots.imag, marker, color=colour, markersize=3 if marker == "v" else 5, label=name)
    if ends:
        figure.legend(loc="outside lower center", ncols=2, frameon=False)
    axes.set_title(f"Midpoints in cells of {size:.3g} {_units(traces)}", fontsize="medium", parse_math=False)
    _finish(figure, axes, traces, mesh)
    for curve in below:
        along = int(extent.argmax())
        _fold_curve(
            curve, edges[along][1:] - size / 2, fold.sum(1 - along), (axes.get_xlabel(), axes.get_ylabel())[along]
        )


def _units(traces: xr.Dataset) -> str:
    return str(traces["cdp_x" if "cdp_x" in traces else "source_x"].attrs.get("units", "m"))


def _fold_curve(axes: Axes, places: np.ndarray, fold: np.ndarray, label: str) -> None:
    axes.plot(places, fold, "k", drawstyle="steps-mid", linewidth=1)
    axes.fill_between(places, fold, step="mid", color="0.8")
    axes.set(ylabel="Fold", ylim=(0, None))
    axes.set_xlabel(label, parse_math=False)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.ticklabel_format(useOffset=False, style="plain")


def _finish(figure: Picture, axes: Axes, traces: xr.Dataset, colours: ScalarMappable) -> None:
    axes.set_aspect("equal", "datalim")
    axes.set_xlabel(f"Easting ({_units(traces)})", parse_math=False)
    axes.set_ylabel(f"Northing ({_units(traces)})", parse_math=False)
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.xaxis.set_major_locator(MaxNLocator(6))
    figure.colorbar(colours, ax=axes, shrink=0.6, label="Fold", ticks=MaxNLocator(integer=True))
