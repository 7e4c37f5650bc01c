"""Pictures of wavelet coefficients: a panel for each scale, and the tiling of 2-D subbands."""

from __future__ import annotations

from dataclasses import dataclass

import dask
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from volproc.plot.drawing import Picture, axis_title, colour_style, display_gain, draw_panel, is_gather, magnitude
from volproc.plot.panels import Selection, select_panel, select_variable, source_dim


@dataclass(frozen=True)
class Band:
    values: xr.DataArray
    name: str
    code: str
    """A letter for each transformed dimension, `a` or `d`. Empty where the band has no place in a tiling."""
    level: int
    frequencies: tuple[float, float] | None
    signs: str = ""


def find_subbands(dataset: xr.Dataset, variable: str | None, select: Selection) -> list[Band]:
    """The subbands that the data holds. Empty for a plain volume, or if one band is selected."""
    if variable is None and len(dataset.data_vars) > 1 and all("band" in item.attrs for item in dataset.values()):
        return sorted(
            (band for item in dataset.values() for band in _subbands(item)),
            key=lambda band: (band.level, "d" not in band.name),
        )
    array = select_variable(dataset, variable)
    dim = next((dim for dim in ("scale", "subband") if dim in array.dims and dim not in select), None)
    bands = []
    for part in array.transpose(dim, ...) if dim else ():
        label = str(part[dim].values)
        edges = (float(part["low"]), float(part["high"])) if {"low", "high"} <= part.coords.keys() else None
        code = label.rstrip("0123456789")
        bands.append(
            Band(part, label if code else f"Scale {label}", code, int(label[len(code) :]) if code else 0, edges)
        )
    return bands


def _subbands(item: xr.DataArray) -> list[Band]:
    name = str(item.name)
    code = name.rstrip("0123456789")
    level, edges = int(name[len(code) :] or 0), tuple(item.attrs["band"])
    dim = next((dim for dim in ("direction", "quadrant") if dim in item.dims), None)
    if dim is None:
        return [Band(item, name, code, level, edges)]
    bands = []
    for part in item.transpose(dim, ...):
        label = str(part[dim].values)
        letters = label.rstrip("+-")
        signs = label[len(letters) :]
        letters = letters or "a" * (len(signs) + 1)
        bands.append(Band(part, f"{letters}{level}{signs}", letters, level, edges, signs))
    return bands


def draw_bands(
    dataset: xr.Dataset, bands: list[Band], clip: float, gain: bool | None, select: Selection
) -> tuple[Figure, Selection]:
    # Slice every band at the first one's location, since their own middle labels differ.
    location = select_panel(bands[0].values, select).location
    panels = [select_panel(band.values, location).values for band in bands]
    shown = [source_dim(panels[0][dim]) for dim in panels[0].dims]
    along = [source_dim(dataset[dim]) for dim in bands[0].values.dims if "decimates" in dataset[dim].attrs]
    along = along if len(along) == len(bands[0].code) else [*along, *shown[:1]]
    is_tiled = len(shown) == 2 and len(along) == len(bands[0].code) and set(shown) <= set(along)
    if is_tiled:
        # For a section of a 3-D transform, show the bands that are low-pass across it, with one sign of slope.
        hidden = [index for index, dim in enumerate(along) if dim not in shown]
        wanted = [all(band.code[i] == "a" and band.signs[i : i + 1] != "-" for i in hidden) for band in bands]
        bands, panels = ([item for item, keep in zip(items, wanted, strict=True) if keep] for items in (bands, panels))  # type: ignore[assignment]
    # A tile has too few pixels to show the coefficients' oscillations, so it shows their magnitude.
    panels = list(dask.compute(*(magnitude(p) if is_tiled or p.dtype.kind == "c" else p for p in panels)))
    if is_tiled:
        return _draw_tiling(bands, panels, [along.index(dim) for dim in shown], clip), location
    return _draw_side_by_side(bands, panels, clip, gain), location


def _draw_side_by_side(bands: list[Band], panels: list[xr.DataArray], clip: float, gain: bool | None) -> Figure:
    figure = Picture.of(min(1.5 + 2.6 * len(bands), 24))
    gained = is_gather(panels[0]) if gain is None else gain and panels[0].ndim == 2
    if gained and len({panel.shape for panel in panels}) == 1:
        weights = display_gain(np.sum([panel.values for panel in panels], axis=0))
        panels = [panel * weights for panel in panels]
    elif gained:
        panels = [panel * display_gain(panel.values) for panel in panels]
    unit = "Hz" if any(source_dim(bands[0].values[dim]) == "time" for dim in bands[0].values.dims) else "1/km"
    for axes, band, panel in zip(
        figure.subplots(1, len(bands), sharey=True, squeeze=False)[0], bands, panels, strict=True
    ):
        title = band.name + (
            f"\n{band.frequencies[0]:.3g} to {band.frequencies[1]:.3g} {unit}" if band.frequencies else ""
        )
        # Smoothing down to the pixels would grey out the finest scales.
        draw_panel(axes, title, panel, colour_style(panel.values, {}, clip) | {"interpolation": "nearest"})
        axes.label_outer()
    if panels[0].ndim == 2:
        figure.supxlabel(f"Each panel is clipped on its own{', after gain' * bool(gained)}", fontsize="small")
    return figure


def _draw_tiling(bands: list[Band], panels: list[xr.DataArray], code_indices: list[int], clip: float) -> Figure:
    """Draw each band at its position in the spectrum, with negative slopes to the left of positive ones."""
    is_signed = bool(bands[0].signs)
    figure = Picture.of(15 if is_signed else 8.5)
    axes = figure.subplots()
    for band, panel in zip(bands, panels, strict=True):
        size = 0.5**band.level
        top, left = (size * (band.code[index] == "d") for index in code_indices)
        # The slope within the section is negative where the signs along its two dimensions differ.
        if is_signed and (band.signs + "+")[code_indices[0]] != (band.signs + "+")[code_indices[1]]:
            left = -left - size
        extent = (left, left + size, top + size, top)
        axes.imshow(panel.values, extent=extent, aspect="auto", **colour_style(panel.values, {}, clip))
        axes.add_patch(Rectangle((left, top), size, size, fill=False, edgecolor="white", linewidth=1.2))
        if size > 0.04:
            box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1.5}
            axes.annotate(band.name, (left, top), (4, -4), textcoords="offset points", va="top", fontsize=8, bbox=box)
    down, across = (axis_title(panels[0][dim]).split(" (")[0] for dim in panels[0].dims)
    axes.set(xlim=(-float(is_signed), 1), ylim=(1, 0))
    axes.set_xlabel(
        f"{across} wavenumber, as a share of Nyquist" + is_signed * ", with the sign of the slope", parse_math=False
    )
    axes.set_ylabel(
        f"{'Frequency' if down == 'Time' else down + ' wavenumber'}, as a share of Nyquist", parse_math=False
    )
    axes.set_title("Each tile is the whole section in one subband, clipped on its own", fontsize="medium")
    return figure
