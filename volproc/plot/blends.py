"""Pictures that mix several values into one colour: three frequencies, or a relief and an attribute."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import xarray as xr
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from volproc.plot.drawing import NO_DATA_COLOUR, Picture, format_label, label_axes
from volproc.plot.panels import Selection, select_panel, select_variable

Blend = Callable[[xr.Dataset, float, Selection], tuple[Figure, Selection]]


def choose_blend(dataset: xr.Dataset, variable: str | None, select: Selection) -> Blend | None:
    """The function that draws this data as a blend, or None if it needs an ordinary picture."""
    array = select_variable(dataset, variable or ("pseudo_horizon" if "pseudo_horizon" in dataset else None))
    if array.name == "spectral_decomposition" and array.sizes.get("frequency", 0) >= 3 and "frequency" not in select:
        first = array.isel(frequency=0, drop=True)
        return _draw_frequency_blend if select_panel(first, select).values.ndim == 2 else None
    is_map = min(array.sizes.get(dim, 0) for dim in ("inline", "crossline")) > 1 and not {"inline", "crossline"} & {
        *select
    }
    return _draw_shaded_relief if array.name == "pseudo_horizon" and is_map else None


def _draw_rgb(rgb: np.ndarray, like: xr.DataArray, title: str) -> Figure:
    figure = Picture.of(9.5)
    axes = figure.subplots()
    rgb = np.where(np.isfinite(rgb).all(-1, keepdims=True), rgb, to_rgb(NO_DATA_COLOUR))
    label_axes(axes, like, axes.imshow(rgb.clip(0, 1), aspect="auto"))
    axes.set_title(title, parse_math=False)
    return figure


def _draw_frequency_blend(dataset: xr.Dataset, clip: float, select: Selection) -> tuple[Figure, Selection]:
    array = dataset["spectral_decomposition"].sortby("frequency")
    labels = array["frequency"][[0, array.sizes["frequency"] // 2, -1]]
    panels = [select_panel(array.sel(frequency=label, drop=True), select) for label in labels.values]
    channels = [panel.values.values for panel in panels]
    # Scale each frequency separately, which balances the spectrum.
    rgb = np.stack([values / (np.percentile(np.nan_to_num(values), clip) + 1e-30) for values in channels], -1)
    figure = _draw_rgb(rgb, panels[0].values, "Spectral decomposition")
    names = (f"{format_label(float(label))} {labels.attrs.get('units', '')}" for label in labels.values)
    legend_entries = [
        Patch(color=colour, label=name) for colour, name in zip(("red", "lime", "blue"), names, strict=True)
    ]
    figure.legend(handles=legend_entries, loc="outside right center", frameon=False)
    return figure, panels[0].location


def _draw_shaded_relief(dataset: xr.Dataset, clip: float, select: Selection) -> tuple[Figure, Selection]:
    """The pseudo-horizon as a shaded relief, lit from the top left."""
    name = next((name for name in ("local_scale", "radial_frequency") if name in dataset), "pseudo_horizon")
    surface, attribute = (
        select_panel(dataset[each], select, keep=["inline", "crossline"]) for each in ("pseudo_horizon", name)
    )
    values = attribute.values.values
    up, right = np.gradient(-surface.values.values)
    exaggeration = 1.0 / (np.percentile(np.nan_to_num(np.hypot(up, right)), 90) + 1e-30)
    up, right = up * exaggeration, right * exaggeration
    light = (0.5 * right - 0.5 * up + 0.707) / np.sqrt(1 + up**2 + right**2)
    finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    colours = ScalarMappable(Normalize(*np.percentile(finite, sorted([100 - clip, clip]))), "Spectral")
    figure = _draw_rgb(
        colours.to_rgba(values)[..., :3] * (0.3 + 0.8 * light.clip(0, 1))[..., None], surface.values, "Pseudo-horizon"
    )
    bar = figure.colorbar(colours, ax=figure.axes[0], shrink=0.6, aspect=30, pad=0.015)
    bar.set_label(f"{name} ({dataset[name].attrs.get('units', '')})", parse_math=False)
    return figure, surface.location
