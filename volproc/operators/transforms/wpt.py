from typing import Annotated, Literal

import numpy as np

from volproc.engine.declaration import operator
from volproc.engine.footprint import Halo
from volproc.engine.passes.map import Step
from volproc.kernels.filters.edges import Mode
from volproc.kernels.simd.rows import apply_in_batches
from volproc.kernels.transforms.decimated import reach
from volproc.kernels.transforms.packets import Packets
from volproc.model.errors import VolprocError
from volproc.model.grid import VERTICAL_UNITS, Arrays, Field, Grid
from volproc.operators.common.checks import find_wavelet, frequency_unit, nyquist
from volproc.operators.transforms.invertible import Inverse, forward_step
from volproc.operators.transforms.options import Dims, Levels, TransformDims, WaveletName, band_labels, footprint

# Up to 1,024 packets along a dimension, and 4,096 in all.
_MAX_LEVELS = {1: 10, 2: 6, 3: 4}


@operator(
    examples=[
        ("shots", "wpt"),
        ("shots", "wpt wavelet=sym8 basis=best"),
        ("line", "wpt wavelet=db3 levels=2 dims=[cdp,time]"),
        ("shots", "wpt levels=2 dims=[channel,time] basis=best"),
    ]
)
def wpt(
    grid: Grid,
    wavelet: WaveletName = None,
    levels: Levels = None,
    dims: Dims = None,
    *,
    basis: Annotated[
        Literal["level", "best"],
        "`level` splits every band `levels` times. `best` stops where the entropy is least, for each trace or, along "
        "several dimensions, each section or gather. It needs those dimensions whole.",
    ] = "level",
    mode: Annotated[
        Mode | None, "What lies beyond the ends, as in `dwt`. By default `zero`. A best basis needs `periodization`."
    ] = None,
) -> Step:
    """Wavelet packet transform, in frequency order (Coifman and Wickerhauser 1992).

    Adds `frequency`, the centres in Hz of 2**levels equal bands with the edges `low` and `high`. A lateral
    dimension such as `cdp` adds `wavenumber_cdp`, in cycles a trace. The values are PyWavelets', with each
    packet shifted by whole coefficients so that all share one time axis, accurate to half their spacing.

    A best basis has the same shape. The coordinate `level` says how often each band was split, and a
    wider packet's coefficients are distributed in rotation over the bands that it covers.
    """
    along = TransformDims.of(grid, dims)
    wavelet, levels = along.wavelet(wavelet), along.levels(levels, highest=_MAX_LEVELS[len(along.dims)])
    is_best = basis == "best"
    if is_best and mode not in (None, "periodization"):
        raise VolprocError(f"A best basis needs mode=periodization, and mode={mode} is given. Leave it out.")
    mode = mode or ("periodization" if is_best else "zero")
    packets = Packets(find_wavelet(wavelet), levels, along.axes, mode)
    edges, labels, extras = np.linspace(0, 1, 2**levels + 1), {}, []
    for dim in along.dims:
        is_vertical = dim in VERTICAL_UNITS
        extra, top = ("frequency", nyquist(grid)) if is_vertical else (f"wavenumber_{dim}", 0.5)
        units = frequency_unit(grid) if is_vertical else "1/trace"
        labels[extra] = Field.label(extra, top * (edges[:-1] + edges[1:]) / 2, units=units)
        labels |= band_labels(grid, extra, top * np.column_stack([edges[:-1], edges[1:]])) if is_vertical else {}
        name = f"{dim}_wpt"
        labels[name] = along.label(dim, name, packets.first_centre(), 2**levels, packets.length(grid.sizes[dim]))
        extras.append(extra)
    outputs = {"wpt": Field((*extras, *(f"{dim}_wpt" if dim in along.dims else dim for dim in grid.dims)))}
    if is_best:
        outputs["level"] = Field(
            (*extras, *(dim for dim in grid.dims if dim not in along.dims)), np.uint8, is_coord=True
        )

    def compute(samples: np.ndarray) -> Arrays:
        if not is_best:
            return {"wpt": packets.forward(samples)}
        if along.is_lateral:
            return dict(zip(outputs, packets.best(samples), strict=True))
        plane = np.empty((2**levels, *samples.shape[:-1], packets.length(samples.shape[-1])), np.float32)
        chosen = np.empty((*plane.shape[:-1], 1), np.uint8)

        def fill(rows: np.ndarray, part: np.ndarray, levels: np.ndarray) -> None:
            part[...], levels[..., 0] = packets.best(rows)

        apply_in_batches(fill, along.axes, samples, plane, chosen)
        return {"wpt": plane, "level": chosen[..., 0]}

    span = _span(packets)
    return forward_step(
        "wpt",
        along,
        compute,
        outputs,
        labels,
        footprint(along.dims, Halo(span, span if mode == "symmetric" else 0, 2**levels), mode),
        scratch=(levels + 6 if is_best else 5) * along.is_lateral,
        options={"wavelet": wavelet, "levels": levels, "mode": mode, "basis": basis},
    )


@operator(
    examples=[
        ("shots", "wpt wavelet=db4", "iwpt"),
        ("shots", "wpt basis=best", "iwpt"),
        ("line", "wpt wavelet=db3 levels=2 dims=[cdp,time]", "iwpt"),
    ]
)
def iwpt(grid: Grid) -> Step:
    """Inverse of `wpt`. Coefficients that are NaN count as zero."""
    inverse = Inverse.of(grid, "wpt")
    packets = Packets(find_wavelet(inverse["wavelet"]), inverse["levels"], inverse.axes, inverse["mode"])
    is_best = inverse["basis"] == "best"

    def compute(arrays: Arrays, counts: list[int]) -> np.ndarray:
        if not is_best:
            return packets.inverse(arrays[grid.main], counts)
        chosen = np.expand_dims(arrays["level"], inverse.axes)
        return inverse.in_batches(
            lambda plane, level: packets.from_best(plane, level, counts), counts, arrays[grid.main], chosen
        )

    halos = footprint(inverse["dims"], Halo(0, _span(packets), 2**packets.levels), packets.mode)
    return inverse.step([grid.main], compute, halos, scratch=4, needs=("level",) * is_best)


def _span(packets: Packets) -> int:
    return reach(packets.bank, packets.levels) + 2**packets.levels * int(packets.shifts(packets.levels).max())
