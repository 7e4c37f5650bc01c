"""Drawing panels: time runs down, and amplitudes are clipped symmetrically."""

from __future__ import annotations

import io
from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from scipy.ndimage import uniform_filter1d

from volproc.model.errors import VolprocError
from volproc.model.grid import VERTICAL_UNITS, Grid, as_dataset
from volproc.plot.panels import panel_of

_EMPTY = "#d9e4ee"


class _Picture(Figure):
    """Shows itself in a notebook, with no need of pyplot or a screen."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def draw(
    data: xr.DataArray | xr.Dataset,
    against: xr.DataArray | xr.Dataset | None,
    variable: str | None,
    clip: float,
    gain: bool | None,
    select: Mapping[str, float],
    names: tuple[str, str] = ("", ""),
) -> Figure:
    """`names` are those of the data and of what it is drawn against, for the titles."""
    if not 0 < clip <= 100:
        raise VolprocError(f"clip={clip:g} is no percentile. Give a number above 0, up to 100.")
    panel = panel_of(data, variable, select)
    after = panel.values.real if panel.values.dtype.kind != "c" else abs(panel.values)
    groups = [{names[0] or str(after.name): after}]
    if against is not None:
        other = Grid.of(as_dataset(against))
        shared = {dim: label for dim, label in panel.place.items() if dim in other.sizes}
        before = panel_of(against, str(after.name) if after.name in other.data_names else None, shared).values
        groups = _compared(before, after, *(f": {name}" if name else "" for name in names))
    count = sum(map(len, groups))
    figure = _Picture(figsize=(3.6 + 4.2 * count, 7.2), dpi=110, layout="constrained")
    axes = iter(figure.subplots(1, count, squeeze=False, sharey=len(groups) == 1)[0])
    for group in groups:
        _draw_group(figure, {title: (next(axes), values) for title, values in group.items()}, clip, gain)
    place = (f"{dim} {_text(label)} {VERTICAL_UNITS.get(dim, '')}".strip() for dim, label in panel.place.items())
    figure.suptitle(", ".join(place), parse_math=False)
    return figure


def _compared(
    before: xr.DataArray, after: xr.DataArray, after_name: str, before_name: str
) -> list[dict[str, xr.DataArray]]:
    """Panels in groups that share a scale. An attribute stands beside its amplitudes, with no difference."""
    if before.name != after.name:
        return [{f"{before.name}{before_name}": before}, {f"{after.name}{after_name}": after}]
    if before.dims == after.dims:
        before, after = xr.align(before, after, join="inner")
    if before.dims != after.dims or not after.size:
        raise VolprocError("The two volumes have no samples at the same labels, so they cannot be compared.")
    return [
        {
            f"Before{before_name}": before,
            f"After{after_name}": after,
            "Difference (before − after)": before - after,
        }
    ]


def _draw_group(
    figure: Figure, panels: Mapping[str, tuple[Axes, xr.DataArray]], clip: float, gain: bool | None
) -> None:
    first = next(iter(panels.values()))[1]
    for title, (axes, values) in panels.items():
        axes.set_title(title, parse_math=False)
        if values.ndim == 1:
            _draw_line(axes, values)
    if first.ndim == 1:
        return
    is_gather = first.name == "amplitude" and first.dims[0] in VERTICAL_UNITS and first.dims[1] in ("channel", "trace")
    gained = is_gather if gain is None else gain
    weights = _display_gain(first.values) if gained else 1.0
    colours = _colours(first.values * weights, first.attrs, clip)
    for axes, values in panels.values():
        image = axes.imshow(values.values * weights, aspect="auto", interpolation_stage="data", **colours)
        _label_axes(axes, values, image)
        axes.label_outer(remove_inner_ticks=False) if len(panels) > 1 else None
    units = first.attrs.get("units", "1")
    label = f"{first.name}{', gained for display' if gained else '' if units == '1' else f' ({units})'}"
    bar = figure.colorbar(image, ax=[axes for axes, _ in panels.values()], shrink=0.6, aspect=30, pad=0.015)
    bar.set_label(label, parse_math=False)


def _display_gain(values: np.ndarray) -> np.ndarray:
    """A slow AGC, taken from the first panel and used on all, so that the difference stays true."""
    squares = np.nan_to_num(values.astype(np.float64), posinf=0, neginf=0) ** 2
    width = max(len(values) // 6, 1)
    energy = uniform_filter1d(uniform_filter1d(squares, width, axis=0), width, axis=0)
    # The floor keeps the silence before the first breaks from being raised to full scale.
    level = np.sqrt(np.maximum(energy, 0) + 1e-4 * squares.mean(axis=0))
    return np.divide(1, level, out=np.zeros_like(level), where=level > 0)


def _colours(values: np.ndarray, attrs: Mapping[str, Any], clip: float) -> dict[str, Any]:
    finite = values[np.isfinite(values)]
    finite = finite[finite != 0] if finite.any() else np.array([-1.0, 1.0])
    if "valid_range" in attrs:
        low, high = attrs["valid_range"]
        name, low = "gray", max(low, min(np.percentile(finite, 100 - clip), (low + high) / 2))
    elif finite.min() >= 0:
        name, (low, high) = "viridis", np.percentile(finite, [min(100 - clip, clip), max(100 - clip, clip)])
    else:
        name, high = "gray_r", np.percentile(np.abs(finite), clip)
        low = -high
    return {"cmap": mpl.colormaps[name].with_extremes(bad=_EMPTY), "vmin": low, "vmax": high}


def _label_axes(axes: Axes, values: xr.DataArray, image: Any) -> None:
    extent: list[float] = []
    for dim, axis in zip(reversed(values.dims), (axes.xaxis, axes.yaxis), strict=True):
        labels = values[dim].values
        steps = np.diff(labels) if labels.dtype.kind in "iuf" else np.array([0, 1])
        if np.allclose(steps, steps[:1]):
            step = steps[0] if len(steps) else 1
            extent += [labels[0] - step / 2, labels[-1] + step / 2]
        else:
            # Uneven labels are drawn one to a column, and named on the ticks.
            extent += [-0.5, len(labels) - 0.5]
            axis.set_major_formatter(FuncFormatter(lambda x, _, at=labels: _text(at[int(np.clip(x, 0, len(at) - 1))])))
        if labels.dtype.kind != "f" or not np.allclose(steps, steps[:1]):
            axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
        axis.set_label_text(_axis_title(values[dim]), parse_math=False)
    left, right, top, bottom = extent
    image.set_extent((left, right, bottom, top))
    if not _runs_down(values[values.dims[0]]):
        axes.invert_yaxis()


def _draw_line(axes: Axes, values: xr.DataArray) -> None:
    labels = values[values.dims[0]]
    if _runs_down(labels):
        axes.plot(values, labels, "k", linewidth=0.7)
        axes.yaxis.set_inverted(True)
        titles = _axis_title(values), _axis_title(labels)
    else:
        axes.plot(labels, values, "k", linewidth=0.7)
        titles = _axis_title(labels), _axis_title(values)
    axes.set_xlabel(titles[0], parse_math=False)
    axes.set_ylabel(titles[1], parse_math=False)


def _runs_down(labels: xr.DataArray) -> bool:
    return labels.attrs.get("decimates", labels.name) in VERTICAL_UNITS


def _axis_title(labels: xr.DataArray) -> str:
    name = str(labels.attrs.get("decimates", labels.name))
    units = labels.attrs.get("units", VERTICAL_UNITS.get(name))
    return ("CDP" if name == "cdp" else name.capitalize()) + (f" ({units})" if units else "")


def _text(label: object) -> str:
    return f"{label:g}" if isinstance(label, float) else str(label)
