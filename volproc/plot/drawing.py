"""Drawing panels: time runs down, and amplitudes are clipped symmetrically."""

from __future__ import annotations

import io
from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from scipy.ndimage import uniform_filter1d

from volproc.model.grid import VERTICAL_UNITS
from volproc.plot.panels import parent

EMPTY = "#d9e4ee"
LOWEST_DECIBELS = -60
_CYCLES = {"azimuth": {"vmin": 0, "vmax": 360}, "instantaneous_phase": {"vmin": -180, "vmax": 180}}


class Picture(Figure):
    """Shows itself in a notebook, with no need of pyplot or a screen."""

    @classmethod
    def of(cls, width: float, height: float = 7.2) -> Picture:
        return cls(figsize=(width, height), dpi=110, layout="constrained")

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def magnitude(values: xr.DataArray) -> xr.DataArray:
    return abs(values).rename(f"|{values.name}|")


def decibels(values: xr.DataArray) -> xr.DataArray:
    """Magnitudes below the peak. A time-frequency plane spans too many decades for a linear scale."""
    size = abs(values).compute()
    share = (size / max(float(size.fillna(0).max()), 1e-30)).clip(min=10 ** (LOWEST_DECIBELS / 20))
    attrs = {"units": "dB", "valid_range": [LOWEST_DECIBELS, 0]}
    return share.copy(data=20 * np.log10(share.values)).rename(f"|{values.name}|").assign_attrs(attrs)


def loaded(values: xr.DataArray) -> xr.DataArray:
    return (magnitude(values) if values.dtype.kind == "c" else values).compute()


def is_gather(values: xr.DataArray) -> bool:
    return values.ndim == 2 and values.dims[0] in VERTICAL_UNITS and values.dims[1] in ("channel", "trace")


def _is_gained(values: xr.DataArray, gain: bool | None) -> bool:
    return values.ndim == 2 and (values.name == "amplitude" and is_gather(values) if gain is None else gain)


def display_weights(values: xr.DataArray, gain: bool | None) -> np.ndarray | float:
    return display_gain(values.values) if _is_gained(values, gain) else 1.0


def draw_group(
    figure: Figure, panels: Mapping[str, tuple[Axes, xr.DataArray]], clip: float, gain: bool | None, is_wiggle: bool
) -> None:
    """Panels of one shape, on the scale and the gain of the first."""
    first = next(iter(panels.values()))[1]
    gained, weights = _is_gained(first, gain), display_weights(first, gain)
    style = colours(first.values * weights, first.attrs, clip, str(first.name))
    for title, (axes, values) in panels.items():
        image = draw_panel(axes, title, values * weights, style)
        if is_wiggle and image is not None:
            _as_wiggles(axes, image, max(abs(style["vmin"]), abs(style["vmax"])))
        if len(panels) > 1:
            axes.label_outer()
    if image is not None and not is_wiggle:
        units = first.attrs.get("units", "1")
        label = f"{first.name}{', gained for display' if gained else '' if units == '1' else f' ({units})'}"
        bar = figure.colorbar(image, ax=[axes for axes, _ in panels.values()], shrink=0.6, aspect=30, pad=0.015)
        bar.set_label(label, parse_math=False)


def draw_panel(axes: Axes, title: str, values: xr.DataArray, style: Mapping[str, Any]) -> Any:
    """Returns the image, or None for a line."""
    axes.set_title(title, parse_math=False)
    if values.ndim == 1:
        return _draw_line(axes, values)
    image = axes.imshow(values.values, aspect="auto", interpolation_stage="data", **style)
    label_axes(axes, values, image)
    return image


