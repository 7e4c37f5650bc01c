"""Choosing the picture that suits the data."""

from __future__ import annotations

import xarray as xr
from matplotlib.figure import Figure

from volproc.model.errors import VolprocError
from volproc.model.grid import VERTICAL_UNITS, as_dataset
from volproc.plot import blends, subbands
from volproc.plot.drawing import Picture, decibels, draw_group, loaded, text
from volproc.plot.panels import Selection, chosen_variable, panel_of

Data = xr.DataArray | xr.Dataset


def draw(
    data: Data,
    against: Data | None,
    variable: str | None,
    clip: float,
    gain: bool | None,
    select: Selection,
    names: tuple[str, str] = ("", ""),
) -> Figure:
    """`names` are those of the data and of what it is drawn against, for the titles."""
    if not 0 < clip <= 100:
        raise VolprocError(f"clip={clip:g} is no percentile. Give a number above 0, up to 100.")
    dataset = as_dataset(data)
    bands = subbands.bands_of(dataset, variable, select) if against is None else []
    if against is None and (blend := blends.chosen(dataset, variable, select)):
        figure, place = blend(dataset, clip, select)
    elif bands:
        figure, place = subbands.draw_bands(dataset, bands, clip, gain, select)
    else:
        figure, place = _draw_volume(chosen_variable(dataset, variable), against, clip, gain, select, names)
    parts = (f"{dim} {text(label)} {VERTICAL_UNITS.get(dim, '')}".strip() for dim, label in place.items())
    figure.suptitle(", ".join(parts), parse_math=False)
    return figure


def _draw_volume(
    array: xr.DataArray, against: Data | None, clip: float, gain: bool | None, select: Selection, names: tuple[str, str]
) -> tuple[Figure, Selection]:
    # Unless a frequency is chosen, a time-frequency transform shows the plane of one trace.
    panel = panel_of(array, select, keep=["frequency", "velocity"])
    after = (decibels if "frequency" in panel.values.dims else loaded)(panel.values)
    groups = [{names[0] or str(after.name): after}]
    if against is not None:
        other = as_dataset(against)
        volume = chosen_variable(other, str(array.name) if array.name in other else None)
        before = loaded(
            panel_of(volume, {dim: label for dim, label in panel.place.items() if dim in volume.dims}).values
        )
        groups = _compared(before, after, *(f": {name}" if name else "" for name in names))
    count = sum(map(len, groups))
    figure = Picture.of(3.6 + 4.2 * count)
    axes = iter(figure.subplots(1, count, squeeze=False, sharey=len(groups) == 1)[0])
    for group in groups:
        draw_group(figure, {title: (next(axes), values) for title, values in group.items()}, clip, gain)
    return figure, panel.place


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
        {f"Before{before_name}": before, f"After{after_name}": after, "Difference (before − after)": before - after}
    ]