def _as_wiggles(axes: Axes, image: Any, limit: float) -> None:
    """Peaks swing to the right and are filled. At the clip, a trace reaches its neighbour."""
    values, (left, right, bottom, top) = np.ma.filled(image.get_array().astype(float), np.nan), image.get_extent()
    image.remove()
    step, finer = (right - left) / values.shape[1], max(2000 // len(values), 1)
    # Between samples the fill must end where the curve crosses zero.
    fine = np.linspace(0, len(values) - 1, finer * (len(values) - 1) + 1)
    down = top + (fine + 0.5) * (bottom - top) / len(values)
    curves, fills = [], []
    for number, trace in enumerate(values.T):
        swing = np.interp(fine, np.arange(len(trace)), np.clip(trace / (limit or 1), -1.5, 1.5))
        base = left + step * (number + 0.5)
        curves.append(np.column_stack([base + step * swing, down]))
        filled = np.column_stack([base + step * np.nan_to_num(swing).clip(0), down])
        fills.append(np.vstack([[base, down[0]], filled, [base, down[-1]]]))
    axes.add_collection(PolyCollection(fills, facecolors="black", linewidths=0), autolim=False)
    axes.add_collection(LineCollection(curves, colors="black", linewidths=0.3), autolim=False)
    axes.set_xlim(left - step, right + step)


def display_gain(values: np.ndarray) -> np.ndarray:
    """A slow AGC. One set of weights serves every panel, so that a difference stays true."""
    squares = np.nan_to_num(values.astype(np.float64), posinf=0, neginf=0) ** 2
    width = max(len(values) // 6, 1)
    energy = uniform_filter1d(uniform_filter1d(squares, width, axis=0), width, axis=0)
    # The floor keeps the silence before the first breaks from being raised to full scale.
    level = np.sqrt(np.maximum(energy, 0) + 1e-3 * squares.mean(axis=0))
    return np.divide(1, level, out=np.zeros_like(level), where=level > 0)


def colours(values: np.ndarray, attrs: Mapping[str, Any], clip: float, name: str = "") -> dict[str, Any]:
    if name in _CYCLES:
        return {"cmap": mpl.colormaps["twilight"].with_extremes(bad=EMPTY), "interpolation": "nearest"} | _CYCLES[name]
    is_amplitude = name != "curvature" and not name.startswith(("slope_", "pseudo_"))
    is_signed = name != "instantaneous_frequency"
    finite = values[np.isfinite(values)]
    finite = finite[finite != 0] if finite.any() else np.array([-1.0, 1.0])
    if attrs.get("units") == "dB":
        name, (low, high) = "magma", attrs.get("valid_range", (finite.min(), finite.max()))
    elif "valid_range" in attrs:
        low, high = attrs["valid_range"]
        name, low = "gray", max(low, min(np.percentile(finite, 100 - clip), (low + high) / 2))
    elif finite.min() >= 0 or not is_signed:
        name, (low, high) = "viridis", np.percentile(finite, sorted([100 - clip, clip]))
    else:
        name, high = "gray_r" if is_amplitude else "RdBu_r", np.percentile(np.abs(finite), clip)
        low = -high
    return {"cmap": mpl.colormaps[name].with_extremes(bad=EMPTY), "vmin": low, "vmax": high}


def label_axes(axes: Axes, values: xr.DataArray, image: Any) -> None:
    extent: list[float] = []
    for dim, axis in zip(reversed(values.dims), (axes.xaxis, axes.yaxis), strict=True):
        labels = values[dim].values
        steps = np.diff(labels) if labels.dtype.kind in "iuf" else np.array([0, 1])
        is_even = np.allclose(steps, steps[:1], rtol=1e-3)
        if is_even:
            step = steps[0] if len(steps) else 1
            extent += [labels[0] - step / 2, labels[-1] + step / 2]
        else:
            # Uneven labels are drawn one to a column, and named on the ticks.
            extent += [-0.5, len(labels) - 0.5]
            axis.set_major_formatter(FuncFormatter(lambda x, _, at=labels: text(at[int(np.clip(x, 0, len(at) - 1))])))
        if labels.dtype.kind != "f" or not is_even:
            axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
        axis.set_label_text(axis_title(values[dim]), parse_math=False)
    left, right, top, bottom = extent
    image.set_extent((left, right, bottom, top))
    axes.set_ylim((bottom, top) if _runs_down(values[values.dims[0]]) else (top, bottom))


def _draw_line(axes: Axes, values: xr.DataArray) -> None:
    labels = values[values.dims[0]]
    across, down = (values, labels) if _runs_down(labels) else (labels, values)
    axes.plot(across, down, "k", linewidth=0.7)
    axes.yaxis.set_inverted(_runs_down(labels))
    axes.set_xlabel(axis_title(across), parse_math=False)
    axes.set_ylabel(axis_title(down), parse_math=False)


def _runs_down(labels: xr.DataArray) -> bool:
    return parent(labels) in VERTICAL_UNITS


def axis_title(labels: xr.DataArray) -> str:
    name = parent(labels)
    units = labels.attrs.get("units", VERTICAL_UNITS.get(name))
    return ("CDP" if name == "cdp" else name.capitalize()) + (f" ({units})" if units else "")


def text(label: object) -> str:
    if not isinstance(label, float):
        return str(label)
    return f"{label:.3g}" if abs(label) < 1000 and label % 0.25 else f"{label:.7g}"
